"""The link against plain PyVISA, on one simulator that runs in another process.

Exits with status 1 if a target is missed.
"""

import argparse
import multiprocessing
import statistics
import sys
import threading
import time
from contextlib import suppress

import numpy as np
import pyvisa

from emclab.clock import Clock
from emclab.drivers import scpi
from emclab.drivers.link import Link
from emclab.errors import Interrupted
from emclab.simulators.wire import Boolean, Number, ScpiDevice, block, command, serve_tcp, setting

LEVELS = np.random.default_rng(1).normal(40, 6, 1_000_000).astype("<f4")
TRACE = block(LEVELS.tobytes())
FREQUENCY = scpi.Number("FREQ", 9e3, 7e9, "Hz")


class Instrument(ScpiDevice):
    frequency_hz = setting("FREQuency", Number(9e3, 7e9, "Hz"), 1e6)
    output = setting("OUTPut", Boolean(), False)

    @command("TRACe?")
    def trace(self):
        return TRACE


def serve(pipe):
    with serve_tcp(Instrument("instrument", clock=Clock())) as server, suppress(EOFError):
        pipe.send(server.address)
        pipe.recv()


def seconds(function, expected):
    start = time.perf_counter()
    result = function()
    elapsed = time.perf_counter() - start
    if not np.array_equal(result, expected):
        sys.exit(f"wrong result: {result}")
    return elapsed


def compare(what, plain, ours, expected, count, target):
    """Takes turns, so that both meet the same load on the machine."""
    pairs = [(seconds(plain, expected), seconds(ours, expected)) for _ in range(count)]
    plain_s, ours_s = (statistics.median(times) for times in zip(*pairs, strict=True))
    print(
        f"{what}: PyVISA {plain_s * 1e3:.3g} ms, emclab {ours_s * 1e3:.3g} ms, "
        f"1/{plain_s / ours_s:.1f} (target 1/{target})"
    )
    return ours_s * target <= plain_s


def write_and_query(instrument):
    instrument.write("FREQ 2e6")
    return instrument.query("FREQ?")


def time_to_off(address):
    """From a stop to a confirmed "off", while another thread waits for a reply that never comes."""
    clock = Clock()
    with Link(address, name="instrument", clock=clock, timeout_s=60) as link:

        def wait_in_vain():
            with suppress(Interrupted):
                link.query("OUTP ON")

        threading.Thread(target=wait_in_vain).start()
        time.sleep(0.06)
        clock.stop(Interrupted())
        with clock.making_safe():
            return seconds(lambda: scpi.Scpi(link).set(scpi.Switch("OUTP"), False), False)


def measure(address, count):
    plain = pyvisa.ResourceManager("@py").open_resource(
        address, read_termination="\n", write_termination="\n", timeout=10_000
    )
    with plain, Link(address, name="instrument", clock=Clock()) as link:
        checked = scpi.Scpi(link)
        met = compare(
            "write and query",
            lambda: write_and_query(plain),
            lambda: write_and_query(link),
            "2000000",
            count,
            20,
        )
        met &= compare(
            "4 MB trace",
            lambda: plain.query_binary_values("TRAC?", container=np.array),
            lambda: checked.array("TRAC?"),
            LEVELS,
            max(3, count // 3),
            5,
        )
        times = [seconds(lambda: checked.set(FREQUENCY, 3e6), 3e6) for _ in range(100 * count)]
    print(f"setting, read-back and error check: {statistics.median(times) * 1e3:.3g} ms")
    off_s = max(time_to_off(address) for _ in range(5))
    print(f"stop to confirmed off, past a stuck read: {off_s * 1e3:.0f} ms at worst (target 500 ms)")
    return met and off_s <= 0.5


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=45, help="repetitions of a write and query")
    count = max(3, parser.parse_args().count)
    context = multiprocessing.get_context("spawn")
    here, there = context.Pipe()
    server = context.Process(target=serve, args=(there,), daemon=True)
    server.start()
    there.close()
    with here:
        met = measure(here.recv(), count)
    server.join()
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
