import math
import re

import numpy as np
import pytest
from simulated import Watcher, simulate, write_toml

from emclab.errors import InputError
from emclab.simulators.wire import NthMessage
from emclab.simulators.world.loads import MainsLoad

SUPPLY = {"voltage": "220 V", "frequency": "60 Hz"}
DRIVE = {
    "kinds": ["drive"],
    "category": "C2",
    "drive_environment": "first",
    "rated_voltage": "220 V",
    "rated_current": "10 A",
    "light_load_current": "3 A",
    "industrial_network": False,
    "switching": "general",
}
THREE_PHASES = {"mains": {"kind": "ac-mains", "lines": ["L1", "L2", "L3"], "cable_length": "2 m"}}
SINGLE = {
    "product": DRIVE,
    "supply": SUPPLY,
    "ports": {"mains": {"kind": "ac-mains", "lines": ["L", "N"], "cable_length": "2 m"}},
}
LARGE = {
    "product": DRIVE | {"rated_current": "40 A", "short_circuit_ratio": 66, "supply_balance": "balanced"},
    "supply": SUPPLY | {"voltage": "380 V"},
    "ports": THREE_PHASES,
}
COMPONENT = {
    "product": {
        "kinds": ["vehicle-component"],
        "vehicle_supply": ["12V", "24V"],
        "vehicle_function": "immunity-related",
        "vehicle_rf_method": "bci",
        "highest_frequency": "80 MHz",
    },
    "ports": {"battery": {"kind": "dc-power"}},
}
TRAIN = {
    "product": {"kinds": ["railway"], "railway_use": "on-board", "passenger_area": True},
    "ports": {"outlet": {"kind": "ac-output", "railway_port": "public-outlet", "phases": "1"}},
}
WELDER = {
    "product": {
        "kinds": ["arc-welder"],
        "class": "B",
        "group": 1,
        "welder_category": "2",
        "rated_power": "5 kVA",
        "small": True,
    },
    "ports": {"torch": {"kind": "load", "cable_length": "2 m"}},
}
QUICK = {"observation": "3 s"}


def run(folder, product, method, settings=None, modes=("normal",), **options):
    tables = product | {"eut": {"name": "EUT", "modes": modes}, "settings": {method: settings or {}}}
    return simulate(folder, base=write_toml(folder / "base.toml", tables), only=[method], **options)


def column(table, heading):
    index = [one.heading.en for one in table.columns].index(heading)
    return {str(row[0]): row[index] for row in table.rows}


def words_of(outcome):
    yield from (outcome.reason, *outcome.notes, *(label for label, _ in outcome.setup))
    for table in outcome.tables:
        yield from (table.title, *(one.heading for one in table.columns))
    for plot in outcome.plots:
        yield from (plot.title, plot.x_axis.heading, plot.y_axis.heading, *(one.name for one in plot.series))


@pytest.mark.parametrize(
    ("product", "method", "settings", "failing"),
    [
        (SINGLE, "9610-3-2", QUICK, {"mains_load": {"harmonics": {"5": "15 %"}}}),
        (LARGE, "9610-3-12", QUICK, {"mains_load": {"harmonics": {"7": "9.5 %"}}}),
        (
            SINGLE,
            "9610-3-3",
            {"plt": False},
            {"mains_load": {"switched_current": "19 A", "switched_every": "5 min"}},
        ),
        (TRAIN, "outlet-thd", QUICK, {"outlet": {"harmonics": {"5": "8.2 %"}}}),
        (WELDER, "welder-ripple", {"observation": "1 ms"}, {"welder": {"frequency": "100 kHz"}}),
        (
            COMPONENT,
            "7637-2-emission",
            {"repeats": 1, "observation": "0.2 ms"},
            {"vehicle_load": {"lowest": "-90 V"}},
        ),
    ],
)
def test_the_usual_load_passes_and_a_scene_makes_it_fail(tmp_path, product, method, settings, failing):
    passed = run(tmp_path / "good", product, method, settings).outcome
    failed = run(tmp_path / "bad", product, method, settings, scene=failing).outcome
    assert (passed.verdict, failed.verdict) == ("pass", "fail"), (passed.reason, failed.reason)
    assert passed.worst.margin_db > 0 > failed.worst.margin_db
    assert passed.tables and passed.plots
    assert all(text.ko for outcome in (passed, failed) for text in words_of(outcome))


