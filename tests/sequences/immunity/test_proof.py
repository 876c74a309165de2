"""Monitors that do not see the EUT, and the proof that shows it."""

import pytest
import supply_runs
from immunity import HEARTBEAT, only_instruments, weak
from pulse_runs import received, short_run
from rf_scenes import ANNEXES
from simulated import Watcher, simulate

from emclab.errors import InputError, Interrupted
from emclab.monitoring.steadiness import Steadiness
from emclab.runner import resume
from emclab.simulators.eut import SimulatedEut
from emclab.simulators.world.mishaps import Mishap

PROVED = HEARTBEAT | {"prove": True}
HALTS = HEARTBEAT | {"stop": "HALT"}
STREAM = {"kind": "heartbeat", "expect": "ALIVE *", "interval": "1 s", "recovery": "3 s"}
METER = {"kind": "reading", "low": 4.75, "high": 5.25}
LATCHES = weak(method="4-5", threshold="800 V", response="latches")
FROZEN = {"kind": "freeze", "at": "eut_console"}


def run(folder, *monitors, mishaps=(), scene=None, lab=None, **options):
    dmm = {"instruments": {"dmm": {"driver": "eut-meter", "address": ""}}}
    keywords = short_run(folder, session={"monitors": list(monitors)}, bench=dmm, **options)
    keywords["bench"] |= {"lab": lab} if lab else {}
    return simulate(folder, scene=(scene or {}) | {"mishaps": list(mishaps)}, **keywords)


def rows(outcome, topic="monitor"):
    return [check.result for check in outcome.checks if check.topic == topic]


class Prompts(Watcher):
    """Counts how often the EUT is switched, and stops the run at one of those prompts."""

    def __init__(self, stop_at=0):
        super().__init__()
        self.switched, self.stop_at = [], stop_at

    def run_started(self, bench, folder):
        super().run_started(bench, folder)
        ask = bench.operator.ask

        def asking(*question, **details):
            self.switched += [details["eut"]] if "eut" in details else []
            if self.stop_at and len(self.switched) == self.stop_at:
                raise Interrupted
            return ask(*question, **details)

        bench.operator.ask = asking


def test_without_a_proof_a_frozen_console_passes_and_the_report_says_so(tmp_path):
    done = run(tmp_path, HEARTBEAT, scene=LATCHES, mishaps=[FROZEN], watcher=(prompts := Prompts()))
    assert (done.outcome.verdict, prompts.switched) == ("pass", [])
    assert rows(done.outcome) == rows(done.outcome, "eut") == ["not_checked"]


@pytest.mark.parametrize(
    ("monitors", "options"),
    [
        ([PROVED, METER], {}),
        ([STREAM | {"prove": True}], {}),
        ([HALTS, METER], {"unattended": True}),
        ([HEARTBEAT], {"lab": {"required_checks": ["monitor"]}}),
    ],
    ids=["operator", "unasked heartbeat", "line", "required"],
)
def test_sound_monitors_are_proved(tmp_path, monitors, options):
    outcome = run(tmp_path, *monitors, **options).outcome
    assert outcome.verdict == "pass", outcome.reason
    assert rows(outcome) == rows(outcome, "eut") == ["confirmed"]
    assert not outcome.notes


def test_a_function_stops_the_eut_and_may_crash_without_it(tmp_path):
    def eut(bench):
        return bench.simulation.world.part(SimulatedEut)

    monitor = {
        "call": lambda bench: 1 / eut(bench).is_working() > 0,
        "stop": lambda bench: setattr(eut(bench), "is_halted", True),
        "start": lambda bench: eut(bench).reset(),
    }
    outcome = run(tmp_path, monitors=[monitor], unattended=True).outcome
    assert (outcome.verdict, rows(outcome)) == ("pass", ["confirmed"])


def test_a_required_proof_that_nobody_can_make_is_no_pass_until_somebody_comes(tmp_path):
    done = run(tmp_path, HEARTBEAT, lab={"required_checks": ["monitor"]}, unattended=True)
    assert (done.outcome.verdict, rows(done.outcome)) == ("inconclusive", ["not_checked"])
    assert resume(done.run, unattended=False).verdict == "pass"


@pytest.mark.parametrize(
    ("monitor", "mishap"),
    [
        (HALTS, FROZEN),
        (PROVED, {"kind": "swap", "at": "eut_console", "other": "another unit"}),
        ({"kind": "reading", "high": 0.1, "prove": True}, {"kind": "unplug", "at": "dmm"}),
    ],
)
def test_a_blind_monitor_is_named_before_any_stress(tmp_path, monitor, mishap):
    done = run(tmp_path, monitor, mishaps=[mishap], scene=LATCHES)
    assert (done.outcome.verdict, rows(done.outcome)) == ("inconclusive", ["failed"])
    assert f"'{monitor['kind']}': did not notice" in done.outcome.reason.en
    assert not received(done.world)
    assert done.world.part(SimulatedEut).is_working()


def test_every_monitor_has_to_see_the_stop(tmp_path):
    outcome = run(tmp_path, PROVED, METER, mishaps=[{"kind": "swap", "at": "dmm", "other": "x"}]).outcome
    assert outcome.reason.en.startswith("'reading': did not notice")


@pytest.mark.parametrize(("at_step", "verdict"), [("monitors/", "pass"), ("1. ", "inconclusive")])
def test_mending_a_monitor_helps_only_if_it_has_watched_nothing(tmp_path, at_step, verdict):
    class Freezes(Watcher):
        def progress(self, fraction, activity):
            if activity.startswith(at_step):
                self.world.mishaps.planted.append(Mishap(**FROZEN))

    done = run(tmp_path, PROVED, watcher=Freezes())
    assert (done.outcome.verdict, rows(done.outcome)) == ("inconclusive", ["failed"])
    assert resume(done.run).verdict == verdict


