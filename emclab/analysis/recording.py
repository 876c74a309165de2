"""Voltage and current samples as the mains analyses take them, and how to get them from a capture."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from emclab.analysis.mains.harmonics import HarmonicAnalyser, Harmonics
from emclab.analysis.samples import Floats, blocks_of
from emclab.errors import InputError
from emclab.files.captures.capture import Capture

if TYPE_CHECKING:
    from emclab.analysis.mains.flicker import FlickerReading

_BLOCK_SAMPLES = 2**17


@dataclass(frozen=True)
class Recording:
    """Samples of the mains. `blocks` gives volts and amperes, each with a row for each channel, if there is any."""

    sample_rate_hz: float
    blocks: Callable[[], Iterable[tuple[Floats, Floats]]]
    voltage_range_v: float | None = None
    current_range_a: float | None = None

    def voltage(self) -> Iterator[Floats]:
        return (volts[0] for volts, _ in self.blocks())

    def current(self) -> Iterator[Floats]:
        return (amperes[0] for _, amperes in self.blocks())

    def current_harmonics(self, thresholds: Floats | None = None) -> Harmonics:
        analyser = HarmonicAnalyser(
            self.sample_rate_hz, thresholds=thresholds, full_scale=self.current_range_a
        )
        for volts, amperes in self.blocks():
            analyser.feed(amperes, volts if len(volts) else None)
        return analyser.finish()

    def voltage_harmonics(self) -> Harmonics:
        analyser = HarmonicAnalyser(self.sample_rate_hz, full_scale=self.voltage_range_v)
        for volts, _ in self.blocks():
            analyser.feed(volts)
        return analyser.finish()

    def flicker(
        self,
        *,
        nominal_v: float | None = None,
        lamp_v: int | None = None,
        settle_s: float = 0.0,
        threshold_percent: float = 3.3,
    ) -> list["FlickerReading"]:
        from emclab.analysis.mains.flicker import Flickermeter  # scipy.signal takes a second to load

        new_meter = partial(
            Flickermeter,
            self.sample_rate_hz,
            nominal_v=nominal_v,
            lamp_v=lamp_v,
            settle_s=settle_s,
            threshold_percent=threshold_percent,
            full_scale=self.voltage_range_v,
        )
        meters = [new_meter()]
        for volts, _ in self.blocks():
            meters += [new_meter() for _ in volts[len(meters) :]]
            for meter, phase in zip(meters, volts, strict=True):
                meter.feed(phase)
        return [meter.finish() for meter in meters]


def from_capture(
    capture: Capture,
    *,
    voltage: Sequence[int | str] = (),
    current: Sequence[int | str] = (),
    voltage_scale: float = 1.0,
    current_scale: float = 1.0,
    full_scale: float | None = None,
    skip_s: float = 0.0,
) -> Recording:
    """`full_scale` is in the file's own values, before the probes' scales."""
    rate_hz = capture.require_rate()
    channels = [capture.channel_index(channel) for channel in (*voltage, *current)]
    scales = np.array([voltage_scale] * len(voltage) + [current_scale] * len(current))
    if len(set(channels)) < len(channels):
        raise InputError("one channel is named twice", file=capture.file, remedy="Name each channel once.")
    if not (np.isfinite(scales).all() and scales.all()):
        remedy = "Give the probe's factor, like 200."
        raise InputError("a scale must be a number other than zero", remedy=remedy)
    if full_scale is not None and not 0 < full_scale < math.inf:
        raise InputError("the full scale must be above zero", remedy="Give the recorder's largest value.")
    if not 0 <= skip_s * rate_hz < capture.samples:
        cause = f"{skip_s:g} s cannot be skipped in a capture of {capture.samples / rate_hz:.4g} s"
        raise InputError(cause, file=capture.file, remedy="Skip less.")

    def blocks() -> Iterator[tuple[Floats, Floats]]:
        to_skip = round(skip_s * rate_hz)
        streams = [blocks_of(capture.chunks(channel, _BLOCK_SAMPLES), _BLOCK_SAMPLES) for channel in channels]
        for rows in zip(*streams, strict=True):
            block, to_skip = np.stack(rows)[:, to_skip:] * scales[:, None], max(0, to_skip - len(rows[0]))
            if block.size:
                yield block[: len(voltage)], block[len(voltage) :]

    top = full_scale or capture.full_scale
    return Recording(rate_hz, blocks, top and top * abs(voltage_scale), top and top * abs(current_scale))


def choose_channels(
    capture: Capture, voltage: Sequence[str], current: Sequence[str]
) -> tuple[list[int], list[int]]:
    """Voltage and current channels. Unnamed, one channel is a current, and two are voltage and current."""
    volts, amperes = ([capture.channel_index(name) for name in names] for names in (voltage, current))
    others = [index for index in range(len(capture.channels)) if index not in (*volts, *amperes)]
    if amperes:
        return volts, amperes
    if not volts and len(others) == 2:
        return ([1], [0]) if capture.units[:1] == ("A",) else ([0], [1])
    if len(others) == 1:
        return volts, others
    raise _unnamed(capture, "current")


def choose_one_kind(capture: Capture, named: Sequence[str], kind: str) -> list[int]:
    """The channels named, or else the only one. Of a voltage and a current, the voltage comes first."""
    if named:
        return [capture.channel_index(name) for name in named]
    if len(capture.channels) == 1:
        return [0]
    if len(capture.channels) == 2 and kind in ("voltage", "current"):
        return choose_channels(capture, (), ())[kind == "current"]
    raise _unnamed(capture, kind)


def _unnamed(capture: Capture, kind: str) -> InputError:
    cause = f"it is not clear which of {', '.join(capture.channels[:20])} holds the {kind}"
    option = kind if kind in ("voltage", "current") else "channel"
    return InputError(
        cause, file=capture.file, remedy=f"Name it with --{option}, or `{option}` in the settings."
    )


@contextmanager
def naming(file: Path) -> Iterator[None]:
    """Adds the file's name to complaints about its samples."""
    try:
        yield
    except InputError as error:
        if error.file:
            raise
        raise InputError(error.cause, file=file, place=error.place, remedy=error.remedy) from error
