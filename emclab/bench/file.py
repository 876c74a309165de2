"""This module reads the bench file, `lab.toml`, which lists a lab's instruments and signal paths."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from emclab.bench.paths.base import SignalPath
from emclab.errors import InputError, suggest
from emclab.files.schema import Date, RelativePath, Schema, Seconds, Versioned, as_list
from emclab.files.toml.reader import read_toml, validate
from emclab.plugins import find_plugins
from emclab.results import CheckTopic
from emclab.roles.instrument import Instrument, InstrumentEntry

DEFAULT_BENCH_FILE = Path("lab.toml")


def _on_loopback(address: str) -> str:
    match = re.fullmatch(r"127\.0\.0\.1:([0-9]{1,5})", address)
    if address and not (match and int(match[1]) < 65536):
        raise ValueError("it must be like 127.0.0.1:5000. Remove it, or let `emclab simulate` write it")
    return address


class Lab(Schema):
    """Lab is the bench file's `[lab]` table."""

    name: str = ""
    address: str = ""
    site: str = ""  # the room or chamber
    designation: Annotated[str, BeforeValidator(str)] = ""  # the number of its designation or accreditation
    logo: RelativePath | None = None
    report_template: Annotated[tuple[RelativePath, ...], BeforeValidator(as_list)] = ()  # one for each format
    visa_library: str = "@py"
    calibrations: RelativePath | None = None  # the folder for `emclab calibrate`
    reconnect_time: Annotated[Seconds, Field(ge=0, le=3600)] = 20.0  # the wait for a lost instrument
    keep_trying_time: Annotated[Seconds, Field(ge=0, le=86400)] = 600.0  # to turn a lost output off
    required_checks: Annotated[tuple[CheckTopic, ...], BeforeValidator(as_list)] = ()  # no pass without them
    # `emclab simulate` writes this: where its world is told what the operator does by hand
    simulated_world: Annotated[str, AfterValidator(_on_loopback)] = ""


class _Nameplate(Schema):
    serial: Annotated[str, BeforeValidator(str)] = ""
    maker: str = ""
    model: Annotated[str, BeforeValidator(str)] = ""
    calibrated: Date = None
    calibration_due: Date = None


class _InstrumentKeys(_Nameplate):
    role: str = ""
    driver: str
    address: str = ""


class _Tables(Versioned):
    lab: Lab = Lab()
    instruments: dict[str, dict[str, Any]] = {}
    paths: dict[str, dict[str, Any]] = {}


@dataclass(frozen=True)
class BenchFile:
    """A BenchFile is a bench file that has been read and checked."""

    file: Path
    lab: Lab
    instruments: dict[str, InstrumentEntry]
    paths: dict[str, SignalPath]

    def with_role(self, role: str) -> list[str]:
        return [name for name, entry in self.instruments.items() if entry.role == role]

    def instrument_for(self, role: str, path: SignalPath | None = None) -> str | None:
        """The one that `path` names for the role, else the one called by the role's name, else the first."""
        if path and role in path.instruments:
            return path.instruments[role]
        names = self.with_role(role)
        return role if role in names else next(iter(names), None)

    def paths_of(self, *kinds: str) -> list[SignalPath]:
        return [path for path in self.paths.values() if path.kind in kinds]

    @property
    def calibration_folder(self) -> Path:
        return self.lab.calibrations or self.file.absolute().parent / "calibrations"


def require_bench_file(file: Path) -> None:
    if not file.exists():
        remedy = "Name one with --lab, or write a commented one with `emclab init`."
        raise InputError("there is no such bench file", file=file, remedy=remedy)


def load_bench_file(file: Path | str = DEFAULT_BENCH_FILE) -> BenchFile:
    file = Path(file)
    require_bench_file(file)
    tables = validate(_Tables, read_toml(file), file=file)
    bench = BenchFile(
        file,
        tables.lab,
        {name: _instrument(name, table, file) for name, table in tables.instruments.items()},
        {name: _path(name, table, file) for name, table in tables.paths.items()},
    )
    _check_references(bench)
    return bench


def driver_of(entry: InstrumentEntry) -> type[Instrument]:
    drivers = [found for found in find_plugins("emclab.drivers", Instrument) if vars(found).get("driver")]
    for driver in drivers:
        if driver.driver == entry.driver:
            return driver
    known = [driver.driver for driver in drivers if entry.role in driver.roles]
    cause, place = f"there is no driver '{entry.driver}'", f"instruments.{entry.name}.driver"
    remedy = suggest(entry.driver, known or [driver.driver for driver in drivers])
    raise InputError(cause, file=entry.file, place=place, remedy=remedy)


