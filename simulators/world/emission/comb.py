"""The comb generator that the operator can put in the EUT's place."""

import numpy as np

from emclab.bench import SignalPath
from emclab.bench.paths.radiated import RadiatedPath
from emclab.files.corrections.correction import corrected_unit

from ..world import World
from .placing import terminal, wired_line
from .signals import Sines

_BANDS_HZ = ((100e3, 30e6), (10e6, 1e9), (200e6, 40e9))  # the spacing of its lines, up to each frequency
_LEVELS = {"dBuA": 55.0, "dBuA/m": 35.0, "dBpW": 65.0}
_USUAL_LEVEL = 75.0  # dBµV or dBµV/m
_OTHER_LINE_DB = -40.0
_PLACING_DB = 0.15  # it is never put in quite the same place twice


def is_comb_on(world: World, path: SignalPath) -> bool:
    """The set-up's `comb` is a path's name, and for a LISN its line too: "mains: N"."""
    return world.setup.get("comb", "").partition(": ")[0].casefold() == path.name.casefold()


def comb_at(world: World, path: SignalPath) -> Sines | None:
    """The comb's lines at the path's transducer, in the unit of a corrected reading."""
    name, _, line = world.setup.get("comb", "").partition(": ")
    fed = next((one for one in world.bench.paths.values() if one.name.casefold() == name.casefold()), None)
    if fed is not path and not (isinstance(fed, RadiatedPath) and isinstance(path, RadiatedPath)):
        return None
    lines_hz, low_hz = [], 0.0
    for spacing_hz, high_hz in _BANDS_HZ:
        lines_hz.append(np.arange(low_hz + spacing_hz, high_hz + 1, spacing_hz))
        low_hz = high_hz
    frequency_hz = np.concatenate(lines_hz)
    frequency_hz = frequency_hz[(frequency_hz >= path.range_hz[0]) & (frequency_hz <= path.range_hz[1])]
    level = _LEVELS.get(corrected_unit("dBuV", path.loaded_corrections), _USUAL_LEVEL)
    level += _PLACING_DB * world.random("comb", path.name).standard_normal()
    if path.kind == "lisn" and terminal(line) != terminal(wired_line(world, path)):
        level += _OTHER_LINE_DB
    return Sines(frequency_hz, np.full(frequency_hz.shape, level))
