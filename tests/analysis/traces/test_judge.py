from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emclab.analysis.traces import evaluate
from emclab.errors import InputError
from emclab.files import Correction, Trace
from emclab.rulebook.limits.limit import LimitLine, Segment
from emclab.rulebook.limits.lookup import find_limit
from emclab.text import Text

GRID_HZ = np.append(np.arange(150e3, 30e6, 4500), 30e6)
SPUR_HZ = 1_050_000  # on the grid, where class B allows 56 dBµV quasi-peak and 46 dBµV average


@pytest.fixture(scope="module")
def limit():
    return find_limit("rra2023/12/ac-mains/class-b")


def scan(detector, spur=20.0, frequency_hz=GRID_HZ, **changes):
    level = np.where(frequency_hz == SPUR_HZ, spur, 20.0)
    return replace(Trace(str(detector), frequency_hz, level, "dBuV", detector, 9e3), **changes)


def verdicts(evaluation):
    return {line.detector: line.verdict for line in evaluation.lines}


def flat(value_db, unit="dB", start_hz=9e3):
    return Correction("table", unit, [start_hz, 1e9], [value_db, value_db])


@pytest.mark.parametrize(
    ("spurs", "qp", "av"),
    [
        ({"peak": 46}, "pass", "pass"),
        ({"peak": 46.1}, "pass", "inconclusive"),
        ({"peak": 90}, "inconclusive", "inconclusive"),
        ({"peak": 90, "qp": 56, "av": 46}, "pass", "pass"),
        ({"peak": 90, "qp": 56.1, "av": 40}, "fail", "pass"),
        ({"qp": 45}, "pass", "pass"),
        ({"qp": 50}, "pass", "inconclusive"),
        ({"av": 30}, "inconclusive", "pass"),
        ({"av": 57}, "fail", "fail"),
        ({"peak": 90, "av": 57}, "fail", "fail"),
        ({"rms_av": 30}, "inconclusive", "pass"),
        ({"rms_av": 90}, "inconclusive", "inconclusive"),
        ({None: 30}, "inconclusive", "inconclusive"),
        ({None: 90}, "inconclusive", "inconclusive"),
    ],
)
def test_what_each_detector_can_prove(limit, spurs, qp, av):
    assert verdicts(evaluate([scan(*each) for each in spurs.items()], limit)) == {"qp": qp, "av": av}


def test_the_worst_margin_is_the_own_detector_s(limit):
    qp, av = evaluate([scan("peak", 60), scan("qp", 50)], limit).lines
    assert (qp.worst.frequency_hz, qp.worst.margin_db, qp.worst.detector) == (SPUR_HZ, 6, "qp")
    assert (av.worst.margin_db, av.worst.detector) == (-4, "qp")
    assert [point.frequency_hz for point in av.remeasure] == [SPUR_HZ]


def test_final_readings_settle_only_the_emissions_that_they_measured(limit):
    skirt = 70 - 6 * ((GRID_HZ - SPUR_HZ) / 4500) ** 2
    peak = scan("peak", level=np.maximum(skirt, 20))
    finals = [scan(detector, 40, np.array([SPUR_HZ + 500.0])) for detector in ("qp", "av")]
    assert evaluate([peak, *finals], limit).verdict == "pass"
    second = replace(peak, level=np.where(GRID_HZ == 1_500_000, 70, peak.level))
    assert evaluate([second, *finals], limit).to_json()["remeasure_hz"] == [1_500_000]


@pytest.mark.parametrize(
    ("trace", "reason"),
    [
        (scan("peak", bandwidth_hz=200.0), "the bandwidth is 200 Hz"),
        (scan("qp", 90, bandwidth_hz=120e3), "the bandwidth is 120 kHz"),
        (scan("peak", frequency_hz=GRID_HZ[::2]), "a step of 9 kHz is too coarse"),
        (scan("peak", frequency_hz=np.delete(GRID_HZ, 900)), "too coarse"),
        (scan("peak", frequency_hz=GRID_HZ[1:]), "150 kHz – 154.5 kHz is missing"),
        (scan("peak", frequency_hz=GRID_HZ[:-2]), "29.994 MHz – 30 MHz is missing"),
        (scan("peak", frequency_hz=GRID_HZ + 1e8), "150 kHz – 30 MHz is missing"),
        (scan("peak", np.nan), "no valid reading at 1 point"),
        (scan("peak", np.inf), "no valid reading at 1 point"),
        (scan("peak", reads_low=(Text("too short"),)), "too short"),
        (scan(None), "--detector"),
        (scan(None, detector_name="Sample"), "the Sample detector cannot"),
    ],
)
def test_no_unearned_pass(limit, trace, reason):
    evaluation = evaluate([trace], limit)
    assert evaluation.verdict == "inconclusive"
    assert reason in evaluation.reason.en
    assert evaluation.reason.ko


def test_a_flawed_trace_still_fails_what_it_proves(limit):
    trace = scan("qp", 57, GRID_HZ[:1000:2], bandwidth_hz=200.0, reads_low=(Text("too short"),))
    assert evaluate([trace], limit).verdict == "fail"


