"""An emission limit: one column group of a table, with what it is measured with."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import InstanceOf

from emclab.errors import InputError
from emclab.rulebook.entry import Entry, text_json
from emclab.rulebook.facts import Words
from emclab.rulebook.limits.line import Band, LimitLine, Segment, merge_bands
from emclab.rulebook.limits.notes import BandRule, ClampMargin, SiteDistance, TopFrequency, band_text
from emclab.text import Text, tr
from emclab.verdict import Detector

__all__ = ["EmissionEntry", "Limit", "LimitLine", "Segment"]

Transducer = Literal[
    "lisn",
    "aan",
    "current-probe",
    "capacitive-probe",
    "voltage-probe",
    "absorbing-clamp",
    "antenna",
    "loop",
    "large-loop",
    "direct",
]
Site = Literal["test-site", "in-situ", "vehicle", "bench"]

_LOOP_BELOW_HZ = 30e6


class EmissionEntry(Entry):
    """The base of `Limit` (lines over frequency) and `LimitTable` (any other emission limit)."""

    method: str
    ports: tuple[str, ...]
    state: Words | None = None
    """The state that the table prescribes for the product, such as charging."""
    unavailable: Words | None = None
    """Why the regulation's text does not give the figures."""
    suspended: Words | None = None
    """Why the clause is not in force."""

    @property
    def port(self) -> str:
        return self.ports[0]

    def changed(self, **fields: Any) -> Self:
        return self.model_copy(update=fields)

    def noted(self, note: Text) -> Self:
        return self.changed(notes=(*self.notes, note))

    def to_json(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "annex": self.annex,
            "clause": self.clause,
            "name": text_json(self.name),
            "method": self.method,
            "ports": list(self.ports),
            "state": text_json(self.state),
            "when": self.when.to_json(),
            "notes": [text_json(note) for note in self.notes],
            "doubts": [doubt.to_json() for doubt in self.doubts],
            "references": list(self.references),
            "unavailable": text_json(self.unavailable),
            "suspended": text_json(self.suspended),
        }


