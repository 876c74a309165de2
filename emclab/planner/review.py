"""This module checks a session and its plan for contradictions and likely mistakes, and words the warnings."""

from collections.abc import Sequence

from emclab.errors import InputError
from emclab.planner.plan import Deviation, NotApplicable
from emclab.planner.sources import Source
from emclab.rulebook.annexes import SIDES, annex_names
from emclab.rulebook.conditions import Condition
from emclab.rulebook.facts import vocabulary
from emclab.session import PlannedTest, Port, Session
from emclab.text import Text, tr

_INPUTS = ("ac-mains", "dc-power")
_NO_TEST = tr("No test applies to this product, so a run cannot pass. The reasons are listed.")
_NO_POWER_INPUT = tr(
    "No power input is listed. Add its port, or write battery_powered = true if it has none."
)


def refuse_contradictions(session: Session) -> None:
    """Refuses facts that cannot both be true under the regulation's definitions."""
    for rule in vocabulary().contradictions:
        when = Condition.parse(rule.when)
        if when.evaluate(session.facts).holds:
            names = " and ".join(key for key in when.facts if key != "kinds")
            cause = f"{names} contradict each other: {rule.why.en}"
            raise InputError(cause, file=session.file, place="product", remedy="Correct one of them.")


def deemed_to_comply(session: Session) -> list[NotApplicable]:
    kinds = (vocabulary().kinds[name] for name in session.kinds)
    return [NotApplicable(kind.name, kind.deemed) for kind in kinds if kind.deemed]


def notes_on(session: Session, sources: Sequence[Source]) -> list[Text]:
    notes = [
        note.why for note in vocabulary().notes if Condition.parse(note.when).evaluate(session.facts).holds
    ]
    if absent := _absent_kinds(session, sources):
        names = Text.join((vocabulary().ports[kind].name for kind in absent), ", ")
        notes.append(
            tr(
                "There are also tests for kinds of port that the session does not list: {kinds}.",
                kinds=Text(", ".join(absent), names.to("ko")),
            )
        )
    return list(dict.fromkeys(notes))


def _absent_kinds(session: Session, sources: Sequence[Source]) -> list[str]:
    """The kinds of port that the session does not list, and that could bring this product more tests."""
    present = {port.kind for port in session.ports}
    entries = [entry for source in sources for entry in source.entries]
    possible = {kind for entry in entries if entry.when.open_cases(session.facts) for kind in entry.ports}
    return [kind for kind in vocabulary().ports if kind in possible - present]


def uncovered_ports(session: Session, sources: Sequence[Source]) -> list[NotApplicable]:
    """Lists the ports for whose kind the annexes have no emission test, or no immunity test."""
    uncovered = []
    for side, name in SIDES.items():
        own = [source for source in sources if source.side == side]
        covered = {kind for source in own for entry in source.entries for kind in entry.ports}
        reason = tr(
            "there is no {side} test for a port of this kind in {annexes}",
            side=name,
            annexes=annex_names(source.annex for source in own),
        )
        title = Text(side.capitalize(), name.to("ko"))
        ports = [port for port in session.ports if own and port.kind not in covered]
        uncovered += [NotApplicable(title, reason, own[0].annex, port=port.name) for port in ports]
    return uncovered


def warnings_on(session: Session, sources: Sequence[Source], tests: Sequence[PlannedTest]) -> list[Text]:
    """Warns of likely omissions. `tests` are all that apply, including those that are left out."""
    if not tests:
        return [_NO_TEST]
    tested = {test.port.name for test in tests}
    warnings = [_untested(port) for port in session.ports if port.name not in tested]
    for side, name in SIDES.items():
        if all(test.side != side for test in tests):
            warnings.append(tr("No {side} test applies to this product.", side=name))
    is_fed = any(port.kind in _INPUTS for port in session.ports) or session.facts.get("battery_powered")
    if not is_fed and any(kind in _INPUTS for kind in _absent_kinds(session, sources)):
        warnings.append(_NO_POWER_INPUT)
    return warnings


def unused_changes(deviations: Sequence[Deviation]) -> list[Text]:
    """Warns of changes that affect no test, such as a lab's file whose conditions all fail."""
    return [tr("This changes no test: {change}.", change=one.text) for one in deviations if not one.tests]


def _untested(port: Port) -> Text:
    return tr("No test applies to the port {port}. Check its kind and its facts.", port=port.title)