def test_an_end_within_half_a_step_and_an_unstated_bandwidth_pass_with_a_note(limit):
    evaluation = evaluate([scan("peak", frequency_hz=GRID_HZ[:-1], bandwidth_hz=None)], limit)
    assert evaluation.verdict == "pass"
    assert "9 kHz is assumed" in evaluation.notes[0].en


def test_a_bandwidth_within_tolerance_passes_with_a_note(limit):
    evaluation = evaluate([scan("peak", bandwidth_hz=10e3)], limit)
    assert evaluation.verdict == "pass"
    assert "10 kHz is accepted" in evaluation.notes[0].en


def test_traces_add_up_in_range_but_every_one_must_comply(limit):
    halves = [scan("peak", frequency_hz=half) for half in np.array_split(GRID_HZ, 2)]
    assert evaluate(halves, limit).verdict == "pass"
    assert evaluate([*halves, scan("peak", 60)], limit).verdict == "inconclusive"
    assert evaluate([*halves, scan("peak", np.nan)], limit).verdict == "inconclusive"


def test_a_narrowed_range_is_judged_and_says_so(limit):
    evaluation = evaluate([scan("peak", frequency_hz=GRID_HZ[:1000])], limit, stop_hz=4e6)
    assert evaluation.verdict == "pass"
    assert any("only 150 kHz – 4 MHz" in note.en for note in evaluation.notes)


@pytest.mark.parametrize(
    ("unit", "level", "ohms"),
    [("dBm", -56.99, 50), ("dBm", -58.75, 75), ("dBmV", -10, 50), ("uV", 316.2, 50)],
)
def test_levels_become_dbuv(limit, unit, level, ohms):
    trace = Trace("t", [SPUR_HZ], [level], unit, "qp", impedance_ohm=ohms)
    assert evaluate([trace], limit).lines[0].worst.level == pytest.approx(50, abs=0.005)


def test_corrections_are_added_and_never_extrapolated(limit):
    assert evaluate([scan("qp", 50)], limit, [flat(10), flat(-3)]).lines[0].worst.margin_db == -1
    short = evaluate([scan("peak")], limit, [flat(0, start_hz=200e3)])
    assert short.verdict == "inconclusive"
    assert "covers only 200 kHz" in short.reason.en


def test_an_antenna_factor_is_needed_exactly_once(limit):
    radiated = limit.with_lines([LimitLine("qp", "dBuV/m", 10, (Segment(1e6, 2e6, 40, 40),))])
    field = scan("qp", unit="dBuV/m")
    assert evaluate([scan("qp")], radiated, [flat(12, "dB/m")]).lines[0].worst.level == 32
    assert evaluate([field], radiated).lines[0].worst.level == 20
    with pytest.raises(InputError, match="already a field strength"):
        evaluate([field], radiated, [flat(12, "dB/m")])
    with pytest.raises(InputError, match="kind=antenna"):
        evaluate([scan("qp")], radiated)
    with pytest.raises(InputError, match="--unit"):
        evaluate([scan("qp", unit=None)], radiated)


def test_one_distance_cannot_pass_the_line_for_another(limit):
    both = limit.with_lines(LimitLine("qp", "dBuV", m, (Segment(1e6, 2e6, 40, 40),)) for m in (10, 30))
    with pytest.raises(InputError, match="--distance"):
        evaluate([scan("qp")], both)
    assert [line.verdict for line in evaluate([scan("qp")], both, distance_m=10).lines] == [
        "pass",
        "inconclusive",
    ]


def test_a_band_without_a_limit_needs_no_reading(limit):
    holed = limit.with_lines(line.without([(1e6, 2e6)]) for line in limit.lines)
    kept_hz = GRID_HZ[(GRID_HZ < 1.1e6) | (GRID_HZ > 1.9e6)]
    assert evaluate([scan("peak", 99, kept_hz)], holed).verdict == "pass"


def test_a_lost_limit_never_passes(limit):
    evaluation = evaluate([scan("peak")], limit.changed(lines=(), unavailable=Text("the figure is lost")))
    assert (evaluation.verdict, evaluation.reason.en) == ("inconclusive", "the figure is lost")


@given(
    qp=st.floats(30, 70),
    above=st.floats(0, 15),
    below=st.floats(0, 15),
    saved=st.sets(st.sampled_from(["peak", "qp", "av"]), min_size=1),
)
def test_whichever_traces_were_saved_the_verdict_is_never_wrong(limit, qp, above, below, saved):
    true = {"peak": qp + above, "qp": qp, "av": qp - below}
    complies = true["qp"] <= 56 + 1e-9 and true["av"] <= 46 + 1e-9
    verdict = evaluate([scan(detector, true[detector]) for detector in sorted(saved)], limit).verdict
    assert verdict != ("fail" if complies else "pass")
    assert verdict != "inconclusive" or not {"qp", "av"} <= saved
