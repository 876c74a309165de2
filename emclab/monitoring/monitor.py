"""This module defines the base class of automatic monitors, and what they report."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Literal, get_args

from emclab.errors import Inconclusive
from emclab.monitoring.entries import AutomaticEntry
from emclab.rulebook.criteria import Effect
from emclab.text import Text, tr

State = Literal["normal", "changed", "degraded"]


@dataclass(frozen=True)
class Sign:
    """A Sign is the result of one check of the EUT. `changed` means a change inside the maker's specification."""

    state: State = "normal"
    note: str = ""
    effects: Collection[Effect | str] = ()
    is_doubtful: bool = False  # the monitor's own cable may be to blame

    def __post_init__(self) -> None:
        if self.state not in get_args(State):
            raise ValueError(f"'{self.state}' is not one of: {', '.join(get_args(State))}")
        effects = [self.effects] if isinstance(self.effects, str) else self.effects
        object.__setattr__(self, "effects", tuple(map(Effect, effects)))

    @property
    def is_degraded(self) -> bool:
        return self.state == "degraded" or bool(self.effects)

    @property
    def is_bad(self) -> bool:
        return self.state != "normal" or bool(self.effects)


NORMAL = Sign()
AWAITED = Sign("degraded", "no heartbeat")  # the first beat is not yet due: the EUT is neither up nor down


class MonitorFailed(Inconclusive):
    """The EUT is not being watched, so no more stress is applied."""

    @classmethod
    def because(cls, name: str, cause: Text) -> "MonitorFailed":
        return cls(tr("the monitor '{name}' {cause}", name=name, cause=cause))


class MonitorBlind(MonitorFailed):
    """The monitor answers, but not for the EUT."""


class Monitor:
    """A Monitor checks the EUT automatically, once for each call of `look`."""

    lag_s = 0.0  # how long it may take to notice that the EUT has stopped

    def __init__(self, entry: AutomaticEntry, effects: Collection[Effect], *, can_reset: bool) -> None:
        self.entry = entry
        self.name = entry.name
        self.interval_s = entry.interval
        self.effects = effects  # those that it would report, and so rules out by not reporting
        self.can_reset = can_reset
        self.record: Callable[[Sign], None] = lambda sign: (
            None
        )  # for a sign that `look` cannot return at once

    @property
    def may_be_frozen(self) -> bool:
        """If so, more looks will settle it one way or the other."""
        return False

    def start(self) -> list[Sign]:
        """Called before a baseline. Returns the signs that came while nobody looked."""
        return []

    def look(self) -> Sign:
        raise NotImplementedError

    def reset_eut(self) -> None:
        raise NotImplementedError

    def stop_eut(self) -> None:
        raise NotImplementedError

    def start_eut(self) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """Never raises."""