class Limit(EmissionEntry):
    """An emission limit. Each of its `lines` must be met, and they share one unit and one transducer."""

    lines: tuple[InstanceOf[LimitLine], ...]
    lost_lines: tuple[InstanceOf[LimitLine], ...] = ()
    """The lines of a figure that is missing from the notice's text. Their levels are NaN."""
    transducer: Transducer
    site: Site = "test-site"
    antenna_height_m: float | None = None
    loop_diameter_m: float | None = None
    field_component: Literal["horizontal", "vertical"] | None = None
    converts: Literal["farther", "any"] | None = None
    """The other distances to which the text lets the limit be carried, at 20 dB a decade."""

    choice: str = ""
    """Limits with the same `choice` are alternatives; those that also share `option` go together."""
    option: str = ""
    amends: str = ""
    """The limit that this one relaxes: at `only_at`, or else as its `retest`. It never stands alone."""
    only_at: BandRule | None = None
    top_frequency: tuple[TopFrequency, ...] = ()
    exempt: tuple[BandRule, ...] = ()
    site_distance: SiteDistance | None = None
    clamp_margin: ClampMargin | None = None

    # Filled in once the product's facts are known.
    exempt_bands: tuple[Band, ...] = ()
    retest: "Limit | None" = None
    """A frequency that exceeds `lines` is measured again, and passes if this has a level there and it is met."""
    margin_db: float = 0
    """How far `lines` have been lowered from the regulation's."""

    @property
    def unit(self) -> str:
        return (self.lines or self.lost_lines)[0].unit

    @property
    def distance_m(self) -> float | None:
        return (self.lines or self.lost_lines)[0].distance_m

    @property
    def start_hz(self) -> float:
        return min(line.start_hz for line in self.lines or self.lost_lines)

    @property
    def stop_hz(self) -> float:
        return max(line.stop_hz for line in self.lines or self.lost_lines)

    @property
    def detectors(self) -> tuple[Detector, ...]:
        return tuple(dict.fromkeys(line.detector for line in self.lines or self.lost_lines))

    def line(self, detector: str) -> LimitLine:
        found = [line for line in self.lines if line.detector == detector]
        if len(found) != 1:
            remedy = self.unavailable.en if self.unavailable else "Look at its `lines`."
            raise InputError(f"{self.id} has {len(found) or 'no'} '{detector}' lines", remedy=remedy)
        return found[0]

    def transducer_at(self, frequency_hz: float) -> Transducer:
        """Some dBµV/m columns start under 30 MHz, where the field is measured with a loop."""
        return "loop" if self.transducer == "antenna" and frequency_hz < _LOOP_BELOW_HZ else self.transducer

    def bands(self) -> list[Band]:
        """The stretches where any line has a limit."""
        return merge_bands(band for line in self.lines for band in line.bands())

    def with_lines(self, lines: Iterable[LimitLine | None]) -> "Limit":
        return self.changed(lines=tuple(line for line in lines if line))

    def within(self, start_hz: float, stop_hz: float) -> "Limit":
        return self.with_lines(line.within(start_hz, stop_hz) for line in self.lines)

    def with_margin(self, margin_db: float) -> "Limit":
        return self.changed(
            lines=tuple(line.shifted(-margin_db) for line in self.lines),
            retest=self.retest and self.retest.with_margin(margin_db),
            margin_db=self.margin_db + margin_db,
        )

    def at_distance(self, distance_m: float) -> "Limit":
        """The limit for another distance, where the text allows one."""
        printed = [line.distance_m for line in self.lines]
        if all(own == distance_m for own in printed):
            return self
        least_m = max(own or math.inf for own in printed) if self.converts == "farther" else 0
        if not self.converts or None in printed or not least_m < distance_m < math.inf:
            raise InputError(
                f"the regulation does not let {self.id} be measured at {distance_m:g} m",
                remedy="Measure at the printed distance, or use the limit printed for this one.",
            )
        moved = self.with_lines(
            replace(line.shifted(20 * math.log10(line.distance_m / distance_m)), distance_m=distance_m)
            for line in self.lines
            if line.distance_m
        )
        note = tr("Converted to {distance_m:g} m at 20 dB a decade.", distance_m=distance_m)
        return moved.noted(note)

    def supplied_by(self, own: "Limit") -> "Limit":
        """This limit with the user's line in place of its missing figure. The line must fit `lost_lines`."""
        if not self.lost_lines:
            remedy = "Only a limit that is unavailable takes your line. Add yours as a limit of its own."
            raise InputError(f"{own.id} cannot replace {self.id}", remedy=remedy)
        lines = tuple(self._fitted(lost, own) for lost in self.lost_lines)
        supplied = self.changed(lines=lines, lost_lines=(), unavailable=None)
        return supplied.changed(references=(*self.references, own.id)).noted(users_line_note(own))

    def _fitted(self, lost: LimitLine, own: "Limit") -> LimitLine:
        for line in own.lines:
            inside = line.within(lost.start_hz, lost.stop_hz)
            fits = (line.detector, line.unit) == (lost.detector, lost.unit)
            same_distance = line.distance_m in (None, lost.distance_m)
            if fits and same_distance and inside and inside.bands() == lost.bands():
                return replace(inside, distance_m=lost.distance_m)
        distance = f" at {lost.distance_m:g} m" if lost.distance_m else ""
        wanted = f"{lost.detector} line in {lost.unit}{distance}"
        raise InputError(
            f"{own.id} cannot stand for {self.id}",
            remedy=f"Give a {wanted} that covers {band_text((lost.start_hz, lost.stop_hz))} without a gap.",
        )

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {
            "transducer": self.transducer,
            "site": self.site,
            "antenna_height_m": self.antenna_height_m,
            "loop_diameter_m": self.loop_diameter_m,
            "field_component": self.field_component,
            "converts": self.converts,
            "alternatives": self.choice or None,
            "amends": self.amends or None,
            "only_at": text_json(self.only_at.name if self.only_at else None),
            "exempt": [text_json(rule.name) for rule in self.exempt],
            "top_frequency": [step.model_dump(mode="json") for step in self.top_frequency],
            "clamp_margin": self.clamp_margin and self.clamp_margin.model_dump(mode="json"),
            "exempt_bands": [list(band) for band in self.exempt_bands],
            "margin_db": self.margin_db,
            "retest": self.retest and self.retest.to_json(),
            "lines": [line.to_json() for line in self.lines],
        }


def users_line_note(own: Limit) -> Text:
    return tr("The line is the user's: {limit_id}.", limit_id=own.id)