def test_the_harmonics_of_three_phases_are_the_worlds(tmp_path):
    scene = {
        "mains_load": {
            "current": "40 A",
            "harmonics": {"5": "13 %", "37": "1 %"},
            "frequency_offset": "-0.5 Hz",
        }
    }
    done = run(tmp_path, LARGE, "9610-3-12", QUICK | {"settling": "0 s"}, scene=scene)
    assert len(done.outcome.tables) == 3
    for table in done.outcome.tables:
        assert (table.rows[4][1], table.rows[36][1]) == pytest.approx((5.2, 0.4), rel=0.002)
        assert column(table, "Mean limit")["5"] == 14
    assert done.world.part(MainsLoad).source_ohm == 0


def test_two_hours_of_flicker_are_the_worlds(tmp_path):
    # Seven changes a minute of 1.45 % give Pst = 1, and the reference impedance has 0.4 Ω of resistance.
    load = {
        "current": "0.1 A",
        "switched_current": f"{0.7 * 0.0145 * 220 / 0.4} A",
        "switched_every": f"{60 / 7} s",
    }
    done = run(tmp_path, SINGLE, "9610-3-3", scene={"mains_load": load})
    measured = list(column(done.outcome.tables[0], "Measured").values())
    assert measured == pytest.approx([0.7, 0.7, 0.7 * 1.45, 0.7 * 1.45, 0], rel=0.02)
    assert (done.outcome.verdict, done.outcome.reason.en) == ("fail", "outside the limit: Plt")
    assert len(done.outcome.tables[1].rows) == 12
    assert done.world.clock.now() == pytest.approx(7200, abs=60)


def test_transients_are_measured_on_each_supply(tmp_path):
    scene = {"vehicle_load": {"lowest": "-120 V", "overshoot": "30 V"}}
    tests = run(
        tmp_path, COMPONENT, "7637-2-emission", {"repeats": 1, "observation": "0.2 ms"}, scene=scene
    ).run.tests
    assert [test.outcome.verdict for test in tests] == ["fail", "pass"]
    for test, supply_v in zip(tests, (13.5, 27), strict=True):
        measured = list(column(test.outcome.tables[0], "Measured").values())
        assert measured == pytest.approx([supply_v + 30, -120 - supply_v], abs=0.3)


@pytest.mark.parametrize(
    ("method", "settings", "options", "words"),
    [
        ("9610-3-2", QUICK, {"bench": {"instruments": {"digitiser": {"current_range": "10 A"}}}}, "clipped"),
        ("9610-3-2", QUICK, {"bench": {"instruments": {"digitiser": None}}}, "no digitiser"),
        ("9610-3-2", QUICK | {"instrument": "scope"}, {}, "no digitiser 'scope'"),
        ("9610-3-2", QUICK, {"scene": {"mains_load": {"frequency_offset": "-10 Hz"}}}, "not 60 Hz"),
        (
            "9610-3-3",
            {"plt": False},
            {"scene": {"mains_load": {"current": "0 A", "switched_current": "0 A"}}},
            "no current",
        ),
    ],
)
def test_no_unearned_pass(tmp_path, method, settings, options, words):
    outcome = run(tmp_path, SINGLE, method, settings, **options).outcome
    assert (outcome.verdict, words in outcome.reason.en) == ("inconclusive", True), outcome.reason


@pytest.mark.parametrize("kind", ["drop_before", "reboot"])
def test_a_broken_observation_is_made_again_from_its_start(tmp_path, kind):
    watcher = Watcher(NthMessage(2, kind, device="digitiser", matching="FETC"))
    done = run(tmp_path, SINGLE, "9610-3-2", {"observation": "22 s", "settling": "0 s"}, watcher=watcher)
    assert (done.outcome.verdict, len(watcher.warnings)) == ("pass", 1)
    assert done.world.clock.now() > 44


def capture(folder, name, fifth_a, seconds=3.3):
    angle = 2 * np.pi * 60 * np.arange(round(seconds * 6400)) / 6400
    rows = [220 * np.sin(angle), (5 * np.sin(angle) + fifth_a * np.sin(5 * angle)) / 10]
    (math.sqrt(2) * np.column_stack(rows)).astype("<f4").tofile(folder / name)
    return {"file": name, "rate": "6.4 kHz", "dtype": "float32", "channels": 2, "current_scale": 10}


