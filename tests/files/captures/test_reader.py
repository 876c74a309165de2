import tracemalloc

import numpy as np
import pytest
from example_files import CAPTURES, VOLTS, archive, iq_tar, npy, sample_rows, save, sigmf_meta, wav
from hypothesis import given
from hypothesis import strategies as st

from emclab.errors import InputError
from emclab.files import open_capture
from emclab.files.captures.reader import is_capture
from emclab.files.captures.time_stamps import TimeStamps

SCOPE = "Time,CH1\n" + sample_rows("{s},{v}")


@pytest.mark.parametrize("name", CAPTURES)
def test_each_layout_gives_the_same_samples(tmp_path, name):
    content, channel, rate_hz = CAPTURES[name]
    file = save(tmp_path, content)
    capture = open_capture(file, scale=2)
    assert (capture.channels[0], capture.samples, capture.sample_rate_hz) == (channel, 6, rate_hz)
    chunks = list(capture.chunks(channel, 4))
    assert [len(chunk) for chunk in chunks] == [4, 2]
    assert np.concatenate(chunks) / 2 == pytest.approx(VOLTS)
    assert is_capture(file)


@pytest.mark.parametrize(
    ("dtype", "stored", "expected", "full_scale"),
    [
        ("int16", np.array([1, -2], "<i2"), [1, -2], 32767),
        (">i2", np.array([1, -2], ">i2"), [1, -2], 32767),
        ("ci16_be", np.array([1, -2], ">i2"), [1 - 2j], 32767),
        ("cu8", np.array([129, 126], "u1"), [1 - 2j], 127),
        ("complex64", np.array([1, -2], "<f4"), [1 - 2j], None),
        ("f8", np.array([1, -2], "<f8"), [1, -2], None),
    ],
)
def test_raw_sample_types(tmp_path, dtype, stored, expected, full_scale):
    capture = open_capture(save(tmp_path, stored.tobytes()), dtype=dtype, rate=1e6)
    assert (capture.read().tolist(), capture.full_scale) == (expected, full_scale)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("transposed", [False, True])
def test_channels_lie_along_the_short_axis(tmp_path, order, transposed):
    array = np.array([VOLTS, VOLTS[::-1]])
    capture = open_capture(save(tmp_path, npy(np.array(array.T if transposed else array, order=order))))
    assert [capture.read(channel).tolist() for channel in (0, "2", "ch2")] == [VOLTS, *[VOLTS[::-1]] * 2]
    with pytest.raises(InputError, match="no channel 'CH3'"):
        capture.read("CH3")


def test_stereo_with_a_centre_frequency_is_i_and_q(tmp_path):
    capture = open_capture(save(tmp_path, wav(np.array([16384, -8192], "<i2").tobytes(), 2, 2)), center=1e8)
    assert (capture.is_complex, capture.read().tolist()) == (True, [0.5 - 0.25j])
    assert capture.full_scale == pytest.approx(1, abs=1e-4)


def test_iq_tar_channels_scaling_and_polar_form(tmp_path):
    pairs = np.array([1, 2, 3, 4, 5, 6, 7, 8], "<i2").tobytes()
    capture = open_capture(
        save(tmp_path, iq_tar(pairs, samples=2, data_type="int16", scaling=0.5, channels=2))
    )
    assert (capture.read(1).tolist(), capture.center_hz) == ([1.5 + 2j, 3.5 + 4j], 1e8)
    polar = iq_tar(np.array([2, np.pi / 2], "<f4").tobytes(), samples=1, kind="polar")
    assert open_capture(save(tmp_path, polar)).read() == pytest.approx([2j], abs=1e-6)


