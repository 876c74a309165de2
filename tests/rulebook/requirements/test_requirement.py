import json
import math
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emclab.errors import InputError
from emclab.rulebook.entry import ANNEXES
from emclab.rulebook.requirements.listing import describe
from emclab.rulebook.requirements.reader import annex_file, find_requirement, requirements_of
from emclab.rulebook.requirements.terms import immunity_methods
from emclab.rulebook.separation import separation_distance_m


def find(name):
    return find_requirement(name if name.startswith("kosha") else f"rra2023/{name}")


def has_hangul(text):
    return any("가" <= letter <= "힣" for letter in text)


@pytest.mark.parametrize("annex", [annex for annex in ANNEXES if annex != "3"])
def test_every_entry_is_cited_named_in_both_languages_and_complete(annex):
    assert annex_file(annex).annex == annex
    for one in requirements_of(annex):
        assert one.annex == annex and one.clause and one.method in immunity_methods(), one.id
        texts = [one.name, one.table, *one.notes, *(doubt.why for doubt in one.doubts)]
        texts += [one.criterion.wording] if one.criterion else []
        assert all(text.en and (has_hangul(text.ko)) for text in texts), one.id
        assert one.waived or one.unavailable or (one.criterion and one.level is not None), one.id
        assert describe(one).en and json.dumps(one.to_json(), allow_nan=False)


@pytest.mark.parametrize(
    ("name", "frequency_hz", "level"),
    [
        ("12/ac-mains/conducted", 10e6, 3),
        ("12/ac-mains/conducted", math.sqrt(10e6 * 30e6), 2),
        ("12/ac-mains/conducted", 30e6, 1),
        ("12/ac-mains/conducted", 80.1e6, None),
        ("12/ac-mains/conducted-telephony", 7.1e6, 3),
        ("12/ac-mains/conducted-telephony", 52e6, 1),
        ("12/ac-mains/conducted-telephony", 5e6, None),
        ("1/enclosure/radiated", 1.2e9, None),
        ("14/enclosure/safety-radiated", 166e6, 30),
        ("7/fixed/enclosure/radiated", 2e9, 10),
        ("11/contactor/conducted", 47e6, 10),
        ("11/contactor/conducted", 50e6, 3),
        ("3-2/life-supporting/conducted", 27.2e6, 10),
        ("3-2/life-supporting/conducted", 27.3e6, 3),
        ("15/other/ac/low-frequency", 57.5 * 60, 5.5),
        ("18/conducted/8", 100e3, 0.006),
        ("18/conducted/8", math.sqrt(40e6 * 400e6), 0.0165),
        ("18/audio-dc/28v", 15e3, 4),
    ],
)
def test_level_at_a_frequency(name, frequency_hz, level):
    assert find(name).level_at(frequency_hz) == pytest.approx(level)


def test_one_per_cent_steps_give_the_closed_form_counts():
    assert len(find("12/enclosure/radiated").frequencies()) == 255
    assert len(find("1/ac/conducted").frequencies()) == 633


@given(st.floats(0.2, 10))
def test_no_step_is_wider_than_asked_and_narrow_bands_are_never_stepped_over(step):
    frequencies = find("3-2/life-supporting/conducted").frequencies(step)
    assert all(high / low <= 1 + step / 100 + 1e-9 for low, high in pairwise(frequencies))
    assert {150e3, 13.553e6, 13.567e6, 80e6} <= set(frequencies)


@pytest.mark.parametrize("step", [0, -1, 1e-9, math.nan])
def test_an_endless_sweep_is_refused(step):
    with pytest.raises(InputError, match="too small"):
        find("1/ac/conducted").frequencies(step)


def test_harmonic_orders_follow_the_supply():
    assert find("15/other/ac/low-frequency").stop_hz == 12e3
    assert find("15/other/ac/low-frequency").on_supply(50).stop_hz == 10e3


