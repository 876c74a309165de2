"""Checks that a path's corrections turn a receiver's reading into the unit of the limit."""

from emclab.bench import SignalPath
from emclab.errors import InputError
from emclab.files.corrections.correction import corrected_unit
from emclab.text import Text, tr
from emclab.units import printed_unit


def unit_problem(path: SignalPath, unit: str) -> Text | None:
    if not path.corrections:
        return tr("the path '{path}' has no corrections: state them, even if they are 0 dB", path=path.name)
    corrections = path.loaded_corrections
    try:
        given = corrected_unit("dBuV", corrections)
    except InputError:
        return tr("the path '{path}' has more than one transducer's factor", path=path.name)
    if given == unit:
        return None
    return tr(
        "the corrections of the path '{path}' give {path_unit}, but the limit is in {limit_unit}: "
        "check their kind and unit",
        path=path.name,
        path_unit=printed_unit(given),
        limit_unit=printed_unit(unit),
    )
