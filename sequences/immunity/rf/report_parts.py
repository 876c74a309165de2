"""This module makes an RF sweep's parts of the report: wording, calibration table, level plot and band share."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from emclab.bench.paths.rf import RfPath
from emclab.calibration import Calibration, judge
from emclab.results import Cell, Column, Outcome, Plot, Series, Table
from emclab.roles.rf import Envelope
from emclab.text import Text, tr, tr_in
from emclab.units import format_quantity
from emclab.verdict import Verdict

from ..stress import Exposure
from .chain import POLARISATION_NAMES
from .rig import CURRENT_READING, FACE_NAMES, LEVEL_READING, Dwell, Placement

_OR = tr(" or ")
_CALIBRATION_COLUMNS = [
    Column(tr("Path")),
    Column(tr("Kind")),
    Column(tr_in("calibration", "Level")),
    Column(tr("Date")),
    Column(tr("Checksum")),
]
_GAP_RATIO = 1.15  # between two frequencies that a plot does not join


def position(placement: Placement) -> Text:
    """Leaves out the path's name, so that a sweep through several paths is reported as one."""
    if not placement.polarisation:
        return tr("enclosure") if placement.port == "enclosure" else Text(placement.port)
    return Text.join([FACE_NAMES.get(placement.face, ""), POLARISATION_NAMES[placement.polarisation]], ", ")


@lru_cache(maxsize=64)
def conditions(dwell: Dwell) -> Text:
    seconds = format_quantity(dwell.seconds, "s", 3)
    held = tr("{time} dwell", time=seconds)
    return Text.join([*map(_modulation, dwell.signal.envelopes), held], ", ")


def _modulation(envelope: Envelope) -> Text:
    rate = format_quantity(envelope.rate_hz, "Hz", 4)
    if envelope.kind == "cw":
        return tr("CW")
    if envelope.kind == "am":
        return Text(f"{envelope.depth_percent:g} % AM ({rate})")
    if abs(envelope.width_s * envelope.rate_hz - 0.5) < 1e-9:
        return tr("square wave ({rate})", rate=rate)
    width = format_quantity(envelope.width_s, "s", 4)
    return tr("{width} pulses ({rate})", width=width, rate=rate)


def no_path(kinds: Sequence[str], port: str, frequencies_hz: Sequence[float]) -> Text:
    span = " – ".join(format_quantity(edge, "Hz", 4) for edge in (min(frequencies_hz), max(frequencies_hz)))
    return tr(
        "the bench has no {kinds} path for {port} that covers {span}",
        kinds=Text(_OR.en.join(kinds), _OR.ko.join(kinds)),
        port=port,
        span=span,
    )


def unused_spot(frequency_hz: float) -> Text:
    return tr(
        "The spot frequency {frequency} is outside the range of the test, and was left out.",
        frequency=format_quantity(frequency_hz, "Hz"),
    )


def seen_position(path: RfPath) -> Text:
    return tr("{path}: each face and polarisation was set or confirmed by the operator", path=path.name)


def unseen_position(path: RfPath) -> Text:
    return tr(
        "{path}: only the controller says that the table and the antenna turned. With position in "
        "required_checks the operator confirms it",
        path=path.name,
    )


def with_calibrations(
    outcome: Outcome, exposures: Sequence[Exposure], used: Sequence[Calibration]
) -> Outcome:
    rows = [_calibration_row(calibration) for calibration in used]
    table = Table(tr("Calibrations used"), _CALIBRATION_COLUMNS, rows)
    notes = [Text.join([c.name, note], ": ") for c in used for note in judge(c).notes]
    if limited := sum(CURRENT_READING in exposure.applied.readings for exposure in exposures):
        notes.append(
            tr("At {count} frequencies the current was held to the level over 150 Ω.", count=limited)
        )
    plots = [*outcome.plots, *_level_plots(exposures)]
    return replace(outcome, tables=[*outcome.tables, table], notes=[*outcome.notes, *notes], plots=plots)


