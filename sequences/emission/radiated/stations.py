"""Decides which antenna stands where, for each of the alternatives that the regulation allows."""

import math
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from emclab.bench import BenchFile
from emclab.bench.paths.radiated import FREE_SPACE_DB, RadiatedPath
from emclab.files import CorrectionEntry
from emclab.rulebook.limits.limit import Limit
from emclab.text import Text, tr
from emclab.units import format_quantity

from ..path_units import unit_problem
from ..target import Target, targets_of
from .settings import RadiatedSettings

_LOOP_BELOW_HZ = 30e6  # a field under this frequency is measured with a loop
_FIELD_UNITS = ("dBuV/m", "dBuA/m")  # a loop's factor may give either
_HEIGHT_SCAN_UP_TO_HZ = 1e9  # above it, a fixed height is accepted and `distance` does not apply
# Where the limit says nothing. These are recalled from CISPR 11, 12 and 25, and a session can change them.
_SIDES = {"vehicle": ("left", "right"), "bench": ("front",), "in-situ": ("front", "right", "back", "left")}
_HEIGHTS_M = {"vehicle": 3.0, "bench": 1.0, "in-situ": 2.0}
_LARGE_LOOPS = {"horizontal": ("X", "Y"), "vertical": ("Z",), None: ("X", "Y", "Z")}


@dataclass(frozen=True)
class Station:
    """A station is one antenna at one distance, with the part of a limit that it measures."""

    limit: Limit
    path: RadiatedPath
    height_m: float | None  # fixed; None if it is scanned, or means nothing
    sides: tuple[str, ...]

    @property
    def distance_m(self) -> float | None:
        return self.limit.distance_m

    @property
    def is_turned(self) -> bool:
        return self.limit.site == "test-site" and self.path.kind in ("antenna", "loop")

    @property
    def polarisations(self) -> tuple[str, ...]:
        return {
            "antenna": ("horizontal", "vertical"),
            "loop": ("coaxial", "coplanar"),
            "large-loop": _LARGE_LOOPS[self.limit.field_component],
        }.get(self.path.kind, ("",))

    @property
    def places(self) -> list[tuple[str, str]]:
        return list(product(self.sides or ("",), self.polarisations))

    @property
    def name(self) -> str:
        return self.path.name + (f", {self.distance_m:g} m" if self.distance_m else "")

    @property
    def key(self) -> str:
        return f"{self.limit.id}, {self.name}, from {format_quantity(self.limit.start_hz, 'Hz')}"

    @property
    def targets(self) -> list[Target]:
        return targets_of(self.limit, self.path)


@dataclass
class Option:
    """An option is one alternative of the regulation, with its stations or what the bench lacks for it."""

    limits: tuple[Limit, ...]
    stations: list[Station] = field(default_factory=list)
    lacking: list[Text] = field(default_factory=list)

    @property
    def name(self) -> Text:
        return Text.join(limit.name for limit in self.limits)

    @property
    def can_fail(self) -> bool:
        """Whether an excess is a failure. A vehicle's own antenna can show only a pass."""
        return all(limit.transducer != "direct" for limit in self.limits)


def options_on(
    bench: BenchFile, alternatives: tuple[tuple[Limit, ...], ...], settings: RadiatedSettings
) -> list[Option]:
    """The options on this bench. Those that it can measure come first, in the order of `distances`."""
    paths = [
        path
        for path in bench.paths.values()
        if isinstance(path, RadiatedPath) and (not settings.paths or path.name in settings.paths)
    ]
    options = [_option(limits, paths, settings) for limits in alternatives]
    if all(option.lacking for option in options):
        options += [_option(limits, paths, settings) for limits in _converted(alternatives, paths)]

    def rank(option: Option) -> tuple[int, bool, int]:
        known = [one for one in option.stations if one.distance_m in one.path.distances]
        later = max((one.path.distances.index(one.distance_m or 0) for one in known), default=0)
        return len(option.lacking), not option.can_fail, later

    return sorted(options, key=rank)


def kinds_for(limit: Limit) -> list[tuple[str, Limit]]:
    """The limit cut into parts that each have one kind of path and one distance."""
    if limit.transducer == "antenna":
        below, above = limit.within(0, _LOOP_BELOW_HZ), limit.within(_LOOP_BELOW_HZ, math.inf)
        parts = [("loop", below), ("antenna", above)]
    else:
        parts = [("vehicle-antenna" if limit.transducer == "direct" else limit.transducer, limit)]
    return [
        (kind, part.with_lines(line for line in part.lines if line.distance_m == distance_m))
        for kind, part in parts
        for distance_m in dict.fromkeys(line.distance_m for line in part.lines)
    ]


