"""One contract for every a.c. and d.c. source, and what is particular to each."""

import math

import numpy as np
import pytest
from immunity import only_instruments
from simulated import merged, write_bench

from emclab.bench import open_bench
from emclab.errors import BenchError, Inconclusive, InstrumentFault
from emclab.roles.power_source import SHAPE_POINTS, Programme, Segment, Supply
from emclab.roles.pulse_generator import CannotApply
from emclab.simulators.wire import NthMessage

SUPPLIES = {
    "ac_source": Supply.of(220, 60),
    "three_phase_source": Supply.of(220, 50, 3),
    "dc_source": Supply.of(24),
}
AC = ["ac_source", "three_phase_source"]


@pytest.fixture(params=SUPPLIES)
def name(request):
    return request.param


@pytest.fixture
def start(tmp_path, name):
    benches = []

    def start(keys=None, **scene):
        file = write_bench(tmp_path, merged(only_instruments(name), {"instruments": {name: keys or {}}}))
        benches.append(bench := open_bench(file, simulate=True, scene={"supply": scene}))
        return bench, bench[name], bench.simulation.world.simulators[name].output

    yield start
    for bench in benches:
        bench.close()


def dip(name, share=0.4, hold_s=2.0):
    return Programme((Segment(SUPPLIES[name].scaled(share), hold_s),))


def fire(source, name, programme=None):
    source.feed(SUPPLIES[name])
    source.load(programme or dip(name))
    source.arm()
    source.start()


def test_opens_off_and_feeds_without_a_break(start, name):
    _, source, truth = start()
    assert not source.state().is_on and not source.interlock_fault()
    assert [source.feed(SUPPLIES[name]), source.feed(SUPPLIES[name])] == [True, False]
    source.load(dip(name))
    reading = source.measure()
    assert reading.voltages_v == pytest.approx(SUPPLIES[name].voltages_v)
    assert (reading.frequency_hz, reading.current_a) == (SUPPLIES[name].frequency_hz, 1)
    assert (truth.times_switched_on, truth.triggers) == (1, 0)


def test_runs_a_programme_once_and_returns_by_itself(start, name):
    bench, source, truth = start()
    fire(source, name)
    bench.clock.sleep(1)
    assert source.state().is_running and not source.state().has_run
    assert source.measure().voltages_v[0] == pytest.approx(0.4 * SUPPLIES[name].voltages_v[0])
    bench.clock.sleep(1.1)
    state = source.state()
    assert (state.is_on, state.is_running, state.has_run, bool(state.trouble)) == (True, False, True, False)
    assert source.measure().voltages_v == pytest.approx(SUPPLIES[name].voltages_v)
    assert len(truth.delivered) == 1
    source.arm()
    assert not source.state().has_run


def test_ramps_take_their_time(start, name):
    _, source, truth = start()
    steady = SUPPLIES[name]
    fire(source, name, Programme((Segment(steady.scaled(0.5), 3, 7), Segment(steady, 0, 11))))
    down, up = truth.delivered[0].programme.segments[:2]
    assert (down.ramp_s, down.hold_s, up.ramp_s) == pytest.approx((7, 3, 11), abs=1e-3)


@pytest.mark.parametrize("name", AC)
def test_starts_at_the_phase_and_gives_the_shape(start, name):
    bench, source, truth = start()
    angles = np.arange(SHAPE_POINTS) * math.tau / SHAPE_POINTS
    for order in (5, 7):
        shape = tuple(np.sin(angles) + order / 100 * np.sin(order * angles))
        fire(source, name, Programme((Segment(SUPPLIES[name], 2),), 90.0, shape))
        bench.clock.sleep(1)
        assert source.measure().distortion_percent == pytest.approx(order, abs=0.01)
        assert truth.delivered[-1].at_s * SUPPLIES[name].frequency_hz % 1 == pytest.approx(0.25)
        bench.clock.sleep(2)
        assert source.measure().distortion_percent == 0


def test_safe_in_the_middle_of_an_event_and_over_a_dropped_link(start, name):
    bench, source, truth = start()
    fire(source, name)
    bench.simulation.inject(NthMessage(1, "drop_before"))
    bench.make_safe()
    assert not truth.is_on and not truth.is_running
    assert source.feed(SUPPLIES[name])
    assert not source.state().has_run


def test_an_ignored_trigger_is_not_a_run(start, name):
    bench, source, _ = start(ignores_trigger=True)
    fire(source, name)
    bench.clock.sleep(3)
    assert not source.state().has_run


@pytest.mark.parametrize(
    ("scene", "words"),
    [
        ({"inrush_current": 200}, "limited"),
        ({"load_current": 200}, "limited"),
        ({"trips_after": 0}, "tripped"),
    ],
)
def test_trouble_is_told_however_often_it_is_asked(start, name, scene, words):
    bench, source, _ = start(**scene)
    fire(source, name)
    bench.clock.sleep(3)
    assert words in source.state().trouble.en
    assert words in source.state().trouble.en


def test_a_lost_answer_does_not_lose_the_trouble(start, name):
    bench, source, _ = start(inrush_current=200)
    fire(source, name)
    bench.clock.sleep(3)
    bench.simulation.inject(NthMessage(1, "drop_after"))
    with pytest.raises(InstrumentFault):
        source.state()
    assert source.state().trouble


def test_an_open_safety_circuit_keeps_it_off(start, name):
    _, source, truth = start(safety_circuit_open=True)
    source.feed(SUPPLIES[name])
    assert "safety circuit" in source.interlock_fault()
    assert "safety circuit" in source.state().trouble.en and not truth.is_on


def test_what_a_person_switched_off_stays_off(start, name):
    _, source, truth = start()
    source.feed(SUPPLIES[name])
    truth.switch(False)
    with pytest.raises(Inconclusive, match="left off"):
        source.feed(SUPPLIES[name])
    assert not truth.is_on


def test_refuses_what_it_cannot_give(start, name):
    _, source, truth = start()
    steady = SUPPLIES[name]
    for wrong in (
        steady.scaled(50),
        Supply.of(24, 0 if steady.frequency_hz else 60),
        Supply.of(220, 5000, 3),
    ):
        with pytest.raises(CannotApply):
            source.feed(wrong)
        with pytest.raises(CannotApply):
            source.load(Programme((Segment(wrong, 1),)))
    assert truth.times_switched_on == 0


@pytest.mark.parametrize("name", ["ac_source"])
def test_keysight_dip_is_the_documented_pulse(start, name):
    bench, source, truth = start({"model": "6811B"})
    sent = []
    bench.log = lambda _, direction, data: sent.extend(
        data.decode().split("\n") if direction == "write" else []
    )
    fire(source, name, Programme((Segment(Supply.of(88, 60), 0.2),), 90.0))
    wanted = [
        "OUTP:STAT ON",
        "VOLT:MODE PULS",
        "VOLT:TRIG 88",
        "PULS:WIDT 0.2",
        "TRIG:SYNC:PHAS 90",
        "INIT:SEQ1",
        "*TRG",
    ]
    assert [line for line in sent if line in wanted] == wanted
    assert truth.limit_a == 3.25


@pytest.mark.parametrize("name", ["dc_source"])
def test_another_instrument_at_the_address_is_refused(start, name):
    bench, source, _ = start()
    bench.simulation.world.simulators[name].dialect = lambda: "EMCLAB-LF-1"
    with pytest.raises(BenchError, match="not EMCLAB-SOURCE-1"):
        source.open()
