"""RF immunity on seeded scenes, each calibrated by the real procedure, against the world's truth."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))
from immunity import QUICK_FAULTS, fail_every_command
from rf_scenes import ANNEXES, METHODS, SHORTEST_SPANS_HZ, bad_bench_is_caught, score_scene, short, sweep


def scenes(folder, seeds):
    scores = [score_scene(folder / f"scene-{seed}", seed) for seed in seeds]
    for seed, score in zip(seeds, scores, strict=True):
        for line in score.wrong:
            print(f"seed {seed}, {score.method}: {line}")
    wrong = sum(len(score.wrong) for score in scores)
    thresholds_db = np.concatenate([score.threshold_errors_db for score in scores])
    print(
        f"{len(scores)} scenes, {sum(score.planted for score in scores)} susceptibilities: {wrong} wrong results"
    )
    print(
        f"  {len(thresholds_db)} thresholds: {thresholds_db.min():+.2f} to {thresholds_db.max():+.2f} dB off"
    )
    levels_hold = report_levels(
        np.concatenate([score.dwell_errors_db for score in scores]),
        max(score.overshoot_db for score in scores),
        max(score.readings_per_step for score in scores),
    )
    return not wrong and np.abs(thresholds_db).max() <= 1 and levels_hold


def report_levels(dwells_db, overshoot_db, readings):
    print(
        f"  {len(dwells_db)} dwells: {dwells_db.min():+.2f} to {dwells_db.max():+.2f} dB; "
        f"at most {overshoot_db:+.2f} dB at any moment; {readings:.2f} power readings a step"
    )
    return dwells_db.min() >= 0 and overshoot_db <= 1 and readings <= 3


def bad_benches(folder, seeds):
    caught = [bad_bench_is_caught(folder / f"bench-{seed}", seed) for seed in seeds]
    print(
        f"{sum(caught)} of {len(caught)} bad fields and compressed amplifiers caught, their sound twins accepted"
    )
    return all(caught)


def whole_sweeps(folder):
    """With band changes, sloped levels, spot frequencies and every face, on the shipped bench."""
    held = []
    for annex, method in (("12", "9610-4-3"), ("12", "9610-4-6"), ("14", "9610-4-3"), ("4", "vehicle-bci")):
        swept = sweep(folder / f"{annex}-{method}", only=[method], base=ANNEXES / f"{annex}.toml")
        print(
            f"annex {annex}, {method}: {swept.run.verdict}, {swept.power.hot_switchings} switchings under drive"
        )
        levels_hold = report_levels(
            swept.errors_db(), swept.errors_db(dwelling=False).max(), swept.readings_per_step
        )
        held.append(levels_hold and swept.run.verdict == "pass" and not swept.power.hot_switchings)
    return all(held)


def faults(folder, kinds):
    """`fail_every_command` raises if an output is left on or a verdict is wrong."""
    for method in METHODS:
        keywords = short(method, *SHORTEST_SPANS_HZ[method])
        runs = sum(
            len(fail_every_command(folder / f"{method}-{turn}", kinds=QUICK_FAULTS[turn:] + QUICK_FAULTS[:turn], **keywords))
            for turn in range(kinds)
        )  # fmt: skip
        print(f"{method}: {runs} runs with a fault at one message each, every output off after each")
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=60, help="of scenes, and of bad benches")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--kinds", type=int, default=1, choices=range(6), help="of fault at each message")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.count)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        results = [scenes(folder, seeds), bad_benches(folder, seeds), whole_sweeps(folder)]
        results += [faults(folder, options.kinds)] if options.kinds else []
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