def _calibration_row(calibration: Calibration) -> list[Cell]:
    polarisation = POLARISATION_NAMES.get(calibration.polarisation, calibration.polarisation)
    simulated = tr("simulated") if calibration.simulated else ""
    return [
        Text.join([calibration.path, polarisation], ", "),
        calibration.ends_in.title,
        format_quantity(calibration.level, calibration.ends_in.unit, 4),
        Text.join([f"{calibration.measured:%Y-%m-%d}", simulated], ", "),
        calibration.checksum[:12],
    ]


def path_line(path: RfPath) -> tuple[Text, Text]:
    distance = tr("at {distance:g} m", distance=path.distance) if path.distance else ""
    return path.ends_in.title, Text.join([path.name, distance, path.setup], ", ")


def with_band_shares(outcome: Outcome, exposures: Sequence[Exposure]) -> Outcome:
    """The annexes do not say how a share of the band is counted, so it must hold by steps and by width."""
    sweeps: dict[tuple[str, Text], list[Exposure]] = {}
    for exposure in exposures:
        stress = exposure.stress
        if stress.requirement.band_share_percent:
            sweeps.setdefault((stress.requirement.id, stress.position), []).append(exposure)
    for (_, place), sweep in sweeps.items():
        share, needed = _share_percent(sweep), sweep[0].stress.requirement.band_share_percent or 100
        words = tr(
            "{level} was reached over {share:.1f} % of the band, where {needed:g} % is required",
            level=sweep[0].stress.shown(),
            share=share,
            needed=needed,
        )
        words = Text.join([place, words], ": ")
        if share < needed and outcome.verdict == Verdict.PASS:
            outcome = replace(outcome, verdict=Verdict.INCONCLUSIVE, reason=words)
        elif share < 100:
            outcome = replace(outcome, notes=[*outcome.notes, words])
    return outcome


def _share_percent(sweep: Sequence[Exposure]) -> float:
    ordered = sorted(sweep, key=lambda exposure: exposure.stress.frequency_hz or 0)
    is_full = np.array([e.applied.readings.get(LEVEL_READING, 0) >= e.stress.level for e in ordered])
    if len(ordered) < 2 or is_full.all():
        return 100.0 * bool(is_full.all())
    widths_hz = np.gradient([e.stress.frequency_hz or 0 for e in ordered])
    return 100 * float(min(is_full.mean(), widths_hz[is_full].sum() / widths_hz.sum()))


def _level_plots(exposures: Sequence[Exposure]) -> list[Plot]:
    """For each requirement, the weakest level that any side of the EUT got."""
    sweeps: dict[str, dict[float, tuple[float, float]]] = {}
    for exposure in exposures:
        stress, levels = exposure.stress, sweeps.setdefault(exposure.stress.requirement.id, {})
        if stress.frequency_hz and stress.requirement.bands and LEVEL_READING in exposure.applied.readings:
            pair = exposure.applied.readings[LEVEL_READING], stress.level
            levels[stress.frequency_hz] = min(pair, levels.get(stress.frequency_hz, pair))
    rows = [(f, *levels[f]) for levels in sweeps.values() for f in sorted(levels)]
    if len(rows) < 2:
        return []
    table = np.array(rows)
    ratios = table[1:, 0] / table[:-1, 0]
    breaks = np.flatnonzero((ratios > max(_GAP_RATIO, 1.01 * np.median(ratios))) | (ratios < 1)) + 1
    frequency_hz = np.insert(table[:, 0], breaks, table[breaks, 0])
    reached, required = (np.insert(table[:, column], breaks, np.nan) for column in (1, 2))
    series = [
        Series(tr("Required"), frequency_hz, required, "limit"),
        Series(tr("Applied"), frequency_hz, reached),
    ]
    x_axis = Column(tr("Frequency"), "Hz")
    y_axis = Column(tr("Level"), exposures[0].stress.requirement.unit)
    return [Plot(tr("Level applied"), x_axis, y_axis, series)]
