"""These functions make text safe for every report format, and estimate its width."""

import re
import unicodedata

from emclab.text import Language, Text

# Control characters, those that reorder the text around them, and those that XML forbids.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def plain(text: Text | str, language: Language) -> str:
    """Line breaks stay. Any other control character is spelt out, as `\\x1b`."""
    words = Text.of(text).to(language).replace("\r\n", "\n").replace("\t", " ")
    return unicodedata.normalize("NFC", _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], words))


def one_line(text: str, most: int) -> str:
    words = " ".join(text.split())
    return words if len(words) <= most else words[: most - 1] + "…"


def printed_width(text: str) -> float:
    """Estimates the width of printed text, in units of one digit's width."""
    return sum(
        1.7 if unicodedata.east_asian_width(letter) in "WF" else 0.55 if letter in " .,:;()/-ilftjr" else 1.05
        for letter in text
    )
