"""Kills runs of five methods with SIGKILL at random moments, then opens each record and resumes it. Not on Windows."""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

from night_runs import METHODS, run_killed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--methods", nargs="+", choices=sorted(set(METHODS)), default=METHODS)
    options = parser.parse_args()
    kept, errors = [], 0
    for seed in range(options.count):
        with tempfile.TemporaryDirectory() as folder:
            steps, wrong = run_killed(Path(folder), seed, options.methods)
        kept.append(steps)
        errors += len(wrong)
        for line in wrong:
            print(line, flush=True)
    print(f"{options.count} kills, {errors} errors")
    print(f"{sum(map(bool, kept))} records held finished steps, {max(kept)} at the most")
    return 1 if errors else 0


if __name__ == "__main__":
    sys.exit(main())
