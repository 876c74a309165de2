import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import date

import pytest
from night_runs import CONDUCTED_BENCH, NIGHTLY, RF_BENCH, keys_of, keywords, rf_session, write_files
from served import serving
from simulated import Watcher, merged, write_bench, write_session

from emclab.bench import load_bench_file, open_bench
from emclab.errors import BenchError, InputError, Interrupted
from emclab.record import Run
from emclab.runner import resume, run, start_run
from emclab.runner.folder import claimed
from emclab.runner.snapshot import restore, snapshot
from emclab.sequence_api import Listener
from emclab.session import load_session
from emclab.simulators.pulse_generators.engine import PulseBench


class StopAtStep(Listener):
    def __init__(self, number=2):
        self.left = number

    def run_started(self, bench, folder):
        self.bench = bench

    def progress(self, fraction, activity):
        self.left -= bool(activity)
        if not self.left:
            self.bench.clock.stop(Interrupted())


def stopped(folder, session, lab, only="9816-2-1", **options):
    options = {"simulate": True, "listener": StopAtStep()} | options
    with pytest.raises(Interrupted, match="carry on with `emclab resume"):
        run(session, lab, only=only, out=folder / "run", **options)
    return Run(folder / "run")


@pytest.fixture
def files(tmp_path):
    (tmp_path / "cable.csv").write_text("Frequency (MHz),Loss (dB)\n0.009,0.1\n30,0.5\n", "utf-8")
    cable = {"paths": {"mains": {"corrections": [{"file": "cable.csv", "kind": "loss"}]}}}
    return write_files(tmp_path, keywords("conducted", tmp_path) | {"bench": merged(CONDUCTED_BENCH, cable)})


