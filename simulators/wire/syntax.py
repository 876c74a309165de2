"""The syntax of SCPI program messages, and of the header patterns that manuals print."""

import re
from dataclasses import dataclass
from functools import cache, lru_cache

from .status import ScpiError

_SPACE = "".join(map(chr, range(0x21)))
_HEADER = re.compile(r"[\x00- ]*(\*[A-Za-z]+\??|:?[A-Za-z]\w*(?::[A-Za-z]\w*)*\??)(?=[\x00- ;]|\Z)", re.ASCII)
_ARGUMENT = re.compile(r""""(?:[^"]|"")*+"|'(?:[^']|'')*+'|\((?:[^();]|\([^();]*\))*+\)|[^,;"'()]*""")
_BLANKS = re.compile(r"[\x00- ]*")
_BLOCK = re.compile(r"#([0-9])")
_FRAMING = re.compile(rb"""\n|"[^"\n]*"|'[^'\n]*'|#[1-9]""")
_PATTERN_PART = re.compile(r"<(\d+)-(\d+)>|[A-Za-z*][A-Za-z0-9_]*|.")
_CACHED_BYTES = 1200  # enough for a receiver's whole read-back
_LONGEST_HEADER = 255


@dataclass(frozen=True, slots=True)
class Unit:
    """One command: its whole header in capitals, with the path filled in, and its arguments."""

    header: str
    arguments: tuple[str, ...]


def message_end(buffer: bytearray) -> int:
    """Where the first message ends, or -1. A newline inside a block does not end it."""
    position = 0
    while match := _FRAMING.search(buffer, position):
        position = match.end()
        if match[0] == b"\n":
            return match.start()
        if match[0].startswith(b"#"):
            digits = buffer[position : position + int(match[0][1:])]
            if digits.isdigit():
                position += len(digits) + int(digits)
    return -1


def parse(message: bytes) -> tuple[Unit | ScpiError, ...]:
    """The commands of a message. A syntax error ends the list, and the rest is lost."""
    return _parse_cached(message) if len(message) <= _CACHED_BYTES else _parse(message)


def _parse(message: bytes) -> tuple[Unit | ScpiError, ...]:
    text = message.decode("latin-1")
    units: list[Unit | ScpiError] = []
    path, position = "", 0
    try:
        while (position := _skip_blanks(text, position)) < len(text):
            match = _HEADER.match(text, position)
            if not match:
                rest = text[position : position + 40]
                raise ScpiError(-102 if rest.isascii() else -101, rest)
            header = match[1].upper()
            if not header.startswith("*"):
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
            if len(header) > _LONGEST_HEADER:
                raise ScpiError(-112)
            arguments, position = _arguments(text, match.end())
            units.append(Unit(header, arguments))
    except ScpiError as error:
        units.append(error)
    return tuple(units)


_parse_cached = lru_cache(maxsize=4096)(_parse)


def _skip_blanks(text: str, position: int) -> int:
    match = _BLANKS.match(text, position)
    return match.end() if match else position


def _arguments(text: str, position: int) -> tuple[tuple[str, ...], int]:
    arguments: list[str] = []
    while True:
        start = _skip_blanks(text, position)
        if is_block := _BLOCK.match(text, start):
            end = _block_end(text, start, int(is_block[1]))
        else:
            match = _ARGUMENT.match(text, start)
            end = match.end() if match else start
        argument = text[start:end] if is_block else text[start:end].rstrip(_SPACE)
        position = _skip_blanks(text, end)
        separator = text[position : position + 1]
        if separator not in ("", ";", ","):
            raise ScpiError(-151 if separator in "\"'" else -103, text[start : start + 40])
        if argument:
            arguments.append(argument)
        elif arguments or separator == ",":
            raise ScpiError(-109)
        position += 1
        if separator != ",":
            return tuple(arguments), position


def _block_end(text: str, start: int, digit_count: int) -> int:
    if digit_count == 0:
        return len(text)
    digits = text[start + 2 : start + 2 + digit_count]
    if not (digits.isascii() and digits.isdigit()) or start + 2 + digit_count + int(digits) > len(text):
        raise ScpiError(-161)
    return start + 2 + digit_count + int(digits)


def forms(mnemonic: str) -> tuple[str, str]:
    """`FREQuency` as FREQ and FREQUENCY."""
    return re.sub("[a-z]", "", mnemonic), mnemonic.upper()


class HeaderPattern:
    """A header with optional nodes, suffixes and synonyms: `[SENSe:]SCAN<1-10>:BANDwidth|BWIDth[:RESolution]?`."""

    def __init__(self, pattern: str) -> None:
        self.ranges: list[range] = []
        pattern = re.sub(r"^\[:?([^]:]+)\]:", r"[\1:]", pattern)  # [:SENSe]:FREQ is [SENSe:]FREQ
        # A node's synonyms are grouped first, so that `|` does not reach past the node.
        grouped = re.sub(r"\w+(?:\|\w+)+", r"(\g<0>)", pattern.lstrip(":"))
        self._regex = re.compile(_PATTERN_PART.sub(self._translate, grouped))

    def _translate(self, part: re.Match[str]) -> str:
        if part[1]:
            self.ranges.append(range(int(part[1]), int(part[2]) + 1))
            return r"(\d{1,9})?"
        signs = {"[": "(?:", "]": ")?", "(": "(?:", ")": ")", "|": "|", ":": ":", "?": r"\?"}
        if part[0] in signs:
            return signs[part[0]]
        if not re.match(r"[A-Z*]", part[0]):
            raise ValueError(f"cannot read '{part[0]}' in the header pattern '{part.string}'")
        return "(?:" + "|".join(re.escape(form) for form in forms(part[0])) + ")"

    def match(self, header: str) -> tuple[int, ...] | None:
        """The numeric suffixes, 1 where left out; or None for another header."""
        match = self._regex.fullmatch(header)
        return tuple(int(suffix or 1) for suffix in match.groups()) if match else None


# Every instrument declares the same status registers anew.
header_pattern = cache(HeaderPattern)