@pytest.mark.parametrize(("stop_at", "left"), [(2, 5), (4, 3)])
def test_a_proof_that_was_stopped_is_made_again(tmp_path, stop_at, left):
    with pytest.raises(Interrupted):
        run(tmp_path, PROVED, watcher=Prompts(stop_at))
    outcome = resume(tmp_path / "run", listener=(prompts := Prompts())).tests[0].outcome
    assert (outcome.verdict, rows(outcome), len(prompts.switched)) == ("pass", ["confirmed"], left)


def test_the_proof_after_one_test_serves_the_next(tmp_path):
    keywords = short_run(tmp_path, session={"monitors": [PROVED], "eut": {"modes": ["idle", "busy"]}})
    done = simulate(tmp_path, watcher=(prompts := Prompts()), **keywords)
    assert [test.verdict for test in done.run.tests] == ["pass", "pass"]
    assert prompts.switched == ["off", "on"] * 3


@pytest.mark.parametrize("wiring", [None, {"ac_source": "mains"}], ids=["handed back", "wired for good"])
def test_an_eut_that_the_bench_feeds_is_proved_on_its_supply(tmp_path, wiring):
    def is_fed(bench):
        world = bench.simulation.world
        has_supply = world.setup.get("ac_source") == "none" or bench["ac_source"].state().is_on
        return bool(has_supply and world.eut_is_on)

    session = {"monitors": []} | ({"wiring": wiring} if wiring else {})
    done = supply_runs.run_short(
        tmp_path, "9610-4-11", session=session, monitors=[{"call": is_fed, "prove": True}]
    )
    assert (done.outcome.verdict, rows(done.outcome)) == ("pass", ["confirmed"]), done.outcome.reason
    assert not done.world.outputs_on()


def test_a_stop_needs_a_way_to_start_again(tmp_path):
    with pytest.raises(InputError, match="stop needs start or reset"):
        run(tmp_path, HALTS | {"reset": ""})


@pytest.mark.parametrize(
    ("monitor", "mishap", "said"),
    [
        (METER | {"interval": "60 s"}, {"kind": "freeze", "at": "dmm"}, "seems frozen"),
        (
            HEARTBEAT | {"expect": "STATUS*"},
            {"kind": "swap", "at": "eut_console", "other": "loopback"},
            "own line",
        ),
    ],
)
def test_some_blind_monitors_show_without_a_proof(tmp_path, monitor, mishap, said):
    outcome = run(tmp_path, monitor, mishaps=[mishap], scene=LATCHES).outcome
    assert (outcome.verdict, rows(outcome)[0]) == ("inconclusive", "failed")
    assert said in outcome.reason.en


@pytest.mark.parametrize(
    ("reading", "is_frozen"),
    [
        (lambda n: 5.0012, False),
        (lambda n: 5.0 + 0.01 * (n < 100 and n % 4 == 0), False),
        (lambda n: 5.0012345 + 1e-6 * (n // 40), False),
        (lambda n: 5.0012345, True),
        (lambda n: 5.0012345 + 1e-6 * max(n, 15), True),
        (lambda n: 5.0 + 0.001 * (min(n, 30) % 7), True),
    ],
    ids=["coarse", "flickers and settles", "slow", "fine", "thawed", "was lively"],
)
def test_a_steady_meter_is_told_from_a_frozen_one(reading, is_frozen):
    steadiness, found = Steadiness(), []
    for n in range(300):
        steadiness.add(reading(n), 0.2 * n)
        found.append(steadiness.has_frozen)
    assert any(found) == is_frozen


def test_an_unpowered_eut_is_not_upset_and_only_a_blind_monitor_calls_it_healthy(tmp_path):
    done = run(
        tmp_path, HEARTBEAT, mishaps=[FROZEN, {"kind": "kill", "at": "eut", "lasts": "1 h"}], scene=LATCHES
    )
    assert received(done.world)
    done.world.mishaps.planted.clear()
    assert done.world.part(SimulatedEut).is_working()


def by_hand(folder, only, scene=None, lab=None):
    bench = only_instruments("eut_console") | ({"lab": lab} if lab else {})
    return simulate(folder, only=only, base=ANNEXES / "18.toml", bench=bench, scene=scene).outcome


@pytest.mark.parametrize(
    ("scene", "said"),
    [
        ({"mishaps": [{"kind": "freeze", "at": "eut", "part": "compass"}]}, "needle is stuck"),
        ({"mishaps": [{"kind": "kill", "at": "eut"}]}, "was not working"),
        ({"compass": {"one_degree_at": "0.4 m", "earth_field": 0.3}}, "cannot be the earth's field"),
    ],
)
def test_a_compass_reading_that_means_nothing_is_no_pass(tmp_path, scene, said):
    outcome = by_hand(tmp_path, "compass-deflection", {"compass": {"one_degree_at": "0.4 m"}} | scene)
    assert outcome.verdict == "inconclusive"
    assert said in outcome.reason.en


@pytest.mark.parametrize(
    ("lab", "result"), [(None, "not_checked"), ({"required_checks": ["stress"]}, "confirmed")]
)
def test_a_guided_stress_is_confirmed_only_by_a_measurement(tmp_path, lab, result):
    outcome = by_hand(tmp_path, "aircraft-induced/enclosure", lab=lab)
    assert (outcome.verdict, rows(outcome, "stress")) == ("pass", [result])
