"""What the scene's `[[mishaps]]` do to an RF path."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from emclab.bench import BenchFile
from emclab.bench.paths.rf import TAPS, RfPath, Tap
from emclab.errors import InputError, suggest

from ..mishaps import Mishap
from ..world import World

_LEAKAGE_DB = 100.0  # across a connector that is off, or through a part that is dead
_KINDS = ("unplug", "swap", "loss", "kill", "compress", "freeze")
# The places along a path: generator to coupler, coupler to transducer, transducer to EUT, and each sensor's arm.
_PLACES = {
    **dict.fromkeys(("", "cable", "pad", "transducer"), "feed"),
    **dict.fromkeys(("drive", "amplifier"), "drive"),
    **{place: place for place in ("eut", *TAPS)},
}


@dataclass
class Faults:
    """All that is wrong with one path at one time."""

    loss_db: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # by place
    frozen: set[str] = field(default_factory=set)  # places
    sensor_on: dict[str, str] = field(default_factory=dict)  # by arm, where it is not the bench file's sensor
    compression_db: float = 0.0
    is_open: bool = False  # or shorted, at the transducer
    other_load: str = ""  # the path whose transducer is on the cable
    has_modulator: bool = True


def faults_of(bench: BenchFile, path: RfPath, mishaps: Iterable[Mishap]) -> Faults:
    faults = Faults()
    for mishap in mishaps:
        for place in _places(bench, path, mishap):
            if place == "modulator":
                faults.has_modulator = False
            elif mishap.kind == "loss":
                faults.loss_db[place] += mishap.size
            elif mishap.kind == "compress":
                faults.compression_db += mishap.size
            elif mishap.kind == "freeze":
                faults.frozen.add(place)
            elif mishap.kind == "swap" and place in TAPS:
                arms = _arms(path, mishap.other)
                faults.sensor_on[place] = path.sensor(arms[0]) if arms else mishap.other
                faults.sensor_on |= dict.fromkeys(arms, path.sensor(place))
            elif place != "feed":
                faults.loss_db[place] += _LEAKAGE_DB
            elif mishap.kind == "swap":
                faults.other_load = next(name for name in bench.paths if _same(name, mishap.other))
            else:
                faults.is_open = True
    return faults


def planted_on(world: World, paths: list[RfPath]) -> list[Mishap]:
    """The mishaps that bear on these paths. One that names no part of its path is refused."""
    planted = [mishap for mishap in world.mishaps.planted if mishap.kind in _KINDS]
    names = [path.name for path in paths]
    for mishap, path in ((one, path) for one in planted for path in paths if _same(one.at, path.name)):
        places = _places(world.bench, path, mishap)
        if not places:
            known = [*filter(None, _PLACES), *(name for tap in TAPS for name in _names(path, tap))]
            cause, remedy = f"{path.name} has no part '{mishap.part}'", suggest(mishap.part, known)
        elif mishap.kind == "swap" and places == ["feed"] and not any(_same(mishap.other, n) for n in names):
            cause, remedy = f"the bench has no RF path '{mishap.other}'", suggest(mishap.other, names)
        else:
            continue
        raise InputError(cause, file=world.scene_file, place="mishaps", remedy=remedy)
    return [mishap for mishap in planted if any(_places(world.bench, path, mishap) for path in paths)]


def cable_before_break_db(world: World, path: RfPath) -> float:
    """An `unplug` gives the loss of the cable that it is behind. That cable was there in calibration too."""
    unplugs = (one for one in world.mishaps.planted if one.kind == "unplug")
    return max((abs(one.size) for one in unplugs if _places(world.bench, path, one) == ["feed"]), default=0.0)


def _places(bench: BenchFile, path: RfPath, mishap: Mishap) -> list[str]:
    part = mishap.part.casefold()
    if _same(mishap.at, path.name):
        arms: list[str] = [tap for tap in TAPS if part and part in _names(path, tap)]
        return [_PLACES[part]] if part in _PLACES else arms
    for role, place in (("signal_generator", "drive"), ("amplifier", "drive"), ("field_probe", "probe")):
        if _same(mishap.at, bench.instrument_for(role, path) or ""):
            return ["modulator" if part == "modulator" else place]
    return [tap for tap in TAPS if _same(mishap.at, path.sensor(tap))]


def _arms(path: RfPath, name: str) -> list[Tap]:
    return [tap for tap in TAPS if _same(name, tap) or _same(name, path.sensor(tap))]


def _names(path: RfPath, tap: str) -> list[str]:
    entries = getattr(path, f"{tap}_corrections", None)
    return [entry.name.casefold() for entry in (path.corrections if entries is None else entries)]


def _same(one: str, other: str) -> bool:
    return one.casefold() == other.casefold()
