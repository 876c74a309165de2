import numpy as np
import pytest
from cispr_tables import SETUPS, TABLES, Setup, pulses

from emclab.detector import BANDS, Receiver
from emclab.detector.bank import Bank
from emclab.detector.diode import fit_diode, forward_time_s


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.__name__)
@pytest.mark.parametrize("setup", SETUPS, ids=str)
def test_every_row_is_within_its_tolerance(setup, table):
    rows = list(table(setup))
    assert rows or (setup.band, table.__name__) == ("E", "quasi_peak_rows")
    assert [row for row in rows if not row.met] == []


def test_band_c_from_real_samples():
    setup = Setup("C", 64e6, 30.3e6, periodic=True)
    assert pulses(setup, "qp", 0.044e-6, 100) == pytest.approx(60.2, abs=0.2)


@pytest.mark.parametrize(
    ("name", "ratio", "final"), [("A", 2.97, 0.813), ("B", 3.94, 0.970), ("C", 4.07, 0.987)]
)
def test_the_diode_follows_from_the_time_constants(name, ratio, final):
    band = BANDS[name]
    assert band.charge_s / forward_time_s(band.charge_s, band.discharge_s) == pytest.approx(ratio, abs=0.01)
    assert fit_diode(band.charge_s, band.discharge_s, 0.1 * band.sigma_s).final == pytest.approx(
        final, abs=1e-3
    )


@pytest.mark.parametrize("name", BANDS)
def test_steps_in_frequency_and_time_lose_at_most_half_a_decibel_at_any_rate(name):
    band = BANDS[name]
    for rate in np.array([*np.linspace(2.01, 12, 60), 97.3, 1234.5]) * band.b6_hz:
        bank = Bank(band, rate, band.start_hz, None, None)
        assert bank.step_hz <= 0.278 * band.b6_hz
        assert 4.343 * (bank.hop_s / 2 / band.sigma_s) ** 2 <= 0.5


def test_a_sine_anywhere_between_frequencies_loses_at_most_half_a_decibel():
    time_s = np.arange(8000) / 400e3
    for frequency_hz in np.linspace(160e3, 162.5e3, 7):
        receiver = Receiver("B", 400e3)
        receiver.feed(np.sqrt(2) * 1e-3 * np.sin(2 * np.pi * frequency_hz * time_s))
        assert 59.5 <= receiver.readings().peak.max() <= 60.01


@pytest.mark.parametrize(("name", "rate", "center"), [("A", 2e3, 5e4), ("B", 5e4, 1e6), ("C", 3e5, 1e8)])
def test_the_shortfall_covers_what_a_longer_capture_would_add(name, rate, center):
    for spacing_s in (0.04, 0.21, 0.5, 0.99):
        period = np.zeros(round(spacing_s * rate), np.complex64)
        period[-1] = 1
        once, looped = (
            Receiver(name, rate, center, start=center, stop=center, periodic=p) for p in (False, True)
        )
        once.feed(np.resize(period, round(rate)))
        looped.feed(period)
        short, full = once.readings(), looped.readings()
        for detector in ("qp", "av", "rms_av"):
            most = short.level(detector) + short.shortfall_db(detector)
            assert -0.05 < most[0] - full.level(detector)[0] < 3, (spacing_s, detector)


def test_the_published_band_a_waveform(cli, samples):
    file = samples / "captures" / "cispr-band-a_100Hz_calibration.txt"
    result = cli("detect", file, "--band", "A", "--rate", "3MHz", "--scale", 0.5, "--periodic", "--json")
    assert (result.status, result.json["warnings"]) == (0, [])
    for frequency_hz, expected in ((20e3, (66.13, 63.34, 59.57)), (100e3, (65.50, 62.70, 58.94))):
        at = np.abs(np.array(result.json["frequency_hz"]) - frequency_hz).argmin()
        assert [result.json[name][at] for name in ("peak", "qp", "av")] == pytest.approx(expected, abs=0.1)
