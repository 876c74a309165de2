"""Somebody else changes a setting, or the instrument fails with no error."""

from contextlib import contextmanager, suppress
from functools import partial

import numpy as np
import pytest
from immunity import only_instruments
from silent_faults.changed_settings import COMMANDS
from simulated import Watcher, merged, simulate, write_bench

from emclab.bench import open_bench
from emclab.drivers.scpi import Scpi
from emclab.errors import BenchError, InstrumentFault, SettingChanged
from emclab.roles.receiver import ReceiverSettings
from emclab.simulators.wire import NthMessage, ScpiError
from emclab.simulators.world.mishaps import Mishap

ANALYSERS = ["keysight-mxe", "siglent-ssa3000x", "rigol-dsa800"]
RECEIVERS = ["rs-esr", *ANALYSERS, "keysight-infiniium"]
PEAK = ReceiverSettings(9e3, ("peak",), 0.02)
LEVEL = 70
TONE = {"conducted": {"sources": [{"frequency": "200 kHz", "level": LEVEL, "lines": {"L": -20}}]}}
ROUTE = "F01M01(0101)"


def changes_for(driver):
    """The instrument under test is named `receiver`, or else `other`."""
    changes = only_instruments("receiver", "lisn", paths=["mains"])
    instruments = {}
    if driver in (*ANALYSERS, "keysight-infiniium"):
        instruments["receiver"] = {"driver": driver, "time_domain": None}
        instruments["lisn"] = {"driver": "manual-lisn", "type": None}
    if driver == "keysight-infiniium":
        instruments["receiver"] |= {"driver": "software-receiver", "source": "other", "address": None}
        instruments["other"] = {"driver": driver, "sample_rate": "1 MS/s"}
    if driver in ("rs-osp", "scpi-click-receiver"):
        instruments["other"] = {"driver": driver}
    corrections = [{"kind": "loss", "points": [["9 kHz", 0], ["30 MHz", 0]]}]
    return merged(changes, {"instruments": instruments, "paths": {"mains": {"corrections": corrections}}})


@contextmanager
def opened(folder, driver):
    with open_bench(write_bench(folder, changes_for(driver)), simulate=True, scene=TONE) as bench:
        bench.simulation.world.setup["receiver"] = "mains"
        bench["lisn"].select_line("N")
        yield bench


def name_of(bench):
    return "other" if "other" in bench.file.instruments else "receiver"


def simulator_of(bench):
    return bench.simulation.world.simulators[name_of(bench)]


def plant(bench, kind, in_s=0.0, **keys):
    mishap = Mishap(kind=kind, at=name_of(bench), after=bench.clock.now() + in_s, **keys)
    bench.simulation.world.mishaps.planted.append(mishap)


def scan(bench, settings=PEAK):
    return bench["receiver"].scan(150e3, 300e3, settings).levels["peak"].max()


def measure(bench, settings=PEAK):
    return bench["receiver"].measure(200e3, settings).levels["peak"]


def test_every_driver_with_settings_has_commands():
    assert set(COMMANDS) == {*RECEIVERS, "rs-lisn", "rs-osp", "scpi-click-receiver"}


@pytest.mark.parametrize("driver", [*RECEIVERS, "rs-lisn", "rs-osp"])
def test_each_change_during_a_reading_is_caught_and_reconnecting_puts_it_right(tmp_path, driver):
    with opened(tmp_path, driver) as bench:
        for command in COMMANDS[driver]:
            caught = 0
            # Only the ESR has other settings for a scan than for one frequency.
            for read in (scan, measure) if driver == "rs-esr" else (measure,):
                if driver == "rs-osp":
                    bench["other"].select(ROUTE)
                plant(bench, "setting", 0.01, send=command)
                try:
                    assert read(bench) == pytest.approx(LEVEL, abs=1), command
                except SettingChanged:
                    caught += 1
                bench.reconnect()
            assert caught, command
        assert scan(bench) == pytest.approx(LEVEL, abs=1)


