"""The sweep that continuous stresses share, on a rig that applies its level straight to the simulated EUT."""

import math
from contextlib import closing

import pytest
from immunity import HEARTBEAT, only_instruments
from simulated import write_bench, write_session

from emclab.bench import open_bench
from emclab.errors import InstrumentFault
from emclab.monitoring import Watch
from emclab.monitoring.entries import monitor_entries
from emclab.planner import make_plan
from emclab.roles.operator import Operator
from emclab.rulebook.criteria import Behaviour, Effect
from emclab.sequences.immunity.exposures import ExposureSeries
from emclab.sequences.immunity.outcome import outcome_of
from emclab.sequences.immunity.stress import Applied, Rig, Stress
from emclab.session import load_session
from emclab.simulators.eut import Disturbance, SimulatedEut
from emclab.text import Text

FREQUENCIES_HZ = [100e6 * 1.01**n for n in range(40)]
RESONANCE = {"method": "4-3", "frequency": 120e6, "q": 40, "threshold": 1.5}
OPERATOR = {"kind": "operator"}


class FieldRig(Rig):
    def __init__(self, eut):
        self.eut = eut

    def apply(self, stress, watch):
        self.eut.apply(
            "rig",
            Disturbance("9610-4-3", stress.level, frequency_hz=stress.frequency_hz, nominal=stress.nominal),
        )
        watch.wait(1.0)
        return Applied()

    def off(self):
        self.eut.apply("rig", None)


class Steps:
    """In place of a Context: it repeats a step after a fault, and records nothing."""

    def __init__(self, test, rig):
        self.test, self.rig, self.operator = test, rig, Operator()

    def has_flag(self, name):
        return False

    def set_flag(self, name, is_set):
        pass

    def observed(self, what):
        pass

    def earlier(self, test_id, key, kind):
        return None

    def remember(self, key, kind, value):
        pass

    def attempt(self, key, kind, action):
        try:
            return action()
        except InstrumentFault:
            self.rig.off()
            return action()


@pytest.fixture(scope="module")
def radiated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("series")
    test = make_plan(load_session(write_session(folder)), only="9610-4-3").tests[0]
    return test, write_bench(folder, only_instruments("eut_console"))


@pytest.fixture
def sweep(tmp_path, radiated):
    def run(planted, monitor=HEARTBEAT, *, rig=FieldRig, stresses=None):
        test, lab = radiated
        session = load_session(write_session(tmp_path, {"monitors": [monitor]}))
        stresses = stresses or [Stress(test.requirements[0], Text("front"), 3.0, f) for f in FREQUENCIES_HZ]
        with (
            open_bench(
                lab, simulate=True, scene={"eut": {"susceptibilities": planted}}, session=session
            ) as bench,
            closing(Watch(monitor_entries(session), session, bench, 1.0)) as watch,
        ):
            rig = rig(bench.simulation.world.part(SimulatedEut))
            series = ExposureSeries(Steps(test, rig), watch, True)
            for first in range(0, len(stresses), 20):
                series.sweep(f"from {first}", stresses[first : first + 20], rig)
        return outcome_of(series, []), rig.eut

    return run


def true_threshold(frequency_hz):
    return 1.5 * math.sqrt(1 + (40 * (frequency_hz / 120e6 - 120e6 / frequency_hz)) ** 2)


@pytest.mark.parametrize("monitor", [HEARTBEAT, OPERATOR], ids=["heartbeat", "operator"])
@pytest.mark.parametrize("response", ["recovers", "latches"])
def test_a_resonance_is_found_at_every_step_that_it_covers(sweep, monitor, response):
    outcome, _ = sweep([RESONANCE | {"response": response}], monitor)
    assert outcome.verdict == "fail"
    assert [f.frequency_hz for f in outcome.findings] == [f for f in FREQUENCIES_HZ if true_threshold(f) <= 3]
    for finding in outcome.findings:
        assert 0 <= 20 * math.log10(finding.level / true_threshold(finding.frequency_hz)) <= 0.4
        assert finding.margin_db == pytest.approx(20 * math.log10(finding.level / 3))
    assert outcome.plots


def test_a_sound_eut_and_a_change_within_tolerance_pass(sweep):
    assert sweep([])[0].verdict == "pass"
    outcome, eut = sweep([RESONANCE | {"response": "changes"}], HEARTBEAT | {"changed": "NOISY"})
    assert outcome.verdict == "pass"
    assert "within its specification" in outcome.reason.en
    assert len(eut.received) == len(FREQUENCIES_HZ)


