"""Keysight Infiniium oscilloscopes. Their memory holds the second of signal that the CISPR detectors need."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from emclab.errors import BenchError, InstrumentFault
from emclab.files.schema import Hertz

from ..base import LinkOptions, ScpiDriver
from ..scpi import Choice, Number, Reply, Switch

_HOLE = 31232  # the code of a sample that was not taken
_PIECE = 1 << 21  # samples in one transfer
_SPARE = 16  # the last points are not asked for: the manual leaves open whether they count from 0 or 1
_HEADROOM = 1.05  # the screen's edge over full scale, so that clipping is seen wherever exactly it sets in
_LEAST_RANGE_V, _MOST_RANGE_V = 0.042, 8.0  # over all eight divisions, at 50 Ω
_COMPARED = 512  # samples at the start of a record, to tell it from the one before


class _ProbeFactor(Number):
    """It reads back with its form, as in `1.0E+00,RAT`."""

    def decode(self, reply: str) -> float:
        return super().decode(reply.partition(",")[0])


class KeysightInfiniium(ScpiDriver):
    """The driver that makes one channel the sample source of a software receiver."""

    driver = "keysight-infiniium"
    roles = ("sample_source",)
    rests_on = (
        "The Infiniium 9000 and 90000 programmer's references for the sample rate, the signed WORD format, its "
        "hole code and reading a record in parts. The other commands, the identities and the ranges are recalled. "
        "The probe factors and the panel lock are from public clients."
    )
    identity_pattern = r"^(?:Keysight|Agilent) Technologies, ?(?:[DM]S[OA](?:[SVZ]|9|X9)|[EMU]XR)"
    scpi_keywords = {"error_query": "SYST:ERR? STR"}
    panel_locks = ("SYST:LOCK {}",)
    full_scale_range_v = (_LEAST_RANGE_V / 2 / _HEADROOM, _MOST_RANGE_V / 2 / _HEADROOM)

    class Options(LinkOptions):
        channel: Annotated[int, Field(ge=1, le=8)] = 1
        sample_rate: Annotated[Hertz, Field(ge=1e3, le=256e9)] = 100e6
        memory: Annotated[int, Field(ge=1000)] = 100_000_000  # points that one channel can hold

    @property
    def sample_rate_hz(self) -> float:
        return float(self.options.sample_rate)

    @property
    def longest_record_s(self) -> float:
        return float((self.options.memory - _SPARE) / self.sample_rate_hz)

    @property
    def _channel(self) -> str:
        return f"CHAN{self.options.channel}"

    def initialise(self) -> None:
        self.link.write("*RST", "SYST:HEAD OFF")  # with headers on, no reply could be read
        self.scpi.query("*OPC?", timeout_s=30)
        self.scpi.command("STOP", f"WAV:SOUR {self._channel}")
        self.scpi.watch(Reply("WAV:SOUR"))
        self.scpi.hold_if_present({
            _ProbeFactor(f"{self._channel}:PROB"): 1,
            Switch(f"{self._channel}:PROB:EXT"): False,
            Switch(f"{self._channel}:BWL"): False,
        })  # fmt: skip
        self.scpi.hold({
            Switch(f"{self._channel}:DISP"): True,
            Choice(f"{self._channel}:INP", ["DC", "DC50", "AC"]): "DC50",
            Number(f"{self._channel}:OFFS", unit="V"): 0.0,
            # High resolution would average samples, and so read the top of the band low.
            Choice("ACQ:MODE", ["RTIMe", "HRESolution"]): "RTIM",
            Switch("ACQ:AVER"): False,
            Switch("ACQ:INT"): False,
            Choice("TRIG:SWE", ["AUTO", "TRIGgered"]): "AUTO",
            Choice("WAV:FORM", ["WORD", "BYTE", "ASCii"]): "WORD",
            Choice("WAV:BYT", ["LSBFirst", "MSBFirst"]): "LSBF",
            Switch("WAV:STR"): False,
        })  # fmt: skip

    def record(self, duration_s: float, full_scale_v: float) -> Iterator[NDArray[np.float32]]:
        wanted = math.ceil(duration_s * self.sample_rate_hz - 1e-6)
        with self.measuring():
            self._acquire(wanted + _SPARE, full_scale_v)
            count = min(self.scpi.integer("WAV:POIN?") - _SPARE, wanted)
            step_s, step_v, origin_v = (self.scpi.number(f"WAV:{name}?") for name in ("XINC", "YINC", "YOR"))
        if count < 1 or not math.isclose(step_s * self.sample_rate_hz, 1, rel_tol=1e-6):
            raise BenchError(
                f"{self.link} holds {count} points {step_s:g} s apart. Check sample_rate and memory."
            )
        if not (full_scale_v < step_v * 32767 < 4 * full_scale_v and abs(origin_v) < 0.04 * full_scale_v):
            raise InstrumentFault(
                f"{self.link} scales its record by {step_v:g} V from {origin_v:g} V, not as set"
            )
        for start in range(0, count, _PIECE):
            with self.measuring():
                codes = self._codes(start, min(_PIECE, count - start))
            if not start:
                self.freshness.require("record", codes[:_COMPARED])
            volts = codes * np.float32(step_v)
            volts += np.float32(origin_v)
            if codes.max() >= _HOLE:
                # Next to other codes beyond the screen it is a sample of an overload.
                is_overload = np.any((np.abs(volts) >= full_scale_v) & (codes != _HOLE))
                volts[(codes == _HOLE) & ~is_overload] = np.nan
            yield volts

    def _acquire(self, points: int, full_scale_v: float) -> None:
        duration_s = points / self.sample_rate_hz
        range_v = float(f"{2 * _HEADROOM * full_scale_v:.3g}")
        self.scpi.hold({
            Number(f"{self._channel}:RANG", _LEAST_RANGE_V, _MOST_RANGE_V, "V", relative=0.02): range_v,
            Number("TIM:RANG", unit="s", relative=0.05): duration_s,
            Number("ACQ:SRAT", unit="S/s", relative=1e-6): self.sample_rate_hz,
            Number("ACQ:POIN", 16, self.options.memory, relative=0.05): points,
        })  # fmt: skip
        self.scpi.integer("ADER?")  # reading it clears the end of an earlier record
        self.scpi.command("SING")
        self.scpi.confirm()
        self.clock.sleep(duration_s)
        self.clock.wait_until(self._is_done, what=f"the record of {self.link}", timeout_s=duration_s + 30)

    def _is_done(self) -> bool:
        is_done = self.scpi.integer("ADER?") == 1
        if not is_done:  # after a preset it never will be
            self.scpi.confirm()
        return is_done

    def _codes(self, start: int, count: int) -> NDArray[np.int16]:
        query = f"WAV:DATA? {start + 1},{count}"
        payload = self.scpi.block(query)
        if len(payload) != 2 * count:
            raise self.link.bad_reply(query, f"{len(payload)} bytes")
        return np.frombuffer(payload, "<i2")