def test_dips_are_exposed_as_what_remains_however_they_are_printed():
    assert find("5/dips/dip-40-12").printed == "60 % reduction"
    assert find("5/dips/dip-40-12").level == find("2/ac/dip-40-12").level == 40


def test_durations_at_50_and_60_hz():
    assert [find("13/voltage/dip-70-30").duration_at(hz) for hz in (50, 60)] == [0.5, 0.5]
    assert [find("1/ac/dip-70-30").duration_at(hz) for hz in (50, 60)] == [0.6, 0.5]
    assert find("kosha/industrial/dip-70-10ms").duration_at(60) == 0.01


def test_a_negative_pulse_has_an_unsigned_level():
    pulse = find("4/24v/pulse-1")
    assert (pulse.level, pulse.unit, pulse.polarity) == (450, "V", "negative")


def test_a_citation_that_does_not_fit_is_kept_beside_the_method_that_does():
    interruption = find("3-4/dc-power/interruption-0-5s")
    assert (interruption.method, interruption.cites) == ("9610-4-29", "KS C 9610-4-11")
    assert interruption.doubts


def test_a_reference_changes_only_what_the_text_changes():
    burst = find("2/plc-to-300v/dc/burst")
    assert (burst.level, burst.references, burst.clause) == (2000, ("rra2023/2/dc/burst",), "2.마.1)")
    assert burst.repetition_hz == (5e3, 100e3) and burst.doubts


def test_raising_a_sweep_lifts_only_what_is_below():
    raised = find("2/enclosure/radiated").raised(to=6)
    assert [raised.level_at(f) for f in (100e6, 2e9)] == [10, 6]


def test_a_margin_raises_the_minimum_of_the_90_per_cent_rule_too():
    raised = find("4/vehicle/antenna").raised(by_db=20)
    assert (raised.level_at(1e8), raised.minimum_level) == pytest.approx((240, 200))


@given(st.floats(0, 20), st.floats(0, 12), st.floats(150e3, 80e6))
def test_a_raised_level_is_nowhere_milder(to, by_db, frequency_hz):
    sweep = find("12/ac-mains/conducted")
    level = sweep.raised(to=to, by_db=by_db).level_at(frequency_hz)
    assert level >= max(sweep.level_at(frequency_hz), to) * (1 - 1e-12)


def test_a_dip_is_raised_by_leaving_less():
    dip = find("1/ac/dip-70-30")
    assert [dip.raised(to=40).level, dip.raised(to=90).level, dip.raised(by_db=6).level] == [40, 70, 70]


def test_a_negative_margin_is_refused():
    with pytest.raises(InputError, match="only be raised"):
        find("1/ac/burst").raised(by_db=-1)


@pytest.mark.parametrize(
    ("life_supporting", "frequency_hz", "metres_at_one_watt"),
    [
        (True, 1e6, 3.5 / 3),
        (True, 27.12e6, 12 / 10),
        (True, 80e6, 12 / 10),
        (True, 800e6, 23 / 10),
        (False, 27.12e6, 3.5 / 3),
        (False, 799e6, 3.5 / 3),
        (False, 800e6, 7 / 3),
    ],
)
def test_separation_distances_follow_the_printed_formulas(life_supporting, frequency_hz, metres_at_one_watt):
    powers = (0.01, 0.1, 1, 10, 100)
    distances = [separation_distance_m(frequency_hz, p, life_supporting=life_supporting) for p in powers]
    assert distances == pytest.approx([metres_at_one_watt * math.sqrt(p) for p in powers])


def test_a_higher_compliance_level_shortens_the_distance():
    assert separation_distance_m(2e9, 4, life_supporting=False, compliance_level=14) == 1


@pytest.mark.parametrize(("frequency_hz", "power_w"), [(100e3, 1), (3e9, 1), (1e6, -1), (1e6, math.nan)])
def test_no_separation_distance_is_invented(frequency_hz, power_w):
    with pytest.raises(InputError):
        separation_distance_m(frequency_hz, power_w, life_supporting=True)
