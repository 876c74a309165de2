"""Plants a susceptibility by seed in each pulse test in turn, and demands it back: place, class and threshold."""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

from pulse_runs import seeded_scene_errors


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=300)
    count = parser.parse_args().count
    errors, errors_db = [], []
    for seed in range(count):
        with tempfile.TemporaryDirectory() as folder:
            wrong, error_db = seeded_scene_errors(Path(folder), seed)
        errors += wrong
        errors_db += [] if error_db is None else [error_db]
    print(*errors, f"{count} scenes, {len(errors)} errors", sep="\n")
    if errors_db:
        print(
            f"{len(errors_db)} thresholds, {min(errors_db):+.2f} to {max(errors_db):+.2f} dB from the truth"
        )
    return 1 if errors else 0


if __name__ == "__main__":
    sys.exit(main())
