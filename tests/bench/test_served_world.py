"""Served simulators see what the operator changes by hand."""

import json
import socket
from dataclasses import replace

import pytest
from immunity import only_instruments
from night_runs import CONDUCTED_BENCH
from served import running, serving
from simulated import write_bench

from emclab.bench import load_bench_file, open_bench
from emclab.bench.served_world import ServedWorld
from emclab.calibration.path_history import PathHistory
from emclab.errors import BenchError, InputError
from emclab.roles.operator import Operator
from emclab.roles.pulse_generator import Train
from emclab.simulators.world.eut.state import SimulatedEut
from emclab.text import Text


class Person(Operator):
    is_present = True

    def ask(self, question, choices, *, topic, **details):
        return ""


def test_the_world_follows_the_wiring_and_each_change(tmp_path):
    person = Person()
    with serving(tmp_path, CONDUCTED_BENCH) as served, open_bench(served.file, operator=person) as bench:
        person.setup = {"lisn": "AC input"}
        bench["receiver"]
        assert served.world.setup == {"lisn": "AC input"}
        person.arrange(Text("Switch the EUT off."), eut="off")
        assert not served.world.eut_is_on
        person.do(Text("Reset the EUT."), topic="eut-reset")
        assert served.world.part(SimulatedEut).resets == 1
    person.arrange(Text("Switch the EUT on."), eut="on")  # the bench has let go of its operator


def test_a_world_that_has_gone_is_named_and_a_real_bench_never_calls_it(tmp_path):
    person = Person()
    person.setup = {"eut": "on"}
    with serving(tmp_path, CONDUCTED_BENCH) as served:
        file = load_bench_file(served.file)
    with pytest.raises(BenchError, match=r"simulated_world.*Start `emclab simulate` again"):
        ServedWorld(file, person).tell_setup()
    real = {name: replace(one, address="GPIB0::20::INSTR") for name, one in file.instruments.items()}
    ServedWorld(replace(file, instruments=real), person).tell_setup()


def test_the_address_must_be_on_loopback(tmp_path):
    with pytest.raises(InputError, match=r"simulated_world.*127\.0\.0\.1"):
        load_bench_file(write_bench(tmp_path, {"lab": {"simulated_world": "somewhere:80"}}))


@pytest.mark.parametrize("line", [b"*IDN?", b"[]", b'{"topic": "arrange", "details": {"eut": 1}}'])
def test_nonsense_is_refused_and_changes_nothing(tmp_path, line):
    with serving(tmp_path, CONDUCTED_BENCH) as served:
        with socket.create_connection(tuple(served.serve_world().split(":")), 10) as connection:
            connection.sendall(line + b"\n")
            assert connection.recv(1000).startswith(b"refused")
        assert not served.world.setup


def test_stored_path_checks_are_served_and_the_comb_can_be_put_on_by_hand(tmp_path, cli, monkeypatch):
    lab, served = write_bench(tmp_path, CONDUCTED_BENCH), tmp_path / "elsewhere" / "served.toml"
    assert cli("calibrate", "path", "--lab", lab, "--simulate").status == 0
    monkeypatch.setattr("emclab.bench.bench.TerminalOperator", lambda clock: Person())
    with running("-m", "emclab", "simulate", "--lab", lab, "--write", served) as server:
        assert set(json.loads(server.stdout.readline())) == {"receiver"}
        bench = load_bench_file(served)
        history = PathHistory(bench, bench.paths["mains"], simulated=True)
        assert history.standing().state == "valid"
        assert cli("calibrate", "path", "--lab", served).status == 0
        assert len(list(history.newest_first())) == 2
        server.terminate()
        server.wait(20)


def test_pulses_fired_by_hand_reach_the_eut_without_being_waited_for_again(tmp_path):
    changes = only_instruments("receiver", paths=[])
    changes["instruments"]["by_hand"] = {"driver": "manual-pulse-generator"}
    with serving(tmp_path, changes) as served, open_bench(served.file, operator=Person()) as bench:
        bench["by_hand"].load(Train("surge", 1000.0, "negative", "L-PE", 5, 60.0, "1.2/50"))
        bench["by_hand"].start()
        assert len(served.world.part(SimulatedEut).received) == 5
