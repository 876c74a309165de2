import tracemalloc

import detector_oracle
import numpy as np
import pytest

from emclab.detector import Receiver, ZeroSpan
from emclab.errors import InputError

RATE = 48e3


def trace_of(samples, chunks=1, **options):
    meter = ZeroSpan("B", RATE, 500e3, center=499e3, **options)
    parts = [*map(meter.feed, np.array_split(samples, chunks)), meter.finish()]
    return [np.concatenate([getattr(part, name) for part in parts]) for name in ("time_s", "envelope", "qp")]


def burst(start_s, length_s, seconds):
    time_s = np.arange(round(seconds * RATE)) / RATE
    return 1e-3 * np.exp(2j * np.pi * 1e3 * time_s) * ((time_s >= start_s) & (time_s < start_s + length_s))


def test_a_burst_has_its_time_length_and_level():
    time_s, envelope, _ = trace_of(burst(0.25, 0.03, 0.5))
    over = time_s[envelope > 60 - 6.02]
    assert (over[0], over[-1]) == pytest.approx((0.25, 0.28), abs=4e-5)
    assert envelope.max() == pytest.approx(60, abs=0.01)
    assert (time_s[0], time_s[-1]) == pytest.approx((0, 0.5), abs=3e-5)
    assert np.ptp(np.diff(time_s)) < 1e-12


def test_the_meter_follows_the_oracle_and_peaks_at_the_receivers_reading():
    samples = burst(0.01, 0.002, 0.45)
    time_s, _, qp = trace_of(samples)
    held = detector_oracle.capacitor(detector_oracle.envelope(samples, RATE, [1e3], 9e3), 1 / RATE, "B")
    expected = np.interp(
        time_s, np.arange(len(samples)) / RATE, detector_oracle.meter(held, 1 / RATE, "B")[:, 0]
    )
    late = time_s > 0.03
    assert qp[late] == pytest.approx(20 * np.log10(expected[late] / 1e-6), abs=0.1)
    receiver = Receiver("B", RATE, 499e3, start=500e3, stop=500e3)
    receiver.feed(samples)
    assert qp.max() == pytest.approx(receiver.readings().qp[0], abs=0.02)


def test_chunks_change_nothing():
    samples = burst(0.1, 0.3, 0.77)
    for cut, whole in zip(trace_of(samples, 41), trace_of(samples), strict=True):
        assert cut == pytest.approx(whole, abs=1e-9)


def test_a_neighbouring_sine_makes_no_click_at_the_ends():
    _, envelope, _ = trace_of(np.exp(-2j * np.pi * 19e3 * np.arange(20_000) / RATE) * 1e-3)
    assert envelope.max() < -20


def test_memory_stays_flat():
    meter, chunk = ZeroSpan("B", RATE, 500e3, center=500e3), burst(0.1, 0.1, 1)
    tracemalloc.start()
    held = [(meter.feed(chunk), tracemalloc.get_traced_memory()[0])[1] for _ in range(30)]
    tracemalloc.stop()
    assert max(held[15:]) < max(held[:15]) + 100_000


def test_bad_samples_are_doubted_and_a_finished_trace_takes_no_more():
    meter = ZeroSpan("B", RATE, 500e3, center=500e3, full_scale=1)
    meter.feed(np.array([0, np.nan, 2, 0], complex))
    assert np.isfinite(meter.finish().qp).all()
    assert (meter.clipped_samples, meter.invalid_samples, len(meter.doubts)) == (1, 1, 2)
    with pytest.raises(InputError, match="finished"):
        meter.feed(np.zeros(1, complex))


def test_no_samples_give_an_empty_trace():
    assert len(ZeroSpan("B", RATE, 500e3, center=500e3).finish().envelope) == 0
