"""What each pulse method really applies, by the simulated world's account."""

from collections import Counter
from itertools import pairwise, product

import pytest
from immunity import only_instruments, weak
from pulse_runs import SHORT_ROWS, SLOW_HEARTBEAT, received, run_short, seeded_scene_errors
from simulated import Watcher, merged, simulate

from emclab.planner import make_plan
from emclab.rulebook.entry import ANNEXES
from emclab.rulebook.requirements.reader import requirements_of
from emclab.runner import resume
from emclab.sequence_api import find_sequence
from emclab.sequences.immunity.pulses.train import PulseSequence
from emclab.session import PlannedTest, load_session
from emclab.session.model import Port
from emclab.simulators.wire import NthMessage

BOTH = ("positive", "negative")


@pytest.fixture
def example(tmp_path, repository):
    def run(name, only, session=None, **options):
        session = merged({"monitors": [SLOW_HEARTBEAT]}, session)
        bench = only_instruments("eut_console", "esd", "pulse_generator")
        base = repository / "examples" / f"{name}.toml"
        return simulate(tmp_path, base=base, only=only, session=session, bench=bench, **options)

    return run


def counts(world, *fields):
    found = Counter()
    for pulse in received(world):
        found[tuple(getattr(pulse.disturbance, field) for field in fields)] += pulse.count
    return dict(found)


def test_esd_goes_to_every_point_and_plane_with_the_high_voltage_off_for_each_move(example):
    moves = []

    def watch_hands(bench):
        ask = bench.operator.ask

        def asked(*arguments, topic, **details):
            moves.extend([bench.simulation.world.outputs_on()] if topic == "arrange" else [])
            return ask(*arguments, topic=topic, **details)

        bench.operator.ask = asked

    points = {"settings": {"9610-4-2": {"contact_points": ["screw"], "air_points": ["key"]}}}
    done = example("multimedia", "4-2", points, watcher=Watcher(on_bench=watch_hands))
    planes = [f"{plane} {side}" for plane in ("HCP", "VCP") for side in ("front", "rear", "left", "right")]
    contact = product([f"contact {point}" for point in ("screw", *planes)], [4000], BOTH)
    air = product(["air key"], [2000, 4000, 8000], BOTH)
    assert counts(done.world, "position", "level", "polarity") == dict.fromkeys([*contact, *air], 10)
    assert moves == [[]] * 10
    assert done.outcome.verdict == "pass"


@pytest.mark.parametrize("climate", [{"humidity": "75 %"}, {"pressure": None}])
def test_air_discharge_needs_its_climate(example, climate):
    done = example("multimedia", "4-2", {"climate": climate})
    assert done.outcome.verdict == "inconclusive"
    assert "[climate]" in done.outcome.reason.en
    assert {position.split()[0] for (position,) in counts(done.world, "position")} == {"contact"}


@pytest.mark.parametrize("points", [{"air_points": None}, {"air_points": [], "contact_points": []}])
def test_esd_needs_its_points(example, points):
    assert example("multimedia", "4-2", {"settings": {"9610-4-2": points}}).outcome.verdict == "inconclusive"


def test_an_unattended_gun_is_not_charged_for_air_discharge(tmp_path):
    row, wiring = SHORT_ROWS["9610-4-2"] | {"method": "9610-4-2"}, {"esd": "buttons", "esd_tip": "air"}
    done = run_short(tmp_path, row, session={"wiring": wiring}, unattended=True)
    assert "needs an operator" in done.outcome.reason.en
    assert done.world.simulators["esd"].engine.starts == 0


def test_bursts_last_a_minute_for_each_polarity(example):
    done = example("multimedia", "4-4")
    places = [("mains", "all 5/50", 1000), ("lan", "clamp 5/50", 500)]
    expected = {(*place, polarity): 200 for place, polarity in product(places, BOTH)}
    assert counts(done.world, "port", "position", "level", "polarity") == expected
    assert done.run.verdict == "pass"


def test_surges_take_each_coupling_angle_and_lower_level_a_minute_apart(example, repository):
    done = example("multimedia", "4-5")
    places = [
        *product(["L-N 1.2/50"], [500, 1000]),
        *product(["L-PE 1.2/50", "N-PE 1.2/50"], [500, 1000, 2000]),
    ]
    expected = {(*place, *rest): 5 for place, *rest in product(places, BOTH, [0, 90, 180, 270])}
    assert counts(done.world, "position", "level", "polarity", "phase_deg") == expected
    times_s = [pulse.at_s for pulse in received(done.world)]
    assert all(later - earlier == pytest.approx(60) for earlier, later in pairwise(times_s))
    assert done.outcome.verdict == "pass"
    session = load_session(repository / "examples" / "multimedia.toml")
    estimate_s = find_sequence(make_plan(session, only="4-5").tests[0], session).estimate_s(None)
    assert estimate_s == pytest.approx(done.run.bench_time_s, rel=0.01)