def test_sigmf_reads_as_its_own_library_does(tmp_path):
    import sigmf

    data = save(tmp_path, np.array([100, -200, 300, 400], "<i2").tobytes(), "a.sigmf-data")
    written = sigmf.SigMFFile(
        data_file=data, global_info={"core:datatype": "ci16_le", "core:sample_rate": 2e6}
    )
    written.add_capture(0, metadata={"core:frequency": 1e8})
    written.tofile(tmp_path / "a.sigmf-meta")
    for name in ("a.sigmf-meta", "a.sigmf-data"):
        capture = open_capture(tmp_path / name)
        assert (capture.sample_rate_hz, capture.center_hz) == (2e6, 1e8)
        assert capture.read() == pytest.approx(written.read_samples())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (bytes(range(256)), "--dtype"),
        (npy(np.array([{}], dtype=object)), "not an array of numbers"),
        (npy(np.zeros((2, 2, 2))), "3 dimensions"),
        (npy(np.zeros(0)), "no samples"),
        (npy(np.zeros(9))[:-8], "9 samples are announced, but there are 8"),
        (wav(bytes(20), 2)[:-4], "10 samples are announced, but there are 8"),
        (iq_tar(bytes(8), samples=2), "2 samples are announced, but there are 1"),
        (iq_tar(bytes(8), samples=1, data_type="int12"), "DataType"),
        (archive({"a.xml": b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'}), "XML description is damaged"),
        (archive({"a.sigmf-data": bytes(4), "a.sigmf-meta": sigmf_meta(bytes(8), "rf32_le")}), "checksum"),
        (sigmf_meta(bytes(8), "rf32_le"), "are missing"),
        (CAPTURES["LeCroy"][0].replace("Size 6", "Size 7"), "7 samples are announced, but there are 6"),
        (SCOPE.replace("0.125", "O.125"), "line 4"),
        (SCOPE.replace("0.0,0.125", "trigger"), "line 4"),
        (SCOPE.replace("-2e-06", "#DIV/0!"), "line 2"),
        (SCOPE + "4e-06", "line 8"),
        (SCOPE.replace("0.5", "0,5").replace("0.25", "0,25").replace("0.125", "0,125"), "more numbers"),
        ("Frequency (Hz),Level\n1,2\n3,4\n", "against frequency"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_bad_captures_are_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        open_capture(save(tmp_path, content))


def test_missing_rows_give_no_rate_unless_one_is_insisted_on(tmp_path):
    file = save(tmp_path, "Time,CH1\n" + "".join(f"{n}e-6,1\n" for n in range(100) if n != 50))
    with pytest.raises(InputError, match=r"not evenly spaced.*--rate"):
        open_capture(file).require_rate()
    assert "not evenly spaced" in open_capture(file, rate=1e6).notes[0].en


def test_a_sample_off_the_screen_is_not_a_number(tmp_path):
    samples = open_capture(save(tmp_path, SCOPE.replace("0.125", "9.9E+37") + "End of data\n")).read()
    assert np.isnan(samples).tolist() == [False, False, True, False, False, False]


@given(
    rate_hz=st.sampled_from([44_100, 250e3, 2.048e6, 3e6, 62.5e6, 2.5e9]),
    digits=st.integers(4, 9),
    count=st.integers(2000, 50_000),
)
def test_rounded_time_stamps_give_the_true_rate(rate_hz, digits, count):
    time_s = (np.arange(count) - count // 10) / rate_hz
    quantum_s = 10.0 ** (np.floor(np.log10(time_s[-1])) + 1 - digits)
    stamps = TimeStamps()
    for piece in np.array_split(np.round(time_s / quantum_s) * quantum_s, 7):
        stamps.add(piece)
    assert stamps.rate(None)[0] == pytest.approx(rate_hz, rel=2e-5)


def test_memory_does_not_grow_with_the_file(tmp_path):
    file = save(tmp_path, npy(np.ones(4_000_000, np.int16)))
    tracemalloc.start()
    total = sum(chunk.sum() for chunk in open_capture(file).chunks(size=10_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == 4_000_000
    assert peak < file.stat().st_size / 8
