"""A digitiser that speaks emclab's own command set, which docs/mains.md defines."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from emclab.errors import Inconclusive, InstrumentFault
from emclab.files.schema import Amperes, Volts
from emclab.results import Array
from emclab.roles.digitiser import Trigger
from emclab.text import tr

from ..base import LinkOptions, ScpiDriver
from ..link import InstrumentError
from ..scpi import Choice, Number, Setting, Settings

_BLOCK_SAMPLES = 2**17  # an eighth of the least memory that the command set asks for
_TRIGGER_WAIT_S = 10.0
_DATA_LOST = -230


class _Channels(Setting[list[str]]):
    def encode(self, value: list[str], what: str) -> str:
        return ",".join(value)

    def decode(self, reply: str) -> list[str]:
        return [name.strip(' "').upper() for name in reply.split(",")]

    def show(self, value: list[str]) -> str:
        return ",".join(value)


CHANNELS = _Channels("INP:CHAN")
VOLTAGE_RANGE = Number("INP:VOLT:RANG", 1, 10e3, "V")
CURRENT_RANGE = Number("INP:CURR:RANG", 0.01, 10e3, "A")
RATE = Number("SAMP:RATE", 1e3, 10e9, "Hz")
COUNT = Number("SAMP:COUN", 1, 1e11, "")
TRIGGER = Choice("TRIG:SOUR", ["IMMediate", "RISing", "FALLing"])
TRIGGER_LEVEL = Number("TRIG:LEV", -10e3, 10e3, "", relative=0.01)


class ScpiDigitiser(ScpiDriver):
    """The driver that records voltage and current, and fetches the samples in blocks as they come."""

    driver = "scpi-digitiser"
    roles = ("digitiser",)
    rests_on = (
        "emclab's own command set (docs/mains.md), for a lab to put in front of its acquisition hardware. "
        "No vendor's instrument speaks it."
    )
    identity_pattern = r"digiti[sz]er"

    class Options(LinkOptions):
        voltage_range: Annotated[Volts, Field(gt=0)] = 1000.0
        current_range: Annotated[Amperes, Field(gt=0)] = 500.0

    @property
    def voltage_range_v(self) -> float:
        return float(self.options.voltage_range)

    @property
    def current_range_a(self) -> float:
        return float(self.options.current_range)

    def record(
        self,
        channels: Sequence[str],
        sample_rate_hz: float,
        duration_s: float,
        trigger: Trigger | None = None,
    ) -> Iterator[Array]:
        total = round(duration_s * sample_rate_hz)
        self.scpi.command("ABOR")
        values: Settings = {
            CHANNELS: list(channels),
            VOLTAGE_RANGE: self.voltage_range_v,
            CURRENT_RANGE: self.current_range_a,
            RATE: sample_rate_hz,
            COUNT: total,
            TRIGGER: "IMM" if trigger is None else "RIS" if trigger.rising else "FALL",
            TRIGGER_LEVEL: trigger.level if trigger else 0.0,
        }
        self.scpi.hold(values)
        self.scpi.command("INIT")
        if trigger:
            trigger.cause()
            self._await_trigger()
        for first in range(0, total, _BLOCK_SAMPLES):
            count = min(_BLOCK_SAMPLES, total - first)
            self._await_samples(first + count, sample_rate_hz)
            block = self._fetch(first, count, len(channels))
            self.scpi.confirm()
            yield block

    def _taken(self) -> int:
        return self.scpi.integer("SAMP:POIN?")

    def _await_trigger(self) -> None:
        deadline_s = self.clock.now() + _TRIGGER_WAIT_S
        while not self._taken():
            if self.clock.now() > deadline_s:
                self.scpi.confirm()
                self.scpi.command("ABOR")
                reason = tr(
                    "{name} was not triggered: check the probe, and that the supply was switched",
                    name=self.name,
                )
                raise Inconclusive(reason)
            self.clock.sleep(0.2)

    def _await_samples(self, wanted: int, rate_hz: float) -> None:
        if (missing := wanted - self._taken()) > 0:
            self.clock.sleep(missing / rate_hz)
            self.scpi.confirm()  # a change stops the sampling
            what = f"{self.link}: sampling"
            self.clock.wait_until(lambda: self._taken() >= wanted, what=what, timeout_s=self.options.timeout)

    def _fetch(self, first: int, count: int, channels: int) -> Array:
        query = f"FETC? {first},{count}"
        try:
            values = self.scpi.array(query)
        except InstrumentError as error:
            if _DATA_LOST not in error.codes:
                raise
            raise InstrumentFault(f"{self.link} lost samples before they were fetched") from error
        if len(values) != count * channels or not np.isfinite(values).all():
            raise self.link.bad_reply(query, f"{np.isfinite(values).sum()} good values of {count * channels}")
        return values.reshape(channels, count)
