"""Turns one row of an immunity table, as it is written in a file, into the fields of a requirement."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from emclab.errors import InputError, suggest
from emclab.rulebook.conditions import ALWAYS, Condition
from emclab.rulebook.facts import choose, spelling, vocabulary
from emclab.rulebook.requirements.terms import Method, terms
from emclab.rulebook.requirements.values import (
    DIP_METHODS,
    REMAINING_METHODS,
    parse_band,
    parse_cycles,
    parse_frequencies,
    parse_level,
    parse_modulation,
)
from emclab.text import Text
from emclab.units import parse_quantity

Row = dict[str, Any]

LEVEL_KEYS = ("level", "remaining", "reduction", "bands", "harmonics")


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def method_of(row: Mapping[str, Any]) -> tuple[str, Method]:
    """A method that is not built in is let through, for a lab's own sequence."""
    name = row.get("method")
    if not isinstance(name, str) or not name.strip():
        raise InputError("the row has no method", remedy='Add one, like method = "9610-4-3".')
    name = re.sub(r"^(ks-?c?-?)?(iec-?|en-?)?(61000|9610)-", "9610-", spelling(name))
    if name not in terms().methods and name.startswith("9610-") and not re.fullmatch(r"9610-\d+-\d+", name):
        raise InputError(f"'{name[:100]}' is not a method", remedy=suggest(name, terms().methods))
    return name, terms().methods.get(name) or Method(name=Text(name), short=name)


def read_row(written: Row) -> Row:
    """`written` with its printed values in SI units, its ports spelt out, and a name."""
    name, method = method_of(written)
    row: Row = written | {"method": name}
    if "waived" not in row and "unavailable" not in row:
        row = {**method.defaults, **row}
        _check_complete(row, method)
    row["ports"] = _ports(row.get("ports", ()), row["when"])
    row["when"] = _on_ports(row["when"], row["ports"])
    if "coupling" in row and method.couplings:
        row["coupling"] = choose(row["coupling"], method.couplings, f"a coupling of {name}")
    _read_level(row)
    _read_parameters(row)
    if method.units and row.get("unit", method.units[0]) not in method.units:
        raise InputError(
            f"the level is in {row['unit']}, but {name} takes {' or '.join(method.units)}",
            remedy="Correct the unit or the method.",
        )
    row.setdefault("name", _name(row, method))
    return row


def default_id(row: Row) -> str:
    """`surge-line-earth`, `dip-70-30`"""
    parts = [method_of(row)[1].short, row.get("variant"), row.get("coupling")]
    if row["method"] in DIP_METHODS and "level" in row:
        length = f"{row['cycles']:g}" if "cycles" in row else str(row["duration"]).replace(" ", "")
        parts = [row.get("variant") or "dip", f"{row['level']:g}", length]
    if "spots_hz" in row:
        parts.append("spots")
    return "-".join(spelling(part) for part in parts if part)


def _check_complete(row: Row, method: Method) -> None:
    for needed in ("|".join(LEVEL_KEYS), "criterion", *method.needs):
        if not any(row.get(key) not in (None, "", [], {}) for key in needed.split("|")):
            keys = " or ".join(needed.split("|"))
            raise InputError(f"the row has no {keys}", remedy=f"Add it: method {row['method']} needs it.")


def _ports(written: Any, when: Condition) -> tuple[str, ...]:
    groups = terms().port_groups
    names = [choose(name, [*vocabulary().ports, *groups], "a kind of port") for name in as_list(written)]
    kinds = dict.fromkeys(kind for name in names for kind in groups.get(name, (name,)))
    ports = tuple(kind for kind in kinds if when.open_cases({"port": kind}))
    if not ports:
        raise InputError("the row applies to no port", remedy='Name some, like ports = ["ac-mains"].')
    return ports


def _on_ports(when: Condition, ports: tuple[str, ...]) -> Condition:
    """`when` without impossible cases and the checks that `ports` settles, so that it reads plainly."""
    cases = [
        tuple(check for check in case if check.fact.key != "port" or not all(map(check.holds, ports)))
        for case in when.cases
        if any(Condition((case,)).open_cases({"port": kind}) for kind in ports)
        and not any(replace(check, negated=not check.negated) in case for check in case)
    ]
    if not cases:
        raise InputError("its conditions contradict each other", remedy="Remove one of them.")
    return ALWAYS if () in cases else Condition(tuple(dict.fromkeys(cases)))


