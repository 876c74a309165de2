"""Runs five methods in turn with faults by seed: none may pass falsely, hang, or leave an output on."""

import argparse
import faulthandler
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

from night_runs import KINDS, METHODS, run_with_faults

_HUNG_AFTER_S = 300


def one_run(methods, kinds, seed):
    faulthandler.dump_traceback_later(
        _HUNG_AFTER_S, exit=True
    )  # which breaks the pool, and fails the benchmark
    try:
        with tempfile.TemporaryDirectory() as folder:
            return run_with_faults(Path(folder), seed, methods, kinds)
    finally:
        faulthandler.cancel_dump_traceback_later()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--methods", nargs="+", choices=sorted(set(METHODS)), default=METHODS)
    parser.add_argument("--workers", type=int, default=4, help="much of a run is waiting for late replies")
    parser.add_argument("--reject", action="store_true", help="also reject commands, which is never retried")
    options = parser.parse_args()
    kinds = [kind for kind in KINDS if options.reject or kind != "reject"]
    endings, faults, errors = Counter(), 0, 0
    seeds = range(options.first_seed, options.first_seed + options.count)
    with ProcessPoolExecutor(options.workers) as pool:
        for ending, injected, wrong in pool.map(partial(one_run, options.methods, kinds), seeds):
            endings[ending] += 1
            faults, errors = faults + injected, errors + len(wrong)
            for line in wrong:
                print(line, flush=True)
    print(f"{options.count} runs, {faults} faults on the wires, {errors} errors")
    print(", ".join(f"{count} {ending}" for ending, count in endings.most_common()))
    return 1 if errors or not faults else 0


if __name__ == "__main__":
    sys.exit(main())
