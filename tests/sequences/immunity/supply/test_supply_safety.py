"""A source that did not deliver earns no verdict, the EUT is fed while it is watched, and nothing stays on."""

import pytest
from immunity import weak
from simulated import Watcher, merged
from supply_runs import SHORT, delivered, fail_commands, received, run_short

from emclab.errors import InputError
from emclab.runner import resume
from emclab.simulators.wire import NthMessage

OWN = {"source": "three_phase_source"}


@pytest.mark.parametrize(
    ("method", "scene", "options", "words"),
    [
        ("9610-4-11", {"ignores_trigger": True}, {}, "does not confirm the event"),
        ("9610-4-17", {"ignores_trigger": True}, {}, "does not confirm the event"),
        ("9610-4-11", {"inrush_current": "30 A"}, {}, "limited its current"),
        ("9610-4-11", {"load_current": "14 A"}, {}, "limited its current"),
        ("9610-4-11", {"trips_after": 0}, {}, "tripped"),
        ("9610-4-11", {"dip_floor": "50 %"}, OWN, "lowest voltage was 110 V, not 88 V"),
        ("9610-4-11", {"voltage_error": "-5 %"}, {}, "voltage was 209 V, not 220 V"),
        ("gradual-shutdown", {"dip_floor": "10 %"}, {}, "voltage was 2.4 V, not 0 V"),
        ("9610-4-13", {"bandwidth": "500 Hz"}, {}, "distortion was"),
        ("commutation-notches", {"bandwidth": "2 kHz"}, {}, "distortion was"),
        ("9610-4-17", {"bandwidth": "120 Hz"}, {}, "ripple was 2.546 V, not 3.6 V"),
        ("supply-variation", {}, {"settings": {"voltage": "260 V"}}, "cannot give 312 V"),
        ("9610-4-11", {}, {"port": "three"}, "no ac_source for 380 V 60 Hz, three-phase"),
        ("9610-4-11", {}, {"settings": {"current": "20 A"}}, "no ac_source for 220 V 60 Hz, 20 A"),
        ("9610-4-11", {}, {"settings": {"frequencies": ["16.7 Hz"]}}, "cannot give 16.7 Hz"),
        ("voltage-unbalance", {}, {"port": "single"}, "not three-phase"),
        ("9610-4-8", {"coil_current_limit": "3 A"}, {}, "only 3 A of 3.158 A"),
        ("9610-4-8", {}, {"bench": {"paths": {"coil": {"coil_factor": 0.5}}}}, "coil carries only 40 A"),
        ("9610-4-16", {"injection_gain": 0.05}, {}, "was not raised"),
        ("9610-4-16", {"trips_after": 2}, {}, "tripped"),
        ("9610-4-16", {}, {"bench": {"instruments": {"lf_generator": {"highest_voltage": "20 V"}}}}, "only 18 V of 22 V"),
    ],
)  # fmt: skip
def test_what_was_not_delivered_is_inconclusive(tmp_path, method, scene, options, words):
    done = run_short(tmp_path, method, scene={"supply": scene}, **options)
    assert done.outcome.verdict == "inconclusive"
    assert words in done.outcome.reason.en
    assert not done.world.outputs_on()


def test_a_loose_sense_lead_does_not_run_away(tmp_path):
    done = run_short(tmp_path, "9610-4-16", scene={"supply": {"sense_lead_open": True}})
    assert done.outcome.verdict == "inconclusive"
    assert max(one.level for one in received(done.world)) <= 2.2


def test_a_source_that_trips_is_not_switched_on_again(tmp_path):
    done = run_short(
        tmp_path, "9610-4-11", settings={"phases": ["90 deg"]}, scene={"supply": {"trips_after": 0}}
    )
    output = done.world.simulators["ac_source"].output
    assert (output.times_switched_on, output.triggers) == (1, 1)


def test_the_eut_is_not_failed_for_the_sources_trouble(tmp_path):
    scene = merged(weak(method="9610-4-11", threshold="50 %"), {"supply": {"inrush_current": "30 A"}})
    assert run_short(tmp_path, "9610-4-11", {"criterion": "A"}, scene=scene).outcome.verdict == "inconclusive"


