"""Finds drivers, sequences, simulators and path kinds through entry points.

An entry point names one class, or a module or package whose classes are all taken. The built-in ones
arrive the same way as a lab's own.
"""

import importlib
import logging
import pkgutil
from collections.abc import Iterator
from functools import cache
from importlib.metadata import entry_points
from types import ModuleType
from typing import Any, TypeVar, cast

Plugin = TypeVar("Plugin")

_log = logging.getLogger(__name__)


def find_plugins(group: str, base: type[Plugin]) -> list[type[Plugin]]:
    """The subclasses of `base` in `group`. A lab's own come first, so that they can replace ours."""
    return list(_subclasses(group, cast(Any, base)))


@cache
def _subclasses(group: str, base: type) -> tuple[Any, ...]:
    return tuple(found for found in _classes(group) if issubclass(found, base) and found is not base)


@cache
def _classes(group: str) -> tuple[type, ...]:
    classes: list[type] = []
    for entry in sorted(entry_points(group=group), key=lambda entry: entry.module.startswith("emclab.")):
        try:
            target = entry.load()
        except Exception as error:  # one broken package must not take the whole bench down
            _log.warning("The plug-in %s cannot be loaded: %r", entry.value, error)
            continue
        classes += _defined_in(target) if isinstance(target, ModuleType) else [target]
    return tuple(dict.fromkeys(found for found in classes if isinstance(found, type)))


def _defined_in(module: ModuleType) -> Iterator[type]:
    for value in list(vars(module).values()):
        if isinstance(value, type) and value.__module__ == module.__name__:
            yield value
    for child in pkgutil.iter_modules(getattr(module, "__path__", []), f"{module.__name__}."):
        try:
            yield from _defined_in(importlib.import_module(child.name))
        except Exception as error:
            _log.warning("The plug-in %s cannot be loaded: %r", child.name, error)
