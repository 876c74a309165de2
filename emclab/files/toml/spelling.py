"""Rewrites keys and choices to a model's own spelling, so that `Start-Level` is `start_level`."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from functools import cache
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import AliasChoices, BaseModel

Key = tuple[str | int, ...]


class SpeltTwice(Exception):
    """A table gives one key in two spellings."""

    def __init__(self, key: Key, other: str) -> None:
        self.key, self.other = key, other


def spelling(word: str) -> str:
    """A word in lower case, without spaces, hyphens or underscores between its parts, and with u for µ."""
    return re.sub(
        r"(?<=\w)[\s_-]+(?=[^\W\d])|[\s_]", "", unicodedata.normalize("NFKC", word).lower().replace("μ", "u")
    )


def respell(word: Any, known: Iterable[Any]) -> Any:
    """The one known word that `word` is a spelling of, or else `word` itself."""
    if not isinstance(word, str) or word in known:
        return word
    matches = {name for name in known if isinstance(name, str) and spelling(name) == spelling(word[:200])}
    return matches.pop() if len(matches) == 1 else word


class Respeller:
    """Rewrites a whole document to a model's spelling, and notes the keys that the model does not know."""

    def __init__(self) -> None:
        self.known_beside: dict[str, list[str]] = {}  # an unknown key -> the keys that its table may have

    def rewrite(self, value: Any, annotation: Any, key: Key = ()) -> Any:
        if not isinstance(value, str | Mapping | list | tuple) or annotation in (Any, str):
            return value
        options = _options(annotation)
        if isinstance(value, str):
            return respell(value, [choice for option in options for choice in _choices(option)])
        if isinstance(value, Mapping):
            return self._table(value, options, key)
        for option in options:
            origin, arguments = get_origin(option), get_args(option)
            is_sequence = origin in (list, tuple, set, frozenset, Sequence)
            if is_sequence and arguments and type(value) in (list, tuple):
                fixed = origin is tuple and len(arguments) == len(value) and ... not in arguments
                return type(value)(
                    self.rewrite(item, arguments[index if fixed else 0], (*key, index))
                    for index, item in enumerate(value)
                )
        return value

    def _table(self, table: Mapping[Any, Any], options: list[Any], key: Key) -> Any:
        models = [option for option in options if _is_model(option)]
        if models:
            fields = _fields(max(models, key=lambda model: _fit(table, model)) if models[1:] else models[0])
            return self._renamed(table, fields, Any, key)
        for option in options:
            if get_origin(option) in (dict, Mapping) and len(arguments := get_args(option)) == 2:
                names = [choice for each in _options(arguments[0]) for choice in _choices(each)]
                return self._renamed(table, dict.fromkeys(names, arguments[1]), arguments[1], key)
        return table

    def _renamed(
        self, table: Mapping[Any, Any], known: dict[str, Any], otherwise: Any, key: Key
    ) -> dict[Any, Any]:
        rewritten: dict[Any, Any] = {}
        typed: dict[Any, str] = {}
        for name, value in table.items():
            own = respell(name, known)
            if own in typed:
                raise SpeltTwice((*key, name), typed[own])
            if known and own not in known:
                self.known_beside.setdefault(name, list(known))
            typed[own] = name
            rewritten[own] = self.rewrite(value, known.get(own, otherwise), (*key, own))
        return rewritten


def _options(annotation: Any) -> list[Any]:
    """The members of a union, without their Annotated wrappers."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return _options(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return [option for member in get_args(annotation) for option in _options(member)]
    return [annotation]


def _choices(annotation: Any) -> tuple[Any, ...]:
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return tuple(member.value for member in annotation)
    return ()


def _is_model(annotation: Any) -> bool:
    return (
        get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel)
    )


@cache
def _fields(model: type[BaseModel]) -> dict[str, Any]:
    """Annotations by the names that a file uses."""
    fields: dict[str, Any] = {}
    for name, field in model.model_fields.items():
        alias = field.validation_alias or field.alias or name
        aliases = alias.choices if isinstance(alias, AliasChoices) else [alias]
        by_name = [name] if model.model_config.get("populate_by_name") else []
        fields |= {each: field.annotation for each in (*aliases, *by_name) if isinstance(each, str)}
    return fields


def _fit(table: Mapping[Any, Any], model: type[BaseModel]) -> int:
    """How well a table suits one model of a union. A matching `kind` outweighs any number of keys."""
    fields, score = _fields(model), 0
    for name, value in table.items():
        if (own := respell(name, fields)) in fields:
            choices = _choices(fields[own])
            score += 1000 if choices and respell(value, choices) in choices else 1
    return score
