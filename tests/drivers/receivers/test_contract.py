"""What every driver of the receiver role must do, over the wire."""

import numpy as np
import pytest
from port_runs import lean
from simulated import simulate, write_bench

from emclab.bench import open_bench
from emclab.errors import BenchError, Inconclusive, InstrumentFault
from emclab.plugins import find_plugins
from emclab.roles.instrument import Instrument
from emclab.roles.receiver import ReceiverSettings, abilities_of
from emclab.simulators.wire import NthMessage

ANALYSERS = ["keysight-mxe", "siglent-ssa3000x", "rigol-dsa800"]
WIRED = ["rs-esr", *ANALYSERS]
DRIVERS = [*WIRED, "software-receiver"]
PEAK = ReceiverSettings(9e3, ("peak",), 0.02)
NO_LOSS = [{"kind": "loss", "points": [["9 kHz", 0], ["30 MHz", 0]]}]


def bench_changes(driver):
    instruments = {
        "receiver": {"driver": driver, "time_domain": None},
        "lisn": {"driver": "manual-lisn", "type": None},
    }
    if driver == "software-receiver":
        instruments["receiver"] |= {"source": "sampler", "address": None}
        instruments["sampler"] = {"driver": "keysight-infiniium", "sample_rate": "1 MS/s"}
    unused = dict.fromkeys(["controller", "slide", "click_receiver"])
    return lean({"instruments": instruments | unused, "paths": {"mains": {"corrections": NO_LOSS}}})


def tone(frequency_hz, level, **more):
    return {"frequency": f"{frequency_hz} Hz", "level": level, **more}


@pytest.fixture
def bench_with(tmp_path):
    opened = []

    def open_with(driver, *sources):
        scene = {"conducted": {"sources": list(sources)}}
        opened.append(open_bench(write_bench(tmp_path, bench_changes(driver)), simulate=True, scene=scene))
        opened[-1].simulation.world.setup["receiver"] = "mains"
        return opened[-1]

    yield open_with
    for bench in opened:
        bench.close()


def test_no_driver_is_left_out():
    found = find_plugins("emclab.drivers", Instrument)
    assert {one.driver for one in found if "receiver" in one.roles and one.driver} == set(DRIVERS)


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_scan_covers_its_span_and_no_tone_falls_between_points(bench_with, driver):
    stop_hz = 390e3 if driver == "software-receiver" else 30e6
    tones_hz = np.linspace(171_234, stop_hz - 10_777, 7).round()
    bench = bench_with(driver, *(tone(one, 60) for one in tones_hz))
    scan = bench["receiver"].scan(150e3, stop_hz, PEAK)
    assert (scan.frequency_hz[0], scan.frequency_hz[-1], scan.overloaded) == (150e3, stop_hz, False)
    assert 0 < np.diff(scan.frequency_hz).min() <= np.diff(scan.frequency_hz).max() <= 4500
    for frequency_hz in tones_hz:
        assert 58.9 < scan.levels["peak"][np.abs(scan.frequency_hz - frequency_hz) < 2300].max() < 60.5
    assert bench.clock.now() >= 0.95 * bench["receiver"].scan_time_s(150e3, stop_hz, PEAK)


@pytest.mark.parametrize("driver", DRIVERS)
def test_each_detector_weights_pulses_or_is_refused(bench_with, driver):
    receiver = bench_with(driver, tone(300e3, 68, kind="pulses", rate="1 kHz", q=3))["receiver"]
    under_peak_db = {"peak": 0, "qp": 2.1, "av": 19.6, "rms_av": 11.3}
    own = abilities_of(receiver).detectors
    reading = receiver.measure(300e3, ReceiverSettings(9e3, own, 1.0, 20))
    assert reading.levels == pytest.approx({one: 68 - under_peak_db[one] for one in own}, abs=1)
    for lacked in under_peak_db.keys() - own:
        with pytest.raises(Inconclusive, match=r"has no .*average detector"):
            receiver.measure(300e3, ReceiverSettings(9e3, (lacked,), 1.0))


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("culprit_hz", [20e3, 300e3])
def test_overload_shows_even_if_its_cause_is_elsewhere(bench_with, driver, culprit_hz):
    receiver = bench_with(driver, tone(culprit_hz, 106), tone(200e3, 80))["receiver"]
    least_db = 10 if driver == "rs-esr" else 0
    assert receiver.measure(200e3, ReceiverSettings(9e3, ("peak",), 0.02, least_db, True)).overloaded
    clean = receiver.measure(
        200e3, ReceiverSettings(9e3, ("peak",), 0.02, min(receiver.max_attenuation_db, 40))
    )
    assert not clean.overloaded
    assert clean.levels["peak"] == pytest.approx(80, abs=1)


