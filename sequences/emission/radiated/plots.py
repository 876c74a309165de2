"""Plots a station's spectra, and its highest emissions against angle and height."""

import numpy as np

from emclab.results import Array, Column, Plot, Series
from emclab.text import Text, tr
from emclab.units import format_quantity
from emclab.verdict import Detector

from ..judge import DETECTOR_NAMES
from ..outcome import AMBIENT_TRACE, spectrum_plot
from ..prescan import Prescan
from ..target import Target
from .patterns import Pattern
from .rig import PLACE_NAMES
from .search import LocatedEmission, Place, StationSearch

_MOST_POINTS = 4000  # of a plotted trace, to keep reports small; the record's steps keep every point
_MOST_CURVES = 3  # more patterns in one plot are hard to read


def place_name(place: Place) -> Text:
    names = (PLACE_NAMES[word] for word in (place.side, place.polarisation) if word)
    return Text.join(names, ", ") or tr("antenna feed")


def plots_of(search: StationSearch, highest: list[LocatedEmission]) -> list[Plot]:
    own = [found for found in highest if found.station is search.station]
    names = dict.fromkeys(place_name(place) for place in search.places if place.search.prescan)
    return [*(_spectrum(search, name, own) for name in names), *_patterns(search, own)]


def _spectrum(search: StationSearch, name: Text, highest: list[LocatedEmission]) -> Plot:
    pieces: dict[Text, list[Array]] = {}
    for own in (place.search for place in search.places if place_name(place) == name):
        if prescan := own.prescan:
            for one in (one for one in prescan.detectors if one in own.target.detectors):
                pieces.setdefault(DETECTOR_NAMES[one], []).append(_piece(prescan, one, own.target))
        if own.ambient:
            pieces.setdefault(AMBIENT_TRACE, []).append(_piece(own.ambient, "peak", own.target))
    finals = [one.emission for one in highest if place_name(one.place) == name]
    title = Text.join([tr("Spectrum"), search.station.name, name], ", ")
    return spectrum_plot(title, pieces, finals, search.station.limit)


def _piece(prescan: Prescan, detector: Detector, target: Target) -> Array:
    """The highest point of each small stretch, and a NaN that parts it from the next piece."""
    frequency_hz = prescan.frequency_hz
    level = prescan.held(detector) + target.path.correction_db(frequency_hz) + target.added_db
    share = np.log(frequency_hz / frequency_hz[0]) / np.log(frequency_hz[-1] / frequency_hz[0])
    stretch = (share * _MOST_POINTS).astype(int)
    order = np.lexsort((-level, stretch))
    tops = order[np.unique(stretch[order], return_index=True)[1]]
    return np.array([np.append(frequency_hz[tops], frequency_hz[-1]), np.append(level[tops], np.nan)])


def _patterns(search: StationSearch, highest: list[LocatedEmission]) -> list[Plot]:
    turns, scans, drawn = [], [], set[int]()
    for found in sorted(highest, key=lambda one: one.emission.margin_db):
        if found.maximum and id(found.maximum) not in drawn and len(drawn) < _MOST_CURVES:
            drawn.add(id(found.maximum))
            turns.append(_curve(found, found.maximum.turn, f"{found.maximum.turn.fixed:.2f} m"))
            if scan := found.maximum.height_scan:
                scans.append(_curve(found, scan, f"{scan.fixed % 360:.0f}°"))
    name, level = search.station.name, Column(tr("Level"), search.station.limit.unit)
    angle, height = Column(tr("Angle"), "deg"), Column(tr("Antenna height"), "m")
    by_angle = tr("Level against angle, {antenna}", antenna=name)
    by_height = tr("Level against height, {antenna}", antenna=name)
    plots = [Plot(by_angle, angle, level, turns, "polar"), Plot(by_height, height, level, scans, "linear")]
    return [plot for plot in plots if plot.series]


def _curve(found: LocatedEmission, pattern: Pattern, where: str) -> Series:
    emission, order = found.emission, np.argsort(pattern.position, kind="stable")
    name = Text.join([format_quantity(emission.frequency_hz, "Hz", 5), place_name(found.place), where], ", ")
    return Series(
        name, pattern.position[order], pattern.level[order] + emission.correction_db + emission.added_db
    )
