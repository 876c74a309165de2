"""Two-level, aperiodic, spread-spectrum, modulated and narrow-beam sources, against closed forms and samples."""

import numpy as np
import pytest
from pydantic import ValidationError
from radiated_scenes import write_bench

from emclab.bench import open_bench
from emclab.simulators.wire import ScpiError
from emclab.simulators.world.emission.pickup import Arrival, ideal_levels
from emclab.simulators.world.emission.radiated import Radiated
from emclab.simulators.world.emission.signals import FOR_EVER_S, Sweep
from emclab.simulators.world.emission.sources import Source
from emclab.simulators.world.emission.waveform import Waveform


def arrivals(**keys):
    source = Source(**{"frequency": 100e6, "level": 60} | keys)
    return [Arrival(source.signal(np.random.default_rng(1)), lambda hz, _s: np.zeros(hz.shape))]


def read(signals, detector, frequency_hz=100e6, start_s=0.0, dwell_s=FOR_EVER_S, bandwidth_hz=120e3):
    start_s = np.atleast_1d(start_s)
    sweep = Sweep(np.full(start_s.shape, frequency_hz), start_s, dwell_s, bandwidth_hz)
    return ideal_levels(signals, sweep, (detector,))[detector]


@pytest.mark.parametrize("kind", ["tone", "pulses"])
def test_a_two_level_source_is_loud_for_its_share_of_the_time(kind):
    signals = arrivals(kind=kind, on=2, every=12, quiet=-6)
    levels = read(signals, "peak", start_s=np.arange(0, 120, 0.01), dwell_s=0.01)
    assert set(levels.round(2)) == {54, 60}
    assert np.mean(levels > 57) == pytest.approx(1 / 6, abs=0.002)
    assert read(signals, "qp") == pytest.approx(read(arrivals(kind=kind), "qp"), abs=0.01)


def test_an_aperiodic_source_has_uneven_pauses_and_none_longer_than_stated():
    time_s = np.arange(0, 5000, 0.05)
    is_on = read(arrivals(on=1, every=11, irregular=0.8), "peak", start_s=time_s, dwell_s=0.01) > 0
    periods_s = np.diff(time_s[1:][is_on[1:] & ~is_on[:-1]])
    assert (periods_s.min(), periods_s.max()) == pytest.approx((3, 11), abs=0.2)


@pytest.mark.parametrize("bandwidth_hz", [120e3, 1e6])
def test_a_spread_clock_reads_as_its_samples_do_behind_the_filter(bandwidth_hz):
    count, rate_hz, width_hz = 4096, 32e3, 5e6
    offset_hz = width_hz * (np.abs(np.linspace(-1, 1, count, endpoint=False)) - 0.5)
    lines = np.fft.fft(np.exp(2j * np.pi * np.cumsum(offset_hz) / count / rate_hz))
    lines *= 2 ** -((2 * np.fft.fftfreq(count, 1 / count / rate_hz) / bandwidth_hz) ** 2)
    envelope, signals = np.abs(np.fft.ifft(lines)), arrivals(frequency=500e6, spread=0.01)
    for detector, volts in (("peak", envelope.max()), ("av", envelope.mean())):
        level = read(signals, detector, 497.5e6, bandwidth_hz=bandwidth_hz)
        assert level == pytest.approx(60 + 20 * np.log10(volts), abs=0.5)
    assert read(signals, "peak", 503e6, bandwidth_hz=bandwidth_hz) < 0


def test_a_broadcast_follows_its_programme():
    am, fm = arrivals(depth=1), arrivals(deviation=75e3)
    assert [*read(am, "peak"), *read(am, "av")] == pytest.approx([60, 53.98], abs=0.01)
    assert np.ptp(read(am, "peak", start_s=np.arange(0, 10, 0.2), dwell_s=0.02)) > 5
    assert [*read(fm, "peak", 100.075e6), *read(fm, "peak", 100.135e6)] == pytest.approx(
        [60, 53.98], abs=0.01
    )


def test_the_truth_finds_the_top_of_a_narrow_beam(tmp_path):
    def top(**keys):
        source = {"frequency": 2e9, "level": 40, "azimuth": 137, "polarisation": 0, "back": -30} | keys
        with open_bench(
            write_bench(tmp_path), simulate=True, scene={"radiated": {"sources": [source]}}
        ) as bench:
            return bench.simulation.world.part(Radiated).true_maximum("horn", 3, "av", 2e9)

    narrow = top(beamwidth=3, elevation_width=5)
    assert narrow.level == pytest.approx(top().level, abs=0.5)
    assert (narrow.angle_deg, narrow.height_m) == pytest.approx((137, 1.53), abs=0.03)


def test_samples_have_both_levels_and_refuse_a_modulated_source():
    def volts(**keys):
        return Waveform(arrivals(frequency=10e3, **keys), 1e5, 3.0, 2.0, 0.0, np.random.default_rng(0)).volts(
            0, 200_000
        )

    rms = volts(on=0.1, every=0.4, irregular=0.5, quiet=-6.02).reshape(-1, 100).std(axis=1)
    assert (rms.min(), rms.max()) == pytest.approx((0.5e-3, 1e-3), rel=0.01)
    with pytest.raises(ScpiError, match="spread"):
        volts(spread=0.01)


@pytest.mark.parametrize(
    "keys",
    [{"quiet": -6}, {"spread": 0.01, "depth": 0.5}, {"kind": "pulses", "on": 0.01, "every": 1}],
    ids=["no pauses", "two modulations", "too few pulses"],
)
def test_an_impossible_source_is_refused(keys):
    with pytest.raises(ValidationError):
        arrivals(**keys)
