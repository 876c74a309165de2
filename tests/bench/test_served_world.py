"""Served simulators see what the operator changes by hand."""

import socket
from dataclasses import replace

import pytest
from night_runs import CONDUCTED_BENCH
from served import serving
from simulated import write_bench

from emclab.bench import load_bench_file, open_bench
from emclab.bench.served_world import ServedWorld
from emclab.errors import BenchError, InputError
from emclab.roles.operator import Operator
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