def test_a_slow_eut_needs_the_dwell(sweep):
    narrow = RESONANCE | {"frequency": FREQUENCIES_HZ[5], "q": 1000}
    assert [sweep([narrow | {"delay": delay_s}])[0].verdict for delay_s in (0.9, 1.1)] == ["fail", "pass"]


def test_nothing_more_is_applied_to_a_damaged_eut(sweep):
    outcome, eut = sweep([RESONANCE | {"response": "damaged"}])
    assert outcome.verdict == "fail"
    assert eut.received[-1].disturbance.frequency_hz == next(
        f for f in FREQUENCIES_HZ if true_threshold(f) <= 3
    )
    assert "not applied" in outcome.notes[0].en


def test_a_dip_is_searched_by_its_depth(sweep, radiated):
    dip = Stress(radiated[0].requirements[0], Text("dip"), 0.0, nominal=100.0)
    (finding,) = sweep([{"method": "4-3", "threshold": "55 %"}], stresses=[dip])[0].findings
    assert 0 <= 20 * math.log10((100 - finding.level) / 45) <= 0.4


def test_a_level_not_reached_is_no_pass(sweep):
    class Weak(FieldRig):
        def apply(self, stress, watch):
            super().apply(stress, watch)
            return Applied(Text("too little power" if stress.frequency_hz == FREQUENCIES_HZ[7] else ""))

    outcome, _ = sweep([], rig=Weak)
    assert outcome.verdict == "inconclusive"
    assert "too little power" in outcome.reason.en


def test_an_upset_before_a_bench_fault_is_not_wiped_out_by_the_repeat(sweep):
    class UpsetsOnce(FieldRig):
        def apply(self, stress, watch):
            if not self.eut.received:
                self.eut.hit(Disturbance("9610-4-3", 99.0))
                watch.look()
                raise InstrumentFault("the link dropped")
            return super().apply(stress, watch)

    assert sweep([{"method": "4-3", "threshold": 50}], rig=UpsetsOnce)[0].verdict == "inconclusive"


def test_an_eut_found_down_between_two_steps_is_no_pass(sweep):
    class LateEffect(FieldRig):
        def prepare(self, stress):
            if self.eut.received:
                self.eut.hit(Disturbance("9610-4-3", 99.0))

    outcome, _ = sweep([{"method": "4-3", "threshold": 50, "response": "latches"}], rig=LateEffect)
    assert outcome.verdict == "inconclusive"
    assert "between two stresses" in outcome.reason.en


def test_a_fault_later_in_the_sweep_does_not_wipe_out_a_failure(sweep):
    class UpsetsOnceThenFaults(FieldRig):
        dwells = 0

        def apply(self, stress, watch):
            self.dwells += 1
            if self.dwells == 3:
                self.eut.hit(Disturbance("9610-4-3", 99.0))
            if self.dwells == 15:
                raise InstrumentFault("the link dropped")
            return super().apply(stress, watch)

    outcome, _ = sweep([{"method": "4-3", "threshold": 50}], rig=UpsetsOnceThenFaults)
    assert outcome.verdict == "fail"
    assert [finding.frequency_hz for finding in outcome.findings] == [FREQUENCIES_HZ[2]]


def test_damage_keeps_the_thresholds_found_before_it(sweep):
    mild = RESONANCE | {"frequency": FREQUENCIES_HZ[3], "q": 1000}
    outcome, _ = sweep([mild, mild | {"frequency": FREQUENCIES_HZ[9], "response": "damaged"}])
    assert 0 <= 20 * math.log10(outcome.findings[0].level / 1.5) <= 0.4


def test_data_that_the_operator_saw_lost_stay_lost_when_the_upset_is_located(sweep, radiated):
    class LosesDataOnce(FieldRig):
        def apply(self, stress, watch):
            if not self.eut.received:
                self.eut.hit(Disturbance("9610-4-3", 99.0))
            return super().apply(stress, watch)

    requirement = radiated[0].requirements[0]
    keeps_data = {"allows": Behaviour.RECOVERED, "forbids": (Effect.DATA_LOST,)}
    requirement = requirement.model_copy(
        update={"criterion": requirement.criterion.model_copy(update=keeps_data)}
    )
    stresses = [Stress(requirement, Text("front"), 3.0, f) for f in FREQUENCIES_HZ[:2]]
    planted = [
        {"method": "4-3", "threshold": 50, "effects": ["data-lost"]},
        RESONANCE | {"frequency": FREQUENCIES_HZ[0], "q": 1000},
    ]
    assert sweep(planted, OPERATOR, rig=LosesDataOnce, stresses=stresses)[0].verdict == "fail"