def options_of(entry: InstrumentEntry) -> Any:
    place = f"instruments.{entry.name}"
    return validate(driver_of(entry).Options, entry.options, file=entry.file, place=place)


def _split(table: Mapping[str, Any], model: type[Schema]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keys that `model` knows, and the rest."""
    known = {key.lower(): value for key, value in table.items() if key.lower() in model.model_fields}
    return known, {key: value for key, value in table.items() if key.lower() not in known}


def _refuse_misspelt(
    rest: Mapping[str, Any], own: type[Schema], common: type[Schema], place: str, file: Path
) -> None:
    """Two models share one table, so neither alone can suggest the right key."""
    names = [*own.model_fields, *common.model_fields]
    for key in rest:
        if key.lower().replace("-", "_") not in names:
            remedy = suggest(key, names)
            raise InputError("this key is not known", file=file, place=f"{place}.{key}", remedy=remedy)


def _instrument(name: str, table: Mapping[str, Any], file: Path) -> InstrumentEntry:
    place = f"instruments.{name}"
    common, options = _split(table, _InstrumentKeys)
    keys = dict(validate(_InstrumentKeys, common, file=file, place=place))
    keys |= {key: keys[key].strip().lower() for key in ("role", "driver")}
    keys["address"] = keys["address"].strip()
    driver = driver_of(InstrumentEntry(name, **keys, file=file))
    keys["role"] = keys["role"] or (name if name in driver.roles else driver.roles[0])
    if keys["role"] not in driver.roles:
        cause = f"the driver '{driver.driver}' cannot be a '{keys['role']}'"
        raise InputError(cause, file=file, place=f"{place}.role", remedy=suggest(keys["role"], driver.roles))
    _refuse_misspelt(options, driver.Options, _InstrumentKeys, place, file)
    entry = InstrumentEntry(name, **keys, options=options, file=file)
    options_of(entry)
    return entry


def _path(name: str, table: Mapping[str, Any], file: Path) -> SignalPath:
    place = f"paths.{name}"
    plugins = find_plugins("emclab.paths", SignalPath)
    models = {kind: model for model in reversed(plugins) for kind in model.kinds}
    nameplate, rest = _split(table, _Nameplate)
    rest = {key.lower(): value for key, value in rest.items()}
    kind = str(rest.get("kind", "")).strip().lower()
    if kind not in models:
        cause = f"there is no kind of path '{kind}'" if kind else "the kind is missing"
        raise InputError(cause, file=file, place=f"{place}.kind", remedy=suggest(kind, models))
    _refuse_misspelt(rest, models[kind], _Nameplate, place, file)
    plate = validate(_Nameplate, nameplate, file=file, place=place)
    path = validate(models[kind], rest | {"name": name, "kind": kind}, file=file, place=place)
    if any(dict(plate).values()):
        transducer = InstrumentEntry(name, kind, "", **dict(plate), file=file)
        path = path.model_copy(update={"transducer": transducer})
    if path.range_hz[0] >= path.range_hz[1]:
        remedy = "Check start, stop and the frequency unit of each correction."
        raise InputError("the path covers no frequency", file=file, place=place, remedy=remedy)
    return path


def _check_references(bench: BenchFile) -> None:
    for path in bench.paths.values():
        for role, name in path.instruments.items():
            if name not in bench.with_role(role):
                raise InputError(
                    f"there is no instrument '{name}' with the role '{role}'",
                    file=bench.file,
                    place=f"paths.{path.name}.instruments.{role}",
                    remedy=suggest(name, bench.with_role(role)) or "Add it under [instruments].",
                )
    for name in bench.instruments:
        reached_through(bench, name)


def reached_through(bench: BenchFile, name: str, _chain: tuple[str, ...] = ()) -> list[str]:
    """The instruments that `name` is worked through, innermost first, and then itself."""
    entry, place = bench.instruments[name], f"instruments.{name}"
    names: list[str] = []
    for other in driver_of(entry).works_through(options_of(entry)):
        if other not in bench.instruments:
            remedy = suggest(other, bench.instruments)
            raise InputError(f"there is no instrument '{other}'", file=bench.file, place=place, remedy=remedy)
        if other in (*_chain, name):
            remedy = "Name the instrument that has the connection."
            raise InputError("it is worked through itself", file=bench.file, place=place, remedy=remedy)
        names += reached_through(bench, other, (*_chain, name))
    return [*names, name]