@pytest.mark.parametrize("driver", ["rs-esr", "keysight-mxe", "rs-lisn"])
def test_each_change_between_two_readings_is_caught_or_put_right(tmp_path, driver):
    with opened(tmp_path, driver) as bench:
        for command in COMMANDS[driver]:
            assert measure(bench) == pytest.approx(LEVEL, abs=1), command
            simulator_of(bench).respond(command.encode())
            with suppress(SettingChanged):
                assert measure(bench) == pytest.approx(LEVEL, abs=1), command
            bench.reconnect()


def test_each_change_to_the_click_receiver_is_caught(tmp_path):
    with opened(tmp_path, "scpi-click-receiver") as bench:
        for command in COMMANDS["scpi-click-receiver"]:
            bench["other"].start([150e3], [40])
            plant(bench, "setting", 1, send=command)
            bench.clock.sleep(3)
            with pytest.raises(SettingChanged):
                bench["other"].read(0)


@pytest.mark.parametrize(
    ("driver", "command", "change_db"),
    [
        ("rs-esr", "UNIT:POW DBM", -107),
        ("rs-esr", "DISP:TRAC:Y:RLEV:OFFS -20", -20),
        ("rs-esr", "CORR:TRAN:SEL 'x';DATA 9e3,-20,6e9,-20;STAT ON", -20),
        ("rs-esr", "INP:COUP AC", -10 * np.log10(1 + (150 / 200) ** 2)),
        ("rs-lisn", "INP:LISN OFF", -20),
        ("keysight-mxe", "CORR:SA:GAIN 20", -20),
        ("rigol-dsa800", "CORR:CSET1:DATA 9e3,-20,6e9,-20;:CORR:CSET1 ON", -20),
        ("siglent-ssa3000x", "CORR:IMP 75", 10 * np.log10(50 / 75)),
        ("keysight-infiniium", "CHAN1:PROB 2", 6),
    ],
)
def test_without_the_read_back_the_level_would_be_wrong(tmp_path, mocker, driver, command, change_db):
    with opened(tmp_path, driver) as bench:
        measure(bench)
        mocker.patch.object(Scpi, "_compare", lambda scpi, _, commands=(): scpi.command(*commands))
        simulator_of(bench).respond(command.encode())
        assert measure(bench) == pytest.approx(LEVEL + change_db, abs=0.2)


@pytest.mark.parametrize(("driver", "from_s"), [("rs-esr", 0), ("rs-esr", 3), ("siglent-ssa3000x", 0)])
def test_a_change_that_is_undone_before_the_end_is_caught(tmp_path, driver, from_s):
    long = ReceiverSettings(9e3, ("peak",), 10)
    with opened(tmp_path, driver) as bench:
        measure(bench, long)
        plant(bench, "setting", from_s, send="DISP:WIND:TRAC:Y:RLEV:OFFS -20")
        plant(bench, "setting", from_s + 2, send="DISP:WIND:TRAC:Y:RLEV:OFFS 0")
        with pytest.raises(SettingChanged, match=r"-20 dB for .*RLEV:OFFS"):
            measure(bench, long)


@pytest.mark.parametrize(
    ("dwell_s", "words"), [(10, "ended the measurement after"), (0.5, "lost its result")]
)
def test_a_measurement_that_somebody_aborts_does_not_count(tmp_path, mocker, dwell_s, words):
    with opened(tmp_path, "rs-esr") as bench:
        esr, sleep = simulator_of(bench), bench.clock.sleep
        mocker.patch.object(bench.clock, "sleep", lambda seconds: (esr.respond(b"ABOR"), sleep(seconds)))
        with pytest.raises(InstrumentFault, match=words):
            measure(bench, ReceiverSettings(9e3, ("peak",), dwell_s))


def test_the_local_key_during_a_scan_shows_in_the_event_status(tmp_path):
    with opened(tmp_path, "rs-esr") as bench:
        esr = simulator_of(bench)
        esr.add_command("PRESS", lambda: setattr(esr.status, "event_status", esr.status.event_status | 0x40))
        plant(bench, "setting", 0.01, send="PRESS")
        with pytest.raises(SettingChanged, match="manual operation"):
            scan(bench)


