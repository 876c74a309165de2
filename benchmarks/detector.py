"""Speed and memory of the detector beside the emi-receiver package (pip install emclab[benchmark]).

Band B, 150 kHz to 30 MHz, from real float64 samples at 64 MS/s. Each case runs in a process of its own, after
a warm-up that compiles the kernels. Exit status 1 below 10 times the other's speed or from 500 MB on.
"""

import argparse
import contextlib
import importlib.util
import io
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

RATE = 64e6
PIECE_S = 0.1  # all that emi-receiver gets: it needs about 3 GB for this much
LEAST_RATIO, MOST_MB = 10, 500


def signal():
    """A 60 dBµV sine at 1 MHz, 100 Hz pulses and noise."""
    count = round(RATE * PIECE_S)
    samples = np.sin(np.arange(count) * (2 * np.pi * 1e6 / RATE)) * (np.sqrt(2) * 1e-3)
    samples += np.random.default_rng(0).normal(0, 1e-5, count)
    samples[1000 :: round(RATE / 100)] += 0.01
    return samples


def ours(samples, seconds, workers):
    from emclab.detector import Receiver

    receiver = Receiver("B", sample_rate=RATE, workers=workers)
    for _ in range(round(seconds / PIECE_S)):
        receiver.feed(samples)
    return receiver.readings().peak.max()


def theirs(samples, seconds, workers):
    from emi_receiver import receiver

    with contextlib.redirect_stdout(io.StringIO()):
        return receiver(samples, RATE, rbw=9000, step=2500, band="B")[1].max()


def highest_memory_mb():
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


def run_case(measure, seconds, workers, repeats):
    """The best wall and CPU seconds for one second of signal, the memory, and the highest reading."""
    samples = signal()
    measure(samples[:200_000], PIECE_S, workers)
    times = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        level = measure(samples, seconds, workers)
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
    return *(np.min(times, axis=0) / seconds), highest_memory_mb(), level


def in_own_process(*case):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(run_case, *case).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, nargs="+", default=[1, 10], help="lengths of signal")
    parser.add_argument("--count", type=int, default=3, help="runs of each case; the best counts")
    parser.add_argument("--workers", type=int, help="threads for emclab (default: all cores)")
    options = parser.parse_args()
    if not importlib.util.find_spec("emi_receiver"):
        parser.error("emi-receiver is not installed")
    print(
        "| Receiver | Signal | Wall s per s | CPU s per s | Speed, wall | Speed, CPU | Memory | Highest peak |"
    )
    print("|---|---|---|---|---|---|---|---|")
    peer, met = None, True
    for measure, seconds in [(theirs, PIECE_S), *((ours, seconds) for seconds in options.seconds)]:
        wall, cpu, memory, level = in_own_process(measure, seconds, options.workers, options.count)
        peer = peer or (wall, cpu)
        print(
            f"| {'emclab' if measure is ours else 'emi-receiver'} | {seconds:g} s | {wall:.2f} | {cpu:.2f} "
            f"| {peer[0] / wall:.1f}× | {peer[1] / cpu:.1f}× | {memory:.0f} MB | {level:.2f} dBµV |",
            flush=True,
        )
        if measure is ours:
            met &= peer[0] / wall >= LEAST_RATIO and not memory >= MOST_MB and abs(level - 60) < 0.5
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
