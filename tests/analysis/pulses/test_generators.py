import numpy as np
import pulses
import pytest

from emclab.analysis.pulses.burst_timing import verify_burst_timing
from emclab.analysis.pulses.generators import burst, esd, surge, verify_waveform
from emclab.errors import InputError

# The closed form, its amplitude, the waveform it stands for, a sample rate, a length, and its figures.
CASES = {
    "esd": (pulses.esd_4kv, 1, esd(4000), 20e9, 100e-9, {"peak": 15, "rise": 0.8e-9, "i30": 8, "i60": 4}),
    "burst": (
        pulses.burst_1v,
        1000,
        burst(2000),
        2.5e9,
        400e-9,
        {"peak": 1000, "rise": 5e-9, "width": 50e-9},
    ),
    "1.2/50": (
        pulses.surge_1v,
        1000,
        surge(1000),
        100e6,
        250e-6,
        {"peak": 1000, "front": 1.2e-6, "duration": 50e-6},
    ),
    "8/20": (
        pulses.surge_1a,
        500,
        surge(1000, "8/20"),
        50e6,
        100e-6,
        {"peak": 500, "front": 8e-6, "duration": 1.18 * 16.25e-6},
    ),
    "10/700": (
        pulses.telecom_surge_1v,
        1000,
        surge(1000, "10/700"),
        5e6,
        2e-3,
        {"front": 10e-6, "duration": 700e-6},
    ),
}


def verify(case, *, gain=1.0, stretch=1.0, slower=1, edit=lambda samples: samples, options=None, **scope):
    shape, amplitude, waveform, rate_hz, length_s, _ = CASES[case]
    samples = pulses.record(
        lambda t: gain * amplitude * shape(t / stretch), rate_hz / slower, length_s, **scope
    )
    return verify_waveform(edit(samples), rate_hz / slower, waveform, **(options or {}))


def failures(judgement):
    return {check.key for check in judgement.checks if check.verdict == "fail"}


@pytest.mark.parametrize("case", CASES)
def test_the_nominal_pulse_reads_its_nominal_figures(case):
    judgement, figures = verify(case), CASES[case][-1]
    assert judgement.verdict == "pass"
    assert {key: judgement[key].value for key in figures} == pytest.approx(figures, rel=0.04, abs=0)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("sign", [1, -1])
def test_noise_offset_and_eight_bits_change_little(case, sign):
    clean = verify(case)
    for seed in range(5):
        judgement = verify(case, gain=sign, noise=0.01, offset=0.2, bits=8, seed=seed)
        assert judgement.verdict == "pass", judgement.reason
        for key in CASES[case][-1]:
            assert judgement[key].value == pytest.approx(clean[key].value, rel=0.07, abs=0)


@pytest.mark.parametrize(("case", "percent"), [("esd", 15), ("burst", 10), ("1.2/50", 10), ("8/20", 10)])
@pytest.mark.parametrize("side", [1, -1])
def test_the_peak_on_both_sides_of_its_tolerance(case, percent, side):
    scope = {"noise": 0.003, "offset": -0.1}
    assert verify(case, gain=-1 - side * (percent - 2) / 100, **scope).verdict == "pass"
    assert failures(verify(case, gain=-1 - side * (percent + 2) / 100, **scope)) == {"peak"}


@pytest.mark.parametrize(
    ("rise_ns", "width_ns", "failed"),
    [
        *((rise, 50, set()) for rise in (3.7, 6.3)),
        *((rise, 50, {"rise"}) for rise in (3.4, 6.8)),
        *((5, width, set()) for width in (36, 63)),
        *((5, width, {"width"}) for width in (34, 66)),
    ],
)
def test_burst_times_on_both_sides(rise_ns, width_ns, failed):
    samples = pulses.record(
        lambda t: 500 * pulses.trapezoid(t * 1e9, rise_ns, width_ns), 5e9, 300e-9, noise=0.002
    )
    judgement = verify_waveform(samples, 5e9, burst(1000))
    assert (failures(judgement), judgement.verdict) == (failed, "fail" if failed else "pass")


