"""Puts one line of a port on the receiver, through whichever transducer the path has."""

from dataclasses import dataclass
from typing import Any

from emclab.bench.paths.emission import EmissionPath
from emclab.errors import Inconclusive
from emclab.roles.instrument import Role
from emclab.roles.lisn import LISN, line_key
from emclab.roles.receiver import RECEIVER
from emclab.rulebook.limits.limit import Limit
from emclab.sequence_api import Context, Needs
from emclab.session import PlannedTest
from emclab.text import Text, tr

_LISN_TERMINALS = ("L1", "N", "L2", "L3")
_MOST_CONDUCTORS = 100


def _first_instruction(kind: str, port: str) -> Text:
    """How to put each kind of transducer on the port. `Wiring.connect` finishes the sentence."""
    return {
        "lisn": tr("Feed the port '{port}' through the LISN", port=port),
        "aan": tr("Put the AAN in the cable of the port '{port}'", port=port),
        "current-probe": tr(
            "Close the current probe round the cable of the port '{port}', terminated as the method prescribes",
            port=port,
        ),
        "capacitive-probe": tr(
            "Lay the cable of the port '{port}' in the capacitive voltage probe", port=port
        ),
        "voltage-probe": tr("Take the voltage probe to the port '{port}'", port=port),
        "direct": tr("Connect the port '{port}' through the matching pad", port=port),
        "absorbing-clamp": tr(
            "Lay the lead of the port '{port}' straight through the absorbing clamp, its transformer "
            "facing the EUT",
            port=port,
        ),
    }[kind]


def is_line_by_line(limit: Limit, test: PlannedTest) -> bool:
    """Whether each line is measured, or else the whole cable. Aircraft power leads are probed one by one."""
    is_lead_current = limit.transducer == "current-probe" and limit.site == "bench" and bool(test.port.lines)
    return limit.transducer in ("lisn", "voltage-probe") or is_lead_current


def lines_of(context: Context, stated: dict[str, list[str]]) -> tuple[str, ...]:
    """The conductors of the test's port. Nobody may guess how many a load or a signal port has."""
    port = context.test.port
    named = next((lines for name, lines in stated.items() if name.casefold() == port.name.casefold()), [])
    if lines := port.lines or tuple(dict.fromkeys(named)):
        return lines

    def ask() -> int:
        question = tr(
            "How many conductors has the port '{port}', not counting earth? (The setting "
            "`conductors` names them.)",
            port=port.name,
        )
        count = context.operator.ask_number(question, "", topic="conductors", port=port.name)
        if count not in range(1, _MOST_CONDUCTORS + 1):
            raise Inconclusive(tr("{count:g} is no number of conductors", count=count))
        return int(count)

    return tuple(str(number + 1) for number in range(context.step("conductors", int, ask, eut_on=None)))


def need_instruments(needs: Needs, kind: str, path: EmissionPath | None, role: Role[Any] = RECEIVER) -> None:
    needs.role(role, path)
    if kind == "lisn":
        needs.role(LISN, path)


@dataclass(frozen=True)
class Wiring:
    """The wiring connects a port to the receiver through one path, with the operator's help."""

    context: Context
    path: EmissionPath
    lines: tuple[str, ...] = ()  # none for a cable that is measured whole
    listener: str = RECEIVER.name  # the role at the path's end

    def connect(self, line: str = "") -> None:
        context, path, port = self.context, self.path, self.context.test.port.name
        listener = context.bench.file.instrument_for(self.listener, path) or ""
        transducer = context.bench.file.instrument_for(LISN.name, path) if path.kind == "lisn" else path.name
        terminals = self._terminals
        moved = ", ".join(f"{own} → {terminal}" for own, terminal in terminals.items() if own != terminal)
        instruction = tr(
            "{instruction}{terminals}, and connect the path '{path}' to {receiver}.",
            instruction=_first_instruction(path.kind, port),
            terminals=f" ({moved})" if moved else "",
            path=path.name,
            receiver=listener,
        )
        context.operator.arrange(instruction, **{transducer or "": port, listener: path.name})
        if path.kind == "lisn":
            context.bench.get(LISN, path).select_line(terminals.get(line, line))
        elif line:
            instruction = tr(
                "Put the probe on the line {line} of the port '{port}' alone.", line=line, port=port
            )
            context.operator.arrange(instruction, **{line_key(path.name): f"{port}: {line}"})

    @property
    def _terminals(self) -> dict[str, str]:
        """A network's terminals have the names of a.c. lines. Other conductors take them in order."""
        if self.path.kind != "lisn" or set(self.lines) <= {"L", *_LISN_TERMINALS}:
            return {}
        return dict(zip(self.lines, _LISN_TERMINALS, strict=False))
