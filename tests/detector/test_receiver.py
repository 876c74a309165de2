import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import detector_oracle
import numpy as np
import pytest

from emclab.detector import Receiver, lanes
from emclab.errors import InputError

NAMES = ("peak", "qp", "av", "rms_av")
RATE = 1e6


def sine(frequency_hz, seconds, rate=RATE, volts=1e-3, phase=1.0):
    return (
        np.sqrt(2)
        * volts
        * np.cos(2 * np.pi * frequency_hz * np.arange(round(seconds * rate)) / rate + phase)
    )


def noise(count, seed=0):
    return 1e-3 * np.random.default_rng(seed).standard_normal(count)


def measure(samples, band="B", rate=RATE, chunks=1, **options):
    receiver = Receiver(band, rate, **options)
    for chunk in np.array_split(samples, chunks):
        receiver.feed(chunk)
    return receiver.readings()


def table(readings):
    return np.array([readings.level(name) for name in NAMES])


@pytest.mark.parametrize(
    ("band", "rate", "center", "seconds"),
    [("A", 24e3, None, 0.4), ("B", 340e3, None, 0.03), ("B", 250e3, 7e6, 0.03), ("C", 1e6, 80e6, 0.005)],
)
def test_agrees_with_the_plain_oracle(band, rate, center, seconds):
    count = round(rate * seconds)
    samples = noise(count) + (1j * noise(count, 1) if center else 0)
    samples[count // 3 :: count // 7] += 0.1
    samples *= np.sin(np.linspace(0, np.pi, count)) ** 2
    readings = measure(samples, band, rate, center=center)
    picked = [0, len(readings.peak) // 3, -1]
    expected = detector_oracle.read(band, samples, rate, readings.frequency_hz[picked] - (center or 0))
    for name in NAMES:
        assert readings.level(name)[picked] == pytest.approx(
            expected[name], abs=0.45 if name == "peak" else 0.1
        )


@pytest.mark.parametrize("periodic", [False, True])
def test_chunks_threads_and_early_readings_change_nothing(periodic):
    samples = noise(900_001)
    whole = measure(samples, periodic=periodic, workers=1, stop=200e3 if periodic else None)
    receiver = Receiver("B", RATE, periodic=periodic, stop=200e3 if periodic else None)
    for chunk in np.split(samples, [0, 1, 2, 1000, 100_000, 100_001, 717_200]):
        receiver.feed(chunk)
        if len(chunk) > 1:
            receiver.readings()
    assert np.array_equal(table(receiver.readings()), table(whole))


def test_receivers_in_several_threads_do_not_disturb_each_other():
    signals = [noise(200_000, seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda samples: table(measure(samples, rate=2e6, workers=2)), signals))
    assert np.array_equal(together, [table(measure(samples, rate=2e6, workers=1)) for samples in signals])


def test_memory_does_not_grow_with_length():
    chunk, receiver = noise(1 << 18), Receiver("B", RATE, stop=160e3)
    tracemalloc.start()
    highest = []
    for _ in range(2):
        tracemalloc.reset_peak()
        for _ in range(12):
            receiver.feed(chunk)
        highest.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
    assert highest[1] < highest[0] + 100_000


def test_the_frequencies_are_the_covered_part_of_the_band():
    whole = Receiver("B", 64e6).frequency_hz
    assert (whole[0], whole[-1], np.diff(whole).max()) == (150e3, 30e6, 2500)
    assert Receiver("B", 2e6).frequency_hz[-1] == 991e3
    narrow = Receiver("B", 3.3e6, start=200_001, stop=333_333).frequency_hz
    assert (narrow[0], narrow[-1]) == (200_001, 333_333)
    around = Receiver("C", 10e6, center=100e6).frequency_hz
    assert (
        95e6 < around[0] < 95.2e6 and 104.8e6 < around[-1] < 105e6 and np.isclose(around, 100e6, 0, 1).any()
    )


def test_a_sine_at_the_stop_frequency_reads_in_full():
    assert measure(sine(333_333, 0.01), stop=333_333).peak[-1] == pytest.approx(60, abs=0.01)


@pytest.mark.parametrize("offset_hz", [-3.1e6, 2.2e6])
def test_complex_samples_keep_the_side_of_the_centre(offset_hz):
    readings = measure(
        1e-3 * np.exp(2j * np.pi * offset_hz * np.arange(9000) / 10e6), "C", 10e6, center=100e6
    )
    assert readings.frequency_hz[readings.peak.argmax()] == pytest.approx(100e6 + offset_hz, abs=17e3)
    assert readings.peak.max() == pytest.approx(59.8, abs=0.3)


def test_a_rate_far_above_the_band_is_decimated_without_aliases():
    rate = 100e6
    samples = sine(50e3, 0.045, rate).astype(np.float32)
    bank = Receiver("A", rate, start=50e3, stop=60e3)._bank
    samples += sine(bank.rate_hz - 55e3, 0.045, rate, volts=0.01)
    readings = measure(samples, "A", rate, start=50e3, stop=60e3)
    assert bank.decimation > 1
    assert readings.peak[0] == pytest.approx(60, abs=0.05)
    assert readings.peak[readings.frequency_hz > 51e3].max() < -5


class TestEnds:
    @pytest.mark.parametrize("count", [9_999, 30_000, 716_400, 716_800, 717_100])
    def test_steady_signals_cut_off_make_no_transient(self, count):
        tones_hz = np.array([201_234, 333_000, 350_010])
        readings = measure(0.01 + sum(sine(hz, count / RATE, phase=hz) for hz in tones_hz))
        far = np.abs(readings.frequency_hz[:, None] - tones_hz).min(axis=1) > 20e3
        assert readings.peak[far].max() < -20

    @pytest.mark.parametrize("place", [0, 1, 40, 150, 199, 230, 15_000, -230, -199, -60, -2, -1])
    def test_a_pulse_reads_the_same_anywhere(self, place):
        samples, middle = noise(30_000) * 1e-3, noise(30_000) * 1e-3
        samples[place] += 1
        middle[12_345] += 1
        assert table(measure(samples)) == pytest.approx(table(measure(middle)), abs=0.4)

    def test_a_pulse_at_the_start_shows_beside_a_steady_sine(self):
        samples = sine(200e3, 0.03)
        samples[3] += 0.2
        assert measure(samples).peak[-40] == pytest.approx(20 * np.log10(2**0.5 * 0.2 * 9580), abs=0.4)


class TestLooping:
    @pytest.mark.parametrize("count", [7, 100, 1013, 2801, 10_012, 33_337])
    def test_any_period_reads_like_the_repeated_signal(self, count):
        period = noise(count)
        period[count // 2] += 0.05
        options = {"start": 270e3, "stop": 300e3}
        looped = measure(period, periodic=True, **options)
        streamed = measure(np.resize(period, 1_700_000), **options)
        heard = streamed.av > 20
        assert looped.settled and heard.any()
        assert table(looped)[1:, heard] == pytest.approx(table(streamed)[1:, heard], abs=0.15)
        assert looped.peak[heard] == pytest.approx(streamed.peak[heard], abs=0.45)

    def test_a_pulse_reads_the_same_wherever_the_seam_falls(self):
        for place in range(150, 260, 7):
            period = np.zeros(2013)
            period[place] = 1
            readings = measure(period, periodic=True, stop=150e3)
            assert readings.av[0] == pytest.approx(20 * np.log10(2**0.5 / 2013 * 1e6), abs=0.05)

    def test_the_samples_are_transformed_once(self, mocker):
        receiver = Receiver("B", RATE, periodic=True, stop=160e3)
        transform = mocker.spy(receiver._bank, "transform")
        receiver.feed(noise(28_000))
        receiver.readings()
        assert sum(len(call.args[0]) for call in transform.call_args_list) == 10

    @pytest.mark.parametrize("seconds", [1.6, 4.5])
    def test_a_burst_across_the_seam_is_seen_whole(self, seconds):
        period = np.zeros(round(seconds * 40e3), complex)
        period[:3200] = period[-3200:] = 1e-3
        readings = measure(period, rate=40e3, center=1e6, periodic=True)
        assert readings.av.max() == pytest.approx(60 - 9.03, abs=0.05)
        assert not readings.seam_jump

    @pytest.mark.parametrize("seconds", [2e-4, 1e-3, 0.01, 0.25])
    def test_a_jump_at_the_seam_is_reported(self, seconds):
        def jumps(samples):
            return measure(samples, periodic=True).seam_jump

        count = round(seconds * RATE)
        assert jumps(sine(200e3 + 0.3 / seconds, seconds))
        assert not jumps(sine(200e3, seconds))
        assert not jumps(noise(count))
        assert not jumps(np.eye(1, count)[0])

    @pytest.mark.parametrize("seconds", [1e-4, 1e-3, 4e-3])
    def test_noise_and_a_pulse_near_the_seam_are_no_jump_among_many_frequencies(self, seconds):
        samples = sum(sine(200e3 * order, seconds, 20e6) for order in (1, 3, 5))
        samples += noise(len(samples)) / 10
        assert not measure(samples, rate=20e6, periodic=True).seam_jump
        samples[50] += 0.3
        assert not measure(samples, rate=20e6, periodic=True).seam_jump

    def test_a_jump_forbids_a_pass_only_where_it_can_lower_a_reading(self):
        long, short = (measure(sine(200_333, seconds), periodic=True) for seconds in (0.1, 0.001))
        assert "seam" in long.warnings[0].en and not long.doubts
        assert "seam" in short.doubts[0].en


class TestSamples:
    def test_integers_are_scaled(self):
        for kind, middle in ((np.int16, 0), (">i4", 0), (np.uint8, 128)):
            codes = np.round(middle + sine(211e3, 0.01, volts=70)).astype(kind)
            readings = measure(codes, scale=1e-3 / 70, start=211e3)
            assert readings.peak[0] == pytest.approx(60, abs=0.05)
            assert (readings.clipped_samples, readings.flat_topped) == (0, False)

    def test_integer_pairs_are_i_and_q(self):
        readings = measure(np.tile(np.int16([600, -800]), (2000, 1)), rate=50e3, center=1e6, scale=1e-6)
        assert readings.peak.max() == pytest.approx(60, abs=0.01)

    def test_clipping_is_counted(self):
        codes = np.zeros(300_000, np.int16)
        codes[[5, 200_000, -1]] = -32768, 32767, 32767
        assert measure(codes, chunks=7).clipped_samples == 3
        readings = measure(codes / 32768, scale=2, full_scale=1.999)
        assert readings.clipped_samples == 3 and readings.distorted and "clipped" in readings.doubts[0].en

    def test_flat_crests_are_suspect_unless_the_full_scale_is_known(self):
        cut = np.clip(sine(201_234, 0.02), -1, 1.2e-3)
        assert "look clipped" in measure(cut).doubts[0].en
        assert not measure(cut, full_scale=1).flat_topped

    def test_ordinary_signals_do_not_look_clipped(self):
        slow, gate = sine(50, 0.1, volts=1), np.arange(100_000) % 1000 < 100
        for samples in (
            slow,
            np.round(slow * 40),
            sine(250e3, 0.1),
            sine(10e3, 0.1) * gate,
            gate * 1.0,
            0 * slow,
        ):
            assert not measure(samples, stop=150e3).flat_topped

    def test_invalid_samples_are_counted_and_poison_nothing(self):
        samples = sine(200e3, 0.2)
        samples[[0, 5000, 150_000, -1]] = np.nan, np.inf, 9.91e37, 1e300
        given = samples.copy()
        readings = measure(samples)
        assert readings.invalid_samples == 4 and "NaN" in readings.doubts[0].en
        assert np.isfinite(table(readings)).all() and readings.peak.max() == pytest.approx(60, abs=0.1)
        assert np.array_equal(samples, given, equal_nan=True)

    def test_a_short_capture_is_doubted_and_a_settled_one_is_not(self):
        short, settled = (
            measure(np.full(count, 1e-3 + 0j), rate=40e3, center=1e6) for count in (8000, 40_000)
        )
        assert short.av.max() < 55 and "too short" in short.doubts[0].en and not short.distorted
        assert settled.av.max() == pytest.approx(60, abs=0.15) and settled.doubts == ()

    @pytest.mark.parametrize("count", [1, 50, 700])
    def test_a_capture_shorter_than_the_filter_can_show_neither_pass_nor_failure(self, count):
        readings = measure(noise(count))
        assert readings.distorted and readings.doubts and np.isfinite(table(readings)).all()

    def test_band_e_has_no_quasi_peak(self):
        readings = measure(np.ones(1000, complex), "E", 5e6, center=2e9)
        assert np.isnan(readings.qp).all() and np.isfinite(readings.av).all()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("F", 1e6), {}, "no band 'F'"),
        (("B", 0), {}, "sample rate"),
        (("B", float("nan")), {}, "sample rate"),
        (("B", "1 MHz"), {}, "sample rate"),
        (("B", 1e18), {}, "too fast"),
        (("B", 250e3), {}, "cannot cover band B"),
        (("C", 10e6), {}, "takes 600.24 MS/s"),
        (("C", 10e6, 10e6), {}, "cannot cover band C"),
        (("C", 100e3, 100e6), {}, "cannot cover band C"),
        (("B", 1e6), {"start": 2e6}, "cannot cover"),
        (("B", 1e6), {"start": 3e5, "stop": 2e5}, "above stop"),
        (("B", 1e6), {"stop": 1e5}, "outside band B"),
        (("B", 1e6), {"scale": 0}, "scale"),
        (("B", 1e6), {"full_scale": -1}, "full_scale"),
    ],
)
def test_bad_arguments_are_refused(arguments, options, message):
    with pytest.raises(InputError, match=message):
        Receiver(*arguments, **options)


@pytest.mark.parametrize(
    ("center", "chunks", "message"),
    [
        (None, [np.ones(4, complex)], "centre frequency"),
        (1e6, [np.ones(4)], "samples are real"),
        (None, [np.ones((4, 2))], "one channel"),
        (None, [["a"]], "not numbers"),
        (None, [None], "not numbers"),
        (None, [np.ones(4, np.int16), np.ones(4)], "changed type"),
        (None, [[]], "no samples"),
    ],
)
def test_bad_samples_are_refused(center, chunks, message):
    receiver = Receiver("B", RATE, center)
    with pytest.raises(InputError, match=message):
        for chunk in chunks:
            receiver.feed(chunk)
        receiver.readings()


def test_kernels_compile_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    assert lanes.kernel(lambda value: value + 1)(1) == 2


def test_the_band_constants_do_not_load_numba():
    code = "import sys; from emclab.detector import BANDS; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_one_channel_may_come_as_a_column():
    samples = np.random.default_rng(1).normal(size=2000)
    flat, column = Receiver("B", 500e3), Receiver("B", 500e3)
    flat.feed(samples)
    column.feed(samples[:, None])
    assert np.array_equal(flat.readings().peak, column.readings().peak)