@pytest.mark.parametrize(
    ("case", "stretch", "failed"),
    [
        ("1.2/50", 1.17, set()),
        ("1.2/50", 1.24, {"duration"}),
        ("1.2/50", 1.35, {"front", "duration"}),
        ("1.2/50", 0.83, set()),
        ("1.2/50", 0.67, {"front", "duration"}),
        ("8/20", 1.15, set()),
        ("8/20", 1.28, {"front", "duration"}),
        ("8/20", 0.76, {"front", "duration"}),
        ("esd", 1.18, set()),
        ("esd", 1.3, {"rise", "i60"}),
        ("esd", 0.7, {"rise", "i60"}),
    ],
)
def test_slow_and_fast_pulses(case, stretch, failed):
    assert failures(verify(case, stretch=stretch, noise=0.002)) == failed


def test_undershoot():
    samples = pulses.record(lambda t: 500 * pulses.ringing_surge_1a(t, 30e-6), 50e6, 100e-6)
    check = verify_waveform(samples, 50e6, surge(1000, "8/20"))["undershoot"]
    assert (check.value, check.verdict) == (pytest.approx(100 * np.exp(-np.pi / 3.6), rel=0.01), "fail")


def test_the_first_esd_peak_counts_even_below_the_second():
    def shape(time_s):
        return pulses.esd_4kv(time_s) + 10 * np.exp(-(((time_s - 15e-9) / 3e-9) ** 2))

    assert verify_waveform(pulses.record(shape, 20e9, 100e-9), 20e9, esd(4000))[
        "peak"
    ].value == pytest.approx(15, rel=0.02)


@pytest.mark.parametrize("case", CASES)
def test_a_poor_record_is_no_pass(case):
    def cut_at(share):
        return lambda samples: samples.clip(max=share * samples.max())

    reasons = {
        "too slowly": verify(case, slower=100),
        "clipped": verify(case, gain=1.3, edit=cut_at(1 / 1.3), noise=0.005, bits=8),
        "higher range": verify(case, options={"full_scale": 0.9 * CASES[case][1]}),
        "not measured": verify(case, edit=lambda samples: samples[: len(samples) // 5]),
        "no pulse": verify(case, edit=lambda samples: np.random.default_rng(1).standard_normal(2000)),
    }
    for words, judgement in reasons.items():
        assert (judgement.verdict, words in judgement.reason.en) == ("inconclusive", True), words
    assert verify(case, edit=lambda samples: samples[samples.argmax() - 3 :]).verdict != "pass"
    assert verify(case, edit=np.zeros_like).verdict == "inconclusive"


def test_polarity_and_own_tolerances():
    assert failures(verify("burst", options={"polarity": -1})) == {"polarity"}
    assert failures(verify("esd", gain=1.13, options={"tolerances": {"peak": 10}})) == {"peak"}
    assert failures(verify("esd", options={"tolerances": {"rise": (0.9e-9, 1e-9)}})) == {"rise"}
    with pytest.raises(InputError, match="Did you mean 'peak'"):
        verify("esd", options={"tolerances": {"peek": 10}})


def bursts(repetition_hz=5e3, duration_s=15e-3, period_s=0.3, length_s=0.7, start_s=0.01):
    """As an oscilloscope's peak detection shows them at 200 kS/s."""
    samples = np.random.default_rng(1).normal(3, 5, round(length_s * 200e3))
    times_s = np.add.outer(
        np.arange(start_s, length_s, period_s), np.arange(0, duration_s, 1 / repetition_hz)
    )
    samples[(times_s[(times_s >= 0) & (times_s < length_s)] * 200e3).astype(int)] = -500
    return samples


@pytest.mark.parametrize(
    ("changes", "failed"),
    [
        ({"repetition_hz": 5900, "duration_s": 12.3e-3, "period_s": 0.245}, set()),
        ({"start_s": -0.01}, set()),
        ({"repetition_hz": 3900}, {"repetition"}),
        ({"duration_s": 18.5e-3}, {"duration"}),
        ({"period_s": 0.37}, {"period"}),
    ],
)
def test_burst_timing(changes, failed):
    judgement = verify_burst_timing(bursts(**changes), 200e3)
    assert (failures(judgement), judgement.verdict) == (failed, "fail" if failed else "pass")


def test_burst_timing_needs_two_bursts_and_every_pulse():
    assert "burst period" in verify_burst_timing(bursts(length_s=0.1), 200e3).reason.en
    assert verify_burst_timing(bursts(5100)[::2], 100e3).verdict == "inconclusive"
    assert verify_burst_timing(np.zeros(1000), 200e3).verdict == "inconclusive"
