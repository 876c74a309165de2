"""A click receiver that speaks emclab's own command set, which docs/clicks.md defines."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from emclab.errors import InstrumentFault
from emclab.files.schema import Volts
from emclab.roles.click_receiver import Stretch

from ..base import LinkOptions, ScpiDriver
from ..link import InstrumentError
from ..scpi import Number, Settings

_DATA_LOST = -230
_HEADER_BYTES = 8
_LAG_S = 5.0  # the second before a trigger is still undecided, and a computer needs some more
_CLOCK_ERROR = 0.001


class ScpiClickReceiver(ScpiDriver):
    """The driver that fetches each channel's samples, and checks that none were lost."""

    driver = "scpi-click-receiver"
    roles = ("click_receiver",)
    rests_on = (
        "emclab's own command set (docs/clicks.md), for a lab to put in front of a digitiser or a "
        "software-defined radio. No vendor's instrument speaks it."
    )
    identity_pattern = r"click receiver"
    sample_rate_hz = 20e3
    poll_s = 60.0

    class Options(LinkOptions):
        full_scale: Annotated[Volts, Field(gt=0)] = 3.0

    @property
    def full_scale_v(self) -> float:
        return float(self.options.full_scale)

    def start(self, frequencies_hz: Sequence[float], triggers_dbuv: Sequence[float]) -> None:
        values: Settings = {
            Number("SAMP:RATE", unit="Hz"): self.sample_rate_hz,
            Number("INP:RANG", 1e-3, 100, "V"): self.full_scale_v,
        }
        for channel, (frequency_hz, level) in enumerate(zip(frequencies_hz, triggers_dbuv, strict=True), 1):
            values[Number(f"CHAN{channel}:FREQ", 148.5e3, 30e6, "Hz")] = frequency_hz
            values[Number(f"CHAN{channel}:TRIG", -20, 160, "dBuV", tolerance=0.01)] = round(level, 2)
        self.stop()
        self.scpi.hold(values)
        self.scpi.command("INIT")
        self._started_s, self._next = self.clock.now(), [0] * len(frequencies_hz)

    def read(self, channel: int) -> Stretch | None:
        with self.measuring():
            return self._read(channel)

    def stop(self) -> None:
        self.scpi.command("ABOR")

    def _read(self, channel: int) -> Stretch | None:
        query, asked_s = f"CHAN{channel + 1}:FETC? {self._next[channel]}", self.clock.now() - self._started_s
        try:
            reply = self.scpi.block(query)
        except InstrumentError as error:
            if _DATA_LOST not in error.codes:
                raise
            self.scpi.confirm()  # a change of setting ends the recording
            raise InstrumentFault(
                f"{self.link} lost samples, which leaves a gap in the observation"
            ) from error
        first = int.from_bytes(reply[:_HEADER_BYTES], "little")
        count = len(reply) // 8 - 1
        elapsed_s = self.clock.now() - self._started_s
        most = (elapsed_s * (1 + _CLOCK_ERROR) + _LAG_S) * self.sample_rate_hz
        if count < 0 or len(reply) % 8 or not self._next[channel] <= first <= most - count:
            raise self.link.bad_reply(query, f"{count} samples from number {first}")
        if not count and first / self.sample_rate_hz < asked_s * (1 - _CLOCK_ERROR) - _LAG_S:
            raise InstrumentFault(f"{self.link} has fallen behind, which leaves a gap in the observation")
        stretch = Stretch(first - self._next[channel], np.frombuffer(reply, "<c8", offset=_HEADER_BYTES))
        self._next[channel] = first + count
        return stretch if stretch.quiet or count else None
