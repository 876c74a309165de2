"""Compares each kind of emission check with the entries that it is bound to."""

import math
from itertools import pairwise

from .printed import hertz, level_at, numbers, options, pairs, probes, read_rows, row_at

DETECTORS = {"QP": "qp", "AV": "av", "PK": "peak"}


def limit(tally, check, entries):
    heading, cell = check.cells
    given = options(heading)
    for entry in entries:
        columns = _columns(cell, given, entry)
        lines = entry.lines
        if len({line.distance_m for line in lines}) > 1:  # each distance has a check of its own
            lines = [line for line in lines if line.distance_m == float(given["at"])]
        tally.same("detectors", sorted(columns), sorted(line.detector for line in lines))
        for line in lines:
            tally.same("unit", heading.split()[0], line.unit)
            tally.same("distance", float(given["at"]) if "at" in given else None, line.distance_m)
            tally.same("video bandwidth", numbers(given.get("video", "-"))[0], line.video_bandwidth_hz)
            if line.detector in columns:
                _compare_line(tally, line, *columns[line.detector], given)


def _columns(cell, given, entry):
    """Each detector's rows, and the dB to add to them."""
    columns = {DETECTORS[column[:2]]: (read_rows(column), 0) for column in cell.split("; ")}
    if entry.id.endswith("/peak"):
        columns["peak"] = (columns.pop("qp")[0], float(given["peak"]))
    return columns


def _compare_line(tally, line, rows, added_db, given):
    edges, top = given.get("edges", "lower"), given.get("top", "closed")
    # The rulebook's own corners too, so that a row it has and the reading lacks is found.
    corners = {hz for part in line.segments for hz in (part.start_hz, part.stop_hz)}
    frequencies = sorted({*probes(rows), *(round(hz, 3) for hz in corners)})
    ends = {hz for row in rows for hz in (row.start_hz, row.stop_hz)}
    for hz, level in zip(frequencies, line.levels(frequencies), strict=True):
        place = f"{line.detector} at {hz:.10g} Hz"
        read = level_at(rows, hz, edges, top) + added_db
        tally.same(place, read, float(level), within=1e-4)
        row = row_at(rows, hz, edges, top)
        bandwidth_hz = row and (row.bandwidth_hz or float(given.get("rbw", 0)) * 1e3)
        if bandwidth_hz and hz not in ends:
            tally.same(f"bandwidth of {place}", bandwidth_hz, line.bandwidth_at(hz))


def bandwidths(tally, check, entries):
    for line in (line for entry in entries for line in entry.lines):
        for mhz, khz in pairs(check.cells[0]):
            if line.start_hz < hertz(mhz) < line.stop_hz:
                tally.same(f"bandwidth at {mhz} MHz", float(khz) * 1e3, line.bandwidth_at(hertz(mhz)))


def top(tally, check, entries):
    for entry in entries:
        for highest_mhz, top_mhz in pairs(check.cells[0]):
            facts = {"highest_frequency": hertz(highest_mhz)}
            step = next(step for step in entry.top_frequency if step.when.evaluate(facts).holds)
            tally.same(f"top for {highest_mhz} MHz", hertz(top_mhz), step.stop_hz(facts))


def margin(tally, check, entries):
    for entry in entries:
        line, rule = entry.line("qp"), entry.clamp_margin
        for mhz, margin_db in pairs(check.cells[0]):
            held_db = line.level_at(hertz(mhz)) - rule.line(line).level_at(hertz(mhz))
            tally.same(f"margin at {mhz} MHz", float(margin_db), held_db)
        tally.same("band spared", (300e6, 1e9), rule.waives)
        for clock_hz, spares in ((29.9e6, True), (30e6, False)):
            tally.same("clock", spares, rule.when.evaluate({"highest_frequency": clock_hz}).holds)


def distance(tally, check, entries):
    for entry in entries:
        for boundary_m, distances_m in pairs(check.cells[0]):
            held = [entry.site_distance.distance_m(boundary_m, hz) for hz in (0.999e6, 1e6)]
            tally.same(f"D for {boundary_m} m", numbers(distances_m), held)


def clicks(tally, check, entries):
    for entry in entries:
        for rate, relaxation in pairs(check.cells[0]):
            read_db = math.inf if relaxation == "free" else float(relaxation)
            tally.same(f"{rate} a minute", read_db, round(entry.relaxation_db(rate), 4))


def harmonics(tally, check, entries):
    for entry in entries:
        held = entry.limits_a()
        tally.same("orders", list(range(2, 41)), list(held))
        for order, amperes in options(check.cells[0]).items():
            tally.same(f"order {order}", float(amperes), held.get(int(order)))


def ratios(tally, check, entries):
    """Each row, halfway between rows, and beyond the last."""
    odd = [int(name) for name in check.cells[0].split(",")[:-2]]
    rows = [[r_sce, *numbers(figures)] for r_sce, figures in pairs(check.cells[1])]
    middles = [[(a + b) / 2 for a, b in zip(low, high, strict=True)] for low, high in pairwise(rows)]
    for entry in entries:
        for r_sce, *percents, thd, pwhd in [*rows, *middles, [1000, *rows[-1][1:]]]:
            read = dict(zip(odd, percents, strict=True)) | {order: 16 / order for order in range(2, 13, 2)}
            held = entry.at(r_sce)
            tally.same("orders", sorted(read), sorted(held.orders_percent))
            for order, percent in read.items():
                tally.same(f"order {order} at {r_sce}", percent, held.orders_percent.get(order))
            tally.same(f"THD at {r_sce}", thd, held.thd_percent)
            tally.same(f"PWHD at {r_sce}", pwhd, held.pwhd_percent)


def figures(tally, check, entries):
    tally.figures(options(check.cells[0]), entries)


def factors(tally, check, entries):
    read = {name: float(factor) for name, factor in options(check.cells[0]).items()}
    for entry in entries:
        tally.same("switching factors", read, entry.switching_factors)


KINDS = {
    compare.__name__: compare
    for compare in (limit, bandwidths, top, margin, distance, clicks, harmonics, ratios, figures, factors)
}
