"""Expected levels are the printed ones, or worked out from them in closed form."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emclab.errors import InputError
from emclab.rulebook.entry import ANNEXES
from emclab.rulebook.limits.limit import Limit, LimitLine, Segment
from emclab.rulebook.limits.lookup import emission_entries, find_entry, find_limit

MHZ = 1e6


def level(limit_id, detector, mhz):
    return find_limit(limit_id).line(detector).level_at(mhz * MHZ)


@pytest.mark.parametrize(
    ("limit_id", "detector", "mhz", "expected"),
    [
        # Slopes: the geometric middle of a log slope, the arithmetic middle of a linear one, and formulas.
        ("rra2023/12/ac-mains/class-b", "qp", math.sqrt(0.15 * 0.5), 61),
        ("rra2023/5/ac-mains/household", "av", 0.15, 59),
        ("rra2023/5/disturbance-power/household", "qp", 165, 50),
        ("rra2023/4/broadband/10m", "qp", 150, 36 + 15.13 * math.log10(2)),
        ("rra2023/4/broadband/component/peak", "peak", 60, 82 - 25.13 * math.log10(2)),
        ("rra2023/8/radiated-below-30mhz", "qp", 0.1, 67),
        # A shared boundary takes the lower limit, whichever row it is in.
        ("rra2023/12/ac-mains/class-b", "qp", 5, 56),
        ("rra2023/12/ac-mains/class-a", "qp", 0.5, 73),
        # Written-out boundaries do not.
        ("rra2023/14/radiated", "qp", 230, 47),
        ("rra2023/14/ac-mains/25-to-100a", "qp", 5, 90),
        ("rra2023/14/ac-mains/under-25a", "qp", 30, None),
        ("kosha/ac-mains/group-1", "qp", 0.5, 79),
        ("kosha/commercial/ac-mains", "qp", 5, 60),
        # A row inside another replaces it, upwards or downwards, and leaves the slope around it alone.
        ("rra2023/6/ac-mains/electrodeless", "qp", 2.5, 73),
        ("rra2023/6/ac-mains/electrodeless", "qp", 2.2, 56),
        ("rra2023/6/ac-mains/general", "qp", 2.5, 56),
        ("rra2023/18/radiated/category-4", "peak", 108, 25),
        ("rra2023/18/radiated/category-4", "peak", math.sqrt(100 * 6000), (44.6 + 73) / 2),
        ("rra2023/15/radiated/bridge-deck/vhf-qp", "qp", 160, 24),
        ("rra2023/15/radiated/bridge-deck/vhf-peak", "qp", 160, None),
        ("rra2023/15/radiated/bridge-deck/vhf-peak", "peak", 160, 30),
        # Gaps, and the ends.
        ("rra2023/3/radiated-above-1ghz/class-b/weighted", "av", 2450, None),
        ("rra2023/6/ac-mains/general", "av", 0.1, None),
        ("rra2023/12/ac-mains/class-b", "qp", 0.149999, None),
        # Limits that the text derives from others.
        ("rra2023/7/on-board/radiated/3m", "qp", 100, 50),
        ("rra2023/8/radiated/class-b/3m", "qp", 100, 40.5),
        ("rra2023/10/ac-output/c2", "av", 1, 74),
        ("rra2023/12/radiated-fm/10m/other", "qp", 100, 40 - 20 * math.log10(10 / 3)),
    ],
)
def test_level(limit_id, detector, mhz, expected):
    assert level(limit_id, detector, mhz) == (None if expected is None else pytest.approx(expected))


def test_a_boundary_that_arrives_with_a_rounding_error_is_still_the_boundary():
    line = find_limit("rra2023/12/ac-mains/class-a").line("qp")
    nearly = [np.nextafter(150e3, 0), np.nextafter(500e3, 0), np.nextafter(30e6, np.inf)]
    assert line.levels(nearly).tolist() == [79, 73, 73]


def test_levels_keep_the_shape_and_order_of_the_frequencies():
    line = find_limit("rra2023/12/ac-mains/class-b").line("qp")
    levels = line.levels([[10e6, np.nan], [0, 1e6]])
    np.testing.assert_array_equal(levels, [[60, np.nan], [np.nan, 56]])


@pytest.mark.parametrize(
    ("limit_id", "mhz", "bandwidth_hz"),
    [
        ("rra2023/6/ac-mains/general", 0.1, 200),
        ("rra2023/6/ac-mains/general", 1, 9e3),
        ("rra2023/12/radiated/class-b/10m", 30, 120e3),
        ("rra2023/12/radiated-above-1ghz/class-b", 1000, 1e6),
        ("rra2023/15/radiated/bridge-deck/vhf-qp", 156, 9e3),
        ("rra2023/15/radiated/bridge-deck/vhf-qp", 1500, 120e3),
        ("rra2023/3/safety-services/electric", 1100, 120e3),
        ("rra2023/18/power/category-1", 1, 1e3),
        ("rra2023/18/radiated/category-4", 330, 10e3),
        ("rra2023/18/radiated/category-4", 500, 100e3),
        ("rra2023/18/radiated/category-4", 1000, 1e6),
    ],
)
def test_bandwidth(limit_id, mhz, bandwidth_hz):
    assert find_limit(limit_id).lines[0].bandwidth_at(mhz * MHZ) == bandwidth_hz


def test_scan_ranges_follow_the_bandwidths():
    line = find_limit("rra2023/15/radiated/bridge-deck/vhf-qp").line("qp")
    expected = [(150e3, 30e6, 9e3), (30e6, 156e6, 120e3), (156e6, 165e6, 9e3), (165e6, 2e9, 120e3)]
    assert line.scan_ranges() == expected


def test_rows_at_different_distances_make_a_line_each():
    limit = find_limit("kosha/safety-services")
    assert [(line.distance_m, len(line.bands())) for line in limit.lines] == [(30, 1), (10, 5)]
    assert [limit.transducer_at(f) for f in (300e3, 75e6)] == ["loop", "antenna"]


def test_the_outline_breaks_at_a_gap():
    _, levels = find_limit("rra2023/3/rf-lighting").line("av").outline()
    np.testing.assert_array_equal(levels, [60, 60, np.nan, 60, 60])


@given(st.floats(1e6, 100e6), st.floats(1e6, 100e6), st.sampled_from(["log", "linear"]))
def test_cutting_a_band_out_leaves_the_rest_as_it_was(one_hz, other_hz, slope):
    start_hz, stop_hz = sorted((one_hz, other_hz))
    line = LimitLine("qp", "dBuV", None, (Segment(0.5e6, 200e6, 80, 40, slope),))
    frequencies = np.geomspace(0.5e6, 200e6, 97)
    inside = (frequencies > start_hz) & (frequencies < stop_hz)
    cut = line.without([(start_hz, stop_hz)])
    np.testing.assert_allclose(cut.levels(frequencies), np.where(inside, np.nan, line.levels(frequencies)))


def test_a_line_survives_json():
    line = find_limit("rra2023/14/ac-mains/25-to-100a").line("av")
    stored = json.loads(json.dumps(line.to_json()))
    segments = tuple(Segment(**segment) for segment in stored.pop("segments"))
    assert LimitLine(**stored, segments=segments) == line


def test_distance_is_converted_only_where_the_text_allows():
    on_site = find_limit("rra2023/3/in-situ/group-1/electric")
    assert on_site.at_distance(300).line("qp").level_at(100e6) == pytest.approx(10)
    assert find_limit("kosha/radiated/group-1/10m").at_distance(1).line("qp").level_at(
        100e6
    ) == pytest.approx(60)
    for limit, distance_m in [(on_site, 10), (find_limit("rra2023/12/radiated/class-b/10m"), 5)]:
        with pytest.raises(InputError, match="does not let"):
            limit.at_distance(distance_m)


def test_a_lost_figure_has_no_line():
    limit = find_limit("rra2023/7/open-line/supply-a/electric")
    assert limit.unavailable
    assert (limit.lines, limit.detectors, limit.distance_m) == ((), ("peak",), 10)


def test_a_reference_has_the_figures_of_its_source_and_its_own_clause():
    taken, source = find_limit("rra2023/13/network/c3/aan"), find_limit("rra2023/12/network/class-a/aan")
    assert (taken.lines, taken.references) == (source.lines, (source.id,))
    assert (taken.annex, taken.clause) == ("13", "4.나.2)")
    assert set(taken.when.facts) == {"category", "cable_length"}


@pytest.mark.parametrize("annex", [annex for annex in ANNEXES if annex not in ("3-2", "3-3")])
def test_every_entry_is_cited_and_named_in_both_languages(annex):
    entries = emission_entries(annex)
    assert entries
    for entry in entries:
        words = [entry.name, *entry.notes, *(doubt.why for doubt in entry.doubts)]
        assert entry.annex == annex
        assert entry.clause
        assert all(any("가" <= letter <= "힣" for letter in text.ko) for text in words), entry.id
        assert find_entry(entry.id) is entry
        json.dumps(entry.to_json(), allow_nan=False)
        if isinstance(entry, Limit) and "/m" in entry.unit and not entry.site_distance:
            assert entry.distance_m, entry.id


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("rra2023/12/ac-mains/clas-b", "Did you mean 'rra2023/12/ac-mains/class-b'"),
        ("rra2023/12/ac-mains", "names a table.*class-a.*class-b"),
        ("rra2023/5/clicks", "no line over frequency"),
        ("nonsense", "emclab limits"),
    ],
)
def test_a_wrong_id_is_explained(name, message):
    with pytest.raises(InputError, match=message):
        find_limit(name)
