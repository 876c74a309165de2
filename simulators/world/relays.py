"""The set-up of the bench, in which the relay of a LISN or a switch can stick."""

from collections import UserDict

from emclab.bench import BenchFile
from emclab.roles.lisn import LISN, line_key
from emclab.roles.rf_switch import RF_SWITCH

from .mishaps import Mishaps


class Setup(UserDict[str, str]):
    """What is truly wired up and selected, by hand or by command. A missing key means the usual.

    Under `freeze` a relay stays where it was. Under `swap` it goes to `other` whatever is asked: a line, a
    route, or the name of the path with that route. The instrument still reports what was asked.
    """

    def __init__(self, bench: BenchFile, mishaps: Mishaps) -> None:
        super().__init__()
        self._mishaps = mishaps
        self._relays = {line_key(name): name for name in bench.with_role(LISN.name)}
        self._relays |= {name: name for name in bench.with_role(RF_SWITCH.name)}
        self._routes = {name.casefold(): getattr(path, "route", "") for name, path in bench.paths.items()}

    def __setitem__(self, key: str, asked: str) -> None:
        instrument = self._relays.get(key)
        if instrument and (swaps := self._mishaps.active("swap", instrument)):
            self.data[key] = self._routes.get(swaps[-1].other.casefold()) or swaps[-1].other
        elif not (instrument and self._mishaps.active("freeze", instrument)):
            self.data[key] = asked
