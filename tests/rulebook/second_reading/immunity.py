"""Compares each kind of immunity check with the requirements that it is bound to."""

import math

from emclab.rulebook.separation import separation_distance_m

from .comparing import facts_of, may_apply
from .printed import hertz, level_at, numbers, options, pairs, probes, read_rows

METHODS = {
    "esd": ("9610-4-2",),
    "rs": ("9610-4-3",),
    "eft": ("9610-4-4",),
    "surge": ("9610-4-5",),
    "cs": ("9610-4-6",),
    "mag": ("9610-4-8",),
    "dip": ("9610-4-11", "9610-4-29"),
    "orders": ("9610-4-13",),
    "ring": ("9610-4-18",),
}
PORTS = {"ac": "ac-mains", "dc": "dc-power", "ac-io": "signal", "any": "signal"}
COUPLINGS = {"line-line": "line", "line-earth": "earth", "shield-earth": "earth"}


def compare(tally, check, entries):
    heading, cell = check.cells
    ports, criteria = heading.split()
    given = options(cell)
    facts = facts_of(given.pop("if", ""))
    entries = [entry for entry in entries if may_apply(entry, facts)]
    for port in ports.split(","):
        tally.same(f"port {port}", True, any(PORTS.get(port, port) in entry.ports for entry in entries))
    letters = [_letter(entry, facts) for entry in entries]
    if check.kind == "dip":
        return _dips(tally, cell, entries, letters)
    read = criteria.replace("own", "-").split(",")
    tally.same("criteria", read * len(entries) if len(read) == 1 else read, letters)
    return KINDS[check.kind](tally, cell, given, entries)


def _letter(entry, facts):
    exceptions = (other.criterion for other in entry.criterion_if if other.when.evaluate(facts).holds)
    criterion = next(exceptions, entry.criterion)
    return (criterion and criterion.letter) or "-"


def _dips(tally, cell, entries, letters):
    """`40:12:C` is 40 % remaining for 12 cycles of 60 Hz, criterion C. `0.2s` is in seconds."""
    read = []
    for levels, lengths, letter in (word.split(":") for word in cell.split() if "=" not in word):
        for length in lengths.split(","):
            seconds = float(length[:-1]) if length.endswith("s") else float(length) / 60
            read += [(level, seconds, letter) for level in numbers(levels)]
    held = [
        (0 if entry.below else entry.level, entry.duration_at(60), letter)
        for entry, letter in zip(entries, letters, strict=True)
    ]
    tally.same("number of dips", len(read), len(held))
    for one, other in zip(sorted(read), sorted(held), strict=False):
        tally.same("dip", one, other)


def _volts_by_coupling(tally, given, entries, names):
    read = {(name, float(given[name]) * 1e3) for name in names if name in given}
    held = {(COUPLINGS.get(entry.coupling, entry.coupling), entry.level) for entry in entries}
    tally.same("volts", sorted(read), sorted(held))
    tally.same("unit", {"V"}, {entry.unit for entry in entries})


def esd(tally, cell, given, entries):
    _volts_by_coupling(tally, given, entries, ("contact", "air"))
    tally.figures({"count": given.get("count", "-"), "interval_s": given.get("interval", "-")}, entries)


def surge(tally, cell, given, entries):
    _volts_by_coupling(tally, given, entries, ("line", "earth"))
    tally.figures({"count": given.get("count", "-"), "source_ohm": given.get("ohm", "-")}, entries)
    for entry in entries:
        tally.same("waveform", f"{given.get('wave', '1.2/50')} µs", entry.waveform)
        angles = numbers(given["angles"]) if "angles" in given else []
        tally.same("phase angles", angles, entry.phase_deg + entry.negative_phase_deg)


def ring(tally, cell, given, entries):
    _volts_by_coupling(tally, given, entries, ("line", "earth"))
    for coupling in {entry.coupling for entry in entries}:
        held = sorted(entry.frequency_hz for entry in entries if entry.coupling == coupling)
        tally.same("oscillation", [hertz(mhz) for mhz in numbers(given.get("mhz", "1"))], held)