def test_a_model_without_some_settings_still_opens(tmp_path):
    def refuse(*_):
        raise ScpiError(-113)

    with opened(tmp_path, "rs-esr") as bench:
        for header in ("INP:TYPE?", "INP:COUP?", "FREQ:OFFS?", "CORR:TRAN:ACT?", "SYST:KLOC"):
            simulator_of(bench).add_command(header, refuse)
        bench.reconnect()
        assert scan(bench) == pytest.approx(LEVEL, abs=1)


def test_a_transducer_that_outlasts_the_reset_is_refused(tmp_path):
    with opened(tmp_path, "rs-esr") as bench:
        simulator_of(bench).add_command("CORR:TRAN:ACT?", lambda: "'ENV216'")
        with pytest.raises(BenchError, match="transducer factor 'ENV216'"):
            bench.reconnect()


@pytest.mark.parametrize("driver", ["rs-esr", "keysight-mxe", "rigol-dsa800", "keysight-infiniium"])
@pytest.mark.parametrize("ending", ["normally", "stopped", "link dropped"])
def test_the_panel_is_locked_until_the_bench_closes(tmp_path, driver, ending):
    with suppress(BenchError), opened(tmp_path, driver) as bench:
        bench["receiver"]
        simulator = simulator_of(bench)
        was_locked = simulator.is_panel_locked
        if ending == "stopped":
            bench.clock.stop(BenchError("stop"))
        if ending == "link dropped":
            bench.simulation.inject(NthMessage(1, "drop_before"))
    assert (was_locked, simulator.is_panel_locked) == (True, False)


@pytest.mark.parametrize("driver", RECEIVERS)
@pytest.mark.parametrize("read", [scan, measure])
def test_a_frozen_receiver_is_named_even_after_reconnecting(tmp_path, driver, read):
    with opened(tmp_path, driver) as bench:
        read(bench)
        plant(bench, "freeze")
        for _ in range(2):
            with pytest.raises(InstrumentFault, match="is frozen"):
                read(bench)
            bench.reconnect()


def test_a_frozen_click_receiver_falls_behind(tmp_path):
    with opened(tmp_path, "scpi-click-receiver") as bench:
        bench["other"].start([150e3], [40])
        bench.clock.sleep(3)
        bench["other"].read(0)
        plant(bench, "freeze")
        bench.clock.sleep(10)
        with pytest.raises(InstrumentFault, match="fallen behind"):
            bench["other"].read(0)


def test_a_steady_signal_that_reads_the_same_twice_is_not_called_frozen(tmp_path, mocker):
    with opened(tmp_path, "rs-esr") as bench:
        array = bench["receiver"].scpi.array
        mocker.patch.object(bench["receiver"].scpi, "array", lambda *query: array(*query).round(1))
        assert [measure(bench) for _ in range(3)] == [LEVEL] * 3


@pytest.mark.parametrize("driver", RECEIVERS)
def test_a_damaged_input_reads_low(tmp_path, driver):
    with opened(tmp_path, driver) as bench:
        plant(bench, "loss", size=6)
        assert measure(bench) == pytest.approx(LEVEL - 6, abs=0.3)
        plant(bench, "kill")
        assert measure(bench) < LEVEL - 25


@pytest.mark.parametrize("comes_back", [False, True])
def test_a_run_repeats_the_step_and_gives_up_if_the_change_keeps_coming(tmp_path, comes_back):
    (tmp_path / "ours.csv").write_text("Frequency (kHz),QP (dBuV)\n150,64\n300,64\n", "utf-8")
    session = {"monitors": None, "plan": {"limits": [{"file": "ours.csv", "port": "mains"}]}}
    change = {"kind": "setting", "at": "receiver", "send": "UNIT:POW DBM"}
    scene = TONE | {"mishaps": [change | {"after": f"{n} s"} for n in range(1, 200 if comes_back else 2)]}
    watcher = Watcher()
    files = {"session": session, "bench": changes_for("rs-esr"), "scene": scene}
    run = partial(simulate, tmp_path, only="9816-2-1/mains/lab/ours/playing", watcher=watcher, **files)
    if comes_back:
        outcome = run().outcome
        assert outcome.verdict == "inconclusive" and "DBM for CALC:UNIT:POW" in outcome.reason.en
    else:
        assert run().outcome.worst.level == pytest.approx(LEVEL, abs=0.1)
    assert any("now has DBM" in warning for warning in watcher.warnings)
