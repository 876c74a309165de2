"""A snapshot is a session or a bench file as JSON. With it, a run that a script built can be resumed.

Reading imports nothing and runs no code from the record: it only fills in classes that are loaded already.
"""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from datetime import date, datetime
from pathlib import Path
from typing import Any

from emclab.bench import BenchFile, SignalPath
from emclab.files.schema import Schema
from emclab.plugins import find_plugins
from emclab.roles.instrument import InstrumentEntry
from emclab.session import Session
from emclab.session.model import Port

_DATACLASSES = (Session, Port, BenchFile, InstrumentEntry)


class NotKept(Exception):
    """The snapshot stands for something that JSON cannot hold, such as a function."""


def snapshot(value: Any, *, with_folders: bool = True) -> Any:
    """All but plain values and lists become `{kind: content}`. Without folders it is only good for comparing."""

    def take(item: Any) -> Any:
        if item is None or isinstance(item, str | int | float):
            return item
        if isinstance(item, list):
            return [take(one) for one in item]
        if isinstance(item, tuple):
            return {"tuple": [take(one) for one in item]}
        if isinstance(item, Mapping):
            return {"dict": [[take(key), take(one)] for key, one in item.items()]}
        if isinstance(item, Path):
            return {"path": str(item.absolute()) if with_folders else item.name}
        if isinstance(item, date):
            return {"datetime" if isinstance(item, datetime) else "date": item.isoformat()}
        if isinstance(item, Schema):
            values = {key: take(getattr(item, key)) for key in type(item).model_fields}
            return {"model": [_name(type(item)), values, sorted(item.model_fields_set)]}
        if isinstance(item, _DATACLASSES):
            values = {field.name: take(getattr(item, field.name)) for field in fields(item)}
            return {"model": [_name(type(item)), values, None]}
        return take(item.tolist()) if hasattr(item, "tolist") else {"object": type(item).__name__}

    return take(value)


def restore(data: Any) -> Any:
    if isinstance(data, list):
        return [restore(one) for one in data]
    if not isinstance(data, dict):
        return data
    ((kind, content),) = data.items()
    match kind:
        case "tuple":
            return tuple(restore(content))
        case "dict":
            return dict(restore(content))
        case "path":
            return Path(content)
        case "date" | "datetime":
            return (date if kind == "date" else datetime).fromisoformat(content)
        case "model":
            name, values, given = content
            model, values = _class_called(name), {key: restore(one) for key, one in values.items()}
            return model(**values) if given is None else model.model_construct(set(given), **values)
    raise NotKept(content)


def _name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"


def _class_called(name: str) -> Any:
    find_plugins("emclab.paths", SignalPath)
    for kind in (*_DATACLASSES, *_descendants(Schema)):
        if _name(kind) == name:
            return kind
    raise NotKept(name)


def _descendants(base: type) -> Iterator[type]:
    children: list[type] = base.__subclasses__()
    for kind in children:
        yield kind
        yield from _descendants(kind)
