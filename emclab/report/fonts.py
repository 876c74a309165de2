"""Finds a font with Hangul among those installed."""

import os
import re
import unicodedata
from functools import cache
from typing import TYPE_CHECKING

from emclab.errors import InputError

if TYPE_CHECKING:
    import typst

FOLDERS_VARIABLE = "EMCLAB_FONTS"
# Those of Windows, macOS and Linux, the best first.
_WITH_HANGUL = (
    *("Malgun Gothic", "Apple SD Gothic Neo", "Noto Sans CJK KR", "Source Han Sans K", "Source Han Sans KR"),
    *("NanumGothic", "Nanum Gothic", "NanumBarunGothic", "Noto Sans KR", "Pretendard", "AppleGothic"),
    *("Gulim", "Dotum", "Batang", "UnDotum", "Baekmuk Gulim", "Noto Serif CJK KR", "NanumMyeongjo"),
    *("Arial Unicode MS", "WenQuanYi Zen Hei"),
)
# Typst includes the last one, so it is always there.
_LATIN = (
    "Noto Sans",
    "Segoe UI",
    "Helvetica Neue",
    "Arial",
    "Liberation Sans",
    "DejaVu Sans",
    "Libertinus Serif",
)
_HANGUL = re.compile("[\uac00-\ud7a3]")


@cache
def _installed(folders: str) -> "typst.Fonts":
    import typst

    return typst.Fonts(font_paths=[folder for folder in folders.split(os.pathsep) if folder])


def installed() -> "typst.Fonts":
    return _installed(os.environ.get(FOLDERS_VARIABLE, ""))


def _first_installed(names: tuple[str, ...]) -> list[str]:
    present = {family.lower() for family in installed().families()}
    return [name for name in names if name.lower() in present][:1]


def has_hangul() -> bool:
    return bool(_first_installed(_WITH_HANGUL))


def families(language: str) -> list[str]:
    """The font families to use, the best first. An English report needs no Hangul font: see `romanised`."""
    if language == "ko" and not has_hangul():
        raise InputError(
            "no font with Hangul is installed",
            remedy="Install Noto Sans CJK KR or NanumGothic (Debian, Ubuntu: `apt install fonts-noto-cjk`; "
            "Windows: the optional feature 'Korean Supplemental Fonts'), "
            f"or name a folder that holds one in the environment variable {FOLDERS_VARIABLE}.",
        )
    return _first_installed(_WITH_HANGUL) + _first_installed(_LATIN)


def romanised(text: str) -> str:
    """Spells Hangul syllables in Latin letters, as in clause `1.ga.1)`, where they would print as empty boxes."""
    return _HANGUL.sub(lambda found: unicodedata.name(found[0]).split()[-1].lower(), text)
