"""This module keeps the upsets of steps that never finished, so that a good second attempt cannot hide them."""

from dataclasses import replace

from emclab.rulebook.criteria import Behaviour
from emclab.sequence_api import Context
from emclab.text import tr

from .stress import Result, Stress

_CUT_SHORT = tr("degraded in an attempt that was cut short")


class UpsetHistory:
    """An UpsetHistory lists the stresses that upset the EUT in an attempt that was cut short."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._doubted: set[str] = set()
        self._unrecorded: set[str] = set()  # upsets of the attempt that is not yet recorded
        self._key, self._entries = "", 0

    def begin(self, key: str) -> None:
        """Loads the upsets that earlier attempts recorded for this step."""
        self._key, self._entries = key, 0
        while names := self._context.earlier(self._context.test.id, self._next_key, list[str]):
            self._doubted.update(names)
            self._entries += 1

    def saw_upset(self, stress: Stress) -> None:
        self._unrecorded.add(_name(stress))

    def recorded(self) -> None:
        self._unrecorded.clear()

    def keep_unrecorded(self) -> None:
        if self._unrecorded:
            names, self._unrecorded = sorted(self._unrecorded), set()
            self._doubted.update(names)
            self._context.remember(self._next_key, list[str], names)
            self._entries += 1

    def with_doubt(self, stress: Stress, result: Result) -> Result:
        """Marks the result as doubtful after such an upset. It is no failure: the bench may have caused it."""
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
