"""Prints the detector's measured responses beside the tolerances of CISPR 16-1-1, as Markdown.

Each cell spans several sample rates, tunings, and streamed and looped captures. Exit status 1 on a miss.
"""

import argparse
import math
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))
from cispr_tables import B6_HZ, SETUPS, TABLES, Setup

MIDDLES_HZ = {"A": 50e3, "B": 5e6, "C": 100e6, "D": 600e6, "E": 3e9}


def more_setups(count):
    random = np.random.default_rng(16)
    yield Setup("C", 64e6, 30.3e6, periodic=True)
    for band, center in MIDDLES_HZ.items():
        width = B6_HZ["C" if band == "D" else band]
        for index in range(count):
            rate = float(round(width * random.uniform(5, 9)))
            yield Setup(
                band, rate, center + width * random.uniform(-0.5, 0.5), center, periodic=index % 2 == 0
            )


def allowed(row):
    return f"≥ {row.low:g}" if math.isinf(row.high) else f"{row.low:g} … {row.high:g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=4, help="random rates and tunings in each band")
    count = parser.parse_args().count
    found = defaultdict(lambda: defaultdict(list))
    for setup in (*SETUPS, *(more_setups(count) if count else ())):
        for table in TABLES:
            for row in table(setup):
                name = row.name.replace("+", "±").replace("-", "±")
                found[setup.column][row.table, name].append(row)
    missed = 0
    for column, rows in found.items():
        print(f"\n### Band {'C and D' if column == 'C' else column}\n")
        print("| Test | Row | Allowed | Measured |\n|---|---|---|---|")
        for (table, name), results in rows.items():
            values = [row.measured for row in results]
            span = " … ".join(dict.fromkeys(f"{value:z.2f}" for value in (min(values), max(values))))
            met = all(row.met for row in results)
            missed += not met
            print(f"| {table} | {name} | {allowed(results[0])} | {span}{'' if met else ' MISSED'} |")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
