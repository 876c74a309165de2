"""Feeds spoilt files to every reader. Each must give a result or a clear error, and give it quickly."""

import argparse
import faulthandler
import sys
import tempfile
import time
import traceback
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))

from file_fuzzing import READERS, try_case

HANG_S = 60


def fuzz(reader: str, seeds: range, folder: Path) -> int:
    read = crashes = 0
    slowest_s, seen = 0.0, set()
    for seed in seeds:
        faulthandler.dump_traceback_later(HANG_S, exit=True)
        started_s = time.process_time()
        try:
            read += try_case(reader, seed, folder)
        except Exception as error:
            crashes += 1
            frames = traceback.extract_tb(error.__traceback__)
            where = next(frame for frame in reversed(frames) if "site-packages" not in frame.filename)
            if (place := f"{Path(where.filename).name}:{where.lineno}") not in seen:
                seen.add(place)
                print(f"{reader}, seed {seed}: {repr(error)[:200]} at {place}")
        slowest_s = max(slowest_s, time.process_time() - started_s)
    faulthandler.cancel_dump_traceback_later()
    refused = len(seeds) - read - crashes
    print(f"{reader:10} {read:6} read {refused:6} refused {crashes:4} crashed; slowest {slowest_s:.2f} s")
    return crashes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=5000, help="cases for each reader")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--reader", choices=READERS, action="append", help="all, unless given")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.count)
    with tempfile.TemporaryDirectory() as folder:
        return int(sum(fuzz(reader, seeds, Path(folder)) for reader in options.reader or READERS) > 0)


if __name__ == "__main__":
    sys.exit(main())