def test_an_annex_can_give_each_polarity_its_own_angle(example):
    done = example("annexes/5", "4-5")
    assert set(counts(done.world, "polarity", "phase_deg")) == {("positive", 90), ("negative", 270)}


@pytest.mark.parametrize(("pulse", "level", "verdict"), [("1", 75, "pass"), ("2a", 37, "fail")])
def test_vehicle_pulses_are_judged_by_annex_4(example, pulse, level, verdict):
    """A function that stops and comes back meets its C, required of pulse 1, but not its B."""
    done = example(
        "annexes/4",
        "7637-2",
        scene=weak(method="7637-2", position=f"pulse-{pulse}", threshold=level, effects=["function-stopped"]),
    )
    assert done.outcome.verdict == verdict
    assert counts(done.world, "level", "polarity") == {
        (75, "negative"): 500, (37, "positive"): 500, (10, "positive"): 10,
        (112, "negative"): 36_000, (75, "positive"): 36_000, (6, "negative"): 1,
    }  # fmt: skip


def test_resume_fires_only_the_train_that_was_cut_short(example):
    watcher = Watcher(NthMessage(2, "reboot", matching="INIT"))
    done = example("multimedia", "4-4/mains", watcher=watcher)
    assert done.outcome.verdict == "inconclusive"
    assert resume(done.run, listener=(again := Watcher())).verdict == "pass"
    assert counts(again.world, "polarity") == {("negative",): 200}


@pytest.mark.parametrize("seed", range(12))
def test_a_planted_susceptibility_is_found_and_classed(tmp_path, seed):
    assert seeded_scene_errors(tmp_path, seed)[0] == []


def test_every_pulse_requirement_of_every_annex_has_its_shots(repository):
    session = load_session(repository / "examples" / "annexes" / "12.toml")
    requirements = [
        r for annex in ANNEXES for r in requirements_of(annex) if r.method in SHORT_ROWS and r.level
    ]
    assert {requirement.method for requirement in requirements} == set(SHORT_ROWS)
    distinct = {str((r.method, r.ports, r.parameters())): r for r in requirements}
    for requirement in distinct.values():
        for kind in {kind if kind[:3] in ("ac-", "dc-") else "signal" for kind in requirement.ports}:
            port = Port(kind, kind, lines={"ac": ("L1", "L2", "L3", "N"), "dc": ("+", "-")}.get(kind[:2], ()))
            test = PlannedTest(
                "id",
                "immunity",
                requirement.method,
                requirement.name,
                (),
                port,
                "on",
                requirements=(requirement,),
            )
            sequence = find_sequence(test, session)
            assert isinstance(sequence, PulseSequence)
            assert max(stress.level for stress in sequence.stresses) == requirement.level, requirement.id


def test_guided_tests_are_marked_as_entered_by_hand(example):
    done = example(
        "annexes/18",
        ["aircraft-induced", "aircraft-lightning-induced", "compass-deflection"],
        {"monitors": []},
    )
    assert done.run.verdict == "pass"
    assert all(test.outcome.entered_by_hand for test in done.run.tests)


def test_no_cable_bundle_is_tested_once_the_pins_have_failed(example):
    scene = weak(
        method="aircraft-lightning-induced",
        position="pin",
        threshold=1,
        response="latches",
        effects=["hazard"],
    )
    done = example("annexes/18", "aircraft-lightning-induced/power", scene=scene)
    assert done.outcome.verdict == "fail"
    assert set(counts(done.world, "position")) == {("pin",)}


def test_a_guided_test_needs_somebody(example):
    assert example("annexes/18", "aircraft-induced", unattended=True).run.verdict == "inconclusive"


@pytest.mark.parametrize(
    ("category", "compass", "verdict", "said"),
    [
        ("2", {"one_degree_at": "0.29 m"}, "pass", "at 0.3 m; 1.00°"),
        ("2", {"one_degree_at": "0.31 m"}, "fail", "at 0.3 m; 1.00°"),
        ("2", {"one_degree_at": "0.31 m", "earth_field": 24}, "fail", "0.60° is allowed"),
        ("5", {"one_degree_at": "4 m"}, "pass", "at 4 m"),
    ],
)
def test_compass_deflection(example, category, compass, verdict, said):
    session = {"product": {"aircraft_magnetic_category": category}}
    outcome = example("annexes/18", "compass-deflection", session, scene={"compass": compass}).outcome
    assert outcome.verdict == verdict
    assert said in outcome.reason.en
