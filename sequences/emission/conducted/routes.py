"""Chooses the bench's paths that measure a limit at a port."""

from dataclasses import dataclass

from emclab.bench.paths.emission import EmissionPath
from emclab.rulebook.limits.limit import Limit
from emclab.sequence_api import Needs
from emclab.session.model import Port
from emclab.text import Text, tr
from emclab.units import format_quantity

from ..path_units import unit_problem


@dataclass(frozen=True)
class Route:
    """A route is one path, with the part of the limit that it measures."""

    path: EmissionPath
    limit: Limit


def find_routes(needs: Needs, limit: Limit, port: Port, named: list[str]) -> list[Route]:
    """As few paths as cover the limit's range. If they cannot, `needs` is told what is lacking."""
    kind = limit.transducer
    if needs.bench is None or not needs.bench.paths_of(kind):
        needs.path(EmissionPath, kind)
        return []
    paths = [path for path in needs.bench.paths_of(kind) if isinstance(path, EmissionPath)]
    offered = _offered(paths, port, named)
    problems = {path.name: unit_problem(path, limit.unit) for path in offered}
    fit = [path for path in offered if not problems[path.name]]
    routes = _covering(fit, limit)
    for route in routes:
        needs.use(route.path)
    if not routes:
        needs.equipment.append(f"{kind} path")
        for reason in [problem for problem in problems.values() if problem] or [_lack(limit, port, fit)]:
            needs.lack(reason)
    return routes


def _offered(paths: list[EmissionPath], port: Port, named: list[str]) -> list[EmissionPath]:
    """The paths that the session names, else those meant for the port, else those meant for any port."""
    words = {port.name.casefold(), port.kind}
    wanted = {name.casefold() for name in named}
    offered = (
        [path for path in paths if path.name.casefold() in wanted]
        or [path for path in paths if words & {word.casefold() for word in path.ports}]
        or [path for path in paths if not path.ports]
    )
    return sorted(offered, key=lambda path: path.example)


def _covering(paths: list[EmissionPath], limit: Limit) -> list[Route]:
    if whole := next((path for path in paths if path.covers(limit.start_hz, limit.stop_hz)), None):
        return [Route(whole, limit)]
    routes: list[Route] = []
    for start_hz, stop_hz in limit.bands():
        while start_hz < stop_hz:
            reaching = [path for path in paths if path.range_hz[0] <= start_hz < path.range_hz[1]]
            if not reaching:
                return []
            path = max(reaching, key=lambda path: path.range_hz[1])
            end_hz = min(path.range_hz[1], stop_hz)
            routes.append(Route(path, limit.within(start_hz, end_hz)))
            start_hz = end_hz
    return routes


def _lack(limit: Limit, port: Port, fit: list[EmissionPath]) -> Text:
    kind = limit.transducer
    if not fit:
        return tr("no {kind} path is for the port '{port}'", kind=kind, port=port.name)
    span = " – ".join(format_quantity(edge, "Hz") for edge in (limit.start_hz, limit.stop_hz))
    return tr("no {kind} path has corrections for all of {span}", kind=kind, span=span)
