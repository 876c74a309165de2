import pytest

from emclab.rulebook.criteria import Behaviour, Effect, strictest_met
from emclab.rulebook.requirements.reader import criteria_of, find_requirement

NONE_SEEN = dict.fromkeys(Effect, False)


def criterion(annex, letter):
    return next(one for one in criteria_of(annex) if one.letter == letter)


@pytest.mark.parametrize(
    ("annex", "letters"),
    [("1", "AABC-"), ("4", "AABD-"), ("6", "AABC-"), ("10", "AAB--"), ("14", "DABC-"), ("kosha", "AABC-")],
)
def test_the_criterion_met_by_each_behaviour_from_best_to_worst(annex, letters):
    met = [strictest_met(criteria_of(annex), one, recovery_s=1, effects=NONE_SEEN) for one in Behaviour]
    assert "".join(one.letter if one else "-" for one in met) == letters


def test_a_lifts_d_refuses_a_change_that_a_accepts():
    assert criterion(14, "A").met_by("within-tolerance") is True
    assert criterion(14, "D").met_by("within-tolerance") is False


def test_a_vehicles_c_needs_recovery_without_help():
    assert criterion(4, "C").met_by("needed-reset") is False
    assert criterion(1, "C").met_by("needed-reset") is True


def test_a_function_that_stops_meets_a_vehicles_c_but_not_its_b():
    effects = NONE_SEEN | {Effect.FUNCTION_STOPPED: True}
    assert strictest_met(criteria_of(4), "recovered", effects=effects).letter == "C"


def test_a_forbidden_effect_that_nobody_looked_for_is_no_pass():
    assert criterion(14, "B").met_by("recovered") is None
    assert criterion(14, "B").met_by("recovered", effects={Effect.DATA_LOST: False}) is None
    assert criterion(14, "B").met_by("unaffected") is True


@pytest.mark.parametrize(
    ("recovery_s", "met"), [(60, True), (60.1, False), (None, None), (float("nan"), None)]
)
def test_lighting_has_a_minute_to_recover(recovery_s, met):
    assert criterion(6, "B").met_by("recovered", recovery_s=recovery_s) is met


def test_a_door_lock_may_break_at_25_kv_but_not_open():
    locked = find_requirement("rra2023/5/esd/door-lock-outside-contact").criterion
    assert locked.met_by("not-recovered", effects={Effect.HAZARD: False}) is True
    assert locked.met_by("unaffected", effects={Effect.HAZARD: True}) is False


def test_where_no_criterion_is_printed_only_the_extremes_are_judged():
    unstated = find_requirement("rra2023/3-2/all/esd-air").criterion
    assert unstated.letter is None
    assert [unstated.met_by(one) for one in Behaviour] == [True, True, None, None, False]


def test_a_reference_keeps_the_criteria_of_the_annex_it_cites():
    assert find_requirement("rra2023/17/lighting/ac/burst").criterion.recover_within_s == 60