def _converted(
    alternatives: tuple[tuple[Limit, ...], ...], paths: list[RadiatedPath]
) -> list[tuple[Limit, ...]]:
    """The first alternative that the regulation lets be carried to each of the bench's distances."""
    carried: dict[float, tuple[Limit, ...]] = {}
    for limits, distance_m in product(alternatives, (one for path in paths for one in path.distances)):
        if all(_may_carry(limit, distance_m) for limit in limits):
            carried.setdefault(distance_m, tuple(limit.at_distance(distance_m) for limit in limits))
    return list(carried.values())


def _may_carry(limit: Limit, distance_m: float) -> bool:
    printed = [line.distance_m or math.inf for line in limit.lines]
    is_allowed = limit.converts == "any" or (limit.converts == "farther" and distance_m > max(printed))
    return is_allowed and math.inf not in printed


def _option(limits: tuple[Limit, ...], paths: list[RadiatedPath], settings: RadiatedSettings) -> Option:
    option = Option(limits)
    for kind, rest in (part for limit in limits for part in kinds_for(limit)):
        while rest.lines:
            of_kind = [path for path in paths if path.kind == kind]
            covering = [path for path in of_kind if path.range_hz[0] <= rest.start_hz < path.range_hz[1]]
            objections = [_objection(path, rest, settings) for path in covering]
            fit = [path for path, objection in zip(covering, objections, strict=True) if not objection]
            if not fit:
                none = tr(
                    "no {kind} path has corrections from {frequency} up",
                    kind=kind,
                    frequency=format_quantity(rest.start_hz, "Hz"),
                )
                option.lacking.append(Text.join(filter(None, objections)) or none)
                break
            path = max(fit, key=lambda one: min(one.range_hz[1], rest.stop_hz))
            option.stations.append(_station(rest.within(0, path.range_hz[1]), path, settings))
            rest = rest.within(path.range_hz[1], math.inf)
    return option


def _objection(path: RadiatedPath, limit: Limit, settings: RadiatedSettings) -> Text | None:
    name, distance_m, diameter_m = path.name, limit.distance_m, limit.loop_diameter_m
    units = _FIELD_UNITS if path.kind == "loop" and limit.unit in _FIELD_UNITS else (limit.unit,)
    if all(unit_problem(path, unit) for unit in units):
        return unit_problem(path, limit.unit)
    if diameter_m and path.diameter and diameter_m != path.diameter:
        return tr("'{path}' is no {diameter_m:g} m loop", path=name, diameter_m=diameter_m)
    if path.kind not in ("antenna", "loop"):
        return None
    if distance_m is None:
        return tr("{limit} names no distance", limit=limit.id)
    if limit.site != "in-situ" and distance_m not in path.distances:
        return tr("{distance_m:g} m is not among the distances of '{path}'", distance_m=distance_m, path=name)
    if settings.distance not in (None, distance_m) and limit.start_hz < _HEIGHT_SCAN_UP_TO_HZ:
        return tr("the session's distance rules out {distance_m:g} m", distance_m=distance_m)
    is_scanned = limit.site == "test-site" and path.kind == "antenna" and not limit.antenna_height_m
    needs_mast = is_scanned and path.ground == "plane" and limit.start_hz < _HEIGHT_SCAN_UP_TO_HZ
    if needs_mast and not path.is_on_mast:
        return tr(
            "'{path}' has a fixed height, but over a ground plane the height must be scanned", path=name
        )
    return None


def _station(limit: Limit, path: RadiatedPath, settings: RadiatedSettings) -> Station:
    if path.unit != limit.unit:
        path = _in_other_field_unit(path)
    if path.kind not in ("antenna", "loop"):
        return Station(limit, path, None, ())
    stand_m = path.height or (1.0 if path.kind == "loop" else None)
    if limit.site == "test-site":
        return Station(limit, path, limit.antenna_height_m or stand_m, ())
    usual_m = _HEIGHTS_M[limit.site] if path.kind == "antenna" else stand_m
    height_m = limit.antenna_height_m or settings.height or usual_m
    return Station(limit, path, height_m, tuple(dict.fromkeys(settings.sides or _SIDES[limit.site])))


def _in_other_field_unit(path: RadiatedPath) -> RadiatedPath:
    step = CorrectionEntry(
        name=f"377 Ω ({FREE_SPACE_DB} dB)",
        kind="loss" if path.unit == "dBuA/m" else "gain",
        points=tuple((edge_hz, FREE_SPACE_DB) for edge_hz in path.range_hz),
    )
    keys: dict[str, Any] = {name: getattr(path, name) for name in RadiatedPath.model_fields}
    keys["corrections"] = [*path.corrections, step]
    return RadiatedPath.model_construct(**keys)  # a copy would keep the corrections already loaded
