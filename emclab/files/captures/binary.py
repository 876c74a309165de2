"""Reads samples that are stored as binary numbers: raw, NumPy and WAV."""

import math
import re
import struct
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from emclab.errors import InputError
from emclab.files.captures.capture import Capture, Samples
from emclab.files.captures.time_stamps import TimeStamps
from emclab.files.source import MEGABYTE, open_bytes
from emclab.text import tr

MOST_CHANNELS = 64
LARGEST_GUNZIPPED = 16_384 * MEGABYTE
CUT_SHORT = "It was cut short: copy or export it again."
_LARGEST_READ = 32 * MEGABYTE
_FEWEST_STAMPS = 100
_LONGEST_STEP_S = 5e-4
_SDR_TYPE = re.compile(r"([rc])?([fisu])(8|16|32|64)(?:_?([lb])e)?")
_WAV_FORMATS = {(1, 8): "u1", (1, 16): "<i2", (1, 24): "<i4", (1, 32): "<i4", (3, 32): "<f4", (3, 64): "<f8"}


@dataclass(frozen=True)
class SampleType:
    """The way in which one sample is stored."""

    number: np.dtype[Any]
    is_complex: bool = False  # I then Q
    packed_24: bool = False

    @property
    def size(self) -> int:
        return (3 if self.packed_24 else self.number.itemsize) * (2 if self.is_complex else 1)

    @property
    def half_range(self) -> float | None:
        """The size of the most negative integer, or None for floating point."""
        bits = 24 if self.packed_24 else 8 * self.number.itemsize
        return None if self.number.kind == "f" else 2.0 ** (bits - 1)


def parse_sample_type(text: str) -> SampleType:
    """NumPy's names (int16, complex64, >i2) and SigMF's (ci16_le, cu8, rf32_be)."""
    match = _SDR_TYPE.fullmatch(text.strip().lower())
    # The number counts bits, except in f8, which is NumPy's name for a float of eight bytes.
    if match and match.group(2, 3) != ("f", "8"):
        order, kind = ">" if match[4] == "b" else "<", match[2].replace("s", "i")
        return SampleType(np.dtype(f"{order}{kind}{int(match[3]) // 8}"), match[1] == "c")
    try:
        if re.fullmatch(r"[<>=]?[a-z]+\d+", text.strip().lower()):
            return _from_numpy(np.dtype(text.strip().lower()))
    except (TypeError, ValueError):
        pass
    remedy = "Use a name such as int16, float32, complex64, ci16, cu8 or >i2."
    raise InputError(f"'{text[:40]}' is not a sample type", remedy=remedy)


def _from_numpy(dtype: np.dtype[Any]) -> SampleType:
    if dtype.kind not in "iufc" or dtype.itemsize > (16 if dtype.kind == "c" else 8):
        raise ValueError(dtype)
    if dtype.kind == "c":
        return SampleType(np.dtype(f"{dtype.str[0]}f{dtype.itemsize // 2}"), is_complex=True)
    return SampleType(dtype)


