"""This module makes a session's test plan."""

from collections.abc import Sequence
from dataclasses import replace

from emclab.bench import BenchFile
from emclab.planner import changes, review
from emclab.planner.alternatives import choose_options
from emclab.planner.drafts import Draft, emission_drafts, immunity_drafts, in_each_mode, undecided_drafts
from emclab.planner.exclusions import Exclusion, exclusions_of, summarise_exclusions
from emclab.planner.plan import Deviation, Plan
from emclab.planner.questions import MissingFacts, Question, questions_for
from emclab.planner.selectors import select
from emclab.planner.sources import AnyEntry, Demands, Source, sources_of
from emclab.planner.workload import refuse_unknown_settings
from emclab.rulebook.annexes import annexes_for
from emclab.rulebook.facts import spelling
from emclab.session import PlannedTest, Port, Session
from emclab.session.reader import at


def make_plan(session: Session, bench: BenchFile | None = None, *, only: str | Sequence[str] = ()) -> Plan:
    """The session's tests. `only` narrows them further, as `--only` does.

    Raises `MissingFacts`, naming them all, if any test that stays depends on a fact that is not given.
    """
    review.refuse_contradictions(session)
    uses = annexes_for(session.kinds, session.facts)
    sources = sources_of(session, uses)
    drafts, exclusions = list[Draft](), list[Exclusion]()
    for port in session.ports:
        own_drafts, own_exclusions = _for_port(port, sources, session)
        drafts += own_drafts
        exclusions += own_exclusions
    drafts = in_each_mode(drafts, session)
    kept_ids, narrowed = _narrow(drafts, session, [only] if isinstance(only, str) else only)
    tests, chosen = choose_options([draft.test for draft in drafts], session, exclusions)
    tests, raised = changes.raise_levels(tests, session)
    if session.settings:
        refuse_unknown_settings(session, (entry.method for source in sources for entry in source.entries))
    deviations = (*narrowed, *chosen, *raised, *changes.other_deviations(tests, session, sources))
    not_applicable, set_aside = summarise_exclusions(exclusions)
    return Plan(
        session=session,
        bench=bench,
        annexes=tuple(uses),
        tests=tuple(test for test in tests if test.id in kept_ids),
        left_out=tuple(test for test in tests if test.id not in kept_ids),
        not_applicable=(
            *review.deemed_to_comply(session),
            *not_applicable,
            *review.uncovered_ports(session, sources),
        ),
        set_aside=tuple(set_aside),
        deviations=deviations,
        notes=tuple(review.notes_on(session, sources)),
        warnings=(*review.warnings_on(session, sources, tests), *review.unused_changes(deviations)),
    )


def _for_port(port: Port, sources: Sequence[Source], session: Session) -> tuple[list[Draft], list[Exclusion]]:
    facts = session.facts_of(port)
    with at(session.file, "product"):
        found = [
            (source, source.demands(facts)) for source in sources if source.only_port in (None, port.name)
        ]
    drafts = [
        *emission_drafts((one for _, demands in found for one in demands.obligations), port, session),
        *immunity_drafts((one for _, demands in found for one in demands.requirements), port, session),
        *undecided_drafts((pair for one in found for pair in _waiting(*one, port, session)), port),
    ]
    if port.kind.startswith("ac-") and not port.lines:
        # Whatever the limit, it takes the number of phases to know which lines to measure or couple to.
        drafts = [replace(draft, questions=(*draft.questions, Question("phases", port))) for draft in drafts]
    voltage = (Question("rated_voltage", port),)
    drafts = [replace(one, questions=voltage) if _lacks_voltage(one.test, session) else one for one in drafts]
    return drafts, [one for _, demands in found for one in exclusions_of(demands, port, facts)]


def _lacks_voltage(test: PlannedTest, session: Session) -> bool:
    """Whether a d.c. input has levels in per cent but no voltage. A sole input may use the product's."""
    if test.port.kind != "dc-power" or all(one.unit != "%" for one in test.requirements):
        return False
    inputs = [port for port in session.ports if port.kind in ("ac-mains", "dc-power")]
    stated = {*test.port.facts, *(session.facts if len(inputs) == 1 else ())}
    settings = set(map(spelling, session.settings.get(test.method, {})))
    return not (
        "rated_voltage" in stated
        or "port_voltage" in test.port.facts
        or settings & {"voltage", "rated-range"}
        or any(one.supply_v for one in test.requirements)
    )


def _waiting(
    source: Source, demands: Demands, port: Port, session: Session
) -> list[tuple[AnyEntry, list[Question]]]:
    """The entries that wait for facts, each with its questions."""
    facts, waiting = session.facts_of(port), dict[str, tuple[AnyEntry, list[Question]]]()
    for key, entries in demands.missing.items():
        for entry in entries:
            if entry.id not in waiting:
                waiting[entry.id] = entry, questions_for(entry, source, port, facts)
            questions = waiting[entry.id][1]
            if all(question.key != key for question in questions):
                questions.append(Question(key, port))
    return list(waiting.values())


def _narrow(
    drafts: Sequence[Draft], session: Session, only: Sequence[str]
) -> tuple[set[str], list[Deviation]]:
    """Returns the ids of the tests that stay. Raises `MissingFacts` if one of them needs a missing fact."""
    tests = [draft.test for draft in drafts]
    selectors = (*session.changes.only, *session.changes.skip, *only)
    if any(draft.questions for draft in drafts) and not all(select(one, tests) for one in selectors):
        _ask(drafts, tests, session)  # the selector may name a test that the answers will bring
    kept, deviations = changes.narrow(tests, session, only)
    _ask(drafts, kept, session)
    return {test.id for test in kept}, deviations


def _ask(drafts: Sequence[Draft], kept: Sequence[PlannedTest], session: Session) -> None:
    kept_keys = {(test.method, test.port.name) for test in kept}
    open_drafts = [draft for draft in drafts if (draft.test.method, draft.test.port.name) in kept_keys]
    if questions := dict.fromkeys(question for draft in open_drafts for question in draft.questions):
        raise MissingFacts(questions, session.file)
