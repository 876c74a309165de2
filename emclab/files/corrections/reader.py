"""Reads correction tables. It finds the column, unit and sign that a file means, or names the option needed."""

import re
from pathlib import Path
from typing import get_args

import numpy as np

from emclab import korean_input
from emclab.errors import InputError, suggest
from emclab.files.arrays import Floats
from emclab.files.corrections.correction import UNITS, Correction, Interpolation, Kind
from emclab.files.tables import formats
from emclab.files.tables import settings as names
from emclab.files.tables.formats import Contents, read_contents
from emclab.files.tables.series import Series, in_table_order, require_frequency_unit
from emclab.files.vocabulary import known_unit, parse_unit, tidy, without_unit
from emclab.text import Text, tr

_KIND_WORDS: tuple[tuple[Kind, str], ...] = (
    ("antenna", rf"antenna ?factor|antennenfaktor|\b(af|acf)\b|{korean_input.ANTENNA_FACTOR}"),
    ("transfer-impedance", rf"transfer ?impedance|\bzt\b|{korean_input.TRANSFER_IMPEDANCE}"),
    ("transmission", r"(?<![a-z\d])s([1-9])(?!\1)[1-9](?!\d)|transmission"),
    ("loss", rf"(?<!g)loss|attenuation|dämpfung|\bil\b|{korean_input.LOSS}"),
    ("gain", rf"(?<!\ba)gain\b|{korean_input.GAIN}"),
)
_FACTOR_WORDS = re.compile(rf"\bcorr|factor|\bvdf\b|{korean_input.FACTOR}")
_AMPLIFIER = re.compile(rf"pre-? ?amp(lifier)?|amplifier|lna|{korean_input.AMPLIFIER}")
_LINEAR_WORDS = re.compile(r"[(\[](u|%|lin\w*|ratio|real|imag\w*)[)\]]|^(re|im):")
# An instrument names the unit of the corrected level; the factor's own unit follows from it.
_FACTOR_UNITS = {"dBuV/m": "dB/m", "dBuA/m": "dBS/m", "dBuA": "dBS", "dBpW": "dBpW/uV", "dBpT": "dBpT/uV"}
_KINDS_BY_UNIT = {
    "dB": (None, *get_args(Kind)),
    "dBOhm": ("transfer-impedance",),
    **dict.fromkeys(("dB/m", "dBS/m", "dBpT/uV"), ("antenna", "factor")),
}
_ADDED_AS_WRITTEN = (formats.KEYSIGHT_CORRECTION, formats.RS_TRANSDUCER)
_RIPPLE_DB = 0.5  # a short cable's measured loss can stray this far to the wrong side of zero
_LARGEST_DB = 300.0
_LOWERS = tr("the negative values are added as written, and lower the levels (kind=loss if they are a loss)")


def how_to_give(option: str) -> str:
    key, value = option.split("=")
    return f'{key} = "{value}" in the bench file, or --correction FILE,{option} on the command line'


def read_correction(
    path: Path | str,
    *,
    kind: Kind | None = None,
    unit: str | None = None,
    frequency_unit: str | None = None,
    interpolation: Interpolation | None = None,
    column: str | None = None,
    name: str = "",
) -> Correction:
    """The table as values to add. The options supply what the file does not state."""
    for given, choices in ((kind, get_args(Kind)), (interpolation, get_args(Interpolation))):
        if given is not None and given not in choices:
            raise InputError(f"'{given}' is not a choice here", file=path, remedy=suggest(given, choices))
    contents = read_contents(path, frequency_unit)
    file, series = contents.file, _choose_column(contents, column)
    require_frequency_unit(file, series, how_to_give("frequency_unit=MHz"))
    frequency_hz, values = in_table_order(file, series)
    table_unit = _table_unit(contents, series, unit)
    is_from_file, kind = kind is None, kind or stated_kind(contents, series, table_unit)
    if is_from_file and kind == "gain" and values.max() < -values.min():
        cause = "the gain is negative: that may be a loss, or a gain that has its sign already"
        remedy = f"To take it off say {how_to_give('kind=gain')}; kind=loss adds it."
        raise InputError(cause, file=file, remedy=remedy)
    if kind is None and contents.format == formats.NETWORK_ANALYSER:
        cause = "the network analyser's file does not say what was measured"
        remedy = f"If it is S21 in dB, say {how_to_give('kind=transmission')}."
        raise InputError(cause, file=file, remedy=remedy)
    value_db, added_unit, notes = _to_added(file, values, kind, table_unit)
    interpolation = interpolation or stated_interpolation(series) or "linear"
    notes = [*series.notes, *notes]
    if is_from_file and (kind, added_unit) == ("factor", "dB") and _is_hand_made(contents):
        notes += [_LOWERS] * bool(values.min() < -_RIPPLE_DB)
    return Correction(
        name or file.name, added_unit, frequency_hz, value_db, interpolation, file, tuple(notes)
    )


