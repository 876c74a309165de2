"""The EUT's state: what is applied to it, how it is upset, and how it comes back."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from emclab.files.schema import Schema
from emclab.rulebook.criteria import Effect

from ..world import Part, World
from .weakness import Disturbance, Weakness

_MOST_REMEMBERED = 50_000
_OPERATOR = "operator"


@dataclass(frozen=True, slots=True)
class Received:
    """A disturbance that has reached the EUT, with its time."""

    disturbance: Disturbance
    at_s: float
    count: int = 1


@dataclass(eq=False)
class _Upset:
    weakness: Weakness
    start_s: float
    end_s: float = math.inf
    has_begun: bool = False

    def stress_ended(self, at_s: float) -> None:
        if self.weakness.response in ("changes", "recovers"):
            self.end_s = at_s + self.weakness.recovery


@dataclass(frozen=True)
class Condition:
    """The EUT's performance at one time, with the effects that can be seen."""

    state: str  # "normal", "changed" or "degraded"
    effects: frozenset[Effect] = frozenset()

    @staticmethod
    def of(weaknesses: Sequence[Weakness]) -> "Condition":
        if not weaknesses:
            return Condition("normal")
        state = "changed" if all(weakness.response == "changes" for weakness in weaknesses) else "degraded"
        return Condition(state, frozenset(effect for weakness in weaknesses for effect in weakness.effects))