def _read_level(row: Row) -> None:
    given = [key for key in LEVEL_KEYS if key in row]
    if len(given) > 1:
        raise InputError(f"the row has both {given[0]} and {given[1]}", remedy="Keep one of them.")
    if not given:
        return
    key = given[0]
    if row["method"] in DIP_METHODS and key not in ("remaining", "reduction"):
        raise InputError(
            "a dip's level could be the voltage that remains or the reduction",
            remedy='Write remaining = "70 %" or reduction = "30 %".',
        )
    if key in ("remaining", "reduction"):
        _read_dip(row, key)
    elif key == "bands":
        bands, units = zip(*map(parse_band, as_list(row["bands"])), strict=True)
        if len(set(units)) > 1:
            raise InputError("the bands' levels differ in unit", remedy="Give each unit its own row.")
        row |= {"bands": bands, "unit": units[0], "level": max(max(b.level, b.stop_level) for b in bands)}
    elif key == "harmonics":
        if not isinstance(row["harmonics"], dict):
            raise InputError("harmonics is not a table", remedy="Write it like { 3 = 8, 5 = 9 }, in %.")
        row |= {"level": max(parse_quantity(one, "%") for one in row["harmonics"].values()), "unit": "%"}
    else:
        sign = {"+": "positive", "-": "negative", "−": "negative"}.get(str(row["level"]).strip()[:1])
        level, row["unit"] = parse_level(row["level"])
        if level == 0:
            raise InputError("the level is zero", remedy="Give the level, or leave the row out.")
        row["level"] = abs(level)
        if sign:
            row["polarity"] = sign


def _read_dip(row: Row, key: str) -> None:
    if row["method"] not in REMAINING_METHODS:
        raise InputError(f"{key} is for dips, not for {row['method']}", remedy="Write level instead.")
    text = str(row.pop(key)).strip()
    bound = "<" if key == "remaining" else ">"
    percent = parse_quantity(text.removeprefix(bound).removeprefix("="), "%")
    if not 0 <= percent <= 100:
        raise InputError(f"{key} is {text}", remedy="Give 0 to 100 %.")
    row |= {
        "level": percent if key == "remaining" else 100 - percent,
        "unit": "%",
        "printed": f"{text} {key}",
    }
    if text.startswith(bound) and "=" not in text:
        row["below"] = True


def _read_parameters(row: Row) -> None:
    if "cycles" in row and "duration" in row:
        raise InputError("the row has both cycles and duration", remedy="Keep one of them.")
    if "cycles" in row:
        row["cycles_50hz"], row["cycles"] = parse_cycles(row["cycles"])
    if "modulation" in row:
        row["modulation"] = parse_modulation(row["modulation"])
    for key in ("spots", "repetition"):
        if key in row:
            row[f"{key}_hz"] = parse_frequencies(row.pop(key))
    if "spots_hz" in row:
        _read_spot_levels(row)
    for key in ("phase", "negative_phase", "replaces"):
        if key in row:
            row[key] = as_list(row[key])
    if "minimum_level" in row:
        row["minimum_level"] = parse_quantity(row["minimum_level"], row.get("unit", ""), unit_required=True)


def _read_spot_levels(row: Row) -> None:
    """Beside spots, bands are not swept: they only give each spot its level."""
    bands = row.pop("bands", ())
    row["spot_levels"] = []
    for spot in row["spots_hz"]:
        levels = [band.level_at(spot) for band in bands] or [row.get("level")]
        if not any(levels):
            raise InputError(f"there is no level at {spot:g} Hz", remedy="Give a level, or a band round it.")
        row["spot_levels"].append(max(filter(None, levels)))
    row["level"] = max(row["spot_levels"])


def _name(row: Row, method: Method) -> Text:
    words = terms().words
    variant = str(row.get("variant", ""))
    parts = [method.name, words.get(variant, variant)]
    if row["method"] in DIP_METHODS and "level" in row:
        parts = [words.get(variant or "dip", variant)]
    keys = (row.get("coupling"), "spots_hz" in row and "spots", row.get("mode"))
    return Text.join(parts + [words.get(str(key), str(key)) for key in keys if key], ", ")