def correction_from_points(
    name: str,
    frequency_hz: Floats,
    values: Floats,
    kind: Kind | None,
    unit: str | None,
    interpolation: Interpolation | None,
) -> Correction:
    table_unit = parse_unit(unit, (*UNITS, "dBOhm")) if unit else None
    if len(values):
        frequency_hz, values = in_table_order(Path(name), Series(name, frequency_hz, values, table_unit))
    kind = kind or _kind_of_unit(table_unit)
    value_db, added_unit, _ = _to_added(name, values, kind, table_unit)
    return Correction(name, added_unit, frequency_hz, value_db, interpolation or "linear")


def stated_interpolation(series: Series) -> Interpolation | None:
    stated = series.origin.general(*names.INTERPOLATION).lower() if series.origin else ""
    if stated.startswith(("log", korean_input.LOGARITHMIC)):
        return "log"
    return "linear" if stated.startswith(("lin", korean_input.LINEAR)) else None


def stated_unit(contents: Contents, series: Series) -> str | None:
    """The unit of the values, as far as the file gives it."""
    if contents.format not in _ADDED_AS_WRITTEN or not series.origin:
        return series.unit
    result = known_unit(series.origin.general("antennaunit", "transducerunit")) or series.unit or "dB"
    return _FACTOR_UNITS.get(result, "dB" if result in ("dBuV", "dBm") else result)


def stated_kind(contents: Contents, series: Series, unit: str | None) -> Kind | None:
    """What the format, the unit, the heading or else the title says that the values are."""
    if contents.format in _ADDED_AS_WRITTEN:
        return "factor"
    if kind := _kind_of_unit(unit):
        return kind
    if contents.format == formats.MPYLAB and unit == "dB":
        return "transmission"
    if _AMPLIFIER.fullmatch(tidy(without_unit(series.heading))):
        return "gain"
    in_heading = _kinds_in(series.heading)
    named = in_heading or (_kinds_in(*contents.words[:40]) if _is_hand_made(contents) else [])
    is_factor = bool(_FACTOR_WORDS.search(tidy(series.heading)))
    # Under the title "Preamplifier gain", a column headed "Correction" has its sign already.
    if len(named) == 1 and (in_heading or not is_factor or named[0] != "gain"):
        return named[0]
    return "factor" if is_factor else None


def _kinds_in(*lines: str) -> list[Kind]:
    text = " ".join(map(tidy, lines)).replace("_", " ")
    kinds = [kind for kind, pattern in _KIND_WORDS if re.search(pattern, text)]
    return kinds[1:] if kinds in (["transmission", "loss"], ["transmission", "gain"]) else kinds


def _is_hand_made(contents: Contents) -> bool:
    return contents.format.endswith("table")


def _kind_of_unit(unit: str | None) -> Kind | None:
    if unit == "dBOhm":
        return "transfer-impedance"
    return "antenna" if unit == "dB/m" else "factor" if unit in UNITS[1:] else None


