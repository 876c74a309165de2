"""Searches one station, between the checks that show its bench to have been working."""

from dataclasses import replace
from functools import partial

from emclab.session import Session

from ..bench_checks import Visit, check_bench, open_checks
from .positions import check_positions, may_be_ambient
from .search import StationSearch


def search_and_check(search: StationSearch, session: Session) -> None:
    context, station = search.context, search.station
    open_checks(context, station.path)
    search.run()
    check_positions(search)
    if may_be_ambient(search):
        for place in search.places:
            place.search.scan_ambient(context, search.settings)
    judged = [one for one in search.found if not one.is_retested]
    maxima = [(one.place.search, one.maximum) for one in judged if one.maximum]
    maxima.sort(key=lambda pair: search.rig.way_to(pair[1].pose))
    visits = [Visit(own, maximum.final, partial(search.rig.go, maximum.pose)) for own, maximum in maxima]
    searches = [place.search for place in search.places]
    # An emission that did not come again is no pass already, but only the checks can name the cause.
    emissions = [replace(one.emission, doubt=None) for one in judged]
    check_bench(context, session, searches, emissions, search.settings, visits if station.is_turned else None)
