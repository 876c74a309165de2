"""Builds the outcome of a test from the judgement of its samples."""

import math
from dataclasses import dataclass, field

from emclab.analysis.judgement import Judgement
from emclab.results import BenchCheck, Finding, Outcome, Plot, Table
from emclab.text import Text, tr, tr_in
from emclab.units import format_duration, format_quantity

_FINDINGS = 6

SetupLine = tuple[Text, Text | str]


@dataclass
class Source:
    """A source says where a measurement's samples came from and, once they are read, what they show of the bench."""

    name: str
    sample_rate_hz: float
    checks: list[BenchCheck] = field(default_factory=list)
    checksum: str = ""  # of a digitiser's record


def outcome_of(
    judgement: Judgement,
    sources: list[Source],
    setup: list[SetupLine],
    tables: list[Table],
    plots: list[Plot],
) -> Outcome:
    rates = dict.fromkeys(format_quantity(source.sample_rate_hz, "S/s", 4) for source in sources)
    origin: list[SetupLine] = [
        (tr("Samples from"), ", ".join(dict.fromkeys(source.name for source in sources))),
        (tr("Sample rate"), ", ".join(rates)),
    ]
    return Outcome(
        judgement.verdict,
        judgement.reason,
        findings=_findings(judgement),
        setup=origin + setup,
        tables=[table for table in tables if table.rows],
        plots=plots,
        notes=list(judgement.notes),
    )


def _findings(judgement: Judgement) -> list[Finding]:
    """The few figures nearest their limits, by which two runs are compared."""
    findings = []
    for check in judgement.checks if judgement.is_valid else ():
        limit = check.high if math.isfinite(check.high) else check.low
        if check.unit.startswith("dB"):
            findings.append(Finding("emission", check.key, check.value, limit, check.unit, check.margin))
        elif check.value * limit > 0:
            margin_db = 20 * math.log10(limit / check.value)
            findings.append(Finding("emission", check.key, check.value, limit, check.unit, margin_db))
    return sorted(findings, key=lambda finding: finding.margin_db or 0.0)[:_FINDINGS]


def supply_line(voltage_v: float, frequency_hz: float) -> SetupLine:
    volts = f"{voltage_v:.1f} V, " if math.isfinite(voltage_v) else ""
    return tr("Supply, as measured"), f"{volts}{frequency_hz:.2f} Hz"


def observation_line(duration_s: float) -> SetupLine:
    return tr_in("duration", "Observation"), format_duration(duration_s)
