"""Axes that are not where their controllers say, and controllers that somebody else works."""

import numpy as np
import pytest
from simulated import write_toml

from emclab.bench import open_bench
from emclab.errors import BenchError, InputError, SettingChanged
from emclab.simulators.world.motion import Motion


def bench_with(folder, *mishaps, controller="innco-co3000"):
    axes = ("turntable", "mast")
    tables = {axis: {"driver": axis if controller else f"manual-{axis}"} for axis in axes}
    if controller:
        tables["controller"] = {"driver": controller}
    lab = write_toml(folder / "lab.toml", {"instruments": tables})
    return open_bench(lab, simulate=True, scene={"mishaps": list(mishaps)})


def truly_at(bench, axis):
    return bench.simulation.world.part(Motion).position_at(axis, np.array([bench.clock.now()]))[0]


def send(bench, *commands):
    for command in commands:
        bench.simulation.world.simulators["controller"].respond(command.encode())


@pytest.mark.parametrize("controller", ["innco-co3000", None])
@pytest.mark.parametrize(
    ("mishap", "kept"), [({"kind": "slip", "size": 0.25}, 0.75), ({"kind": "freeze"}, 0)]
)
def test_an_axis_loses_motion_and_still_reports_its_target(tmp_path, controller, mishap, kept):
    with bench_with(tmp_path, mishap | {"at": "mast"}, controller=controller) as bench:
        bench["mast"].move_to(3)
        bench["turntable"].move_to(90)
        assert (bench["mast"].position(), truly_at(bench, "mast")) == (3, pytest.approx(1 + 2 * kept))
        assert truly_at(bench, "turntable") == 90


def test_a_slip_in_the_middle_of_a_move_leaves_an_offset(tmp_path):
    mishap = {"kind": "slip", "at": "turntable", "size": 0.5, "after": "5 s", "lasts": "10 s"}
    with bench_with(tmp_path, mishap) as bench:
        for angle_deg in (360, 100):
            bench["turntable"].move_to(angle_deg)
            assert truly_at(bench, "turntable") == pytest.approx(angle_deg - 0.5 * 10 * 12)


@pytest.mark.parametrize("controller", ["innco-co3000", None])
def test_an_antenna_that_does_not_turn_leaves_the_height_alone(tmp_path, controller):
    mishap = {"kind": "freeze", "at": "mast", "part": "polarisation"}
    with bench_with(tmp_path, mishap, controller=controller) as bench:
        bench["mast"].polarise("vertical")
        bench["mast"].move_to(2)
        bench.confirm_settings()
        motion = bench.simulation.world.part(Motion)
        assert (
            motion.answer("polarisation", (), {"axis": "mast", "places": ["horizontal", "vertical"]})
            == "horizontal"
        )
        assert truly_at(bench, "mast") == 2


def test_a_slip_of_more_than_all_is_refused(tmp_path):
    with pytest.raises(InputError, match="from 0 to 1"):
        bench_with(tmp_path, {"kind": "slip", "at": "mast", "size": 30})


@pytest.mark.parametrize("moves_on", [False, True])
@pytest.mark.parametrize(
    ("controller", "commands", "words"),
    [
        ("innco-co3000", ["LD MA1 DV", "PH"], "no longer holds its antenna vertical"),
        ("maturo-ncd", ["LD 0 DV", "LD 300 CM NP GO"], "stands at 3 m, not the 2 m"),
        ("ets-emcenter", ["1ACP 300"], "stands at 3 m, not the 2 m"),
    ],
)
def test_what_another_client_changes_is_read_back(tmp_path, controller, commands, words, moves_on):
    with bench_with(tmp_path, controller=controller) as bench:
        mast = bench["mast"]
        mast.polarise("vertical")
        mast.move_to(2)
        mast.confirm_settings()
        send(bench, *commands)
        bench.clock.sleep(10)
        if moves_on:
            mast.move_to(2)
        with pytest.raises(SettingChanged, match=words):
            mast.confirm_settings()
        assert mast.is_count_in_doubt == (controller == "ets-emcenter")


def test_a_limit_that_another_client_has_drawn_in_is_an_error(tmp_path):
    with bench_with(tmp_path) as bench:
        mast = bench["mast"]
        send(bench, "LD MA1 DV", "LD 250 CM UL")
        with pytest.raises(BenchError, match="outside its limits"):
            mast.move_to(4)
