"""Simulated emission runs on a bench that has only the instruments that they use, which starts sooner."""

import tomllib
from pathlib import Path

from simulated import merged, simulate

from emclab import templates

ANNEXES = Path(__file__).parent.parent.parent / "examples" / "annexes"
_USED = ("receiver", "lisn", "controller", "slide", "click_receiver")
_PATHS = ("mains", "aan", "current_probe", "capacitive_probe", "voltage_probe", "tuner", "clamp")


def lean(changes=None):
    shipped = tomllib.loads(templates.bench_text())
    unused = {
        "instruments": {name: None for name in shipped["instruments"] if name not in _USED},
        "paths": {name: None for name in shipped["paths"] if name not in _PATHS},
    }
    for table, entries in (changes or {}).items():
        unused[table] |= entries
    return unused


def run_annex(folder, annex, only, *, bench=None, session=None, settings=None, **options):
    session = merged({"monitors": None, "settings": {only.split("/")[0]: settings or {}}}, session)
    base = ANNEXES / f"{annex}.toml"
    return simulate(folder, only=only, base=base, bench=lean(bench), session=session, **options)


def setup_of(outcome):
    return {name.en: str(value) for name, value in outcome.setup}


def notes_of(outcome):
    return " ".join(note.en for note in outcome.notes)
