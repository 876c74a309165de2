"""Text in English and Korean. The source holds the English, and locale/ko.po holds the Korean."""

import io
import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Literal

Language = Literal["ko", "en"]

CATALOGUE = Path(__file__).parent / "locale" / "ko.po"
SIMULATED_NOTICE = "SIMULATED: no real EUT was measured."

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Text:
    """One text in both languages. `tr` makes emclab's own; a plug-in may give its Korean directly."""

    en: str
    ko: str = ""

    @staticmethod
    def of(text: "Text | str") -> "Text":
        return text if isinstance(text, Text) else Text(text)

    @staticmethod
    def join(parts: Iterable["Text | str"], separator: "Text | str" = "; ") -> "Text":
        """The parts in order, each once."""
        texts, between = [text for text in dict.fromkeys(map(Text.of, parts)) if text], Text.of(separator)
        return Text(between.en.join(t.en for t in texts), between.to("ko").join(t.to("ko") for t in texts))

    def to(self, language: Language) -> str:
        return self.ko if language == "ko" and self.ko else self.en

    def __str__(self) -> str:
        return self.en

    def __bool__(self) -> bool:
        return bool(self.en)


def tr(message: str, /, **values: object) -> Text:
    """`message` in both languages, with its named placeholders filled. A Text value follows the language."""
    return tr_in("", message, **values)


def tr_in(context: str, message: str, /, **values: object) -> Text:
    """As `tr`, for English words that have another Korean translation in this `context`."""
    korean = {name: value.to("ko") if isinstance(value, Text) else value for name, value in values.items()}
    return Text(message.format(**values), _korean(context, message).format(**korean))


def placeholders(message: str) -> set[tuple[str, str | None, str | None]]:
    """The name, format and conversion of each placeholder. Raises ValueError for a stray brace."""
    return {(name, form, how) for _, name, form, how in Formatter().parse(message) if name is not None}


@cache
def _korean(context: str, message: str) -> str:
    """A mistake in the catalogue must not stop a test or drop a figure, so it gives the English."""
    translation = _translations().get((context, message), message)
    try:
        if placeholders(translation) == placeholders(message):
            return translation
    except ValueError:
        pass
    _log.warning(
        "%s: the translation of %r must keep its {placeholders}. English is used.", CATALOGUE, message
    )
    return message


@cache
def _translations() -> Mapping[tuple[str, str], str]:
    """Read from the .po file itself, so that a correction needs no compiling."""
    from babel.messages.pofile import read_po

    content = CATALOGUE.read_bytes()
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:  # as a Korean Windows saves it
        text = content.decode("cp949", "replace")
    entries = read_po(io.StringIO(text, newline=None))
    return {(e.context or "", str(e.id)): str(e.string) for e in entries if e.string and not e.fuzzy}