def test_each_mode_has_its_own_capture_and_needs_no_digitiser(tmp_path):
    captures = [
        capture(tmp_path, "idle.bin", 1.1) | {"mode": "idle"},
        capture(tmp_path, "full.bin", 1.2) | {"mode": "full"},
        capture(tmp_path, "brief.bin", 0.1, 1) | {"mode": "brief"},
    ]
    options = {"modes": ("idle", "full", "brief", "other"), "bench": {"instruments": {"digitiser": None}}}
    outcomes = [
        test.outcome
        for test in run(tmp_path, SINGLE, "9610-3-2", QUICK | {"capture": captures}, **options).run.tests
    ]
    assert [outcome.verdict for outcome in outcomes] == ["pass", "fail", "inconclusive", "inconclusive"]
    assert "idle.bin (SHA-256 " in outcomes[0].setup[0][1]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "could be of any mode"),
        ({"mode": "ful"}, "Did you mean 'full'"),
        ({"mode": "full", "file": "x.csv"}, "no file"),
    ],
)
def test_a_capture_must_say_what_it_is_of(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        run(
            tmp_path,
            SINGLE,
            "9610-3-2",
            {"capture": capture(tmp_path, "a.bin", 1, 0.1) | changes},
            modes=("idle", "full"),
        )


def test_one_phase_does_not_stand_for_three(tmp_path):
    product = SINGLE | {"ports": THREE_PHASES}
    outcome = run(tmp_path, product, "9610-3-2", QUICK | {"capture": capture(tmp_path, "a.bin", 1)}).outcome
    assert (outcome.verdict, "has 3 phases" in outcome.reason.en) == ("inconclusive", True)


def mishap(kind, at="digitiser", **keys):
    return {"mishaps": [{"kind": kind, "at": at, **keys}]}


BRIEF = {"observation": "4 s", "settling": "0 s"}
SWITCHINGS = {"repeats": 1, "observation": "0.2 ms"}
CLASS_D = BRIEF | {"equipment_class": "D"}


@pytest.mark.parametrize(
    ("product", "method", "settings", "scene", "words"),
    [
        (SINGLE, "9610-3-2", CLASS_D, mishap("unplug", part="I1"), "drew no current"),
        (SINGLE, "9610-3-2", CLASS_D, mishap("loss", part="I1", size=40), "of a rated 10 A"),
        (SINGLE, "9610-3-2", BRIEF, mishap("kill", "eut", after="1 s"), "little or no current for 3"),
        (SINGLE, "9610-3-2", BRIEF, mishap("loss", part="I1", size=20, after="1 s"), "little or no current"),
        (SINGLE, "9610-3-2", BRIEF | {"current": "8 A"}, mishap("loss", part="I1", size=1), "8 A on another meter"),
        (SINGLE, "9610-3-2", BRIEF, mishap("freeze", after="2 s"), "is frozen"),
        (LARGE, "9610-3-12", BRIEF, mishap("unplug", part="I3"), "I3 showed little or no current"),
        (LARGE, "9610-3-12", BRIEF, mishap("unplug", part="V2"), "the voltage on V2"),
        (SINGLE, "9610-3-3", {"plt": False}, mishap("kill", part="impedance"), "not bypassed"),
        (WELDER, "welder-ripple", {"observation": "1 ms", "current": "150 A"}, mishap("loss", size=2), "probe's range"),
        (COMPONENT, "7637-2-emission", SWITCHINGS, mishap("loss", size=1), "reads 12.0 V"),
        (COMPONENT, "7637-2-emission", SWITCHINGS, mishap("kill", "eut"), "made no pulse"),
    ],
)  # fmt: skip
def test_a_silent_fault_is_caught_and_named(tmp_path, product, method, settings, scene, words):
    outcome = run(tmp_path, product, method, settings, scene=scene).outcome
    assert (outcome.verdict, words in outcome.reason.en) == ("inconclusive", True), outcome.reason
    assert "failed" in [check.result for check in outcome.checks]


def test_a_load_that_makes_no_pulse_passes_by_its_current(tmp_path):
    scene = {"vehicle_load": {"lowest": "0 V", "overshoot": "0 V", "current": "0.5 A"}}
    outcome = run(tmp_path, COMPONENT, "7637-2-emission", SWITCHINGS, scene=scene).outcome
    assert outcome.verdict == "pass" and any(
        re.search(r"drew up to (49|50)\d mA", check.detail.en) for check in outcome.checks
    )


def test_a_record_with_a_changed_setting_is_made_again(tmp_path):
    watcher, scene = Watcher(), mishap("setting", send="INP:CHAN V1,I2;:INIT", after="1 s")
    outcome = run(tmp_path, SINGLE, "9610-3-2", BRIEF, scene=scene, watcher=watcher).outcome
    assert outcome.verdict == "pass" and "V1,I2 for INP:CHAN" in watcher.warnings[0]
