"""The model of a capture."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emclab.errors import InputError, suggest
from emclab.text import Text

Samples = NDArray[Any]
CHUNK_SAMPLES = 1 << 20


@dataclass(frozen=True, eq=False)
class Capture:
    """Samples against time, which are read from their file piece by piece. It keeps no file open."""

    file: Path
    format: str
    channels: tuple[str, ...]
    samples: int  # in each channel
    source: Callable[[int, int], Iterator[Samples]] = field(repr=False)  # (channel, size) -> stored values
    sample_rate_hz: float | None = None
    center_hz: float | None = None
    is_complex: bool = False
    units: tuple[str | None, ...] = ()  # for each channel, where the file states them
    scale: float = 1.0  # what the stored values are multiplied by
    full_scale: float | None = None  # a sample (or its I or Q) this large, after scaling, is clipped
    start_s: float = 0.0
    notes: tuple[Text, ...] = ()
    uneven: str = ""  # why the time stamps give no sample rate

    def require_rate(self) -> float:
        if self.sample_rate_hz is None:
            remedy = "Give the rate with --rate, such as --rate 3MHz"
            remedy += ", only if the samples really are evenly spaced." if self.uneven else "."
            raise InputError(self.uneven or "the sample rate is not stated", file=self.file, remedy=remedy)
        return self.sample_rate_hz

    def channel_index(self, channel: int | str) -> int:
        """An int counts from 0. Text is a channel's name, or else its number counted from 1."""
        names = [name.lower() for name in self.channels]
        if isinstance(channel, int):
            if 0 <= channel < len(names):
                return channel
        elif (wanted := channel.strip().lower()) in names:
            return names.index(wanted)
        elif f"ch{wanted}" in names:
            return names.index(f"ch{wanted}")
        elif wanted in (numbers := [str(number + 1) for number in range(len(names))]):
            return numbers.index(wanted)
        remedy = suggest(str(channel), self.channels)
        raise InputError(f"there is no channel '{channel}'", file=self.file, remedy=remedy)

    def chunks(self, channel: int | str = 0, size: int = CHUNK_SAMPLES) -> Iterator[Samples]:
        """Scaled samples, float or complex, at most `size` at a time. Each call starts again."""
        if size < 1:
            raise InputError(f"a chunk cannot have {size} samples")
        for stored in self.source(self.channel_index(channel), size):
            with np.errstate(over="ignore", invalid="ignore"):
                scaled = stored if self.scale == 1 else stored * self.scale
            yield scaled

    def read(self, channel: int | str = 0) -> Samples:
        """A whole channel in memory."""
        return np.concatenate(list(self.chunks(channel)))
