"""One contract for the coil source and the low-frequency generator."""

import pytest
from immunity import only_instruments
from simulated import write_bench

from emclab.bench import open_bench
from emclab.roles.pulse_generator import CannotApply
from emclab.simulators.wire import NthMessage


@pytest.fixture(params=["coil_source", "lf_generator"])
def start(tmp_path, request):
    benches = []

    def start(**scene):
        file = write_bench(tmp_path, only_instruments(request.param, paths=["coil"]))
        benches.append(
            bench := open_bench(file, simulate=True, scene={"supply": {"injection_gain": 1, **scene}})
        )
        return bench, bench[request.param], bench.simulation.world

    yield start
    for bench in benches:
        bench.close()


@pytest.mark.parametrize("frequency_hz", [0, 16.7, 60])
def test_puts_out_and_measures(start, frequency_hz):
    _, source, world = start()
    assert not source.read().is_on and not source.interlock_fault()
    source.put(3, frequency_hz)
    reading = source.read()
    assert (reading.is_on, reading.level, reading.frequency_hz) == (True, pytest.approx(3), frequency_hz)
    assert not reading.trouble and world.outputs_on() == [source.name]


def test_its_own_timer_ends_a_short_stress(start):
    bench, source, world = start()
    source.put(1, 60)
    bench.clock.sleep(5)
    source.put(10, 60, 2.0)
    bench.clock.sleep(60)
    assert not world.outputs_on()
    assert world.simulators[source.name].on_s == pytest.approx(2)


def test_safe_over_a_dropped_link(start):
    bench, source, world = start()
    source.put(1, 60)
    bench.simulation.inject(NthMessage(1, "drop_before"))
    bench.make_safe()
    assert not world.outputs_on()


@pytest.mark.parametrize(
    ("scene", "words"), [({"trips_after": 0}, "tripped"), ({"safety_circuit_open": True}, "safety circuit")]
)
def test_says_why_it_is_off(start, scene, words):
    _, source, _ = start(**scene)
    source.put(1, 60)
    assert not source.read().is_on and words in source.read().trouble.en


def test_refuses_what_it_cannot_give(start):
    _, source, world = start()
    for level, frequency_hz in [(source.highest_level * 1.01, 60), (1, 1e6), (float("nan"), 60)]:
        with pytest.raises(CannotApply):
            source.put(level, frequency_hz)
    assert not world.outputs_on()
