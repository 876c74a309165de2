import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from reports import FREQUENCY, LEVEL, SPIKE_DBUV, SPIKE_HZ, spectrum

from emclab.errors import InputError
from emclab.report import save_plot
from emclab.report.plots import svg
from emclab.report.plots.chart import chart_of
from emclab.report.plots.thinning import thinned
from emclab.results import Column, Plot, Series
from emclab.text import Text


@given(
    st.integers(0, 2**32),
    st.integers(0, 3000),
    st.integers(1, 40),
    st.sampled_from([0, 0.01, 0.6]),
    st.booleans(),
)
def test_thinning_keeps_each_columns_extremes_and_gaps(seed, count, columns, gaps, descending):
    random = np.random.default_rng(seed)
    position = np.sort(random.random(count) ** 3)[:: -1 if descending else 1]
    level = np.where(random.random(count) < gaps, np.nan, random.standard_cauchy(count).round())
    kept = thinned(position, level, columns)
    assert len(kept) <= 6 * columns and (np.diff(kept) > 0).all()
    column = (position * columns).astype(int)
    for number in set(column):
        whole, few = level[column == number], level[kept][column[kept] == number]
        assert np.isnan(few).any() == np.isnan(whole).any()
        if not np.isnan(whole).all():
            assert (np.nanmax(few), np.nanmin(few)) == (np.nanmax(whole), np.nanmin(whole))


def paths(chart):
    drawing = ElementTree.fromstring(svg.draw(chart))
    return [one.get("d") for one in drawing.iter() if one.get("class") == "line"]


def corners(path):
    return np.array(re.findall(r"[ML](-?[\d.]+) (-?[\d.]+)", path), float)


def test_one_point_in_a_million_is_drawn_where_it_belongs():
    chart = chart_of(spectrum(1_000_000), "en")
    points, frame = corners(paths(chart)[0]), svg.frame_of(chart)
    x, y = points[points[:, 1].argmin()]
    assert len(points) < 6000
    assert 150e3 * 200 ** ((x - frame.left) / frame.width) == pytest.approx(SPIKE_HZ, rel=1e-3)
    span = chart.y.high - chart.y.low
    assert chart.y.high - span * (y - frame.top) / frame.height == pytest.approx(SPIKE_DBUV, abs=0.05)


def test_a_limit_is_broken_at_its_gap():
    assert paths(chart_of(spectrum(), "en"))[1].count("M") == 2


def test_a_log_axis_is_labelled_in_mhz_to_its_ends():
    axis = chart_of(spectrum(), "ko").x
    assert axis.label == "주파수 (MHz)"
    assert {"0.15", "1", "10", "30"} <= {label for _, label in axis.ticks()}


def test_polar_angles_run_clockwise_from_the_top():
    series = Series(Text("pattern"), np.array([0.0, 90, 180]), np.array([40.0, 40, 40]))
    chart = chart_of(Plot(Text("Pattern"), Column(Text("Angle"), "deg"), LEVEL, [series], "polar"), "en")
    top, right, bottom = corners(paths(chart)[0])
    assert top[0] == bottom[0] < right[0] and top[1] < right[1] < bottom[1]


def test_bars_stand_on_zero_at_whole_numbers():
    series = Series(Text("mean"), np.array([2.0, 3, 4]), np.array([1.9, 2.0, 2.1]), "bars")
    chart = chart_of(
        Plot(Text("Harmonics"), Column(Text("Order")), Column(Text("I"), "A"), [series], "linear"), "en"
    )
    assert chart.y.low == 0 and [label for _, label in chart.x.ticks()] == ["2", "3", "4"]


VALUES = st.lists(st.floats(-1e12, 1e12) | st.sampled_from([np.nan, np.inf, -np.inf, 0.0, 1.0]), max_size=4)


@pytest.mark.parametrize("scale", ["log", "linear", "polar"])
@given(
    VALUES, VALUES, st.sampled_from(["trace", "limit", "marks", "bars"]), st.sampled_from(["dBuV", "V", "s"])
)
def test_any_numbers_can_be_drawn(scale, x, y, style, unit):
    series = Series(Text("odd"), np.array(x), np.array(y), style)
    chart = chart_of(Plot(Text("Odd"), FREQUENCY, Column(Text("y"), unit), [series], scale), "en")
    assert not re.search("nan|inf", svg.draw(chart))


def test_a_plot_is_saved_as_a_picture(tmp_path):
    image = Image.open(save_plot(spectrum(), tmp_path / "plot.png", notice="SIMULATED")).convert("RGB")
    colours = {colour for _, colour in image.getcolors(10**6)}
    assert image.width > 1000
    assert {(0xC6, 0x28, 0x28), (0xA3, 0x15, 0x7A)} <= colours  # the limit, and the notice
    with pytest.raises(InputError, match=r"Use \.png"):
        save_plot(spectrum(), tmp_path / "plot.jpg")
