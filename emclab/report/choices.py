"""This module checks the format and the language that a user names for a report or a plot."""

from emclab.errors import InputError, suggest
from emclab.text import Language


def choice(word: str, choices: tuple[str, ...], what: str) -> str:
    if word.strip().lower() not in choices:
        raise InputError(f"'{word[:100]}' is not {what}", remedy=suggest(word, choices))
    return word.strip().lower()


def language_of(lang: str) -> Language:
    return "ko" if choice(lang, ("ko", "en"), "a language of the reports") == "ko" else "en"
