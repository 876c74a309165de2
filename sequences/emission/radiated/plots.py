"""A station's spectra, and its highest emissions against angle and height."""

import numpy as np

from emclab.results import Array, Column, Plot, Series
from emclab.text import Text, tr
from emclab.units import format_quantity
from emclab.verdict import Detector

from ..judge import DETECTOR_NAMES
from ..prescan import Prescan
from ..present import FREQUENCY_AXIS, limit_series
from ..target import Target
from .rig import PLACE_NAMES
from .search import Found, Hunt, Place
from .suspects import Trace

_MOST_POINTS = 4000  # of a plotted trace; the record's steps keep every point
_MOST_CURVES = 3


def place_name(place: Place) -> Text:
    names = (PLACE_NAMES[word] for word in (place.side, place.polarisation) if word)
    return Text.join(names, ", ") or tr("antenna feed", ko="안테나 급전점")


def plots_of(hunt: Hunt, highest: list[Found]) -> list[Plot]:
    own = [found for found in highest if found.station is hunt.station]
    names = dict.fromkeys(place_name(place) for place in hunt.places if place.search.prescan)
    return [*(_spectrum(hunt, name, own) for name in names), *_patterns(hunt, own)]


def _spectrum(hunt: Hunt, name: Text, highest: list[Found]) -> Plot:
    pieces: dict[Text, list[Array]] = {}
    for search in (place.search for place in hunt.places if place_name(place) == name):
        if search.prescan:
            shown = [one for one in search.prescan.detectors if one in search.target.detectors]
            for detector in shown:
                pieces.setdefault(DETECTOR_NAMES[detector], []).append(
                    _piece(search.prescan, detector, search.target)
                )
        if search.ambient:
            ambient = tr("ambient, peak", ko="주변 잡음 (첨두값)")
            pieces.setdefault(ambient, []).append(_piece(search.ambient, "peak", search.target))
    limit = hunt.station.limit
    series = [Series(label, *np.hstack(parts)[:, :-1]) for label, parts in pieces.items()] + limit_series(
        limit
    )
    for detector, label in DETECTOR_NAMES.items():
        finals = [
            one.emission
            for one in highest
            if (place_name(one.place), one.emission.detector) == (name, detector)
        ]
        if finals:
            points = np.array([(one.frequency_hz, one.level) for one in finals])
            series.append(
                Series(
                    tr("final {label}", label=label, ko="최종 {label}"), points[:, 0], points[:, 1], "marks"
                )
            )
    title = Text.join([tr("Spectrum", ko="스펙트럼"), hunt.station.name, name], ", ")
    return Plot(title, FREQUENCY_AXIS, _level_axis(hunt), series)


def _piece(prescan: Prescan, detector: Detector, target: Target) -> Array:
    """The highest point of each small stretch, and a NaN that parts it from the next piece."""
    frequency_hz = prescan.frequency_hz
    level = prescan.held(detector) + target.path.correction_db(frequency_hz)
    stretch = (
        np.log(frequency_hz / frequency_hz[0]) / np.log(frequency_hz[-1] / frequency_hz[0]) * _MOST_POINTS
    ).astype(int)
    order = np.lexsort((-level, stretch))
    tops = order[np.unique(stretch[order], return_index=True)[1]]
    return np.array([np.append(frequency_hz[tops], frequency_hz[-1]), np.append(level[tops], np.nan)])


def _patterns(hunt: Hunt, highest: list[Found]) -> list[Plot]:
    turns, rises, drawn = [], [], set[int]()
    for found in sorted(highest, key=lambda one: one.emission.margin_db):
        if found.spot and id(found.spot) not in drawn and len(drawn) < _MOST_CURVES:
            drawn.add(id(found.spot))
            turns.append(_curve(found, found.spot.turn, f"{found.spot.turn.fixed:.2f} m"))
            if rise := found.spot.rise:
                rises.append(_curve(found, rise, f"{rise.fixed % 360:.0f}°"))
    name, level = hunt.station.name, _level_axis(hunt)
    angle, height = Column(tr("Angle", ko="각도"), "deg"), Column(tr("Antenna height", ko="안테나 높이"), "m")
    plots = [
        Plot(
            tr("Level against angle, {name}", name=name, ko="각도별 레벨, {name}"),
            angle,
            level,
            turns,
            "polar",
        ),
        Plot(
            tr("Level against height, {name}", name=name, ko="높이별 레벨, {name}"),
            height,
            level,
            rises,
            "linear",
        ),
    ]
    return [plot for plot in plots if plot.series]


def _curve(found: Found, trace: Trace, where: str) -> Series:
    emission, order = found.emission, np.argsort(trace.position, kind="stable")
    name = Text.join([format_quantity(emission.frequency_hz, "Hz", 5), place_name(found.place), where], ", ")
    return Series(name, trace.position[order], trace.level[order] + emission.correction_db)


def _level_axis(hunt: Hunt) -> Column:
    return Column(tr("Level", ko="레벨"), hunt.station.limit.unit)
