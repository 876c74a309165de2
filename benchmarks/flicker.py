"""The flickermeter against every row of the IEC 61000-4-15 tables, and its speed and memory."""

import argparse
import sys
import time
import tracemalloc
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))

import flicker_tables as tables

SPEED_TARGET = 100
MEMORY_GROWTH_TARGET = 1.1
SUPPLY = (220, 60, "rectangular", 39 / 120, 0.895)


def check_rows(name, rows, measure, tolerance):
    readings = [measure(row) for row in rows]
    missed = [
        (row, value) for row, value in zip(rows, readings, strict=True) if not abs(value - 1) <= tolerance
    ]
    print(f"{name}: {len(rows)} rows, {min(readings):.4f} to {max(readings):.4f} (1 ± {tolerance})")
    for row, value in missed:
        print(f"  missed: {row} gives {value:.4f}")
    return not missed


def check_speed(rate_hz):
    chunks = list(tables.modulated(*SUPPLY, seconds=600, rate_hz=rate_hz))
    started = time.perf_counter()
    tables.read(chunks, rate_hz)
    times = 600 / (time.perf_counter() - started)
    print(f"10 minutes at {rate_hz:g} samples a second: {times:.0f} times real time (target {SPEED_TARGET})")
    return times >= SPEED_TARGET


def check_memory(rate_hz=2400):
    peaks = []
    for seconds in (1200, 7200):
        tracemalloc.start()
        tables.read(tables.modulated(*SUPPLY, seconds=seconds, rate_hz=rate_hz), rate_hz)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    print(
        f"Peak memory: {peaks[0] / 1e6:.1f} MB for 20 minutes, {peaks[1] / peaks[0]:.2f} times that for 2 hours"
    )
    return peaks[1] / peaks[0] <= MEMORY_GROWTH_TARGET


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, help="rows of each table to try (default: all)")
    parser.add_argument("--rate", type=float, default=10_000, help="samples a second")
    options = parser.parse_args()
    rate_hz, count = options.rate, options.count
    met = [
        check_rows(
            "Pst", tables.PST_ROWS[:count], lambda row: tables.pst_of(row, rate_hz), tables.PST_TOLERANCE
        ),
        check_rows(
            "Highest P_inst",
            tables.PINST_ROWS[:count],
            lambda row: tables.pinst_of(row, rate_hz),
            tables.PINST_TOLERANCE,
        ),
        check_speed(rate_hz),
        check_speed(5 * rate_hz),
        check_memory(),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
