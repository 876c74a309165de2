"""This module defines the file of a path check: a comb generator's lines, as read through an emission path."""

import hashlib
from abc import ABC, abstractmethod
from typing import Annotated, Self

import numpy as np
from pydantic import AwareDatetime, Field, model_validator

from emclab.bench import Bench, BenchFile
from emclab.bench.paths.emission import MeasuringPath
from emclab.bench.paths.radiated import RadiatedPath
from emclab.errors import BenchError
from emclab.files.corrections.correction import corrected_unit
from emclab.files.schema import Versioned
from emclab.plugins import find_plugins
from emclab.results import Array
from emclab.roles.receiver import RECEIVER
from emclab.text import Text, tr
from emclab.units import format_quantity

FEWEST_LINES = 4  # fewer may be stray signals, and say little of the path's range
CLEAR_OF_NOISE_DB = 20.0  # so that noise moves a line's peak by under 1 dB

_Levels = list[list[Annotated[float, Field(ge=-1000, le=1000)]]]  # by position, then by frequency


class PathCheck(Versioned):
    """A PathCheck is a reference, or a later check against one. Its levels are corrected."""

    path: str
    measured: AwareDatetime
    simulated: bool
    setup: dict[str, str]
    identities: dict[str, str] = {}
    tolerance_db: Annotated[float, Field(gt=0)]
    positions: list[str] = Field(min_length=1)  # a LISN's lines or an antenna's polarisations; else one, ""
    frequency_hz: list[Annotated[float, Field(gt=0, le=1e12)]]
    levels: _Levels
    reference: str = ""  # the name of its file; empty in a reference itself
    reference_levels: _Levels
    lacks_gain: bool = False  # the noise is less than the path's amplifiers must make

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for table in (self.levels, self.reference_levels):
            if [len(row) for row in table] != [len(self.frequency_hz)] * len(self.positions):
                raise ValueError("a list does not have one level for each position and frequency")
        if not 1970 < self.measured.year < 3000:
            raise ValueError("its date is out of range")
        return self

    @property
    def deviation_db(self) -> Array:
        return np.asarray(np.subtract(self.levels, self.reference_levels), float)

    @property
    def worst_db(self) -> float:
        """The deviation that is furthest from 0, with its sign."""
        return float(max(self.deviation_db.flat, key=abs, default=0.0))

    def problem(self, tolerance_db: float = np.inf) -> Text | None:
        """A tolerance that has been widened since does not mend a check."""
        if len(self.frequency_hz) < FEWEST_LINES:
            return tr(
                "only {count} of the comb's lines stand {clear:g} dB over the noise",
                count=len(self.frequency_hz),
                clear=CLEAR_OF_NOISE_DB,
            )
        if self.lacks_gain:
            return tr("the noise of the preamplifier is missing")
        if abs(self.worst_db) <= (tolerance_db := min(tolerance_db, self.tolerance_db)):
            return None
        position, line = divmod(int(np.argmax(np.abs(self.deviation_db))), len(self.frequency_hz))
        place = [format_quantity(self.frequency_hz[line], "Hz", 4), self.positions[position]]
        return tr(
            "the comb reads {worst:+z.1f} dB from its reference at {place}, and the tolerance is {tolerance:g} dB",
            worst=self.worst_db,
            place=Text.join(place, ", "),
            tolerance=tolerance_db,
        )


def positions_of(path: MeasuringPath) -> list[str]:
    if isinstance(path, RadiatedPath):
        return {"antenna": ["horizontal", "vertical"], "loop": ["coaxial"]}.get(path.kind, [""])
    return list(path.check_lines) if path.kind == "lisn" else [""]


def site_of(bench: BenchFile, path: MeasuringPath) -> dict[str, str]:
    """What a reference depends on. A new cable with its own correction must give the same levels."""
    plate = path.transducer
    facts = {"kind": path.kind, "site": bench.lab.site, "positions": ", ".join(positions_of(path))}
    facts["unit"] = corrected_unit("dBuV", path.loaded_corrections)
    facts["transducer"] = " ".join(f"{plate.maker} {plate.model} {plate.serial}".split()) if plate else ""
    if isinstance(path, RadiatedPath):
        facts |= {"distance": f"{next(iter(path.distances), 0):g} m", "height": f"{path.height or 0:g} m"}
    return facts


def setup_of(bench: BenchFile, path: MeasuringPath) -> dict[str, str]:
    """What a check depends on."""
    facts = site_of(bench, path) | {"route": getattr(path, "route", "")}
    for role in (RECEIVER.name, *["lisn"] * (path.kind == "lisn")):
        entry = bench.instruments.get(bench.instrument_for(role, path) or "")
        facts[role] = f"{entry.driver} {entry.serial}".strip() if entry else ""
    tables = [np.round([one.frequency_hz, one.value_db], 3).tolist() for one in path.loaded_corrections]
    return facts | {"corrections": hashlib.sha256(repr(tables).encode()).hexdigest()[:12]}


class PathChecker(ABC):
    """A PathChecker measures the comb for `emclab calibrate path`. The sequences supply it as a plug-in."""

    def __init__(self, bench: Bench, path: MeasuringPath) -> None:
        self.bench, self.path = bench, path

    @abstractmethod
    def take_reference(self) -> PathCheck:
        """Finds the comb's lines and reads them."""

    @abstractmethod
    def check(self, earlier: PathCheck, reference: str) -> PathCheck:
        """Reads the lines of the reference in that file. `earlier` is the reference, or a check against it."""

    @abstractmethod
    def remove_comb(self) -> None: ...


def find_path_checker() -> type[PathChecker]:
    for checker in find_plugins("emclab.sequences", PathChecker):  # type: ignore[type-abstract]
        return checker
    raise BenchError("no path check is installed. Reinstall emclab.")
