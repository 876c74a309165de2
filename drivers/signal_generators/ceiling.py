"""The highest level that the bench's paths allow a generator, whoever tunes it."""

import math

from emclab.bench.paths.rf import RfPath
from emclab.roles.instrument import Surroundings
from emclab.roles.rf import LOSS_WIRING, ROUTED_TO, SIGNAL_GENERATOR
from emclab.units import format_quantity

from ..link import OutOfRange

_ROUNDING_DB = 0.011  # of a level to the generator's steps


def require_under_max_drive(name: str, around: Surroundings, frequency_hz: float, crest_dbm: float) -> None:
    """Raises OutOfRange if the modulation's crest is over the `max_drive` of a path that may be connected."""
    path = min(_may_be_connected(name, around, frequency_hz), key=lambda one: one.max_drive, default=None)
    if path and math.isfinite(crest_dbm) and crest_dbm > path.max_drive + _ROUNDING_DB:
        raise OutOfRange(
            f"{name} would peak at {crest_dbm:.2f} dBm at {format_quantity(frequency_hz, 'Hz')}, over the "
            f"max_drive of the path {path.name} ({path.max_drive:g} dBm). Lower the level."
        )


def _may_be_connected(name: str, around: Surroundings, frequency_hz: float) -> list[RfPath]:
    """A path that names no generator may be on any. Outside the range of all, the lowest ceiling holds."""
    setup = around.operator.setup
    wired = setup.get("rf", "").casefold()
    paths = [path for path in around.paths if isinstance(path, RfPath)]
    fed = [path for path in paths if path.instruments.get(SIGNAL_GENERATOR.name, name) == name]
    known = [p for p in fed if (p.name == setup.get(ROUTED_TO) if p.route else p.name.casefold() == wired)]
    if known or wired.startswith(LOSS_WIRING):
        return known
    return [path for path in fed if path.start <= frequency_hz <= path.stop] or fed
