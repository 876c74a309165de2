"""One contract for every turntable, mast, slide and RF switch, over sockets and serial ports."""

import os

import numpy as np
import pytest
from simulated import write_toml

from emclab.bench import open_bench
from emclab.errors import BenchError, InputError, InstrumentFault, Interrupted, NeedsOperator
from emclab.roles.operator import Operator
from emclab.simulators.wire import NthMessage
from emclab.simulators.world.motion import Motion

SERIAL = {"address": "ASRL1::INSTR"}
CONTROLLERS = {
    "2090": {"driver": "ets-2090"},
    "2090 serial": {"driver": "ets-2090", **SERIAL},
    "emcenter": {"driver": "ets-emcenter"},
    "emcenter serial, silent": {
        "driver": "ets-emcenter",
        "terminator": "lf",
        "acknowledges": False,
        **SERIAL,
    },
    "co3000": {"driver": "innco-co3000"},
    "co3000 serial": {"driver": "innco-co3000", **SERIAL},
    "ncd": {"driver": "maturo-ncd"},
    "ncd serial": {"driver": "maturo-ncd", "terminator": "lf", **SERIAL},
}
SLIDE_CHANNELS = {"ets-emcenter": "2A", "innco-co3000": "X1", "maturo-ncd": 4}
MOVES = [("turntable", 123.0, 12), ("mast", 2.57, 0.2), ("slide", 3.2, 0.2)]  # axis, target, speed

motorised = pytest.mark.parametrize("kind", CONTROLLERS)
every_kind = pytest.mark.parametrize("kind", [*CONTROLLERS, "manual"])


def instruments(kind):
    if kind == "manual":
        return {axis: {"driver": f"manual-{axis}"} for axis, *_ in MOVES}
    controller = CONTROLLERS[kind] | {"timeout": "2 s"}
    if controller["driver"] == "ets-2090":  # an address for each axis
        axes = {axis: {"driver": axis, "controller": f"{axis}_2090"} for axis, *_ in MOVES}
        return axes | {axis["controller"]: controller for axis in axes.values()}
    axes = {axis: {"driver": axis, "speed_step": 8} for axis, *_ in MOVES}
    axes["slide"]["channel"] = SLIDE_CHANNELS[controller["driver"]]
    return axes | {"controller": controller}


@pytest.fixture
def bench_of(tmp_path):
    opened = []

    def open_with(tables, scene=None, **options):
        lab = write_toml(tmp_path / "lab.toml", {"instruments": tables})
        opened.append(open_bench(lab, simulate=True, scene=scene, **options))
        return opened[-1]

    yield open_with
    for bench in opened:
        bench.close()


def motors(bench):
    return bench.simulation.world.part(Motion).motors


def truly_at(bench, axis):
    return bench.simulation.world.part(Motion).position_at(axis, np.array([bench.clock.now()]))[0]


@every_kind
def test_each_axis_arrives_at_its_real_speed_and_keeps_to_its_soft_limits(bench_of, kind):
    bench = bench_of(instruments(kind))
    for name, target, speed in MOVES:
        axis = bench[name]
        distance, began_s = target - axis.position(), bench.clock.now()
        axis.move_to(target)
        assert truly_at(bench, name) == pytest.approx(target) == axis.position()
        if axis.is_motorised:
            assert distance / speed < bench.clock.now() - began_s < distance / speed + 3
        for outside in (axis.travel[0] - 0.01, axis.travel[1] + 0.01, float("nan")):
            with pytest.raises(BenchError, match=name):
                axis.move_to(outside)
        assert truly_at(bench, name) == pytest.approx(target)
    assert bench.simulation.world.outputs_on() == []
    if kind != "manual" and os.name == "posix":
        address = next(iter(bench.simulation.addresses.values()))
        assert address.startswith("ASRL") == ("serial" in kind)


@every_kind
def test_the_mast_turns_its_antenna(bench_of, kind):
    bench = bench_of(instruments(kind))
    world = bench.simulation.world
    for polarisation in ("vertical", "horizontal"):
        bench["mast"].polarise(polarisation)
        assert world.outputs_on() == []
        if kind == "manual":
            assert world.setup["polarisation"] == polarisation
        else:
            assert motors(bench)["mast"].is_vertical == (polarisation == "vertical")


@motorised
def test_a_stall_is_a_fault_that_stops_the_mast_and_the_next_try_works(bench_of, kind):
    bench = bench_of(instruments(kind), {"positioners": {"stalls": [{"axis": "mast", "at": 2.5}]}})
    with pytest.raises(InstrumentFault, match=r"mast stalled at 2\.5 m, on its way to 4 m"):
        bench["mast"].move_to(4)
    assert bench.clock.now() < 7.5 + 10
    assert bench.simulation.world.outputs_on() == []
    bench["mast"].move_to(4)
    assert truly_at(bench, "mast") == 4


