"""Gathers every fact that is still needed, so that they can be asked for at once."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from emclab.errors import InputError
from emclab.planner.sources import AnyEntry, Source
from emclab.rulebook.conditions import Check, Condition, example_of
from emclab.rulebook.facts import Fact, Facts, Value, vocabulary
from emclab.session import Port
from emclab.session.reader import port_table

_DEEPEST = 6


@dataclass(frozen=True)
class Question:
    """A fact that the plan needs, provided that the checks in `given` hold."""

    key: str
    port: Port
    given: tuple[Check, ...] = ()

    @property
    def table(self) -> str:
        """The table of the session file that the answer goes in."""
        scope = vocabulary().facts[self.key].scope
        inherits = scope == "product" or (scope == "either" and not asked_of_port(self.key, self.port))
        return "product" if inherits else port_table(self.port.name)


def asked_of_port(key: str, port: Port) -> bool:
    """The product's phases and voltage are those of its main input, and may not be this port's."""
    return (key, port.kind) in (("phases", "ac-output"), ("rated_voltage", "dc-power"))


class MissingFacts(InputError):
    """The plan depends on facts that are not given. `missing` lists them by table of the session file."""

    def __init__(self, questions: Iterable[Question], file: Path | None) -> None:
        asked: dict[str, dict[str, list[Question]]] = {"product": {}}
        for question in questions:
            asked.setdefault(question.table, {}).setdefault(question.key, []).append(question)
        self.missing = {table: list(by_key) for table, by_key in asked.items() if by_key}
        names = dict.fromkeys(key for keys in self.missing.values() for key in keys)
        lines = ["Add to the session file:"]
        for table in self.missing:
            lines += ["", f"[{table}]", *(line for same in asked[table].values() for line in _lines(same))]
        cause = f"the plan depends on facts that are not given: {', '.join(names)}"
        super().__init__(cause, file=file, remedy="\n".join(lines))


def _lines(same: list[Question]) -> list[str]:
    fact = vocabulary().facts[same[0].key]
    always_given = [check for check in same[0].given if all(check in other.given for other in same)]
    only_if = " and ".join(f"{check.fact.key} is {check.wanted}" for check in dict.fromkeys(always_given))
    remark = f" Needed only if {only_if}." if only_if else ""
    return [f"# {fact.question.en}{remark}", f"{fact.key} = <{fact.takes}>"]


def questions_for(entry: AnyEntry, source: Source, port: Port, facts: Facts) -> list[Question]:
    """The facts that `entry` needs now, and those that it would need after the answers."""
    deciding, alone = entry.when.evaluate(facts).missing, source.of_entry(entry)
    questions = []
    for case in entry.when.open_cases(facts):
        answers = example_of(case)
        if answers is None:
            continue
        given = tuple(check for check in case if check.fact.key in deciding)
        for key in Condition((given,)).facts:
            questions.append(Question(key, port, tuple(check for check in given if check.fact.key != key)))
        questions += _later_questions(alone, port, {**facts, **answers}, given, _DEEPEST)
    return questions


def _later_questions(
    source: Source, port: Port, facts: Facts, given: tuple[Check, ...], depth: int
) -> Iterator[Question]:
    try:
        missing = list(source.demands(facts).missing)
    except InputError:  # about an answer that was only supposed
        return
    yield from (Question(key, port, given) for key in missing)
    if missing and depth:
        key = missing[0]
        for answer, supposed in _answers(vocabulary().facts[key], source):
            yield from _later_questions(source, port, {**facts, key: answer}, given + supposed, depth - 1)


def _answers(fact: Fact, source: Source) -> list[tuple[Value, tuple[Check, ...]]]:
    """An answer for each way that the entry's notes can go, with what it supposes."""
    if fact.type != "quantity":
        values: list[Value] = [True, False] if fact.type == "bool" else list(fact.choices)
        return [(value, (Check(fact, (value,)),)) for value in values]
    checks = [
        check for when in source.conditions for case in when.cases for check in case if check.fact == fact
    ]
    either_way = [replace(check, negated=negated) for check in checks for negated in (False, True)]
    examples = [(example_of((check,)), check) for check in either_way]
    return [(example[fact.key], (check,)) for example, check in examples if example] or [(1.0, ())]
