"""The supply and low-frequency tests against planted susceptibilities, and against a fault at every command."""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

from immunity import QUICK_FAULTS
from supply_runs import SHORT, fail_commands, seeded_scene_errors


def scenes(count):
    errors, errors_db = [], []
    for seed in range(count):
        with tempfile.TemporaryDirectory() as folder:
            wrong, error_db = seeded_scene_errors(Path(folder), seed)
        errors += wrong
        errors_db += [] if error_db is None else [error_db]
    if errors_db:
        print(
            f"{count} scenes, {len(errors_db)} thresholds: {min(errors_db):+.2f} to {max(errors_db):+.2f} dB"
        )
    return errors


def faults(every, rounds):
    """Each round gives each message another kind of fault."""
    errors = []
    for method in SHORT:
        verdicts = Counter()
        for turn in range(rounds):
            kinds = QUICK_FAULTS[turn:] + QUICK_FAULTS[:turn]
            with tempfile.TemporaryDirectory() as folder:
                try:
                    verdicts.update(fail_commands(Path(folder), method, every, kinds=kinds))
                except AssertionError as error:
                    errors.append(f"{method}: {error}")
        counts = ", ".join(f"{count} {verdict or 'bench error'}" for verdict, count in verdicts.items())
        print(f"{method}: {verdicts.total()} faults: {counts}", flush=True)
    return errors


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=220, help="seeded scenes")
    parser.add_argument("--every", type=int, default=1, help="put a fault at every so many messages")
    parser.add_argument("--rounds", type=int, default=1, help="5 tries each kind of fault at each message")
    arguments = parser.parse_args()
    errors = scenes(arguments.count) + faults(arguments.every, arguments.rounds)
    print(*errors, f"{len(errors)} errors", sep="\n")
    return 1 if errors else 0


if __name__ == "__main__":
    sys.exit(main())
