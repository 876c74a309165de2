"""These helpers keep a console's code page, a closed terminal or a broken pipe from stopping a run."""

import codecs
import io
import os
import sys
from typing import Any, TextIO

# CP949 has no µ, dash or minus sign, and a margin must not lose its sign to a question mark.
_SUBSTITUTES = {
    **dict.fromkeys("\u2010\u2011\u2013\u2014\u2212", "-"),
    **dict.fromkeys("\u00a0\u2009\u202f", " "),
    **dict.fromkeys("\u00b5\u03bc", "u"),
    **dict.fromkeys("\u2126\u03a9", "ohm"),
    **{"≤": "<=", "≥": ">=", "±": "+/-", "→": "->", "×": "x", "…": "...", "°": "deg"},
}


def _substitute(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return _SUBSTITUTES.get(error.object[error.start], "?"), error.start + 1


def print_in_any_code_page() -> None:
    codecs.register_error("emclab-stand-in", _substitute)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="emclab-stand-in")


class _ErrorIgnoringStream:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            return self._stream.write(text)
        except OSError:
            self._write_nowhere()
            return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError:
            self._write_nowhere()

    def _write_nowhere(self) -> None:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, self._stream.fileno())
        os.close(nowhere)


def ignore_output_errors() -> None:
    """Discards output that cannot be written. It is never undone, because an error message is printed last."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # started with it closed
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115, PTH123
        elif stream is getattr(sys, f"__{name}__"):
            setattr(sys, name, _ErrorIgnoringStream(stream))
