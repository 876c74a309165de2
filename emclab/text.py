"""Words that reach a report, in both of its languages."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Language = Literal["ko", "en"]

SIMULATED_NOTICE = "SIMULATED: no real EUT was measured."


@dataclass(frozen=True)
class Text:
    en: str
    ko: str = ""

    @staticmethod
    def of(text: "Text | str") -> "Text":
        return text if isinstance(text, Text) else Text(text)

    @staticmethod
    def join(parts: Iterable["Text | str"], separator: str = "; ") -> "Text":
        """The parts in order, each once."""
        texts = [text for text in dict.fromkeys(map(Text.of, parts)) if text]
        return Text(separator.join(t.en for t in texts), separator.join(t.to("ko") for t in texts))

    def to(self, language: Language) -> str:
        return self.ko if language == "ko" and self.ko else self.en

    def __str__(self) -> str:
        return self.en

    def __bool__(self) -> bool:
        return bool(self.en)


def tr(message: str, /, ko: str = "", **values: object) -> Text:
    """`message` in both languages, with its named placeholders filled. A Text value follows the language."""
    korean = {name: value.to("ko") if isinstance(value, Text) else value for name, value in values.items()}
    return Text(message.format(**values), (ko or message).format(**korean))
