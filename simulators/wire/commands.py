"""Declaring a simulated instrument's SCPI commands and settings, and finding them by header."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, Protocol, Self, TypeVar, overload

from .parameters import Integer, Number, Parameter
from .status import ScpiError
from .syntax import HeaderPattern, header_pattern

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

_REMEMBERED_HEADERS = 4096


@dataclass(frozen=True)
class Command:
    """A header pattern and its action. `run` takes the device, the header's suffixes and the arguments."""

    pattern: HeaderPattern
    run: Callable[[Any, tuple[int, ...], tuple[str, ...]], object]


def values_of(parameters: Iterable[Parameter[Any]], arguments: tuple[str, ...]) -> list[Any]:
    left = list(arguments)
    values = [parameter.take(left) for parameter in parameters]
    if left:
        raise ScpiError(-108, left[0])
    return values


def command(pattern: str, *parameters: Parameter[Any]) -> Callable[[F], F]:
    """Marks a method as a command. It gets the header's suffixes, then one value for each parameter."""
    header = header_pattern(pattern)

    def mark(method: F) -> F:
        def run(device: Any, suffixes: tuple[int, ...], arguments: tuple[str, ...]) -> object:
            # By name, so that a subclass can override the method without declaring it again.
            return getattr(device, method.__name__)(*suffixes, *values_of(parameters, arguments))

        method.__dict__.setdefault("scpi_commands", []).append(Command(header, run))
        return method

    return mark


class _Device(Protocol):
    stored: dict[str, dict[Any, Any]]  # each setting's values, by header suffix

    def changed(self, name: str) -> None: ...


class Declared(Generic[T]):
    """The base of `setting` and `settings`: a command that stores a value, and its query."""

    def __init__(self, pattern: str, parameter: Parameter[T], default: T) -> None:
        self.parameter, self.default, self.name = parameter, default, ""
        self.scpi_commands = [
            Command(header_pattern(pattern), self._write),
            Command(header_pattern(pattern + "?"), self._query),
        ]

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def _values(self, device: _Device) -> dict[Any, T]:
        if self.name not in device.stored:
            device.stored[self.name] = defaultdict(lambda: self.default)
        return device.stored[self.name]

    def _key(self, suffixes: tuple[int, ...]) -> object:
        return None

    def _parse(self, arguments: tuple[str, ...]) -> T:
        is_numeric = isinstance(self.parameter, Number | Integer)
        if is_numeric and len(arguments) == 1 and arguments[0].upper() in ("DEF", "DEFAULT"):
            return self.default
        value: T = values_of([self.parameter], arguments)[0]
        return value

    def _write(self, device: _Device, suffixes: tuple[int, ...], arguments: tuple[str, ...]) -> None:
        values, key = self._values(device), self._key(suffixes)
        before, values[key] = values[key], self._parse(arguments)
        try:
            device.changed(self.name)
        except ScpiError:
            values[key] = before
            raise

    def _query(self, device: _Device, suffixes: tuple[int, ...], arguments: tuple[str, ...]) -> object:
        if not arguments:
            return self.parameter.reply(self._values(device)[self._key(suffixes)])
        if not isinstance(self.parameter, Number | Integer) or not arguments[0][0].isalpha():
            raise ScpiError(-108, arguments[0])
        return self._parse(arguments)  # FREQ? MAX


class setting(Declared[T]):
    """A stored value: `level = setting("[SOURce:]POWer", Number(-145, 18, "dBm"), -30.0)`, then `self.level`."""

    @overload
    def __get__(self, device: None, owner: type) -> Self: ...
    @overload
    def __get__(self, device: _Device, owner: type) -> T: ...
    def __get__(self, device: _Device | None, owner: type) -> Self | T:
        return self if device is None else self._values(device)[None]

    def __set__(self, device: _Device, value: T) -> None:
        self._values(device)[None] = value


class settings(Declared[T]):
    """One value for each suffix: `start = settings("SCAN<1-10>:STARt", ...)`; then `self.start[2]`."""

    def _key(self, suffixes: tuple[int, ...]) -> object:
        return suffixes[0] if len(suffixes) == 1 else suffixes

    @overload
    def __get__(self, device: None, owner: type) -> Self: ...
    @overload
    def __get__(self, device: _Device, owner: type) -> dict[Any, T]: ...
    def __get__(self, device: _Device | None, owner: type) -> Self | dict[Any, T]:
        return self if device is None else self._values(device)


class CommandTable:
    """A device's commands. A subclass's come first, and so replace those of its bases."""

    def __init__(self, device: type) -> None:
        self._commands: list[Command] = []
        self._found: dict[str, tuple[Command, tuple[int, ...]]] = {}
        replaced: set[str] = set()
        for base in device.__mro__:
            for name, member in vars(base).items():
                if not (isinstance(member, Declared) and name in replaced):
                    self._commands += getattr(member, "scpi_commands", ())
                replaced.add(name)

    def add(self, pattern: str, function: Callable[..., object], *parameters: Parameter[Any]) -> None:
        def run(device: object, suffixes: tuple[int, ...], arguments: tuple[str, ...]) -> object:
            return function(*suffixes, *values_of(parameters, arguments))

        self._commands.insert(0, Command(header_pattern(pattern), run))
        self._found.clear()

    def find(self, header: str) -> tuple[Command, tuple[int, ...]]:
        if header not in self._found:
            if len(self._found) >= _REMEMBERED_HEADERS:
                self._found.clear()
            self._found[header] = self._search(header)
        return self._found[header]

    def _search(self, header: str) -> tuple[Command, tuple[int, ...]]:
        code = -113
        for candidate in self._commands:
            suffixes = candidate.pattern.match(header)
            if suffixes is None:
                continue
            if all(suffix in span for suffix, span in zip(suffixes, candidate.pattern.ranges, strict=True)):
                return candidate, suffixes
            code = -114
        raise ScpiError(code, header)
