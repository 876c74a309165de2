"""Radiated emission on seeded scenes: the accuracy and bench time of each strategy, against the world's truth."""

import argparse
import gc
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))
from radiated_scenes import hard_kind, make_hard_scene, make_scene, run_scene

STEPPED = {"instruments": {"receiver": {"time_domain": False}}}


def column_of(results):
    """One strategy's figures, by the heading of their row."""
    over = [one.verdict for one in results if one.true_margin_db < 0]
    under = [one.verdict for one in results if one.true_margin_db > 0]
    # An ambient on the line adds to its reading, so only a reading that is too low is an error.
    errors_db = np.array([one.errors_db for one in results])
    return {
        "1 dB or more over the limit, and passed": f"{over.count('pass')} of {len(over)}",
        "Over it, and inconclusive": f"{over.count('inconclusive')} of {len(over)}",
        "1 dB or more under it, and failed": f"{under.count('fail')} of {len(under)}",
        "Under it, and inconclusive": f"{under.count('inconclusive')} of {len(under)}",
        "The worst emission, read at most 1 dB low": f"{np.sum(errors_db[:, 0] >= -1)} of {len(errors_db)}",
        "The six highest, read at most 1 dB low": f"{np.sum(errors_db >= -1)} of {errors_db.size}",
        "Mean bench time": f"{np.mean([one.bench_time_s for one in results]):.0f} s",
    }


def results_of(seed, strategies, bench, is_plain):
    began_s = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        made = (make_scene if is_plain else make_hard_scene)(Path(folder), seed)
        results = [run_scene(Path(folder) / one, made, one, bench) for one in strategies]
        for strategy, one in zip(strategies, results, strict=True):
            errors = " ".join(f"{error:+.2f}" for error in one.errors_db)
            scene = f"seed {seed}" if is_plain else f"seed {seed} ({hard_kind(seed)})"
            why = f" ({one.done.outcome.reason.en})" * (one.verdict == "inconclusive")
            result = f"true margin {one.true_margin_db:+.1f} dB, {one.verdict}{why}, {one.bench_time_s:.0f} s"
            print(f"{scene}, {strategy}: {result}, errors {errors}", flush=True)
    return [replace(one, done=None) for one in results], time.process_time() - began_s


def main():
    gc.set_threshold(50_000, 20, 100)  # at the usual rate, collecting takes a tenth of the time
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--plain", action="store_true", help="scenes without the hard sources")
    parser.add_argument("--stepped", action="store_true", help="a receiver with no time-domain scan")
    parser.add_argument("--no-baseline", action="store_true", help="accuracy alone")
    parser.add_argument("--workers", type=int, default=2, help="processes")
    options = parser.parse_args()

    strategies = ["fast"] if options.no_baseline else ["fast", "baseline"]
    bench = STEPPED if options.stepped else None
    run_seed = partial(results_of, strategies=strategies, bench=bench, is_plain=options.plain)
    with ProcessPoolExecutor(options.workers) as pool:
        scenes, cpu_s = zip(
            *pool.map(run_seed, range(options.first, options.first + options.count)), strict=True
        )

    results = list(zip(*scenes, strict=True))
    columns = [column_of(own) for own in results]
    print("\n| |", " | ".join(f"`{one}`" for one in strategies), "|\n|---" + "|---" * len(columns) + "|")
    for heading in columns[0]:
        print(f"| {heading} |", " | ".join(column[heading] for column in columns), "|")
    print(f"\nCPU time: {sum(cpu_s):.0f} s")
    is_accurate = not any(one.true_margin_db < 0 and one.verdict == "pass" for own in results for one in own)
    if options.no_baseline:
        return int(not is_accurate)
    fast_s, baseline_s = (np.array([one.bench_time_s for one in own]) for own in results)
    ratio, worst = fast_s.sum() / baseline_s.sum(), np.max(fast_s / baseline_s)
    print(
        f"The fast strategy takes {ratio:.2f} of the baseline's time in all, and {worst:.2f} in the worst scene."
    )
    return int(not is_accurate or ratio > 0.5)


if __name__ == "__main__":
    sys.exit(main())
