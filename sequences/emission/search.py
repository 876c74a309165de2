"""The search on one line or at one position, as recorded steps: prescan, peak search, finals."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from emclab.procedure import Context
from emclab.roles.receiver import RECEIVER

from .finals import Final, take_final
from .meter import Meter
from .peaks import Suspect, find_suspects
from .prescan import Prescan, take_prescan
from .settings import SearchSettings
from .target import Target


@dataclass
class Search:
    position: str
    target: Target
    connect: Callable[[], None]  # puts this position on the receiver
    ambient: Prescan | None = None
    prescan: Prescan | None = None
    finals: list[tuple[Suspect, Final]] = field(default_factory=list)

    def scan_ambient(self, context: Context, settings: SearchSettings) -> None:
        action = partial(self._prescan, context, settings)
        self.ambient = context.attempt(f"{self._key}: ambient", Prescan, action, eut_on=False)

    def scan_and_measure(self, context: Context, settings: SearchSettings) -> None:
        self.prescan = context.attempt(
            f"{self._key}: prescan", Prescan, partial(self._prescan, context, settings)
        )
        if self.prescan is None:
            return
        for suspect in find_suspects(self.prescan, self.target, settings):
            key = f"{self._key}: final near {suspect.frequency_hz:.0f} Hz, {suspect.detector}"
            action = partial(self._final, context, settings, suspect, self.prescan.attenuation_db)
            if final := context.attempt(key, Final, action):
                self.finals.append((suspect, final))

    @property
    def _key(self) -> str:
        return f"{self.position}, {self.target.path.name}, {self.target.name}"

    def _meter(self, context: Context, attenuation_db: float, preamplifier: bool) -> Meter:
        self.connect()
        return Meter(
            context.bench.get(RECEIVER, self.target.path),
            self.target.bandwidth_hz,
            attenuation_db,
            preamplifier,
        )

    def _prescan(self, context: Context, settings: SearchSettings) -> Prescan:
        return take_prescan(
            self._meter(context, settings.attenuation, settings.preamplifier), self.target, settings
        )

    def _final(
        self, context: Context, settings: SearchSettings, suspect: Suspect, attenuation_db: float
    ) -> Final:
        return take_final(
            self._meter(context, attenuation_db, settings.preamplifier), self.target, suspect, settings
        )