@motorised
def test_a_slow_table_times_out_by_its_distance_and_speed(bench_of, kind):
    bench = bench_of(instruments(kind), {"positioners": {"speed_factor": 0.2}})
    with pytest.raises(InstrumentFault, match="ran out of time"):
        bench["turntable"].move_to(360)
    assert bench.clock.now() == pytest.approx(1.5 * 30 + 10, abs=5)
    assert bench.simulation.world.outputs_on() == []


@motorised
def test_two_axes_move_at_once_and_a_stop_request_halts_both(bench_of, kind):
    bench = bench_of(instruments(kind))
    table, mast = bench["turntable"], bench["mast"]
    with pytest.raises(Interrupted), table.moving_to(300), mast.moving_to(4):
        bench.clock.sleep(5)
        assert 50 < table.position() < 80
        assert 1.9 < mast.position() < 2.2
        bench.clock.stop(Interrupted())
    assert bench.simulation.world.outputs_on() == []
    assert truly_at(bench, "turntable") < 100


@motorised
def test_axes_that_were_never_opened_can_be_made_safe(bench_of, kind):
    bench = bench_of(instruments(kind))
    for name, target, _ in MOVES:
        motors(bench)[name].seek(target)
        bench.driver(name)
    assert bench.simulation.world.outputs_on()
    bench.make_safe()
    assert bench.simulation.world.outputs_on() == []


@pytest.mark.parametrize("kind", ["2090", "emcenter", "co3000", "ncd"])
def test_the_controllers_own_limit_and_a_dropped_link_leave_nothing_moving(bench_of, kind):
    tables = instruments(kind)
    tables["turntable"]["highest"] = "500 deg"
    bench = bench_of(tables)
    with pytest.raises(BenchError, match="refused"):
        bench["turntable"].move_to(450)
    with pytest.raises(InstrumentFault), bench["turntable"].moving_to(200):
        bench.simulation.inject(NthMessage(1, "drop_before", matching="[CR]P"))
    assert bench.simulation.world.outputs_on() == []
    assert truly_at(bench, "turntable") < 20


def test_a_refusal_that_comes_during_the_ncds_gap_is_not_lost(bench_of, mocker):
    tables = instruments("ncd")
    tables["turntable"]["highest"] = "500 deg"
    bench = bench_of(tables)
    turntable, sleep = bench["turntable"], bench.clock.sleep
    mocker.patch.object(bench.clock, "sleep", lambda seconds: (bench.clock.pause(0.02), sleep(seconds)))
    with pytest.raises(BenchError, match="refused"):
        turntable.move_to(450)


def test_a_mast_that_runs_the_wrong_way_is_stopped(bench_of):
    bench = bench_of(instruments("co3000"))
    bench["mast"].move_to(3)
    with pytest.raises(InstrumentFault, match="wrong way"), bench["mast"].moving_to(4):
        motors(bench)["mast"].seek(1)
    assert truly_at(bench, "mast") > 2.5


def test_a_wrong_polarisation_coding_is_a_fault_and_never_a_swap(bench_of):
    tables = instruments("emcenter")
    tables["controller"]["vertical_reply"] = 1
    with pytest.raises(InstrumentFault, match="to vertical did not finish"):
        bench_of(tables)["mast"].polarise("vertical")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"channel": "MA1 DV;GO"}, "no channel"),
        ({"lowest": "5 m"}, "must be under"),
        ({"controller": "turntable"}, "no positioner controller"),
    ],
)
def test_a_bad_axis_is_refused_by_name(bench_of, keys, words):
    tables = instruments("co3000")
    tables["mast"] |= keys
    with pytest.raises(InputError, match=rf"instruments\.mast.*{words}"):
        bench = bench_of(tables)
        try:
            bench["mast"]
        finally:
            bench.forget("mast")


def test_a_manual_axis_needs_an_operator(bench_of):
    with pytest.raises(NeedsOperator, match='turntable = "45 deg"'):
        bench_of(instruments("manual"), operator=Operator())["turntable"].move_to(45)


@pytest.mark.parametrize(
    "switch", [{"driver": "rs-osp"}, {"driver": "rs-osp", **SERIAL}, {"driver": "manual-switch"}]
)
def test_a_switch_makes_the_route_of_each_path(tmp_path, switch):
    routes = {"one": "F01M01(0101)", "other": "F01M01(0201,0102)"}
    paths = {name: {"kind": "antenna", "route": route} for name, route in routes.items()}
    lab = write_toml(tmp_path / "lab.toml", {"instruments": {"switch": switch}, "paths": paths})
    with open_bench(lab, simulate=True) as bench:
        for route in [*routes.values(), routes["one"]]:
            bench["rf_switch"].select(route)
            assert bench.simulation.world.setup["switch"] == route


def test_a_stuck_relay_and_a_bad_route_are_noticed(bench_of):
    switch = bench_of({"switch": {"driver": "rs-osp"}}, {"switches": {"stuck": True}})["switch"]
    with pytest.raises(InstrumentFault, match="did not switch"):
        switch.select("F01M01(0201)")
    with pytest.raises(InputError, match="no route"):
        switch.select("F01M01(0201));*RST")
    with pytest.raises(BenchError, match="-224"):
        switch.select("F01M01(0901)")
