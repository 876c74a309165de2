"""Any pulse generator, through the command map that a lab has written from its manual."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from emclab.errors import BenchError, Inconclusive, LinkError
from emclab.files.schema import RelativePath
from emclab.roles.instrument import InstrumentEntry, Surroundings
from emclab.roles.pulse_generator import (
    CannotApply,
    Progress,
    PulseOptions,
    Train,
    limited,
    safety_circuit_open,
)
from emclab.roles.pulse_map import PLACEHOLDER, Codes, Meaning, Question, load_pulse_map, same
from emclab.text import Text, tr

from ..base import LinkedDriver, LinkOptions
from ..link import InstrumentError

_LATE_STATUS_S = 0.02  # real time given to a status that is due
_MOST_LINES = 1_000_000


class MappedPulseGenerator(LinkedDriver):
    """The driver that takes its commands, framing and status codes from a command map."""

    driver = "mapped-pulse-generator"
    roles = ("pulse_generator",)
    rests_on = "The lab's own command map (docs/pulses.md). It holds no maker's commands itself."
    has_output = True
    reports_serial = False

    class Options(LinkOptions, PulseOptions):
        map: RelativePath

    def __init__(self, entry: InstrumentEntry, options: Any, surroundings: Surroundings) -> None:
        self.map = load_pulse_map(options.map)
        super().__init__(entry, options, surroundings)
        self._train: Train | None = None
        self._heard: dict[Meaning, str] = {}  # since the train was loaded, each with its last code
        self._pulses_heard = 0
        self._has_gap = False
        self._counted_before = 0
        self._started_s: float | None = None
        self._texts: dict[str, str] = {}

    def link_settings(self) -> dict[str, Any]:
        return {"read_termination": self.map.framing.read_end, "unsolicited": not self.map.status.query}

    def identify(self) -> str:
        identity = self._ask(self.map.identify)
        if not self.map.is_identity(identity):
            if self._ask(self.map.identify) != identity:
                raise self.link.bad_reply(self.map.identify, identity)
            raise BenchError(
                f"{self.link} says that it is '{identity}', but {self.options.map.name} is for "
                f"'{self.map.identity}'. Check the address and the map."
            )
        return identity

    def initialise(self) -> None:
        self._drop_old_error()
        self._send(self.map.open)
        self.stop()

    def load(self, train: Train) -> None:
        self._train = None
        try:
            texts = self.map.encode(train)
        except ValueError as error:
            raise CannotApply(limited(self.name, str(error))) from None
        self.stop()
        self._heard, self._pulses_heard, self._started_s, self._has_gap = {}, 0, None, False
        self._send(PLACEHOLDER.sub(lambda m: texts[m[1]], line) for line in self.map.kinds[train.kind].load)
        if self.map.status.query:
            self._ask_code(self.map.status)
        if problem := self._problem():
            raise (CannotApply if "limited" in self._heard else Inconclusive)(problem)
        self._texts = texts
        if problem := self._read_back(train):
            raise CannotApply(problem)
        self._counted_before = self._count() if self.map.counter else 0
        self._heard = {}  # a "finished" so far was the last train's
        self._train = train

    def start(self) -> None:
        if self._train is None or self._started_s is not None:
            raise BenchError(f"{self.link} has no train loaded")
        self._started_s = self.clock.now()
        # A generator that reports by itself may take no query while it fires.
        with self._noting_gaps():
            self._send(self.map.start, wait=bool(self.map.status.query))

    def progress(self) -> Progress:
        train, started_s = self._train, self._started_s
        if train is None or started_s is None:
            return Progress(0, False)
        is_due = self.clock.now() - started_s >= train.span_s - 1e-6
        if self.map.status.query:
            meaning = self._ask_code(self.map.status)
            is_running, is_finished = meaning in ("running", "pulse"), meaning == "finished"
        else:
            with self._noting_gaps():
                self._listen(is_due and not train.by_hand)
            is_finished = "finished" in self._heard
            is_running = not (is_finished or self._problem())
        if is_running:
            return Progress(self._pulses_heard, True, self._problem())
        if self.map.errors:
            self._ask_code(self.map.errors)
        fired = self._fired(train, is_finished and is_due)
        return Progress(fired, False, self._problem() or self._read_back(train))

    def _fired(self, train: Train, has_run_its_time: bool) -> int:
        """Counts the pulses fired. A polled state, or a counter for one train, may still show the last train."""
        signs = {"running", "pulse"} if self.map.status.query else {"running", "pulse", "finished"}
        has_started = bool(signs & self._heard.keys())
        if not self.map.kinds[train.kind].counted:
            return train.count if has_started and has_run_its_time else 0
        if self.map.counter is None:
            return self._pulses_heard
        count = self._count()
        if self.map.counter.total:
            return max(count - self._counted_before, 0)
        return count if has_started or count != self._counted_before else 0

    def _read_back(self, train: Train) -> Text:
        for name, sent in self._texts.items():
            question = self.map.scaling(train.kind, name).read_back
            if question and not same(sent, held := self._ask_value(question)):
                return limited(self.name, f"its {name} is {held}, not {sent}")
        return Text("")

    def stop(self) -> None:
        """The commands go out first and together, so that no refusal or silence can hold one of them back."""
        with self.link.exclusive():
            if not self.map.status.query and not self.clock.is_making_safe:
                self._listen(is_due=False)
            earlier = self._heard.pop("error", None)
            for command in self.map.stop:
                self.link.write_bytes(self.map.framing.frame(command))
            if self.map.status.query:
                self._drop_old_error()
                is_off = self._ask_code(self.map.status) in ("idle", "finished", "safety-open")
            else:
                self._catch_up()
                is_off = "error" not in self._heard
            if earlier is not None:
                self._heard["error"] = earlier
        if not is_off:
            raise LinkError(f"{self.link} did not confirm that it has stopped. Check `stop` in its map.")

    def turn_off(self) -> None:
        self.stop()

    def interlock_fault(self) -> str:
        is_open = self.map.status.query and self._ask_code(self.map.status) == "safety-open"
        return safety_circuit_open(self.name).en if is_open else ""

    def _problem(self) -> Text:
        if "safety-open" in self._heard:
            return safety_circuit_open(self.name)
        if "limited" in self._heard:
            return limited(self.name, f"code {self._heard['limited']}")
        if code := self._heard.get("error"):
            return tr("{name} reported the code {code}", name=self.name, code=code)
        if self._has_gap:
            return tr("reports from {name} may have been lost", name=self.name)
        return Text("")

    @contextmanager
    def _noting_gaps(self) -> Iterator[None]:
        """Notes a link failure, in which the generator's own reports (of limiting, for example) are lost."""
        try:
            yield
        except LinkError:
            self._has_gap = not self.map.status.query
            raise

    def _send(self, commands: Iterable[str], *, wait: bool = True) -> None:
        for command in commands:
            self.link.write_bytes(self.map.framing.frame(command))
            if self.map.errors and self._ask_code(self.map.errors) == "error":
                raise InstrumentError(
                    f"{self.link} refused '{command}' with the code {self._heard['error']}. Check the map."
                )
        if wait and not self.map.errors:
            self._catch_up()

    def _drop_old_error(self) -> None:
        if self.map.errors:
            self._ask_value(self.map.errors)

    def _catch_up(self) -> None:
        """Waits until the generator has handled all earlier commands, by asking for its identity."""
        if not self.map.is_identity(reply := self._ask(self.map.identify)):
            raise self.link.bad_reply(self.map.identify, reply)

    def _ask(self, query: str) -> str:
        with self.link.exclusive():
            line = self._text(self.link.query_bytes(self.map.framing.frame(query)))
            for _ in range(_MOST_LINES):
                if not self._is_unasked_status(line):
                    break
                line = self._text(self.link.read_bytes())
        return line

    def _ask_value(self, question: Question) -> str:
        value = question.value_in(reply := self._ask(question.query))
        if value is None:
            raise self.link.bad_reply(question.query, reply)
        return value

    def _ask_code(self, codes: Codes) -> Meaning:
        code = self._ask_value(codes)
        self._heard[codes.meaning(code)] = code
        return codes.meaning(code)

    def _count(self) -> int:
        assert self.map.counter
        value = self._ask_value(self.map.counter).removeprefix("+")
        if not value.isdecimal():
            raise self.link.bad_reply(self.map.counter.query, value)
        return int(value)

    def _listen(self, is_due: bool) -> None:
        for _ in range(_MOST_LINES):
            is_awaited = is_due and "finished" not in self._heard and not self._problem()
            if (line := self.link.poll(_LATE_STATUS_S * is_awaited)) is None:
                return
            if not self._is_unasked_status(self._text(line)):
                raise self.link.bad_reply("nothing", line)

    def _is_unasked_status(self, line: str) -> bool:
        code = None if self.map.status.query else self.map.status.value_in(line)
        if code is not None:
            meaning = self.map.status.meaning(code)
            self._heard[meaning] = code
            self._pulses_heard += meaning == "pulse"
        return code is not None

    def _text(self, line: bytes) -> str:
        if not line.isascii():
            raise self.link.bad_reply("a query", line)
        return line.decode().strip()