@pytest.mark.parametrize("driver", ANALYSERS)
def test_the_attenuation_step_finds_a_mixer_that_compresses_early(bench_with, driver):
    bench = bench_with(driver, tone(80e6, 85), tone(1e6, 60))
    bench.simulation.world.simulators["receiver"].compresses_dbuv = 72
    low, high = (
        bench["receiver"].measure(1e6, ReceiverSettings(9e3, ("peak",), 0.02, db)) for db in (10, 20)
    )
    assert (low.overloaded, high.overloaded) == (True, False)
    assert low.levels["peak"] < 58 < high.levels["peak"]


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize(("frequency_hz", "bandwidth_hz"), [(90e9, 9e3), (200e3, 8e3)])
def test_what_it_cannot_do_is_refused_not_clipped(bench_with, driver, frequency_hz, bandwidth_hz):
    with pytest.raises((BenchError, Inconclusive)):
        bench_with(driver)["receiver"].measure(frequency_hz, ReceiverSettings(bandwidth_hz, ("peak",), 0.02))


@pytest.mark.parametrize("driver", WIRED)
@pytest.mark.parametrize("fault", ["reboot", "reject"])
def test_a_sweep_that_did_not_run_never_gives_the_one_before(bench_with, driver, fault):
    bench = bench_with(driver, tone(200e3, 60))
    bench["receiver"].measure(200e3, PEAK)
    bench.simulation.inject(NthMessage(1, fault, device="receiver", matching=r"INIT(:IMM|;)"))
    with pytest.raises(InstrumentFault if fault == "reboot" else BenchError):
        bench["receiver"].measure(200e3, PEAK)


def conducted(folder, driver, *sources):
    """Against a short limit of 66 dBµV quasi-peak and 56 dBµV average."""
    (folder / "ours.csv").write_text("Frequency (kHz),QP (dBuV),AV (dBuV)\n200,66,56\n350,66,56\n", "utf-8")
    session = {
        "monitors": None,
        "plan": {"limits": [{"file": "ours.csv", "port": "mains"}]},
        "settings": {"9816-2-1": {"observation": "3 s", "longest_scan": "60 s", "burst_passes": 0}},
    }
    scene = {"conducted": {"sources": list(sources)}}
    only = "9816-2-1/mains/ours"
    return simulate(folder, only=only, session=session, bench=bench_changes(driver), scene=scene).outcome


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize(("level", "verdict"), [(55.3, "pass"), (66.7, "fail")])
def test_the_conducted_sequence_gives_the_true_verdict(tmp_path, driver, level, verdict):
    outcome = conducted(tmp_path, driver, tone(271_234, level, lines={"L": -20}))
    assert outcome.verdict == verdict
    assert outcome.worst.level == pytest.approx(level, abs=0.3)


@pytest.mark.parametrize("driver", ANALYSERS)
def test_a_lacking_average_detector_neither_passes_nor_fails(tmp_path, driver):
    outcome = conducted(tmp_path, driver, tone(271_234, 60))
    assert outcome.verdict == ("fail" if driver == "keysight-mxe" else "inconclusive")
    assert driver == "keysight-mxe" or "no average detector" in outcome.reason.en


@pytest.mark.parametrize("driver", ANALYSERS[1:])
def test_the_quasi_peak_clears_the_average_limit_where_the_peak_does_not(tmp_path, driver):
    outcome = conducted(tmp_path, driver, tone(280e3, 61, kind="pulses", rate="100 Hz", q=4))
    assert outcome.verdict == "pass"
    assert outcome.worst.margin_db == pytest.approx(56 - (61 - 6.5), abs=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_detectors_that_take_turns_do_not_let_a_burst_pass(tmp_path, seed):
    burst = tone(271_234 + 9000 * seed, 72, on="1.2 s", every="2.9 s")
    assert conducted(tmp_path, "rigol-dsa800", burst).verdict == "fail"
