"""This module defines the calibration file. It holds only readings; results are worked out when it is used."""

import hashlib
import json
import math
from datetime import datetime
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AwareDatetime, Field, model_validator

from emclab.bench import BenchFile
from emclab.bench.file import options_of
from emclab.bench.paths.rf import TRANSDUCERS, RfPath, Transducer
from emclab.errors import InputError
from emclab.files.schema import Schema, Versioned
from emclab.roles.rf import AMPLIFIER, SIGNAL_GENERATOR, AmplifierRating

Method = Literal["constant-field", "constant-power"]

CREST_DB = 5.1  # of 80 % AM
MOST_FREQUENCIES = 20_000
_Positive = Annotated[float, Field(ge=1e-30, le=1e30)]
_Decibels = Annotated[float, Field(ge=-1000, le=1000)]


class Point(Schema):
    """A Point holds the readings at one position of the probe, or of the level meter, for each frequency."""

    drive_dbm: list[_Decibels]
    forward_dbm: list[_Decibels]
    level: list[_Positive]


class AmplifierCheck(Schema):
    """An AmplifierCheck holds the gain, saturation and return loss at each frequency."""

    gain_db: list[_Decibels]  # from the generator's level to the forward power, well below compression
    forward_dbm: list[_Decibels]  # where the saturation check began
    change_db: list[_Decibels]  # for 5.1 dB of drive; 0 if a ceiling forbade the check, or none is required
    return_loss_db: list[_Decibels] | None = None


class Calibration(Versioned):
    """A Calibration holds the readings of one RF path in one polarisation, and the set-up that gave them."""

    path: str
    kind: str
    polarisation: str = ""
    method: Method = "constant-field"
    level: _Positive  # the test level that it was made for
    step_percent: _Positive = 1.0
    measured: AwareDatetime
    checked: AwareDatetime  # later than `measured` if the amplifier has been checked again
    simulated: bool
    setup: dict[str, str]
    identities: dict[str, str] = {}
    frequency_hz: list[_Positive] = Field(min_length=2, max_length=MOST_FREQUENCIES)
    points: list[Point] = Field([], max_length=100)
    amplifier: AmplifierCheck | None = None  # None until it is finished

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        parts = [*self.points, *([self.amplifier] if self.amplifier else [])]
        lengths = {len(values) for part in parts for _, values in part if values is not None}
        if self.kind not in TRANSDUCERS:
            raise ValueError(f"there is no kind of path '{self.kind[:50]}'")
        if self.kind != self.setup.get("kind", self.kind):
            raise ValueError("its kind is not that of its set-up")
        if not all(1970 < moment.year < 3000 for moment in (self.measured, self.checked)):
            raise ValueError("a date in it is out of range")
        if lengths - {len(self.frequency_hz)}:
            raise ValueError("a list does not have one value for each frequency")
        if any(low >= high for low, high in pairwise(self.frequency_hz)):
            raise ValueError("the frequencies do not rise")
        if self.amplifier and len(self.points) != self.point_count:
            raise ValueError(f"it has {len(self.points)} of its {self.point_count} points")
        return self

    @property
    def point_count(self) -> int:
        return int(self.setup.get("points", 1))

    @property
    def ends_in(self) -> Transducer:
        return TRANSDUCERS[self.kind]

    @property
    def headroom_db(self) -> float:
        """How far above the test level the points are measured."""
        return CREST_DB if self.ends_in.saturation == "down" else 0.0

    @property
    def name(self) -> str:
        return calibration_name(self.path, self.polarisation)

    @property
    def checksum(self) -> str:
        content = json.dumps(self.model_dump(mode="json"), sort_keys=True)
        return hashlib.sha256(content.encode()).hexdigest()

    def covers(self, start_hz: float, stop_hz: float) -> bool:
        return self.frequency_hz[0] <= start_hz * (1 + 1e-9) and stop_hz * (1 - 1e-9) <= self.frequency_hz[-1]


def calibration_name(path: str, polarisation: str) -> str:
    return f"{path} ({polarisation})" if polarisation else path


def begin_calibration(
    bench: BenchFile,
    path: RfPath,
    polarisation: str,
    *,
    simulated: bool,
    method: Method = "constant-field",
    level: float | None = None,
    span_hz: tuple[float, float] | None = None,
    step_percent: float = 1.0,
) -> Calibration:
    """A calibration with nothing measured yet."""
    started, steps_hz = now(), frequency_steps(*(span_hz or path.range_hz), step_percent)
    return Calibration(
        path=path.name, kind=path.kind, polarisation=polarisation, method=method, level=level or path.level,
        step_percent=step_percent, measured=started, checked=started, simulated=simulated,
        setup=setup_of(bench, path),
        frequency_hz=_with_band_edges(steps_hz, rating_of(bench, path)),
    )  # fmt: skip


def now() -> datetime:
    return datetime.now().astimezone()


def rating_of(bench: BenchFile, path: RfPath) -> AmplifierRating | None:
    name = bench.instrument_for(AMPLIFIER.name, path)
    options = options_of(bench.instruments[name]) if name else None
    return options if isinstance(options, AmplifierRating) else None


def setup_of(bench: BenchFile, path: RfPath) -> dict[str, str]:
    """All in the bench file that a calibration depends on. Addresses and ceilings are left out."""
    facts = {"kind": path.kind, "site": bench.lab.site, "setup": path.setup}
    facts |= {"points": str(path.point_count), "distance": f"{path.distance or 0:g} m"}
    facts |= {"height": f"{path.height or 0:g} m"}
    plate = path.transducer
    facts["transducer"] = " ".join(f"{plate.maker} {plate.model} {plate.serial}".split()) if plate else ""
    names = {role.name: bench.instrument_for(role.name, path) for role in (SIGNAL_GENERATOR, AMPLIFIER)}
    for job, name in (names | {"forward_sensor": path.forward_sensor}).items():
        entry = bench.instruments.get(name or "")
        facts[job] = f"{entry.driver} {entry.serial}".strip() if entry else ""
    rating = rating_of(bench, path)
    facts["bands"] = ", ".join(f"{band.start:g}-{band.stop:g}" for band in rating.bands) if rating else ""
    tables = [np.round([c.frequency_hz, c.value_db], 3).tolist() for c in path.tap_corrections["forward"]]
    facts["corrections"] = hashlib.sha256(repr(tables).encode()).hexdigest()[:12]
    return facts


def frequency_steps(start_hz: float, stop_hz: float, step_percent: float) -> list[float]:
    steps = math.log(stop_hz / start_hz) / math.log1p(step_percent / 100)
    if steps > MOST_FREQUENCIES - 100:
        raise InputError(f"a step of {step_percent:g} % is too small", remedy="1 % is usual.")
    between = {round(start_hz * (1 + step_percent / 100) ** n, 2) for n in range(1, math.ceil(steps - 1e-6))}
    return [start_hz, *sorted(f for f in between if start_hz < f < stop_hz), stop_hz]


def _with_band_edges(frequencies_hz: list[float], rating: AmplifierRating | None) -> list[float]:
    """Adds a frequency on each side of an amplifier's band change, since the gain jumps there."""
    if rating is None:
        return frequencies_hz
    edges = [edge for band in rating.bands for edge in (band.start, band.stop)]
    pairs = [(edge, edge + side) for edge in edges for side in (-1, 1)]
    found = {f for pair in pairs if rating.band_of(pair[0]) != rating.band_of(pair[1]) for f in pair}
    return sorted({*frequencies_hz, *(f for f in found if frequencies_hz[0] < f < frequencies_hz[-1])})
