"""This module finds corrections that cannot be right for their kind of emission path."""

import re
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from emclab.bench.paths.emission import MeasuringPath, is_amplifier
from emclab.files import Correction
from emclab.results import Array
from emclab.text import Text, tr
from emclab.units import format_quantity

_RIPPLE_DB = 0.5  # by which the calibration of a passive part can show a gain
_PASSIVE_KINDS = ("lisn", "aan", "voltage-probe", "capacitive-probe")
_PASSIVE_NAME = re.compile(r"^(?!.*amp).*(cable|attenuator|limiter|\bpad\b)", re.IGNORECASE)
_LEAST_PREAMPLIFIER_DB = 15.0  # a "cable" with more gain has one in its table
_MOST_GAIN_DB = 70.0  # of all the amplifiers in a path
_ISOTROPIC_DB = 149.79  # an antenna's gain in dBi is 20 lg f, less this and its factor
_MOST_DBI, _MOST_DBI_ABOVE_1_GHZ = 21.0, 32.0  # well over any log-periodic antenna, and any horn
_LEAST_FACTORS_DB = {"dBS": -32.0, "dBpW/uV": -10.0}  # a probe of 40 Ω; a clamp that loses only 7 dB


def correction_problems(path: MeasuringPath) -> list[Text]:
    """Each names the path and the remedy."""
    if path.corrections_confirmed or path.range_hz[0] > path.range_hz[1]:
        return []
    return [
        tr(
            "the corrections of the path '{path}' cannot be right: {cause}. Check their signs and kinds "
            "against the certificates, and set corrections_confirmed if they are true",
            path=path.name,
            cause=cause,
        )
        for cause in list(_causes(path))[:1]
    ]


def net_gain_db(path: MeasuringPath, frequency_hz: Array) -> Array:
    """From the transducer to the receiver: the amplifiers less the cables."""
    inside_hz = np.clip(frequency_hz, *path.range_hz)
    plain = (one.at(inside_hz) for one in path.loaded_corrections if one.unit == "dB")
    return np.asarray(-sum(plain, np.zeros(inside_hz.shape)))


def _causes(path: MeasuringPath) -> Iterator[Text]:
    corrections = path.loaded_corrections
    for one in corrections:
        gain_db = -float(one.value_db.min()) if one.unit == "dB" else 0.0
        if _RIPPLE_DB < gain_db < _LEAST_PREAMPLIFIER_DB and _PASSIVE_NAME.search(one.name):
            yield tr("'{name}' has a gain of {gain:.1f} dB", name=one.name, gain=gain_db)
        if path.kind == "antenna" and one.unit == "dB/m":
            yield from _as_antenna(one, path)
        if one.value_db.min() < _LEAST_FACTORS_DB.get(one.unit, -np.inf):
            yield tr("no such transducer has a factor of {factor:.1f} dB", factor=one.value_db.min())
    for one, other in combinations(filter(is_amplifier, corrections), 2):
        if np.array_equal(one.value_db, other.value_db):
            yield tr("the gain '{name}' is entered twice", name=other.name)
    if corrections:
        most_db = float(net_gain_db(path, np.concatenate([one.frequency_hz for one in corrections])).max())
        if most_db > (_RIPPLE_DB if path.kind in _PASSIVE_KINDS else _MOST_GAIN_DB):
            yield tr("they give a {kind} path a gain of {gain:.1f} dB", kind=path.kind, gain=most_db)


def _as_antenna(factor: Correction, path: MeasuringPath) -> Iterator[Text]:
    frequency_hz = np.maximum(np.clip(factor.frequency_hz, *path.range_hz), 1.0)
    gain_dbi = 20 * np.log10(frequency_hz) - _ISOTROPIC_DB - factor.at(frequency_hz)
    excess_db = np.nan_to_num(gain_dbi - np.where(frequency_hz > 1e9, _MOST_DBI_ABOVE_1_GHZ, _MOST_DBI))
    if excess_db[worst := int(np.argmax(excess_db))] > 0:
        yield tr(
            "the factor '{name}' is that of an antenna with {gain:.0f} dBi at {frequency}",
            name=factor.name,
            gain=gain_dbi[worst],
            frequency=format_quantity(float(frequency_hz[worst]), "Hz", 4),
        )
