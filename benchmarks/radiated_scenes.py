"""Radiated emission on seeded scenes: the accuracy and bench time of each strategy, against the world's truth."""

import argparse
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))
from radiated_scenes import make_scene, run_scene

STEPPED = {"instruments": {"receiver": {"time_domain": False}}}


def report(strategy, results):
    """Whether the accuracy targets are met."""
    errors_db = np.abs([error for one in results for error in one.errors_db])
    within = np.count_nonzero(errors_db <= 1)
    verdicts = Counter(("over" if one.true_margin_db < 0 else "under", one.verdict) for one in results)
    print(
        f"{strategy}: {within} of the {len(errors_db)} highest emissions within 1 dB ({within / len(errors_db):.1%})"
    )
    print(
        f"  median error {np.median(errors_db):.2f} dB; {np.count_nonzero(np.isinf(errors_db))} had no final"
    )
    for (side, verdict), count in sorted(verdicts.items()):
        print(f"  truly {side}, judged {verdict}: {count}")
    print(f"  mean bench time {np.mean([one.bench_time_s for one in results]):.0f} s")
    return within >= 0.99 * len(errors_db) and not verdicts["over", "pass"]


def results_of(seed, strategies, bench):
    with tempfile.TemporaryDirectory() as folder:
        made = make_scene(Path(folder), seed)
        results = [replace(run_scene(Path(folder) / one, made, one, bench), done=None) for one in strategies]
    for strategy, one in zip(strategies, results, strict=True):
        errors = " ".join(f"{error:+.2f}" for error in one.errors_db)
        margin = f"true margin {one.true_margin_db:+.1f} dB"
        print(
            f"seed {seed}, {strategy}: {margin}, {one.verdict}, {one.bench_time_s:.0f} s, errors {errors}",
            flush=True,
        )
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--stepped", action="store_true", help="a receiver with no time-domain scan")
    parser.add_argument(
        "--no-baseline", action="store_true", help="accuracy alone, in less than half the time"
    )
    parser.add_argument("--workers", type=int, default=2, help="processes")
    options = parser.parse_args()

    results = {"fast": []} | ({} if options.no_baseline else {"baseline": []})
    run_seed = partial(results_of, strategies=list(results), bench=STEPPED if options.stepped else None)
    with ProcessPoolExecutor(options.workers) as pool:
        for of_seed in pool.map(run_seed, range(options.first, options.first + options.count)):
            for own, one in zip(results.values(), of_seed, strict=True):
                own.append(one)

    is_accurate, *_ = [report(strategy, own) for strategy, own in results.items()]
    if options.no_baseline:
        return int(not is_accurate)
    fast_s, baseline_s = (np.array([one.bench_time_s for one in own]) for own in results.values())
    ratio = fast_s.sum() / baseline_s.sum()
    print(f"bench time, fast over baseline: {ratio:.3f} (the worst scene {np.max(fast_s / baseline_s):.2f})")
    return int(not is_accurate or ratio > 0.5)


if __name__ == "__main__":
    sys.exit(main())
