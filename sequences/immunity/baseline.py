"""This module makes sure that the EUT works before each step, and decides what a bad sign in the pause means."""

from collections.abc import Callable, Sequence

from emclab.monitoring import Watch
from emclab.sequence_api import Context

from .history import Episode, UpsetHistory
from .stress import Stress


class Baseline:
    """A Baseline watches the pauses of a test. An upset there is put down to the stress before."""

    def __init__(self, context: Context, watch: Watch, history: UpsetHistory, sources: Sequence[str]) -> None:
        self._context, self._watch, self._history = context, watch, history
        self._is_fed = bool(sources)  # so the EUT loses its supply whenever the bench is made safe
        self._flag = f"stressed in {context.test.id}"
        self.was_stressed = context.has_flag(self._flag)
        self._previous: Stress | None = None
        self._was_left_working = False
        self._times_hands_on = context.operator.times_hands_on

    def stress_begins(self) -> None:
        if not self.was_stressed:
            self._context.set_flag(self._flag, True)
        self.was_stressed = True

    def step_ended(self, stress: Stress, *, is_replayed: bool) -> None:
        self.was_stressed, self._previous, self._was_left_working = True, stress, not is_replayed
        if not is_replayed:
            self._times_hands_on = self._context.operator.times_hands_on

    def establish(self, stress: Stress, prepare: Callable[[], None]) -> None:
        """Calls `prepare`, and returns once the EUT works. Raises MonitorFailed if it does not."""
        was_left_working, self._was_left_working = self._was_left_working, False
        if was_left_working and not self._is_fed and not self._was_handled:
            episode = self._begin(stress)  # first, since rewiring may restart the EUT and so hide an upset
            self._watch.look()
            if episode.number:
                self._await_working(episode, prepare)
        prepare()
        lost_supply = self._is_fed and not was_left_working
        may_restart = lost_supply or self._was_handled
        self._await_working(self._begin(stress), prepare, may_restart=may_restart, may_need_reset=lost_supply)

    def after_restart(self, stress: Stress, prepare: Callable[[], None]) -> None:
        """The EUT was stopped on purpose, so all that counts is whether it comes back."""
        self._await_working(self._begin(stress), prepare, may_restart=True, may_need_reset=True)

    @property
    def _was_handled(self) -> bool:
        return self._context.operator.times_hands_on != self._times_hands_on

    def _begin(self, stress: Stress) -> Episode:
        episode = self._history.episode(self._previous or stress, "pause" if self.was_stressed else "set-up")
        self._watch.begin(episode.record)
        return episode

    def _await_working(
        self,
        episode: Episode,
        prepare: Callable[[], None],
        *,
        may_restart: bool = False,
        may_need_reset: bool = False,
    ) -> None:
        was_reset = self._watch.baseline(prepare)
        seen = self._watch.in_pause(was_reset)
        # A lost answer or a change within the specification is no upset when no stress is on.
        is_harmless = may_restart or seen.is_doubtful or not seen.is_degraded
        if may_need_reset if was_reset else is_harmless:
            episode.when = "set-up"
        episode.end(seen)
