"""ETS-Lindgren's 2090, and the EMControl card of an EMCenter. They share their commands' names."""

from typing import Any, Literal

from emclab.errors import BenchError

from ..base import LinkOptions
from .controller import TERMINATORS, Channel, Controller, finite, flag

_FAULT_BITS = {
    1: "settings lost",
    2: "stalled",
    3: "failed to stop",
    4: "wrong direction",
    5: "hard limit",
    6: "polarisation change outside the limits",
    7: "link to the device lost",
    8: "flotation",
    9: "encoder",
}
_REFUSED_BITS = 0b110000  # of *ESR?: a bad value or a move blocked by a fault, and an unknown command


class _EtsController(Controller):
    can_be_relabelled = True

    class Options(LinkOptions):
        vertical_reply: Literal[0, 1] = 0  # what P? answers for a vertical antenna

    def _send(self, channel: Channel, command: str) -> None:
        raise NotImplementedError

    def seek(self, channel: Channel, target: float) -> None:
        self._send(channel, f"SK {target:.1f}")

    def position(self, channel: Channel) -> float:
        return self.link.query_as(finite, f"{channel.name}CP?")

    def is_busy(self, channel: Channel) -> bool:
        return not self.link.query_as(flag, f"{channel.name}*OPC?")

    def halt(self, channel: Channel) -> None:
        self._send(channel, "ST")

    def set_speed_step(self, channel: Channel, step: int) -> None:
        self._send(channel, f"S{step}")

    def polarise(self, channel: Channel, is_vertical: bool) -> None:
        self._send(channel, "PV" if is_vertical else "PH")

    def is_vertical(self, channel: Channel) -> bool:
        return self.link.query_as(flag, f"{channel.name}P?") == bool(self.options.vertical_reply)

    def take_fault(self, channel: Channel) -> str:
        word = self.link.query_as(int, f"{channel.name}ERR?")
        return ", ".join(_FAULT_BITS.get(bit, f"fault bit {bit}") for bit in range(16) if word >> bit & 1)


class Ets2090(_EtsController):
    """The driver for the 2090. Each axis has its own GPIB address, and so its own entry in the bench file."""

    driver = "ets-2090"
    rests_on = (
        "The 2090 manual, and public clients of sister models for SK, CP? and the polarisation. "
        "The terminator and the coding of P? are recalled."
    )
    identity_pattern = r"^EMCO, ?2090"
    reports_serial = False

    def initialise(self) -> None:
        self.link.query_as(int, "*ESR?")  # clears what was there before
        self._send(Channel("", False), "N2")  # otherwise decimals are dropped

    def halt(self, channel: Channel) -> None:
        self.link.write("ST")  # an old error must not keep a stop from being confirmed

    def _send(self, channel: Channel, command: str) -> None:
        with self.link.exclusive():
            self.link.write(command)
            if self.link.query_as(int, "*ESR?") & _REFUSED_BITS:
                why = self.take_fault(channel) or "check its own limits"
                raise BenchError(f"{self.link} refused '{command}': {why}.")


class EtsEmCenter(_EtsController):
    """The driver for an EMCenter. Each command starts with the card's slot and the axis."""

    driver = "ets-emcenter"
    rests_on = (
        "The EMCenter and EMControl manuals and a public client. They differ on the terminator and on "
        "whether settings are answered, so both are keys. *OPC? and the coding of P? are unconfirmed."
    )
    identity_pattern = r"EMCenter"
    reports_serial = False
    usual_channels = {"mast": "1A", "turntable": "1B"}
    channel_pattern = r"[1-7][A-D]"

    class Options(_EtsController.Options):
        terminator: Literal["cr", "lf"] = "cr"
        acknowledges: bool = True  # whether the firmware answers a setting with OK

    def link_settings(self) -> dict[str, Any]:
        end = TERMINATORS[self.options.terminator]
        return {"write_termination": end, "read_termination": end}

    def _send(self, channel: Channel, command: str) -> None:
        line = channel.name + command
        # Without an acknowledgement, a query after it shows whether the setting was refused.
        *before, query = [line] if self.options.acknowledges else [line, f"{channel.name}*OPC?"]
        reply = self.link.query(query, after=before)
        if reply not in (("OK",) if self.options.acknowledges else ("0", "1")):
            garbled = self.link.bad_reply(line, reply)  # either way the link has to get back in step
            if reply.startswith("ERROR"):
                raise BenchError(
                    f"{self.link} refused '{line}' with {reply}: check the channel and its limits."
                )
            raise garbled
