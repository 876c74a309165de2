"""Upsets that were seen in a step that never finished. A good second try must not wipe them out."""

from dataclasses import replace

from emclab.rulebook.criteria import Behaviour
from emclab.sequence_api import Context
from emclab.text import tr

from .stress import Result, Stress

_CUT_SHORT = tr("degraded in an attempt that was cut short", ko="중단된 이전 시도에서 성능 저하가 있었음")


class History:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._doubted: set[str] = set()
        self._in_hand: set[str] = set()  # upsets of the attempt that is not yet recorded
        self._key, self._entries = "", 0

    def begin(self, key: str) -> None:
        """Takes in what earlier runs left under this step."""
        self._key, self._entries = key, 0
        while names := self._context.earlier(self._context.test.id, self._next_key, list[str]):
            self._doubted.update(names)
            self._entries += 1

    def saw_upset(self, stress: Stress) -> None:
        self._in_hand.add(_name(stress))

    def recorded(self) -> None:
        self._in_hand.clear()

    def keep_unrecorded(self) -> None:
        if self._in_hand:
            names, self._in_hand = sorted(self._in_hand), set()
            self._doubted.update(names)
            self._context.remember(self._next_key, list[str], names)
            self._entries += 1

    def weigh(self, stress: Stress, result: Result) -> Result:
        """The bench's trouble may have been the cause, so such an upset is a doubt and no failure."""
        if not self._doubted or result.observation.is_degraded or _name(stress) not in self._doubted:
            return result
        doubt = replace(
            result.observation, behaviour=Behaviour.NEEDED_RESET, is_doubtful=True, notes=(_CUT_SHORT,)
        )
        return replace(result, observation=doubt)

    @property
    def _next_key(self) -> str:
        return f"{self._key}/upset in unfinished attempt {self._entries + 1}"


def _name(stress: Stress) -> str:
    return f"{stress.requirement.id}: {stress.title}"