@dataclass(frozen=True)
class Layout:
    """The place and order of the samples in a file. Unsigned integers have their zero in the middle."""

    file: Path
    offset: int
    sample_type: SampleType
    channels: int
    samples: int
    interleaved: bool = True

    def read(self, channel: int, size: int) -> Iterator[Samples]:
        width = self.channels if self.interleaved else 1
        skipped = 0 if self.interleaved else channel * self.samples * self.sample_type.size
        frame = width * self.sample_type.size
        size = min(size, max(1, _LARGEST_READ // frame))
        with open_bytes(self.file) as stream:
            stream.seek(self.offset + skipped)
            for start in range(0, self.samples, size):
                count = min(size, self.samples - start)
                if len(content := stream.read(count * frame)) < count * frame:
                    raise InputError("the file ends before its last sample", file=self.file, remedy=CUT_SHORT)
                numbers = self._numbers(content).reshape(count, width, -1)
                yield self._floats(numbers[:, channel if self.interleaved else 0])

    def _numbers(self, content: bytes) -> Samples:
        if not self.sample_type.packed_24:
            return np.frombuffer(content, self.sample_type.number)
        widened = np.zeros((len(content) // 3, 4), np.uint8)
        widened[:, 1:] = np.frombuffer(content, np.uint8).reshape(-1, 3)
        return np.asarray(widened.view("<i4") >> 8)

    def _floats(self, numbers: Samples) -> Samples:
        number = self.sample_type.number
        single = number.itemsize <= (4 if number.kind == "f" else 2)
        floats: Samples = numbers.astype(np.float32 if single else np.float64, order="C")
        if number.kind == "u":
            floats -= self.sample_type.half_range
        if self.sample_type.is_complex:
            floats = floats.view(np.complex64 if single else np.complex128)
        return floats[:, 0]

    def capture(self, format_name: str, available: int, *, scale: float = 1.0, **facts: Any) -> Capture:
        """`available` is the number of bytes that the file has from `offset` on."""
        if not 1 <= self.channels <= MOST_CHANNELS:
            cause = f"it would have {self.channels} channels"
            raise InputError(cause, file=self.file, remedy=f"A capture has 1 to {MOST_CHANNELS}.")
        if self.samples < 1:
            raise InputError("it holds no samples", file=self.file, remedy="Record it again.")
        if (present := max(0, available) // (self.channels * self.sample_type.size)) < self.samples:
            cause = f"{self.samples} samples are announced, but there are {present}"
            raise InputError(cause, file=self.file, remedy=CUT_SHORT)
        half_range = self.sample_type.half_range
        if self.sample_type.number.kind == "u":
            note = tr("unsigned samples: {middle_code:.0f} is taken as zero", middle_code=half_range)
            facts["notes"] = (*facts.get("notes", ()), note)
        return Capture(
            self.file,
            format_name,
            tuple(f"CH{number + 1}" for number in range(self.channels)),
            self.samples,
            self.read,
            is_complex=self.sample_type.is_complex,
            scale=scale,
            full_scale=(half_range - 1) * abs(scale) if half_range else None,
            **facts,
        )


def content_size(file: Path) -> int:
    with open_bytes(file) as stream:
        if not hasattr(stream, "mtime"):  # not gzip
            return stream.seek(0, 2)
        if (size := stream.seek(LARGEST_GUNZIPPED + 1)) > LARGEST_GUNZIPPED:
            cause = f"it unpacks to over {LARGEST_GUNZIPPED // MEGABYTE // 1024} GB"
            raise InputError(cause, file=file, remedy="Unpack it first: a plain file may be of any size.")
        return size


def whole_samples(file: Path, size: int, sample_type: SampleType, channels: int) -> int:
    samples, rest = divmod(size, sample_type.size * max(1, channels))
    if rest:
        cause = f"{size} bytes are not a whole number of samples of {sample_type.size * channels} bytes"
        raise InputError(cause, file=file, remedy="Check the sample type and the channels, or copy it again.")
    return samples


def open_raw(file: Path, dtype: str, channels: int) -> Capture:
    sample_type, size = parse_sample_type(dtype), content_size(file)
    samples = whole_samples(file, size, sample_type, channels)
    return Layout(file, 0, sample_type, channels, samples).capture("raw binary", size)


def open_npy(file: Path) -> Capture:
    """Reads the header alone, so an array of Python objects is refused and never unpickled."""
    with open_bytes(file) as stream:
        try:
            npy = np.lib.format
            read = npy.read_array_header_1_0 if npy.read_magic(stream)[0] == 1 else npy.read_array_header_2_0
            with warnings.catch_warnings(action="ignore"):
                shape, fortran_order, dtype = read(stream)
            sample_type = _from_numpy(dtype)
        except Exception:  # the header's parser raises many kinds
            remedy = "Save a plain array of numbers with numpy.save."
            raise InputError(
                "this is not an array of numbers, or it is damaged", file=file, remedy=remedy
            ) from None
        offset = stream.tell()
    if len(shape) not in (1, 2):
        remedy = "Save one channel, or samples by channels."
        raise InputError(f"the array has {len(shape)} dimensions", file=file, remedy=remedy)
    rows, columns = (*shape, 1)[:2]
    interleaved = (rows >= columns) != fortran_order
    samples = max(rows, columns) if math.prod(shape) else 0
    layout = Layout(file, offset, sample_type, min(rows, columns) or 1, samples, interleaved)
    capture = layout.capture("NumPy array", content_size(file) - offset)
    return _with_time_stamps(capture) if dtype.kind == "f" and _begins_with_time(capture) else capture


def _begins_with_time(capture: Capture) -> bool:
    """Whether the first column is time. Mistaken for a signal, its ramp would pass any limit."""
    if len(capture.channels) < 2 or capture.samples < _FEWEST_STAMPS:
        return False
    with np.errstate(all="ignore"):
        steps = np.diff(next(capture.source(0, 10_000)))
        return bool(
            0 <= steps.min() <= steps.max() <= 20 * steps.mean() and 0 < steps.mean() < _LONGEST_STEP_S
        )


def _with_time_stamps(capture: Capture) -> Capture:
    stamps = TimeStamps()
    with np.errstate(all="ignore"):
        for chunk in capture.source(0, 1 << 16):
            stamps.add(chunk.astype(float))
        rate_hz, uneven = stamps.rate(None)
    note = tr("the first column rises evenly, and is read as seconds")
    return replace(
        capture,
        channels=capture.channels[:-1],
        source=lambda channel, size: capture.source(channel + 1, size),
        sample_rate_hz=rate_hz,
        start_s=stamps.start_s,
        uneven=uneven,
        notes=(*capture.notes, note),
    )


def open_wav(file: Path) -> Capture:
    with open_bytes(file) as stream:
        chunks, data_size = _wav_chunks(file, stream)
        offset = stream.tell()
    description = chunks.get(b"fmt ", b"")
    if len(description) < 16:
        raise InputError("the WAV file does not describe its samples", file=file, remedy="Record it again.")
    code, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", description)
    if code == 0xFFFE:  # "extensible": the real code comes later
        code = int.from_bytes(description[24:26], "little")
    if (code, bits) not in _WAV_FORMATS:
        raise InputError("the WAV file is compressed", file=file, remedy="Save it as PCM or floating point.")
    available = content_size(file) - offset
    if data_size == 0xFFFFFFFF:  # RF64 keeps the size elsewhere, and a recorder that streams gives none
        data_size = int.from_bytes(chunks.get(b"ds64", b"")[8:16], "little") or available
    sample_type = SampleType(np.dtype(_WAV_FORMATS[code, bits]), packed_24=bits == 24)
    layout = Layout(file, offset, sample_type, channels, data_size // (sample_type.size * max(1, channels)))
    scale = 1 / (sample_type.half_range or 1)
    return layout.capture("WAV", available, scale=scale, sample_rate_hz=float(rate) or None)


def _wav_chunks(file: Path, stream: IO[bytes]) -> tuple[dict[bytes, bytes], int]:
    """The beginnings of the chunks before the samples, and the size of the samples."""
    chunks: dict[bytes, bytes] = {}
    stream.seek(12)
    for _ in range(100):
        if len(header := stream.read(8)) < 8:
            break
        name, size = struct.unpack("<4sI", header)
        if name == b"data":
            return chunks, size
        end = stream.tell() + size + size % 2
        chunks[name] = stream.read(min(size, 64))
        stream.seek(end)
    raise InputError("the WAV file has no samples", file=file, remedy=CUT_SHORT)
