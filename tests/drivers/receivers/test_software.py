import tomllib

import numpy as np
import pytest
from simulated import merged, write_bench, write_session, write_toml

from emclab.bench import open_bench
from emclab.errors import BenchError, Inconclusive, InstrumentFault
from emclab.roles.receiver import ReceiverSettings
from emclab.runner import run
from emclab.simulators.wire import NthMessage

ALL = ("peak", "qp", "av", "rms_av")
SLOW = {"sample_rate": "1 MS/s"}
PATH_LOSS_DB = 10.13  # of the example bench at 300 kHz


@pytest.fixture
def lab(tmp_path, repository):
    """The example bench file, with changes to its oscilloscope."""

    def write(scope, **others):
        tables = tomllib.loads((repository / "examples" / "digitiser-lab.toml").read_text("utf-8"))
        return write_toml(
            tmp_path / "scope.toml", merged(tables, {"instruments": {"scope": scope, **others}})
        )

    return write


def bench_of(file, *sources):
    return open_bench(file, simulate=True, scene={"conducted": {"sources": list(sources)}})


def test_it_agrees_with_the_esr_within_one_decibel(tmp_path, lab):
    sources = [
        {"kind": "harmonics", "frequency": "213.4 kHz", "level": 74, "slope": -12},
        {"kind": "pulses", "frequency": "17 MHz", "level": 72, "rate": 1000, "q": 200},
        {"frequency": "12.05 MHz", "level": 60, "drift": "1 kHz"},
        {"frequency": "24.65 MHz", "level": 64, "on": 0.12, "every": 0.45},
        {"frequency": "29.98 MHz", "level": 55},
    ]
    scans = []
    for file in (write_bench(tmp_path), lab({})):
        with bench_of(file, *sources) as bench:
            scans.append(bench["receiver"].scan(150e3, 30e6, ReceiverSettings(9e3, ALL, 1.0, 20)))
    assert (scans[1].frequency_hz[0], scans[1].frequency_hz[-1], scans[1].overloaded) == (150e3, 30e6, False)
    for frequency_hz in (213.4e3, 426.8e3, 1.067e6, 4.4814e6, 12.05e6, 17e6, 24.65e6, 29.98e6):
        esr, ours = (
            [scan.levels[name][np.abs(scan.frequency_hz - frequency_hz) < 5e3].max() for name in ALL]
            for scan in scans
        )
        assert ours == pytest.approx(esr, abs=1), frequency_hz


@pytest.mark.parametrize(("level", "verdict"), [(69, "pass"), (71, "fail")])
def test_the_conducted_sequence_runs_on_it(tmp_path, lab, level, verdict):
    (tmp_path / "ours.csv").write_text("Frequency (kHz),QP (dBuV)\n150,70\n380,70\n", "utf-8")
    changes = {
        "plan": {"limits": [{"file": "ours.csv", "port": "mains"}]},
        "settings": {"9816-2-1": {"observation": "1 s", "reported": 1}},
    }
    scene = {"conducted": {"sources": [{"frequency": "301.1 kHz", "level": level, "lines": {"L": -9}}]}}
    session = write_session(tmp_path, changes, scene=scene)
    done = run(
        session, lab(SLOW), simulate=True, only="9816-2-1/mains/lab/ours/playing", out=tmp_path / "run"
    )
    outcome = done.tests[0].outcome
    assert (outcome.verdict, outcome.worst.position) == (verdict, "N")
    assert outcome.worst.level == pytest.approx(level, abs=0.2)


@pytest.mark.parametrize(
    ("scope", "reason"), [({"memory": 50_000_000}, "need 1 s"), (SLOW, "reaches 400 kHz")]
)
def test_too_little_memory_or_rate_is_inconclusive_even_for_a_silent_eut(tmp_path, lab, scope, reason):
    session = write_session(tmp_path, scene={"conducted": {"sources": []}})
    outcome = run(session, lab(scope), simulate=True, only="9816-2-1", out=tmp_path / "run").tests[0].outcome
    assert outcome.verdict == "inconclusive" and reason in outcome.reason.en


