"""The rulebook against a second reading of the Korean text. See second_reading/README.md."""

import math
from dataclasses import replace

import pytest

from emclab.rulebook.entry import ANNEXES

from .second_reading.binding import SIDE_CHECKS, bound_entries, compare, entries_of
from .second_reading.printed import level_at, read_checks, read_rows

CHECKS = read_checks()


def checks_of(annex):
    return [check for check in CHECKS if check.annex == annex]


@pytest.mark.parametrize("annex", ANNEXES)
def test_the_rulebook_agrees_with_the_second_reading(annex):
    tally = compare(checks_of(annex))
    assert tally.values
    assert not tally.differences, "\n".join(tally.differences)


@pytest.mark.parametrize("annex", ANNEXES)
def test_every_entry_has_a_check(annex):
    checks = [check for check in checks_of(annex) if check.kind not in SIDE_CHECKS]
    checked = {id(entry) for check in checks for entry in bound_entries(check)}
    assert [entry.id for entry in entries_of(annex) if id(entry) not in checked] == []


@pytest.mark.parametrize(
    ("rows", "mhz", "rule", "level"),
    [
        ("0.15-0.5:66>56", 0.3, {}, 60.2428),  # 66 - 10 log 2 / log (10/3)
        ("30-300:45/55", 165, {}, 50),
        ("75-400:36+15.13log(f/75)", 150, {}, 40.5546),
        ("0.5-5:56 5-30:60", 5, {}, 56),
        ("0.5-5:56 5-30:60", 5, {"edges": "start"}, 60),
        ("0.15-0.5:79 0.5-5:73", 0.5, {"edges": "stop"}, 79),
        ("80-800:10 800-1000:20", 800, {"edges": "higher"}, 20),
        ("5-30:60", 30, {"top": "open"}, math.nan),
        ("0.5-5:56 !2.2-3:73", 2.5, {}, 73),
        ("0.5-5:56 !2.2-3:73", 2.2, {}, 56),
        ("74.6-75.4:30 108-137:30", 100, {}, math.nan),
    ],
)
def test_the_closed_forms_give_values_worked_by_hand(rows, mhz, rule, level):
    assert level_at(read_rows(rows), mhz * 1e6, **rule) == pytest.approx(level, abs=1e-4, nan_ok=True)


@pytest.mark.parametrize(
    ("annex", "right", "wrong"),
    [
        ("5", "59>46", "56>46"),
        ("5", "45/55", "45>55"),
        ("6", " !2.2-3:73", ""),
        ("kosha", " edges=stop", ""),
        ("15", "am=400", "am=1000"),
        ("1", "70:30:C", "30:30:C"),
        ("1", "enclosure B", "enclosure A"),
        ("1", "line=1 earth=2", "line=2 earth=1"),
        ("13", "12 1.가.2)나)", "12 1.가.2)가)"),
    ],
)
def test_a_misreading_is_caught(annex, right, wrong):
    check = next(check for check in checks_of(annex) if any(right in cell for cell in check.cells))
    misread = replace(check, cells=tuple(cell.replace(right, wrong) for cell in check.cells))
    assert compare([misread]).differences
