"""Whether a path's corrections turn a receiver's reading into what a limit is stated in."""

from emclab.bench import SignalPath
from emclab.errors import InputError
from emclab.files.corrections.correction import corrected_unit
from emclab.text import Text, tr
from emclab.units import printed_unit


def unit_problem(path: SignalPath, unit: str) -> Text | None:
    name = path.name
    if not path.corrections:
        return tr(
            "the path '{name}' has no corrections: state them, even if they are 0 dB",
            name=name,
            ko="'{name}' 경로에 보정값이 없음 (0 dB이어도 기재해야 함)",
        )
    corrections = path.loaded_corrections
    try:
        given = corrected_unit("dBuV", corrections)
    except InputError:
        return tr(
            "the path '{name}' has more than one transducer's factor",
            name=name,
            ko="'{name}' 경로에 변환 계수가 둘 이상 있음",
        )
    if given == unit:
        return None
    given, unit = printed_unit(given), printed_unit(unit)
    return tr(
        "the corrections of the path '{name}' give {given}, but the limit is in {unit}: check "
        "their kind and unit",
        name=name,
        given=given,
        unit=unit,
        ko="'{name}' 경로의 보정 결과는 {given}이나 허용기준은 {unit}임",
    )
