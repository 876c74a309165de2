"""Innco's CO3000 and Maturo's NCD. Both select an axis, load a target into a register, and go."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field

from emclab.errors import BenchError, InstrumentFault
from emclab.files.schema import Seconds

from ..base import LinkOptions
from .controller import TERMINATORS, Channel, Controller, finite, flag

Value = TypeVar("Value")

_ERRORS = {"S": "syntax", "V": "a value outside its limits", "D": "no such device", "P": "power was lost"}


class _RegisterController(Controller):
    def _send(self, channel: Channel, *commands: str) -> None:
        raise NotImplementedError

    def _select(self, channel: Channel) -> None:
        raise NotImplementedError

    def is_busy(self, channel: Channel) -> bool:
        return self._ask(channel, flag, "BU")

    def position(self, channel: Channel) -> float:
        return self._ask(channel, finite, "CP")

    def halt(self, channel: Channel) -> None:
        self._send(channel, "ST")

    def set_speed_step(self, channel: Channel, step: int) -> None:
        self._send(channel, f"LD {step} SP")

    def polarise(self, channel: Channel, is_vertical: bool) -> None:
        self._send(channel, "PV" if is_vertical else "PH")

    def is_vertical(self, channel: Channel) -> bool:
        return self._ask(channel, flag, "P?")

    def _ask(self, channel: Channel, parse: Callable[[str], Value], query: str) -> Value:
        # Selected every time: the front panel, a restart or another client may have changed it.
        with self.link.exclusive():
            self._select(channel)
            return self._reply(parse, query)

    def _reply(self, parse: Callable[[str], Value], query: str, about: str = "") -> Value:
        reply = self.link.query(query)
        try:
            return parse(reply)
        except (ValueError, KeyError):
            garbled = self.link.bad_reply(query, reply)  # either way the link has to get back in step
            letter = reply.removeprefix("E - ")
            if not reply.startswith("E - ") or letter not in _ERRORS:
                raise garbled from None
            kind = InstrumentFault if letter in "SP" else BenchError
            raise kind(f"{self.link} refused '{about or query}': {_ERRORS[letter]}.") from None


class InncoCo3000(_RegisterController):
    """The driver for the CO3000, which answers every command."""

    driver = "innco-co3000"
    rests_on = (
        "The CO3000 manual and a public simulator. The port, terminator and error letters are recalled."
    )
    identity_pattern = r"CO3000"
    usual_channels = {"mast": "MA1", "turntable": "DT1"}
    channel_pattern = r"[A-Z]{1,3}\d|\d{1,2}"

    def seek(self, channel: Channel, target: float) -> None:
        self._send(channel, f"LD {target:.1f} {'CM' if channel.is_linear else 'DG'} NP", "GO")

    def halt(self, channel: Channel) -> None:
        self._reply(finite, "ST")  # it stops every axis

    def _select(self, channel: Channel) -> None:
        self._reply(int, f"LD {channel.name} DV")

    def _send(self, channel: Channel, *commands: str) -> None:
        with self.link.exclusive():
            self._select(channel)
            for command in commands:
                self._reply(finite, command)


class MaturoNcd(_RegisterController):
    """The driver for the NCD, which answers only queries and refused commands."""

    driver = "maturo-ncd"
    rests_on = (
        "The NCD manual, a public simulator and two public clients. The mast's commands are recalled. "
        "The sources differ on the LAN terminator, so it is a key."
    )
    identity_pattern = r"^Maturo, ?NCD"
    usual_channels = {"mast": "0", "turntable": "1"}
    channel_pattern = r"\d{1,2}"
    resolution = 1.0

    class Options(LinkOptions):
        terminator: Literal["nul", "lf", "crlf"] = "nul"  # "lf" on GPIB
        gap: Annotated[Seconds, Field(ge=0, le=0.1)] = 0.1  # commands that come faster get lost

    def link_settings(self) -> dict[str, Any]:
        end = TERMINATORS[self.options.terminator]
        # A refusal comes during the gap, and the next query must not drop it as a stale reply.
        return {"write_termination": end, "read_termination": end, "unsolicited": True}

    def seek(self, channel: Channel, target: float) -> None:
        self._send(channel, f"LD {round(target)} {'CM' if channel.is_linear else 'DG'} NP GO")

    def position(self, channel: Channel) -> float:
        return self._ask(channel, finite, "RP")

    def _select(self, channel: Channel) -> None:
        self._write(f"LD {channel.name} DV")

    def _send(self, channel: Channel, *commands: str) -> None:
        with self.link.exclusive():
            self._select(channel)
            for command in commands:
                self._write(command)
                self._reply(flag, "BU", about=command)  # a setting is answered only if it is refused

    def _write(self, command: str) -> None:
        self.link.write(command)
        self.clock.sleep(self.options.gap)
