"""The radiated search on sources that are louder at times, narrow, spread or beside a modulated ambient."""

import numpy as np
import pytest
from radiated_runs import AT_4_M, THREE_M, cut, measurer, tone

from emclab.simulators.world.emission.signals import Bursts

SHORT = AT_4_M | {"observation": "6 s", "reported": 1}
TWO_LEVELS = {"on": 1.1, "every": 5.5, "quiet": -7}


@pytest.fixture
def measure(tmp_path):
    return measurer(tmp_path)


@pytest.mark.parametrize(
    ("sources", "strategy"),
    [
        ([tone(22), tone(25, on=1.1, every=5.5)], "fast"),
        ([tone(29, **TWO_LEVELS)], "baseline"),
        ([tone(24, azimuth=20, beamwidth=200), tone(26, on=2, every=5.5, irregular=0.8)], "fast"),
        ([tone(36, spread=0.01)], "fast"),
    ],
    ids=["two levels", "baseline", "a pattern for each level", "spread"],
)
def test_a_hard_source_just_over_the_limit_fails_at_its_true_level(measure, sources, strategy):
    outcome = measure(*sources, settings=SHORT | {"strategy": strategy})
    truth = measure.truth("bilog", 10, "qp", 100e6).level
    assert 30 < truth < 33
    assert (outcome.verdict, outcome.worst.level) == ("fail", pytest.approx(truth, abs=0.4))
    assert ("unsteady" in outcome.tables[0].rows[0][-1].en) == ("on" in sources[-1])


@pytest.mark.parametrize("others", [0, 3], ids=["by its own watch", "by the survey"])
def test_a_suspect_is_found_whose_loud_level_the_prescan_never_met(measure, monkeypatch, others):
    real = Bursts.seen_s

    def seen_s(self, start_s, dwell_s):
        return real(self, start_s, dwell_s) * (dwell_s != 3.5)  # a sweep of the prescan

    monkeypatch.setattr(Bursts, "seen_s", seen_s)
    steady = [tone(22, 97e6), *(tone(16, 102e6 + 1e6 * n) for n in range(others))]
    outcome = measure(*steady, tone(29, **TWO_LEVELS | {"quiet": -10}), settings=SHORT)
    assert (outcome.verdict, round(outcome.worst.frequency_hz / 1e6)) == ("fail", 100)


def test_a_narrow_beam_that_leans_with_the_height_is_followed_to_its_top(measure):
    beam = tone(22, 800e6, beamwidth=8, elevation_width=15, elevation=33, lean=6, back=-20, ripple=0)
    settings = {"angle_step": "15 deg", "sweep_time": "1.1 s", "observation": "1 s", "reported": 1}
    outcome = measure(beam, limits=[cut(THREE_M, 798, 802)], settings=settings)
    assert outcome.worst.level == pytest.approx(measure.truth("bilog", 3, "qp", 800e6).level, abs=0.7)


def test_a_keyed_ambient_that_the_ambient_scan_missed_is_not_blamed_on_the_eut(measure, monkeypatch):
    def seen_s(self, start_s, dwell_s):
        return (0 * start_s + dwell_s) * (measure.world.eut_is_on or dwell_s == 6)

    monkeypatch.setattr(Bursts, "seen_s", seen_s)
    outcome = measure(tone(20, 97e6), tone(40, on=1, every=1, ambient=True), settings=SHORT)
    assert outcome.verdict == "inconclusive"
    assert "100 MHz" in outcome.reason.en and "ambient" in outcome.reason.en


def test_plots_hold_the_added_uncertainty_as_the_finals_do(measure):
    bench = {"paths": {"bilog": {"uncertainty": "10.3 dB"}}}
    outcome = measure(tone(20), bench=bench, settings=SHORT | {"observation": "1 s"})
    spectrum, _, turn = outcome.plots
    for series in (spectrum.series[0], turn.series[0]):
        assert np.nanmax(series.y) == pytest.approx(outcome.worst.level, abs=1.5)
