"""This module turns off all outputs of a bench, for `emclab safe`, the guard and the start of a run."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from emclab.bench.file import BenchFile, Lab, driver_of, options_of, reached_through, require_bench_file
from emclab.bench.safety import make_safe_twice
from emclab.clock import Clock
from emclab.errors import BenchError, InputError
from emclab.files.toml.reader import read_toml
from emclab.roles.instrument import Instrument, InstrumentEntry, Surroundings
from emclab.roles.operator import Operator


class _EndingClock(Clock):
    """A clock that can end even the threads that are making safe."""

    has_ended = False

    def check(self) -> None:
        if self.has_ended:
            raise BenchError("turning off was given up")


class Outputs:
    """Outputs reaches each output on its own, so that a wrong entry or a silent instrument keeps no other on."""

    def __init__(self, bench: BenchFile) -> None:
        self.reachable: list[str] = []
        self.by_hand: list[str] = []
        self.without_address: list[str] = []
        self._unusable: dict[str, str] = {}
        self._drivers: dict[str, Instrument] = {}
        library = bench.lab.visa_library
        self._clock = _EndingClock()
        self._surroundings = Surroundings(self._clock, Operator(), self._drivers.__getitem__, library)
        for name, entry in bench.instruments.items():
            try:
                if driver_of(entry).has_output:
                    self._add(name, [bench.instruments[one] for one in reached_through(bench, name)])
            except Exception as error:
                self._unusable[name] = str(error)

    def turn_off(self, only: Collection[str] | None = None) -> dict[str, str]:
        """Returns those that could not be confirmed off, each with the reason."""
        try:
            drivers = [self._drivers[name] for name in self.reachable if only is None or name in only]
            unusable = {name: why for name, why in self._unusable.items() if only is None or name in only}
            return unusable | make_safe_twice(drivers, self._clock)
        finally:
            for driver in self._drivers.values():
                driver.close()

    def give_up(self) -> None:
        """A thread that still waits for a silent instrument sends nothing more."""
        self._clock.has_ended = True

    def _add(self, name: str, chain: list[InstrumentEntry]) -> None:
        addresses = [entry.address for entry in chain if driver_of(entry).has_address]
        if not addresses:
            self.by_hand.append(name)
        elif not all(addresses):
            self.without_address.append(name)
        else:
            for entry in chain:
                if entry.name not in self._drivers:
                    self._drivers[entry.name] = driver_of(entry)(entry, options_of(entry), self._surroundings)
            self.reachable.append(name)


def load_instruments(file: Path) -> BenchFile:
    """Reads only what it takes to reach the instruments. Errors in paths, dates and other keys are ignored."""
    require_bench_file(file)
    tables = _keys(read_toml(file))
    library = str(_keys(tables.get("lab")).get("visa_library", "@py"))
    instruments = tables.get("instruments")
    if not isinstance(instruments, dict):
        raise InputError("it names no instruments", file=file, remedy="Name a bench file with --lab.")
    entries = {name: _entry(name, _keys(table), file) for name, table in instruments.items()}
    return BenchFile(file, Lab(visa_library=library), entries, {})


def _keys(table: Any) -> dict[str, Any]:
    items = table.items() if isinstance(table, Mapping) else ()
    return {key.lower().replace("-", "_"): value for key, value in items}


def _entry(name: str, table: dict[str, Any], file: Path) -> InstrumentEntry:
    role, driver, address = (str(table.get(key, "")).strip() for key in ("role", "driver", "address"))
    entry = InstrumentEntry(name, role.lower(), driver.lower(), address, file=file)
    try:
        kind = driver_of(entry)
    except InputError:
        return entry  # it may be an output, so it is reported as not confirmed off
    known = {field.alias or key for key, field in kind.Options.model_fields.items()}
    role = next(one for one in (entry.role, name, *kind.roles) if one in kind.roles)
    return replace(entry, role=role, options={key: value for key, value in table.items() if key in known})
