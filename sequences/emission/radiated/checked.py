"""Searches one station, between the checks that show its bench to have been working."""

from dataclasses import replace
from functools import partial

import numpy as np

from emclab.session import Session

from ..bench_checks import Visit, check_bench, open_checks
from ..checks.signals import signals_of
from ..search import Search
from .positions import check_positions, may_be_ambient
from .search import LocatedEmission, StationSearch

_GLANCE_S = 0.1
_OVER_NOISE_DB = 4.0  # a glance at noise reads less than this over the prescan's many


def search_and_check(search: StationSearch, session: Session) -> None:
    context, station = search.context, search.station
    open_checks(context, station.path)
    search.run()
    check_positions(search)
    if may_be_ambient(search):
        search._scan_ambient()
    judged = [one for one in search.found if not one.is_retested]
    maxima = [(one.place.search, one.maximum) for one in judged if one.maximum]
    maxima.sort(key=lambda pair: search.rig.way_to(pair[1].pose))
    visits = [Visit(own, maximum.final, partial(search.rig.go, maximum.pose)) for own, maximum in maxima]
    # An emission that did not come again is no pass already, but only the checks can name the cause.
    emissions = [replace(one.emission, doubt=None) for one in judged]
    searches = _without_nulls(search, judged)
    check_bench(context, session, searches, emissions, search.settings, visits if station.is_turned else None)


def _without_nulls(search: StationSearch, judged: list[LocatedEmission]) -> list[Search]:
    """One antenna may hear a weak EUT in one polarisation alone. The other must still be silent afterwards."""
    searches = [place.search for place in search.places]
    signals = {id(one): signals_of(one) for one in searches if one.prescan}
    heard = [one for one in judged if signals[id(one.place.search)].at(one.emission.frequency_hz)]
    # The large loops have a probe each, so one cannot vouch for another.
    if (
        not heard
        or search.station.path.kind == "large-loop"
        or any(one.emission.margin_db < 0 for one in judged)
    ):
        return searches
    loudest = min(heard, key=lambda one: one.emission.margin_db)
    scanned = [place for place in search.places if place.search.prescan]
    loud = {place.polarisation for place in scanned if signals[id(place.search)].is_signal.any()}
    here = loudest.place.side, loudest.place.search.target.start_hz
    for place in scanned:
        if place.polarisation not in loud and (place.side, place.search.target.start_hz) == here:
            glance = partial(_is_still_silent, search, place.search, loudest)
            if search.context.attempt(f"{place.search.key}: still silent", bool, glance):
                searches = [one.search for one in scanned if one.polarisation != place.polarisation]
    return searches


def _is_still_silent(search: StationSearch, own: Search, loudest: LocatedEmission) -> bool:
    assert own.prescan
    meter = own.meter(search.context, own.prescan.attenuation_db, search.settings.preamplifier)
    if loudest.maximum:
        search.rig.go(loudest.maximum.pose)
    frequency_hz = loudest.emission.frequency_hz
    before = np.interp(frequency_hz, own.prescan.frequency_hz, own.prescan.held("peak"))
    return bool(meter.measure(frequency_hz, ("peak",), _GLANCE_S).levels["peak"] < before + _OVER_NOISE_DB)
