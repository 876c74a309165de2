"""What the emission and the immunity comparisons share."""

import math
from functools import reduce

from .printed import numbers


class Tally:
    """Counts the values compared, and keeps each difference so that one run shows them all."""

    def __init__(self):
        self.values = 0
        self.differences = []
        self.check = None

    def same(self, what, read, held, within=0):
        self.values += 1
        if not (_equal(read, held) or (within and abs(read - held) <= within)):
            self.differences.append(f"{self.check}: {what}: read {read}, the rulebook has {held}")

    def figures(self, wanted, entries):
        """`name=1,2` gives each entry its own figure in turn; `name=1` gives one for them all."""
        for name, text in wanted.items():
            figures = numbers(text)
            figures *= len(entries) if len(figures) == 1 else 1
            self.same(f"entries for {name}", len(figures), len(entries))
            for figure, entry in zip(figures, entries, strict=False):
                self.same(f"{entry.id} {name}", figure, _figure(entry, name))


def _figure(entry, name):
    if name == "signed":
        return {"positive": entry.level, "negative": -entry.level}.get(entry.polarity)
    return reduce(getattr, name.split("."), entry)


def _equal(read, held):
    if isinstance(read, list | tuple) and isinstance(held, list | tuple):
        return len(read) == len(held) and all(map(_equal, read, held))
    if isinstance(read, int | float) and isinstance(held, int | float):
        both_gaps = math.isnan(read) and math.isnan(held)
        # Figures worked out in the files are written to five or six digits.
        return both_gaps or math.isclose(read, held, rel_tol=1e-5, abs_tol=1e-12)
    return read == held


def facts_of(text):
    """`toy:ride-on,slow_restrike:yes`"""
    given = (fact.split(":") for fact in text.split(",") if fact)
    return {name: {"yes": True, "no": False}.get(value, value) for name, value in given}


def may_apply(entry, facts):
    return entry.when.evaluate(facts).holds is not False
