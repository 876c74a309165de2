"""This module chooses which of the bench's paths carries each frequency of a test."""

from collections.abc import Callable, Sequence

from emclab.bench import BenchFile
from emclab.bench.paths.rf import RfPath
from emclab.calibration.model import rating_of
from emclab.rulebook.requirements.requirement import Requirement
from emclab.session.model import Port

Spots = list[tuple[Requirement, list[float]]]


def suits(path: RfPath, port: Port) -> bool:
    return not path.ports or any(word.casefold() in (port.name.casefold(), port.kind) for word in path.ports)


def route(
    bench: BenchFile, paths: Sequence[RfPath], spots: Spots, kinds_for: Callable[[Requirement], Sequence[str]]
) -> tuple[list[tuple[RfPath, Spots]], Spots]:
    """Each frequency goes to the first path that covers it. Also returns what none covers."""
    routes, left = [], spots
    for path in paths:
        rating, (low_hz, high_hz) = rating_of(bench, path), path.range_hz
        taken, rest = Spots(), Spots()
        for requirement, frequencies_hz in left:
            fitting = frequencies_hz if path.kind in kinds_for(requirement) else []
            covered = {f for f in fitting if low_hz <= f <= high_hz and (rating is None or rating.band_of(f))}
            taken += [(requirement, sorted(covered))] if covered else []
            rest.append((requirement, [f for f in frequencies_hz if f not in covered]))
        left = rest
        routes += [(path, taken)] if taken else []
    return routes, [(requirement, frequencies_hz) for requirement, frequencies_hz in left if frequencies_hz]