class SimulatedEut(Part):
    """An EUT that is upset by disturbances above the scene's susceptibility thresholds."""

    section = "eut"
    topics = (
        *("eut-working", "eut-seen", "eut-note", "eut-effect", "eut-recovery-time", "eut-reset"),
        *("guided-stress", "guided-complete", "guided-measured", "repeat-step"),
    )

    class Scene(Schema):
        susceptibilities: tuple[Weakness, ...] = ()
        silent: bool = False  # while degraded its port says nothing, which costs real timeouts

    def __init__(self, world: World, scene: Any) -> None:
        super().__init__(world, scene)
        self.received: deque[Received] = deque(maxlen=_MOST_REMEMBERED)  # tests check against it
        self.resets = 0
        self.is_halted = False  # by a line to its console, until a reset
        self._reported_s: dict[str, float] = {}
        self._sources: list[Callable[[], None]] = []
        self._held: dict[str, dict[int, _Upset]] = {}  # by source, then by the weakness's number
        self._upsets: list[_Upset] = []
        self._unreported: dict[str, list[Weakness]] = {_OPERATOR: []}
        self._operator_saw = Condition("normal")
        self._recovery_s = 0.0

    def add_source(self, catch_up: Callable[[], None]) -> None:
        """Registers a simulator whose events come with time. `catch_up` runs before the EUT's state is read."""
        self._sources.append(catch_up)

    def apply(self, source: str, disturbance: Disturbance | None, at_s: float | None = None) -> None:
        """From now on `source` applies this, or with None nothing."""
        with self.world.lock:
            at_s = self.world.clock.now() if at_s is None else at_s
            before, now = self._held.pop(source, {}), {}
            if disturbance is not None:
                self.received.append(Received(disturbance, at_s))
                for number, weakness in self._upset_by(disturbance, at_s):
                    now[number] = (
                        before.pop(number) if number in before else self._add(weakness, at_s + weakness.delay)
                    )
            self._begin_upsets(at_s)
            for upset in before.values():
                if upset.has_begun:
                    upset.stress_ended(at_s)
                else:
                    self._upsets.remove(upset)
            self._held[source] = now

    def hit(
        self, disturbance: Disturbance, *, at_s: float | None = None, duration_s: float = 0.0, count: int = 1
    ) -> None:
        """An event that begins at `at_s`: a pulse, a dip, or `count` pulses spread over `duration_s`."""
        with self.world.lock:
            at_s = self.world.clock.now() if at_s is None else at_s
            self.received.append(Received(disturbance, at_s, count))
            for _, weakness in self._upset_by(disturbance, at_s):
                if duration_s >= weakness.delay:
                    self._add(weakness, at_s + weakness.delay).stress_ended(at_s + duration_s)

    def reset(self) -> None:
        """Clears a latch-up, but not damage."""
        with self.world.lock:
            self._catch_up()
            self.resets, self.is_halted = self.resets + 1, False
            self._upsets = [u for u in self._upsets if u.weakness.response == "damaged" or not u.has_begun]
            self._held = {
                source: {number: upset for number, upset in held.items() if upset in self._upsets}
                for source, held in self._held.items()
            }

    @property
    def condition(self) -> Condition:
        with self.world.lock:
            self._catch_up()
            if not self._is_running:
                return Condition("degraded")
            return Condition.of([upset.weakness for upset in self._upsets if upset.has_begun])

    def is_working(self) -> bool:
        """Whether the EUT works at this moment. It can serve as a monitor."""
        return self.condition.state != "degraded"

    def report_to(self, observer: str) -> Condition:
        """The worst since `observer` last asked, as a sticky status flag or a watching person tells it."""
        with self.world.lock:
            self._catch_up()
            missed, self._unreported[observer] = self._unreported.get(observer, []), []
            now_s = self.world.clock.now()
            since_s, self._reported_s[observer] = self._reported_s.get(observer, now_s), now_s
            if not self._is_running or self._lost_power(since_s, now_s):
                return Condition("degraded")
            return Condition.of([*missed, *(upset.weakness for upset in self._upsets if upset.has_begun)])

    def answer(self, topic: str, choices: Sequence[str], details: Mapping[str, Any]) -> str:
        match topic:
            case "eut-working":
                return "yes" if self._wait_for_recovery(details["within_s"]) else "no"
            case "eut-seen":
                self._operator_saw = self.report_to(_OPERATOR)
                return self._operator_saw.state
            case "eut-note":
                return "simulated observation"
            case "eut-effect":
                seen = self._operator_saw.effects | self.report_to(_OPERATOR).effects
                self._operator_saw = Condition(self._operator_saw.state, seen)
                return "yes" if details["effect"] in seen else "no"
            case "eut-recovery-time":
                return f"{self._recovery_s:g} s"
            case "eut-reset":
                self.reset()
            case "guided-stress":
                self.hit(Disturbance(**details))
            case "guided-complete" | "guided-measured" | "repeat-step":
                return "yes"
        return ""

    def _wait_for_recovery(self, within_s: float) -> bool:
        self._catch_up()
        back_s = max((upset.end_s for upset in self._upsets), default=0.0)
        self.world.clock.sleep(min(back_s - self.world.clock.now() + 1e-9, within_s))
        self._unreported[_OPERATOR], self._reported_s[_OPERATOR] = [], self.world.clock.now()
        return self.is_working()

    @property
    def _is_running(self) -> bool:
        return self.world.eut_is_on and not self.is_halted

    def _lost_power(self, since_s: float, until_s: float) -> bool:
        mishaps = self.world.mishaps
        begins = [mishaps.span_s(one)[0] for one in mishaps.planted if one.kind == "kill"]
        return any(mishaps.active("kill", "eut", at_s) for at_s in begins if since_s < at_s <= until_s)

    def _upset_by(self, disturbance: Disturbance, at_s: float) -> list[tuple[int, Weakness]]:
        """An EUT that is not running cannot be upset."""
        is_off = self.world.setup.get("eut") == "off" or self.world.mishaps.active("kill", "eut", at_s)
        weaknesses = () if is_off or self.is_halted else self.scene.susceptibilities
        return [(number, one) for number, one in enumerate(weaknesses) if one.is_upset_by(disturbance)]

    def _add(self, weakness: Weakness, start_s: float) -> _Upset:
        self._upsets.append(_Upset(weakness, start_s))
        return self._upsets[-1]

    def _begin_upsets(self, now_s: float) -> None:
        for upset in self._upsets:
            if not upset.has_begun and upset.start_s <= now_s:
                upset.has_begun, self._recovery_s = True, upset.weakness.recovery
                for missed in self._unreported.values():
                    missed += [] if upset.weakness in missed else [upset.weakness]

    def _catch_up(self) -> None:
        for catch_up in self._sources:
            catch_up()
        if self._upsets:
            now_s = self.world.clock.now()
            self._begin_upsets(now_s)
            self._upsets = [upset for upset in self._upsets if now_s < upset.end_s or not upset.has_begun]
