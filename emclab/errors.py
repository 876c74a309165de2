"""These are emclab's errors, each with the exit status that it gives."""

import difflib
import re
import signal
from collections.abc import Iterable
from pathlib import Path

from emclab.text import Text


class EmclabError(Exception):
    """An error with a message written for the user: shown without a traceback."""

    exit_status = 4


class InputError(EmclabError):
    """A file, option or argument that cannot be used."""

    exit_status = 2

    def __init__(
        self, cause: str, *, file: Path | str | None = None, place: str = "", remedy: str = ""
    ) -> None:
        self.cause, self.file, self.place, self.remedy = cause, file, place, remedy
        where = ", ".join(str(part) for part in (file, place) if part)
        message = f"{where}: {cause}" if where else cause
        super().__init__(
            f"{message.rstrip('.')}{'.' * (not message.endswith('?'))} {remedy}" if remedy else message
        )


class BenchError(EmclabError):
    """The bench is absent, wrongly set up or broken. It says nothing about the EUT."""


class InstrumentFault(BenchError):
    """An instrument fault that may be temporary. The runner reconnects and repeats the step."""


class LinkError(InstrumentFault):
    """The link to an instrument failed: no connection, no reply in time, or a reply that cannot be read."""


class SettingChanged(InstrumentFault):
    """An instrument no longer holds a setting that a result depends on, so the result does not count."""


class UnsafeBench(BenchError):
    """An output could not be confirmed off. A person has to check the bench."""


class Inconclusive(EmclabError):
    """A test cannot reach a verdict. The run goes on with the next test."""

    exit_status = 3

    def __init__(self, reason: Text | str) -> None:
        self.reason = Text.of(reason)
        super().__init__(self.reason.en)


class NeedsOperator(Inconclusive):
    """A step needs an operator, and the run is unattended."""


class Interrupted(BaseException):
    """A signal stopped the run. Like KeyboardInterrupt, `except Exception` does not swallow it."""

    def __init__(self, signal_number: int = signal.SIGINT) -> None:
        self.exit_status = 143 if signal_number == signal.SIGTERM else 130
        super().__init__(f"stopped by {signal.Signals(signal_number).name}")


def as_typed(path: Path) -> str:
    """Quotes a path if necessary, for a command that a message tells the user to type."""
    return str(path) if re.fullmatch(r"[\w./\\:-]+", str(path)) else f'"{path}"'


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a misspelt name: the nearest known one, or the choices."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower()[:200], by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    names = sorted(by_lower_case.values())
    return f"Use one of: {', '.join(names[:30])}{', …' if len(names) > 30 else ''}." if names else ""