def _choose_column(contents: Contents, column: str | None) -> Series:
    found = contents.series
    listed = ", ".join(f"'{series.name}'" for series in found[:20])
    if column is not None:
        found = [series for series in found if tidy(column) in (tidy(series.name), tidy(series.heading))]
        if not found:
            raise InputError(f"there is no column '{column}'", file=contents.file, remedy=f"It has {listed}.")
    if len(found) > 1:  # a calibration certificate lists the antenna's gain beside its factor
        found = [series for series in found if series.unit not in ("dBi", "Ohm")] or found
    if len(found) > 1:
        remedy = f"Choose one: {how_to_give('column=' + found[0].name.replace('=', ' '))}."
        raise InputError(f"it has several columns of values ({listed})", file=contents.file, remedy=remedy)
    if re.search(r"(?i)(?<![a-z\d])s([1-9])\1(?!\d)", found[0].heading):
        remedy = "Measure the path from end to end and export S21."
        raise InputError(f"{found[0].name} is a reflection, not a loss", file=contents.file, remedy=remedy)
    return found[0]


def _table_unit(contents: Contents, series: Series, given: str | None) -> str | None:
    stated = stated_unit(contents, series)
    if stated is None and (contents.format == formats.MPYLAB or _LINEAR_WORDS.search(tidy(series.heading))):
        raise InputError("the values are not in decibels", file=contents.file, remedy="Export them in dB.")
    if stated is not None and stated not in (*UNITS, "dBOhm"):
        remedy = "A correction is in dB, dB/m, dBS, dBS/m or dBΩ. Check that it is the right file."
        raise InputError(f"values in {stated} are not a correction", file=contents.file, remedy=remedy)
    unit = parse_unit(given, (*UNITS, "dBOhm")) if given else stated
    if stated not in (None, "dB", unit):  # plain dB is often written for any of them
        cause = f"the file gives its values in {stated}, not {unit}"
        raise InputError(cause, file=contents.file, remedy="Leave out the unit, or correct the file.")
    return unit


def _to_added(
    where: Path | str, values: Floats, kind: Kind | None, unit: str | None
) -> tuple[Floats, str, list[Text]]:
    """The values to add, their unit, and what had to be assumed."""
    low, high = values.min(initial=0), values.max(initial=0)
    if max(high, -low) > _LARGEST_DB:
        cause = f"{high if high > -low else low:g} is too large for a correction in dB"
        raise InputError(cause, file=where, remedy="Check the columns and the decimal marks.")
    if kind not in _KINDS_BY_UNIT.get(unit or "dB", ("factor",)):
        raise InputError(f"a {kind} is not in {unit}", file=where, remedy="Leave out the kind or the unit.")
    if kind == "transfer-impedance":
        return -values, "dBS", []
    if kind == "antenna":
        return values, unit if unit and unit != "dB" else "dB/m", []
    if kind == "transmission":
        return -values, "dB", []
    if kind == "factor":
        return values, unit or "dB", []
    if kind is None and low >= -_RIPPLE_DB and high >= -low:
        note = tr(
            "what the values are is not stated; they are added as a loss in dB (kind=gain or "
            "kind=antenna says otherwise)"
        )
        return values, "dB", [note]
    if kind is None:
        raise InputError(
            "the sign is not stated: negative values may be a loss written as S21, or a gain to take off",
            file=where,
            remedy=f"For a loss say {how_to_give('kind=loss')}; kind=factor adds them as they are.",
        )
    if low < -_RIPPLE_DB and high > _RIPPLE_DB:
        remedy = f"Say {how_to_give('kind=factor')} to add them, or kind=transmission to subtract them."
        raise InputError(f"the {kind} has both signs ({low:g} to {high:g} dB)", file=where, remedy=remedy)
    size = values if high >= -low else -values
    if kind == "loss":
        note = tr("the negative values are read as a loss, added")
    else:
        note = tr("the negative values are read as a gain, taken off")
    return np.asarray(size if kind == "loss" else -size), "dB", [note] if high < -low else []
