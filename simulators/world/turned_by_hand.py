"""The set-up of the bench, in which an antenna or an EUT that is turned by hand can stay as it was."""

from emclab.bench import BenchFile

from .mishaps import TURNED_BY_HAND, Mishaps
from .relays import Setup


class SetupByHand(Setup):
    """A `freeze` names one of those parts, at a path or at an axis that is moved by hand."""

    def __init__(self, bench: BenchFile, mishaps: Mishaps) -> None:
        super().__init__(bench, mishaps)
        by_hand = [name for name, entry in bench.instruments.items() if entry.driver.startswith("manual-")]
        self._places = [*bench.paths, *by_hand]

    def __setitem__(self, key: str, asked: str) -> None:
        part = key.rpartition("_")[2]  # an immunity antenna's key begins with its path
        if part not in TURNED_BY_HAND or all(self._mishaps.turns(at, part) for at in self._places):
            super().__setitem__(key, asked)
