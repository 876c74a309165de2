"""Runs each session of examples/annexes on the shipped bench, simulated, to a report."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import emclab
from emclab import templates
from emclab.units import format_duration

EXAMPLES = Path(__file__).parent.parent / "examples" / "annexes"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("annexes", nargs="*", default=sorted(file.stem for file in EXAMPLES.glob("*.toml")))
    left_open = 0
    for annex in parser.parse_args().annexes:
        started = time.monotonic()
        with tempfile.TemporaryDirectory() as folder:
            run = emclab.run(
                EXAMPLES / f"{annex}.toml", templates.FOLDER / "lab.toml", simulate=True, out=folder
            )
            size_kb = emclab.write_report(run, lang="ko").stat().st_size // 1000
            print(
                f"annex {annex}: {len(run.tests)} tests, {run.verdict}, {format_duration(run.bench_time_s)} of bench "
                f"time in {time.monotonic() - started:.0f} s, report of {size_kb} kB"
            )
            for test in run.tests:
                if test.verdict != "pass":
                    left_open += 1
                    print(f"    {test.id}: {test.verdict}: {test.reason}")
    return int(left_open > 0)


if __name__ == "__main__":
    sys.exit(main())
