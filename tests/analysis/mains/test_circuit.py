"""The signs of a working bench, on samples as a real converter gives them."""

import numpy as np
import pytest

from emclab.analysis.mains.circuit import Circuit
from emclab.analysis.repeats import Repeats

RATE_HZ = 1200
TIME_S = np.arange(60 * RATE_HZ) / RATE_HZ
ANGLE = 2 * np.pi * 60.3 * TIME_S


def followed(amperes_rms, ohm, lag=0.0):
    """With noise, offsets, and the current clamp on backwards."""
    noise = np.random.default_rng(1).standard_normal((2, len(TIME_S)))
    current = amperes_rms * np.exp(-1j * lag)
    volts, amperes = (np.sqrt(2) * (x * np.exp(1j * ANGLE)).imag for x in (220 - ohm * current, -current))
    circuit = Circuit(RATE_HZ, 60, 0.4 + 0.25j)
    for rows in np.array_split(
        np.stack([volts + 0.1 * noise[0] + 1, amperes + 0.05 * noise[1] + 0.3]), 7, axis=1
    ):
        circuit.feed(rows[:1], rows[1:])
    return circuit.phases[0]


@pytest.mark.parametrize("share", [0, 0.8, 1])
@pytest.mark.parametrize(("lag", "period_s"), [(0, 20), (1.2, 20), (0.5, 1 / 8.8)])
def test_the_impedance_is_found_from_the_loads_steps(share, lag, period_s):
    phase = followed(2 + 4.0 * (TIME_S % period_s > period_s / 2), share * (0.4 + 0.25j), lag)
    assert phase.impedance_share[0] == pytest.approx(share, abs=0.03)


def test_noise_and_offset_are_no_current():
    assert followed(0 * TIME_S, 0).highest_a == 0


def test_a_thermostat_is_no_dead_eut():
    assert followed(3.0 * (TIME_S % 20 > 10), 0).lone_pause_s == 0
    assert followed(3.0 * (TIME_S < 40), 0).lone_pause_s == pytest.approx(20, abs=0.5)


def test_only_a_frozen_recorder_repeats_itself():
    wave = 2000 * np.sin(2 * np.pi * 60 * TIME_S)  # in codes, and locked to the sample clock
    live = np.round(wave + 0.5 * np.random.default_rng(1).standard_normal(len(wave)))[None]
    looped = np.hstack([live[:, :-2000], np.tile(live[:, -3000:-2000], 2)])
    for blocks, is_frozen in [([live, 0 * live], False), ([live, live], True), ([looped], True)]:
        repeats = Repeats()
        for block in blocks:
            repeats.feed(block)
        assert repeats.found == is_frozen
