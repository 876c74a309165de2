"""The click analyser on the standard's twelve check signals, and on a long observation with every sample analysed."""

import argparse
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np

from emclab.analysis.click_analyser import ClickAnalyser

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))
from click_signals import CHECKS, LIMIT_DBUV, RATE_HZ, check_signal

STREAM_RATE_HZ = 20e3
PIECE_S = 10


def wrong_checks():
    wrong = []
    for number, (*_, expected) in CHECKS.items():
        analyser = ClickAnalyser(LIMIT_DBUV, RATE_HZ, 500e3, 500e3)
        analyser.feed(check_signal(number))
        if [one.is_click for one in analyser.finish().disturbances] != expected:
            wrong.append(number)
    return wrong


def observe(minutes):
    """Noise, with a click of 30 ms every minute. Gives the clicks found and the most memory in use."""
    parts = np.random.default_rng(0).standard_normal(int(2 * PIECE_S * STREAM_RATE_HZ), np.float32)
    quiet = 1e-5 * parts.view(np.complex64)
    clicking = quiet.copy()
    clicking[20_000:20_600] += 0.02
    tracemalloc.start()
    analyser = ClickAnalyser(LIMIT_DBUV, STREAM_RATE_HZ, 500e3, 500e3)
    for start_s in range(0, minutes * 60, PIECE_S):
        analyser.feed(quiet if start_s % 60 else clicking)
    found = analyser.finish()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return len(found.clicks), most


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=120)
    minutes = parser.parse_args().minutes
    wrong = wrong_checks()
    print(f"check signals as expected: {len(CHECKS) - len(wrong)} of {len(CHECKS)}", *wrong)
    _, short_bytes = observe(1)
    started_s = time.process_time()
    clicks, long_bytes = observe(minutes)
    speed = 60 * minutes / (time.process_time() - started_s)
    print(f"{minutes} min: {clicks} of {minutes} clicks, at {speed:.0f} times real time")
    print(f"most memory: {long_bytes / 1e6:.1f} MB, {long_bytes / short_bytes:.2f} times that for 1 min")
    return int(bool(wrong) or clicks != minutes or long_bytes > 1.1 * short_bytes)


if __name__ == "__main__":
    sys.exit(main())