def test_it_goes_on_from_another_folder_and_repeats_nothing(tmp_path, files, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = stopped(tmp_path, "session.toml", "lab.toml")
    kept = keys_of(first)
    assert (len(kept), first.exit_status) == (1, 3)
    monkeypatch.chdir(tmp_path / "run")
    done = resume(".", listener=(counter := StopAtStep(100)))
    assert (done.verdict, keys_of(done)[:1]) == ("pass", kept)
    assert 100 - counter.left == len(keys_of(done)) - 1


def test_a_changed_file_or_plan_is_refused(tmp_path, files, monkeypatch):
    earlier = stopped(tmp_path, *files)
    checksum = earlier.checksum()
    for name, old, new in (
        ("cable.csv", "0.5", "0.4"),
        ("lab.toml", "ENV432", "ENV216"),
        ("session.toml", '"B"', '"A"'),
    ):
        text = (file := tmp_path / name).read_bytes()
        file.write_bytes(text.replace(old.encode(), new.encode()))
        with pytest.raises(InputError, match=f"{name}.* has changed"):
            resume(earlier)
        file.write_bytes(text)
    monkeypatch.setattr("emclab.rulebook.limits.limit.Limit.to_json", lambda limit: {"amended": True})
    with pytest.raises(InputError, match="the plan for 9816-2-1/mains/playing has changed"):
        resume(earlier)
    assert earlier.checksum() == checksum


def test_a_run_of_python_objects_is_resumed_as_they_were(tmp_path, files):
    session, bench = load_session(files[0]), load_bench_file(files[1])
    stricter = replace(
        session, file=None, files=(), changes=session.changes.model_copy(update={"margin_db": 40.0})
    )
    earlier = stopped(tmp_path, stricter, bench)
    other = replace(bench.instruments["receiver"], calibration_due=date(2999, 1, 1))
    with pytest.raises(InputError, match="the instrument receiver has changed"):
        resume(earlier, lab=replace(bench, instruments=bench.instruments | {"receiver": other}))
    assert resume(earlier.folder).verdict == "fail"


def test_a_run_of_another_release_is_refused_before_its_classes_are_restored(tmp_path, files):
    earlier = stopped(tmp_path, load_session(files[0]), load_bench_file(files[1]))
    with closing(sqlite3.connect(earlier.file)) as connection, connection:
        connection.execute("UPDATE facts SET value = ? WHERE key = 'emclab'", ('"0.0.1"',))
        moved = ("emclab.session.model.", "emclab.moved.")
        connection.execute("UPDATE facts SET value = replace(value, ?, ?) WHERE key = 'request'", moved)
    assert "emclab.moved." in str(Run(earlier.file).facts["request"])
    with pytest.raises(InputError, match=r"begun with emclab 0\.0\.1"):
        resume(earlier)


def test_the_whole_shipped_bench_survives_a_snapshot(tmp_path):
    bench = load_bench_file(write_bench(tmp_path))
    assert snapshot(restore(snapshot(bench))) == snapshot(bench)
    assert restore(snapshot(load_session(NIGHTLY))) == load_session(NIGHTLY)


def test_another_instrument_or_calibration_is_refused(tmp_path):
    earlier = stopped(tmp_path, *write_files(tmp_path, keywords("rf", tmp_path)), only="9610-4-6")

    def swap(bench):
        simulator = bench.simulation.world.simulators["forward_sensor"]
        simulator.identity = simulator.identity.replace("000000", "123456")

    with pytest.raises(BenchError, match=r"forward_sensor has changed.*123456"):
        resume(earlier, listener=Watcher(on_bench=swap))
    (file,) = (earlier.folder / "calibrations").rglob("*.json")
    text = file.read_text("utf-8")
    file.write_text(text.replace('"step_percent":1.0', '"step_percent":0.9'), "utf-8")
    with pytest.raises(InputError, match="calibration of cdn has changed"):
        resume(earlier)
    file.write_text(text, "utf-8")
    assert resume(earlier).exit_status == 0


def test_simulators_may_be_restarted_on_other_ports(tmp_path, monkeypatch):
    monkeypatch.setattr("emclab.bench.guard.Guard.ensure", lambda *_: None)  # saves starting two processes
    session = write_session(
        tmp_path, rf_session(stop="160 kHz", dwell="0.05 s", watch_after="0 s"), base=NIGHTLY
    )
    with serving(tmp_path, RF_BENCH) as first:
        earlier = stopped(tmp_path, session, first.file, "9610-4-6", simulate=False, unattended=True)
        with serving(tmp_path, RF_BENCH) as second:
            assert second.addresses != first.addresses
            done = resume(earlier)
    assert (done.verdict, done.simulated) == ("pass", True)


def test_a_train_that_was_cut_short_is_fired_again_only_if_asked(tmp_path):
    def interrupt(device, message):
        if b"INIT" in message:
            watcher.bench.clock.stop(Interrupted())

    def fired(watcher):
        return watcher.world.part(PulseBench).engine("pulse_generator").total

    files, watcher = write_files(tmp_path, keywords("surge", tmp_path)), Watcher(interrupt)
    earlier = stopped(tmp_path, *files, only=(), listener=watcher, unattended=True)
    unasked = resume(earlier, listener=(watcher := Watcher()))
    assert (unasked.verdict, fired(watcher)) == ("inconclusive", 3)  # only the other polarity's three
    assert "--repeat-pulses" in unasked.tests[0].reason.en
    assert any("began to fire" in event.message for event in unasked.events)
    asked = resume(earlier, repeat_pulses=True, listener=(watcher := Watcher()))
    assert (asked.verdict, fired(watcher)) == ("pass", 3)
    assert "cut short and applied again" in asked.deviations[-1].en


def test_a_second_run_never_overwrites_a_first(tmp_path, files, monkeypatch):
    first = stopped(tmp_path, *files)
    checksum = first.checksum()
    with pytest.raises(InputError, match="already holds a run"):
        run(*files, simulate=True, out=first.folder)
    (rival := tmp_path / "rival").mkdir()
    with claimed(rival), pytest.raises(BenchError, match="in use"):  # it has yet to write its record
        run(*files, simulate=True, out=rival)
    assert first.checksum() == checksum


def test_a_disk_that_fills_leaves_a_record_to_resume(tmp_path, files):
    with (
        pytest.raises(BenchError, match=r"cannot be written .*disk is full.*Free some disk space"),
        start_run(*files, simulate=True, only="9816-2-1", out=tmp_path / "run") as active,
    ):
        connection = active._writer._connection
        pages = connection.execute("PRAGMA page_count").fetchone()[0]
        connection.execute(f"PRAGMA max_page_count = {pages + 120}")  # room for one prescan
        active.run_all()
    assert (Run(tmp_path / "run").verdict, bool(keys_of(Run(tmp_path / "run")))) == ("inconclusive", True)
    assert resume(tmp_path / "run").exit_status == 0


def test_a_half_written_record_is_read_in_a_read_only_folder(tmp_path, files, monkeypatch):
    earlier = stopped(tmp_path, *files)
    (archive := tmp_path / "archive").mkdir()
    with closing(sqlite3.connect(earlier.file)) as killed:
        killed.execute("PRAGMA cache_size = 1")  # so that the change reaches the file before it is committed
        killed.execute("UPDATE arrays SET data = zeroblob(length(data))")
        for file in earlier.folder.glob("record.sqlite*"):
            (archive / file.name).write_bytes(file.read_bytes())
    connect = sqlite3.connect

    def read_only(file, **options):  # permissions would not bind an administrator
        return (
            connect(f"{file.as_uri()}?mode=ro", uri=True)
            if str(archive) in str(file)
            else connect(file, **options)
        )

    monkeypatch.setattr(sqlite3, "connect", read_only)
    assert Run(archive).checksum() == earlier.checksum()
    assert (archive / "record.sqlite-journal").exists()


def test_tests_run_one_at_a_time_on_a_bench_that_stays_open(tmp_path, files):
    with open_bench(files[1], simulate=True) as bench:
        with start_run(files[0], bench, out=tmp_path / "run") as active:
            emission, immunity = (test.id for test in active.tests)
            assert "the bench has no" in active.run_test(immunity).reason.en
            assert [test.is_finished for test in active.record.tests] == [False, True]
            verdict, sent = active.run_test(emission).verdict, bench.messages_sent
            assert (active.run_test(emission).verdict, bench.messages_sent) == (verdict, sent)
        assert "SIMULATED" in bench["receiver"].identify()
    assert Run(tmp_path / "run").simulated
