"""Commands that other people's programs send, though our drivers do not."""

import pytest
from immunity import only_instruments
from simulated import write_bench

from emclab.bench import open_bench


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    changes = only_instruments("receiver", "signal_generator", paths=["mains"])
    changes["paths"]["mains"] = {"corrections": []}
    scene = {"conducted": {"sources": [{"frequency": "1 MHz", "level": 50}]}}
    with open_bench(
        write_bench(tmp_path_factory.mktemp("bench"), changes), simulate=True, scene=scene
    ) as bench:
        yield bench


def ask(bench, name, message):
    reply = bench.simulation.world.simulators[name].respond(f"{message};:SYST:ERR?".encode()).decode()
    *answers, error = reply.strip().split(";")
    assert error == '0,"No error"'
    return [float(number) for answer in answers for number in answer.split(",")]


def test_a_continuous_bargraph_follows_the_tuning_and_its_max_hold_does_not(bench):
    ask(bench, "receiver", "*RST;:BAND 9kHz;:INIT:CONT ON;:DISP:BARG:PHOL ON")
    on, off = ask(bench, "receiver", "FREQ:CENT 1MHz;:TRAC? SING;:FREQ:CENT 2MHz;:TRAC1? SING")
    assert (on, off < 20) == (pytest.approx(50, abs=0.1), True)
    assert ask(bench, "receiver", "TRAC? PHOLD") == [on, 1e6]
    assert ask(bench, "receiver", "DISP:BARG:PHOL:RES;:TRAC? PHOLD")[1] == 2e6


def test_a_scan_that_is_held_goes_on_for_the_time_that_was_left(bench):
    ask(bench, "receiver", "*RST;:FREQ:MODE TDOM;:SCAN:TDOM 10;:SCAN1:STOP 2MHz;BAND 9kHz;:INIT2")
    bench.clock.sleep(4)
    ask(bench, "receiver", "HOLD")
    bench.clock.sleep(100)
    held_until_s = bench.clock.now()
    levels = ask(bench, "receiver", "INIT2:CONM;*WAI;:TRAC? TRACE1")
    assert (bench.clock.now() - held_until_s, max(levels)) == (pytest.approx(6), pytest.approx(50, abs=0.2))


@pytest.mark.parametrize(("level", "dbm"), [("97 dBuV", -9.99), ("100mV", -6.99), ("-3 DBM", -3)])
def test_a_generator_takes_a_level_in_any_unit(bench, level, dbm):
    assert ask(bench, "signal_generator", f"POW {level};POW?") == [dbm]