def test_nor_for_a_trip_while_it_restarts(tmp_path):
    def eut_runs(bench):
        output = bench.simulation.world.simulators["ac_source"].output
        if output.delivered and bench.clock.now() > output.delivered[0].at_s + 1:
            output.trip()
        return output.is_on

    session = {"monitors": [], "wiring": {"ac_source": "mains"}}
    done = run_short(tmp_path, "9610-4-11", session=session, monitors=[eut_runs], unattended=True)
    assert done.outcome.verdict == "inconclusive" and "tripped" in done.outcome.reason.en


def test_a_slow_monitor_cannot_make_an_unread_event_count(tmp_path):
    def slow(bench):
        bench.clock.sleep(11)
        return True

    done = run_short(tmp_path, "9610-4-17", monitors=[slow])
    assert done.outcome.verdict == "inconclusive" and "could not be read" in done.outcome.reason.en


@pytest.mark.parametrize("method", ["9610-4-11", "9610-4-29"])
def test_fed_whenever_it_is_watched_and_off_for_hands(tmp_path, method):
    name, fed, on_for_hands = SHORT[method][2], [], []

    def is_fed(bench):
        fed.append(bench.simulation.world.outputs_on() == [name])
        return True

    def spy(bench):
        ask = bench.operator.ask

        def asking(question, choices, *, topic, **details):
            if not choices:
                on_for_hands.append((topic, bench.simulation.world.outputs_on()))
            return ask(question, choices, topic=topic, **details)

        bench.operator.ask = asking

    done = run_short(
        tmp_path, method, {"count": 2, "criterion": "C"}, session={"monitors": [{"kind": "operator"}]},
        monitors=[is_fed], scene=weak(method=method, threshold="50 %", response="latches"), watcher=Watcher(on_bench=spy),
    )  # fmt: skip
    assert done.outcome.verdict == "pass" and fed and all(fed)
    hands = [outputs for topic, outputs in on_for_hands if topic in ("arrange", "eut-reset")]
    assert len(hands) >= 3 and not any(hands)
    assert done.world.setup[name] == "none"  # the EUT has its usual supply back


@pytest.mark.parametrize(("wiring", "verdict"), [({"ac_source": "mains"}, "pass"), (None, "inconclusive")])
def test_unattended_needs_the_wiring(tmp_path, wiring, verdict):
    done = run_short(tmp_path, "9610-4-11", session={"wiring": wiring}, unattended=True)
    assert done.outcome.verdict == verdict
    assert done.world.simulators["ac_source"].output.times_switched_on == (verdict == "pass")


@pytest.mark.parametrize(
    ("kind", "verdict", "fired"), [("drop_after", "pass", 1), ("drop_before", "inconclusive", 0)]
)
def test_a_trigger_is_never_sent_twice(tmp_path, kind, verdict, fired):
    watcher = Watcher(NthMessage(1, kind, matching=r"\*TRG"))
    done = run_short(tmp_path, "9610-4-29", watcher=watcher)
    assert (done.outcome.verdict, len(delivered(done.world, "dc_source"))) == (verdict, fired)


def test_the_eut_gets_its_supply_back_after_a_bench_error(tmp_path):
    done = run_short(tmp_path, "9610-4-11", watcher=Watcher(NthMessage(1, "reject", matching=r"\*TRG")))
    assert "bench error" in done.outcome.reason.en
    assert done.world.setup["ac_source"] == "none"


def test_resume_applies_only_what_is_missing(tmp_path):
    watcher, again = Watcher(NthMessage(2, "drop_before", matching=r"\*TRG")), Watcher()
    done = run_short(tmp_path, "9610-4-11", settings={"phases": ["90 deg", "270 deg"]}, watcher=watcher)
    assert done.outcome.verdict == "inconclusive"
    assert resume(done.run.folder, listener=again).verdict == "pass"
    assert [one.phase_deg for one in received(again.world)] == [90]


@pytest.mark.parametrize(
    "settings", [{"voltage": "0 V"}, {"rated_range": ["100 V"]}, {"phases": ["400 deg"]}]
)
def test_bad_settings_are_refused(tmp_path, settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        run_short(tmp_path, "9610-4-11", settings=settings)


# The methods share two rigs and three drivers. benchmarks/supply.py takes every message of every method.
@pytest.mark.parametrize("method", SHORT)
def test_a_fault_at_any_command_leaves_everything_off(tmp_path, method):
    assert fail_commands(tmp_path, method, every=1 if method == "9610-4-11" else 11)