def eft(tally, cell, given, entries):
    rates_hz = [khz * 1e3 for khz in numbers(given["khz"])] if "khz" in given else []
    for entry in entries:
        tally.same("level", (float(cell.split()[0]) * 1e3, "V"), (entry.level, entry.unit))
        tally.same("repetition", rates_hz, entry.repetition_hz)
    tally.figures({"duration_s": given.get("seconds", "-")}, entries)


def mag(tally, cell, given, entries):
    fields = (word.split(":") for word in cell.split())
    read = sorted((None if hz == "supply" else float(hz), float(level), "A/m") for hz, level in fields)
    tally.same("fields", read, sorted((entry.frequency_hz, entry.level, entry.unit) for entry in entries))


def orders(tally, cell, given, entries):
    read = {int(order): float(percent) for order, percent in pairs(cell)}
    if "even_6_to_40" in given:
        read |= dict.fromkeys(range(6, 41, 2), float(given["even_6_to_40"]))
    held = {order: percent for entry in entries for order, percent in entry.harmonics.items()}
    for order in sorted({*read, *held}):
        tally.same(f"order {order}", read.get(order), held.get(order))
    tally.same("THD", [float(given["thd"])], [entry.level for entry in entries if entry.variant == "total"])


def _swept(tally, cell, given, entries, unit):
    scale, unit = (1e-3, "A") if unit == "mA" else (1, unit)
    rows = read_rows(cell)
    tally.same("unit", {unit}, {entry.unit for entry in entries})
    tally.same("has bands", bool(rows), any(entry.bands for entry in entries))
    tally.same("has spots", "spots" in given, any(entry.spots_hz for entry in entries))
    for entry in entries:
        corners = {round(hz, 3) for band in entry.bands for hz in (band.start_hz, band.stop_hz)}
        for hz in sorted({*probes(rows), *corners}) if entry.bands else ():
            read = level_at(rows, hz, edges="higher") * scale
            tally.same(f"level at {hz:.10g} Hz", None if math.isnan(read) else read, entry.level_at(hz))
        if entry.spots_hz and "spots" in given:
            spots_mhz, levels = map(numbers, given["spots"].split(":"))
            tally.same("spots", [hertz(mhz) for mhz in spots_mhz], entry.spots_hz)
            for mhz, level in zip(spots_mhz, levels * len(spots_mhz), strict=False):
                tally.same(f"level at {mhz} MHz", level, entry.level_at(hertz(mhz)))
        tally.same(
            "least level", float(given["least"]) * scale if "least" in given else None, entry.minimum_level
        )
        tally.same("share of the band", 90 if "least" in given else None, entry.band_share_percent)


def _modulated(tally, cell, given, entries, unit):
    _swept(tally, cell, given, entries, unit)
    tone = given.get("am", "1000")
    for modulation in (entry.modulation for entry in entries):
        held = modulation and (modulation.kind, modulation.depth_percent, modulation.frequency_hz)
        tally.same("modulation", None if tone == "-" else ("am", 80, float(tone)), held)


def rs(tally, cell, given, entries):
    _modulated(tally, cell, given, entries, "V/m")


def cs(tally, cell, given, entries):
    _modulated(tally, cell, given, entries, "V")


def sweep(tally, cell, given, entries):
    method, unit, *_ = cell.split()
    _swept(tally, cell, given, entries, unit)
    for entry in entries:
        tally.same("method", method, entry.method)
        tally.same("modulation", given.get("modulation"), entry.modulation and entry.modulation.kind)
        tally.same("supply", numbers(given.get("supply", "-")), [entry.supply_hz or entry.supply_v])


def stress(tally, cell, given, entries):
    tally.same(
        "method and unit", {tuple(cell.split()[:2])}, {(entry.method, entry.unit) for entry in entries}
    )
    tally.figures(given, entries)


def separation(tally, check, entries):
    life_supporting = not check.words.startswith("not")
    for mhz, metres in pairs(check.cells[0]):
        for watts in (0.01, 1, 100):
            held_m = separation_distance_m(hertz(mhz), watts, life_supporting=life_supporting)
            tally.same(f"{watts} W at {mhz} MHz", float(metres) * math.sqrt(watts), held_m)


KINDS = {kind.__name__: kind for kind in (esd, surge, ring, eft, mag, orders, rs, cs, sweep, stress)}
