import numpy as np
import pytest
from port_runs import notes_of, run_annex

from emclab.sequences.emission.conducted.clamp import DisturbancePower, clamp_places_m
from emclab.sequences.emission.waiver import waived_band
from emclab.simulators.world.emission.lead import LeadSource

BY_HAND = {"instruments": {"slide": {"driver": "manual-slide", "channel": None}}}


def measure(folder, *sources, **options):
    return run_annex(
        folder, 5, "9816-2-2", scene={"disturbance_power": {"sources": list(sources)}}, **options
    ).outcome


def quasi_peak_limit(frequency_mhz):
    return 45 + 10 * (frequency_mhz - 30) / 270


def test_the_places_come_near_every_first_maximum():
    places_m = np.array(clamp_places_m((0, 5), 0.07))
    frequency_hz = np.linspace(30e6, 300e6, 271)[:, None]
    for maximum in np.linspace(0, 0.499, 40):
        source = LeadSource(frequency=1, level=0, reflection=0.99, maximum=maximum)
        assert source.standing_wave_db(frequency_hz, places_m).max(axis=1).min() > -0.3


@pytest.mark.parametrize(("bench", "over_db"), [(None, 0.5), (BY_HAND, -0.5)])
def test_an_emission_in_a_null_at_the_eut_is_found_along_the_lead(tmp_path, bench, over_db):
    level = quasi_peak_limit(40) - 10 + over_db
    outcome = measure(
        tmp_path, {"frequency": "40 MHz", "level": level, "reflection": 0.9, "maximum": 0.25}, bench=bench
    )
    assert (outcome.verdict, outcome.worst.unit) == ("fail" if over_db > 0 else "pass", "dBpW")
    assert outcome.worst.margin_db == pytest.approx(-over_db, abs=0.2)
    place_m = float(outcome.tables[0].rows[-1][-1].en.removesuffix(" m"))
    assert place_m == pytest.approx(0.25 * 300 / 40, abs=0.15)


@pytest.mark.parametrize(("under_db", "words"), [(8.6, "is met"), (7.4, "is not met")])
def test_the_margin_rule_asks_for_8_db_at_280_mhz(tmp_path, under_db, words):
    # At 1000 pulses a second the quasi-peak is 4.3 dB under the peak.
    level = quasi_peak_limit(280) - under_db + 4.3
    outcome = measure(
        tmp_path, {"kind": "pulses", "frequency": "280 MHz", "level": level, "rate": "1 kHz", "q": 200}
    )
    assert (outcome.verdict, f"margin rule {words}" in notes_of(outcome)) == ("pass", True)


def test_a_slide_shorter_than_half_a_wavelength_gives_no_pass(tmp_path):
    outcome = measure(tmp_path, bench={"instruments": {"slide": {"channel": "X1", "highest": "0.2 m"}}})
    assert (outcome.verdict, "half a wavelength" in outcome.reason.en) == ("inconclusive", True)


@pytest.mark.parametrize(("level", "band"), [(32, (300e6, 1e9)), (48, None)])
def test_only_a_kept_margin_waives_the_radiated_band(tmp_path, mocker, level, band):
    run, waived = DisturbancePower.run, []

    def run_and_ask(self, context):
        assert waived_band(context, self.session) is None
        outcome = run(self, context)
        waived.append(waived_band(context, self.session))
        return outcome

    mocker.patch.object(DisturbancePower, "run", run_and_ask)
    burst = {"frequency": "299 MHz", "level": level, "on": "0.2 s", "every": "1 s"}
    assert measure(tmp_path, burst).verdict == "pass"
    assert (waived[0] and waived[0][0]) == band


def test_a_slide_that_stays_in_a_null_gives_no_pass(tmp_path):
    source = {"frequency": "40 MHz", "level": quasi_peak_limit(40) - 7, "maximum": 0.25}
    scene = {"disturbance_power": {"sources": [source]}, "mishaps": [{"kind": "freeze", "at": "slide"}]}
    outcome = run_annex(tmp_path, 5, "9816-2-2", scene=scene).outcome
    assert (outcome.verdict, outcome.worst.margin_db > 0) == ("inconclusive", True)
    assert "'slide' does not follow its position" in outcome.reason.en
