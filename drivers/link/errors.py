"""The errors of an exchange with an instrument."""

from emclab.errors import BenchError, InstrumentFault

CHECK_CONNECTION = "Check that it is switched on and connected, and its address in the bench file."
CHECK_FORMAT = "Check the cable, the terminator and serial settings, and that no other program uses it."


class InstrumentError(BenchError):
    """The instrument rejected a command. `codes` are the numbers from its error queue."""

    def __init__(self, message: str, codes: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.codes = codes


class OutOfRange(BenchError):
    """A value that the instrument cannot take. Nothing was sent."""


class ReadBackDiffers(BenchError):
    """The instrument took a setting without complaint, but holds another value."""


class InstrumentRebooted(InstrumentFault):
    """The instrument has restarted since it was opened, so its settings are lost."""


class WireFault(Exception):
    """Raised below the link, which adds the instrument's name and address to make a LinkError."""

    def __init__(self, cause: str, remedy: str = CHECK_CONNECTION) -> None:
        super().__init__(cause)
        self.remedy = remedy


class Garbled(WireFault):
    """The reply came, but cannot be read."""


class ConnectionLost(WireFault):
    """The transport is of no more use, and has to be opened again."""

    @classmethod
    def because(cls, error: BaseException) -> "ConnectionLost":
        return cls(f"lost the connection ({describe(error)})")


def describe(error: BaseException) -> str:
    return str(getattr(error, "strerror", None) or error or "").strip().rstrip(".") or type(error).__name__


def excerpt(data: bytes | bytearray | str) -> str:
    """The start of a message, fit to print."""
    text = data if isinstance(data, str) else data[:200].decode("latin-1")
    text = text.strip("\r\n")
    return ascii(text[:120]) + ("…" if len(text) > 120 else "")
