"""Shows that an emission bench was working: silence, or a level, counts only then.

Call `open_checks` before a path is used, and `check_bench` with its searches afterwards, while it is still
connected. For a radiated station, `radiated.checked.search_and_check` does both.
"""

from functools import partial

import numpy as np

from emclab.bench.paths.emission import EmissionPath, MeasuringPath
from emclab.roles.receiver import RECEIVER
from emclab.sequence_api import Context
from emclab.session import Session
from emclab.text import Text, tr
from emclab.units import format_quantity
from emclab.verdict import Verdict

from .checks.floor import floor_under_thermal, is_amplified, lacks_gain
from .checks.lines import twin_lines
from .checks.proof import Proof, open_checks
from .checks.signals import Signals, are_few, signals_of
from .checks.witness import Testimony, Visit, hear, witnesses_of
from .judge import Emission
from .search import Search
from .settings import SearchSettings

__all__ = ["Visit", "check_bench", "open_checks"]

_AMBIENT_UNDER_LIMIT_DB = 6.0  # a site must keep its ambients so low, so a higher signal is the EUT's


def check_bench(
    context: Context,
    session: Session,
    searches: list[Search],
    emissions: list[Emission],
    settings: SearchSettings,
    visits: list[Visit] | None = None,
) -> None:
    """Checks one path's searches, which are in the order measured. It reports through the context.

    `emissions` are all that are judged. Where something moves for a final, `visits` has the ways back.
    """
    if not (scanned := [search for search in searches if search.prescan]):
        return
    first, path = scanned[0], scanned[0].target.path
    assert isinstance(path, MeasuringPath)
    by_position: dict[str, list[Signals]] = {}
    for search in scanned:
        by_position.setdefault(search.position, []).append(signals_of(search))
    span_hz = min(one.target.start_hz for one in scanned), max(one.target.stop_hz for one in scanned)
    can_pass = all(one.verdict == Verdict.PASS for one in emissions)
    margin_db = min((one.margin_db for one in emissions), default=np.inf) if can_pass else None
    proof = Proof(context, session, path, f"{first.key}, bench", span_hz, margin_db, len(by_position))
    proof.faults += [fault for fault in map(floor_under_thermal, scanned) if fault][:1]
    if proof.is_open:
        _check_gain(proof, scanned[-1])
    if proof.is_open:
        _check_signals(proof, by_position, settings, visits)
    if path.kind == "lisn" and (twins := twin_lines(by_position)):
        doubt = tr(
            "the lines {one} and {other} read the same, as if the LISN had not switched",
            one=twins[0],
            other=twins[1],
        )
        proof.doubts.append(doubt)
    proof.conclude()


def _check_gain(proof: Proof, search: Search) -> None:
    context, target, path = proof.context, search.target, proof.path
    assert search.prescan is not None
    used_db = search.prescan.attenuation_db

    def listen() -> bool:
        search.connect()
        span_hz = target.start_hz, target.stop_hz
        return lacks_gain(context.bench.get(RECEIVER, path), path, span_hz, target.bandwidth_hz, used_db)

    if is_amplified(path, target.start_hz) and context.attempt(f"{proof.key}: noise", bool, listen):
        fault = tr(
            "less than thermal noise comes in from the path '{path}' once corrected: its preamplifier is "
            "absent, dead or unplugged, or has less gain than the bench file says",
            path=path.name,
        )
        proof.faults.append(fault)


def _check_signals(
    proof: Proof, by_position: dict[str, list[Signals]], settings: SearchSettings, visits: list[Visit] | None
) -> None:
    heard = {
        position: own for position, own in by_position.items() if any(one.is_signal.any() for one in own)
    }
    chosen = [own for own in (witnesses_of(found, visits) for found in heard.values()) if own]
    # The first signal spans the whole test. Another line's is quick to read too, if it is steady.
    later = chosen[1:] if isinstance(proof.path, EmissionPath) else []
    steady = [[one for one in own if one.is_steady] for own in reversed(later)]
    for witnesses in filter(None, [*steady, *chosen[:1]]):
        position, listen = (
            witnesses[0].search.position,
            partial(hear, proof.context, witnesses, settings, proof.margin_db or 0.0),
        )
        testimony = proof.context.attempt(f"{proof.key}: {position} again", Testimony, listen)
        if testimony and testimony.state == "spur":
            del heard[position]
        elif testimony and testimony.state != "there":
            proof.faults.append(_change(testimony, position, proof.path))
            return
    if quiet := [position for position in by_position if position not in heard]:
        doubt = tr("nothing of the EUT stands out of the noise ({positions})", positions=" / ".join(quiet))
        proof.doubts.append(doubt)
        proof.is_silent = True
        # A position may be a side and a polarisation. An EUT need not radiate to every side.
        loud = {position.rpartition(", ")[2] for position in heard}
        proof.is_excused = all(position.rpartition(", ")[2] in loud for position in quiet)
    elif not chosen:
        proof.is_faint = True
    elif (proof.margin_db or 0.0) > _AMBIENT_UNDER_LIMIT_DB:
        found = [one for own in heard.values() for one in own]
        proof.is_faint = are_few(found) and not all(one.search.ambient for one in found)


def _change(testimony: Testimony, position: str, path: MeasuringPath) -> Text:
    place = f"{format_quantity(testimony.frequency_hz, 'Hz', 5)}, {position}"
    if testimony.state == "higher":
        return tr(
            "the signal at {place} is {rise:.1f} dB higher at the end of the test: the path '{path}' has a "
            "loose contact, or the EUT had not settled",
            place=place,
            rise=-testimony.drop_db,
            path=path.name,
        )
    return tr(
        "the signal at {place} is {drop:.1f} dB lower at the end of the test: the path '{path}' has come "
        "apart or lost gain, or the EUT has stopped. If its cycle is longer, raise observation",
        place=place,
        drop=testimony.drop_db,
        path=path.name,
    )