def test_a_short_dwell_is_lengthened_until_the_meters_settle(lab):
    with bench_of(lab(SLOW), {"frequency": 300e3, "level": 70}) as bench:
        levels = bench["receiver"].measure(300e3, ReceiverSettings(9e3, ("av",), 0.02)).levels
        assert levels["av"] == pytest.approx(70 - PATH_LOSS_DB, abs=0.1)
        assert bench.clock.now() == pytest.approx(1.44, abs=0.1)


def test_a_record_that_comes_back_short_is_inconclusive(lab, mocker):
    with bench_of(lab(SLOW)) as bench:
        whole = bench["scope"].record
        mocker.patch.object(bench["scope"], "record", lambda seconds, volts: whole(seconds / 2, volts))
        with pytest.raises(Inconclusive, match="lasts 720 ms"):
            bench["receiver"].measure(300e3, ReceiverSettings(9e3, ("qp",), 1))


def test_a_dwell_beyond_the_memory_is_the_highest_of_several_records(lab):
    rare = {"frequency": 300e3, "level": 70, "on": 0.3, "every": 4}
    with bench_of(lab(SLOW | {"memory": 1_100_000}), rare) as bench:
        settings = ReceiverSettings(9e3, ("peak",), 4)
        assert bench["receiver"].scan_time_s(150e3, 400e3, settings) == pytest.approx(4)
        assert bench["receiver"].measure(300e3, settings).levels["peak"] == pytest.approx(60, abs=0.5)


def test_slow_pulses_in_a_barely_long_enough_record_never_read_low(lab):
    pulses = {"kind": "pulses", "frequency": 30e3, "level": 80, "rate": 5, "q": 30}
    levels = []
    for memory in (101_000, 400_000):
        with bench_of(lab({"sample_rate": "100 kS/s", "memory": memory}), pulses) as bench:
            reading = bench["receiver"].measure(30e3, ReceiverSettings(200, ("qp",), 1, 20))
        assert not reading.overloaded
        levels.append(reading.levels["qp"])
    assert levels[1] == pytest.approx(80 - 10.5 - 14.4, abs=0.4)
    assert levels[1] <= levels[0] < levels[1] + 3


def test_clipping_is_overload_until_the_range_is_raised(lab):
    with bench_of(lab(SLOW), {"frequency": 300e3, "level": 110}) as bench:
        receiver = bench["receiver"]
        low, high = (receiver.measure(300e3, ReceiverSettings(9e3, ("peak",), 0.01, db)) for db in (10, 20))
        assert (low.overloaded, high.overloaded, receiver.max_attenuation_db) == (True, False, 40)
        assert high.levels["peak"] == pytest.approx(110 - PATH_LOSS_DB, abs=0.1)


def test_a_hole_in_the_record_is_no_reading(lab, mocker):
    with bench_of(lab(SLOW)) as bench:
        mocker.patch.object(bench["scope"], "_codes", lambda _, count: np.int16([31232] + [0] * (count - 1)))
        assert np.isnan(
            bench["receiver"].measure(300e3, ReceiverSettings(9e3, ("peak",), 0.01)).levels["peak"]
        )


def test_a_restart_during_the_transfer_is_a_fault(lab):
    with bench_of(lab(SLOW)) as bench:
        receiver = bench["receiver"]
        bench.simulation.inject(NthMessage(1, "reboot", matching="WAV:DATA"))
        with pytest.raises(InstrumentFault):
            receiver.measure(300e3, ReceiverSettings(9e3, ("peak",), 0.01))


def test_what_the_bench_cannot_do_is_refused(lab):
    peak = ReceiverSettings(9e3, ("peak",), 0.01)
    with bench_of(lab(SLOW)) as bench, pytest.raises(Inconclusive, match="CISPR bandwidths"):
        bench["receiver"].measure(300e3, ReceiverSettings(10e3, ("peak",), 0.01))
    with bench_of(lab({"sample_rate": "1.1 MS/s"})) as bench, pytest.raises(BenchError, match="ACQ:SRAT"):
        bench["receiver"].measure(300e3, peak)
    with bench_of(lab(SLOW, receiver={"source": "lisn"})) as bench, pytest.raises(BenchError, match="source"):
        bench["receiver"].measure(300e3, peak)
