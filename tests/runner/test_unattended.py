import shutil
from datetime import date, timedelta
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
from night_runs import NIGHTLY, RF_BENCH, keywords, write_files
from simulated import Watcher, merged, simulate, write_bench

from emclab.bench import InterlockOpen, load_bench_file
from emclab.bench.lock import BenchLock, same_instrument
from emclab.clock import Clock, VirtualClock
from emclab.errors import BenchError
from emclab.runner import run
from emclab.simulators.world.rf.power import RfPower


def test_the_nightly_example_needs_no_hands_and_says_what_it_leaves_out(tmp_path):
    done = run(NIGHTLY, write_bench(tmp_path), simulate=True, unattended=True, out=tmp_path / "run")
    assert [(test.method, test.verdict) for test in done.tests] == [
        ("9816-2-1", "pass"),
        ("9610-4-6", "pass"),
    ]
    assert done.bench_time_s < 180
    assert "left out" in done.deviations[0].en
    assert "steps of 20 %" in done.deviations[1].en
    assert len(done.to_json()["left_out"]) == 6


def test_what_is_not_wired_is_inconclusive(tmp_path):
    own = keywords("rf", tmp_path)
    done = simulate(tmp_path, **merged(own, {"session": {"wiring": {"cdn": "lan"}}}), unattended=True)
    assert (done.run.exit_status, len(done.world.part(RfPower).deliveries)) == (3, 0)
    assert "needs an operator" in done.outcome.reason.en


def test_an_expired_calibration_blocks_the_run_unless_overridden(tmp_path, cli):
    expired = {"instruments": {"forward_sensor": {"calibration_due": date.today() - timedelta(days=1)}}}
    session, lab = write_files(tmp_path, keywords("rf", tmp_path) | {"bench": merged(RF_BENCH, expired)})
    arguments = (session, "--lab", lab, "--simulate", "--only", "9610-4-6", "--junit", tmp_path / "junit.xml")
    blocked = cli("run", *arguments, "--out", tmp_path / "run", "--log-traffic")
    assert (blocked.status, "--allow-expired" in blocked.err) == (4, True)
    assert "AMP_ON" not in (tmp_path / "run" / "traffic.log").read_text("ascii")
    assert ElementTree.parse(tmp_path / "junit.xml").find("testsuite").get("errors") == "2"
    allowed = cli("resume", tmp_path / "run", "--allow-expired", "--json", "--junit", tmp_path / "junit.xml")
    assert allowed.status == 0
    assert any("forward_sensor was used although" in one for one in allowed.json["deviations"])
    assert ElementTree.parse(tmp_path / "junit.xml").find("testsuite").get("errors") == "0"


def test_junit_tells_of_a_run_that_never_began(tmp_path, cli):
    assert cli("run", tmp_path / "gone.toml", "--junit", tmp_path / "junit.xml").status == 2
    assert "gone.toml" in ElementTree.parse(tmp_path / "junit.xml").find(".//error").text


def test_an_open_interlock_blocks_the_run(tmp_path):
    watcher = Watcher(
        on_bench=lambda bench: setattr(bench.simulation.world.part(RfPower), "interlock_is_open", True)
    )
    with pytest.raises(InterlockOpen):
        simulate(tmp_path, **keywords("rf", tmp_path), watcher=watcher)
    assert not watcher.world.part(RfPower).deliveries


def test_a_nearly_full_disk_blocks_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=3_000_000))
    with pytest.raises(BenchError, match="3 MB free"):
        simulate(tmp_path, **keywords("rf", tmp_path))
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    "spellings",
    [
        ("TCPIP::127.0.0.1::5025::SOCKET", "tcpip0::localhost::hislip0::INSTR", "TCPIP0::127.0.0.1::INSTR"),
        ("GPIB0::20::INSTR", "gpib::20"),
        ("ASRL3::INSTR", "COM3", "ASRLCOM3::INSTR"),
    ],
)
def test_one_instrument_has_one_lock_however_it_is_addressed(spellings):
    others = (
        "TCPIP::127.0.0.1::4001::SOCKET",
        "TCPIP::127.0.0.1::gpib0,5::INSTR",
        "GPIB1::20::INSTR",
        "ASRL4::INSTR",
    )
    assert len(set(map(same_instrument, spellings))) == 1
    assert len(set(map(same_instrument, (*spellings, *others)))) == 1 + len(others)


def test_a_bench_stays_locked_until_its_guard_has_done(tmp_path, monkeypatch):
    monkeypatch.setenv("EMCLAB_LOCKS", str(tmp_path / "locks"))
    addressed = merged(RF_BENCH, {"instruments": {"amplifier": {"address": "GPIB0::7::INSTR"}}})
    guard, next_run = (BenchLock(load_bench_file(write_bench(tmp_path, addressed))) for _ in range(2))
    assert guard.take_as_guard()
    with pytest.raises(BenchError, match="in use"):
        next_run.take(VirtualClock())
    guard.release()
    next_run.take(Clock())
    next_run.release()
    assert not list((tmp_path / "locks").iterdir())
