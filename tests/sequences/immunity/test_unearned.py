"""Ways to a pass that was not earned: mild settings, and a resumed run that forgets."""

import re
import tomllib
from contextlib import suppress
from unittest import mock

import pytest
import rf_scenes
import supply_runs
from immunity import HEARTBEAT, weak
from pulse_runs import SHORT_ROWS, SURGE, received, run_short
from simulated import Watcher, simulate, write_bench, write_toml

from emclab.bench import open_bench
from emclab.errors import BenchError, InputError, Interrupted
from emclab.record import Run
from emclab.roles.pulse_map import load_pulse_map
from emclab.rulebook.facts import vocabulary
from emclab.runner import resume
from emclab.sequences.immunity.rf.chain import Chain
from emclab.text import Text

BURST = SHORT_ROWS["9610-4-4"] | {"method": "9610-4-4"}
ALONE = {"monitors": []}


@pytest.mark.parametrize(
    ("settings", "verdict", "deviations"),
    [
        ({"couplings": ["L"]}, "inconclusive", 1),
        ({"couplings": ["clamp"]}, "inconclusive", 1),
        ({"couplings": ["L"], "deviation": "N is bonded to the case"}, "pass", 1),
        ({"couplings": ["L", "N+PE"]}, "pass", 0),
    ],
)
def test_bursts_on_some_lines_only_are_a_deviation(tmp_path, settings, verdict, deviations):
    done = run_short(tmp_path, BURST, session={"settings": {"9610-4-4": settings}})
    assert done.outcome.verdict == verdict, done.outcome.reason
    assert sum("no bursts" in one.en for one in done.run.deviations) == deviations


def test_a_figure_milder_than_the_default_is_listed(tmp_path):
    row = {"method": "aircraft-spike", "ports": "ac-mains", "level": "+600 V"}
    done = run_short(tmp_path, row, session={"settings": {"aircraft-spike": {"count": 1, "source": "1 kΩ"}}})
    assert done.outcome.verdict == "pass"
    assert any(
        "count = 1 in place of 50, source = 1 kΩ in place of 50 Ω" in one.en for one in done.run.deviations
    )


def test_an_upset_before_a_stop_is_not_forgotten_on_resuming(tmp_path):
    looks = []

    def stopped_during_the_upset(bench):
        if received(bench.simulation.world):
            looks.append(None)
        if len(looks) == 2:
            bench.clock.stop(Interrupted())
        return not looks

    with pytest.raises(Interrupted):
        run_short(tmp_path, SURGE | {"criterion": "A"}, session=ALONE, monitors=[stopped_during_the_upset])
    outcome = resume(Run(tmp_path / "run"), monitors=[lambda: True], repeat_pulses=True).tests[0].outcome
    assert outcome.verdict == "inconclusive"
    assert "attempt that was cut short" in outcome.reason.en


@pytest.mark.parametrize(("criterion", "verdict"), [("B", "fail"), ("C", "inconclusive")])
def test_a_reset_that_crashes_does_not_hide_a_latch_up(tmp_path, criterion, verdict):
    def status(bench):
        return bench["eut_console"].ask("STATUS?") == "OK"

    done = run_short(
        tmp_path, SURGE | {"criterion": criterion}, session=ALONE, monitors=[{"call": status, "reset": lambda: 1 / 0}],
        scene=weak(method="4-5", threshold="800 V", response="latches"),
    )  # fmt: skip
    assert done.outcome.verdict == verdict
    assert "ZeroDivisionError" in done.outcome.reason.en
    assert "returned False" not in done.outcome.reason.ko
    assert not done.world.outputs_on()


def test_a_heartbeat_that_calls_every_line_a_mere_change_is_refused(tmp_path):
    with pytest.raises(InputError, match="no fault would count"):
        run_short(tmp_path, session={"monitors": [HEARTBEAT | {"changed": "*"}]})


@pytest.mark.parametrize(
    "change", [{"stop": ""}, {"start": "GO {count}"}, {"values": {"level": {"read_back": {}}}}]
)
def test_a_command_map_with_half_a_command_is_refused(tmp_path, repository, change):
    tables = tomllib.loads((repository / "examples/pulse-maps/polled.toml").read_text("utf-8"))
    with pytest.raises(InputError, match="needs"):
        load_pulse_map(write_toml(tmp_path / "map.toml", tables | change))


def test_a_lower_voltage_does_not_quietly_lower_a_share_of_the_supply(tmp_path):
    outcome = supply_runs.run_short(tmp_path, "9610-4-16", settings={"voltage": "22 V"}).outcome
    assert outcome.verdict == "inconclusive"
    assert "share of 22 V" in outcome.reason.en


def test_a_manual_amplifier_goes_to_standby_before_its_cables_are_checked(tmp_path):
    keywords = rf_scenes.short("9610-4-6", 1e6, 1.02e6)
    keywords["bench"]["instruments"]["amplifier"] = {"driver": "manual-amplifier", "address": None}
    watcher, scene = (
        Watcher(),
        {"rf": {"mishaps": [{"kind": "loose-sensor", "after": "0 s", "size": "20 dB"}]}},
    )
    with suppress(BenchError):
        simulate(tmp_path, scene=scene, watcher=watcher, **keywords)
    assert "RF was turned off" in Run(tmp_path / "run").tests[0].outcome.reason.en
    assert watcher.world.setup["amplifier"] == "standby"


def test_a_real_generator_stays_off_among_simulators(tmp_path):
    with open_bench(
        write_bench(tmp_path, rf_scenes.short("9610-4-6", 1e6, 1.02e6)["bench"]), simulate=True
    ) as bench:
        bench.instrument("forward_sensor")
        bench.instrument("signal_generator").identity = "Rohde&Schwarz,SMB100A,1,1"
        with (
            mock.patch.object(bench, "simulation", None),
            pytest.raises(BenchError, match="forward_sensor simulated"),
        ):
            Chain(bench, bench.file.paths["cdn"]).connect(Text("Connect it."), "mains", "")


def test_every_choice_that_is_a_word_has_its_korean():
    for fact in vocabulary().facts.values():
        assert set(fact.choices_ko) <= set(fact.choices)
        assert not [one for one in fact.choices if re.search("[a-z]{2}", one) and not fact.show(one).ko]
