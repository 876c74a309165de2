"""Conducted emission on a supply port, through a LISN (KS C 9816-2-1)."""

from functools import partial

from emclab.bench import BenchFile
from emclab.bench.paths.emission import EmissionPath
from emclab.procedure import Context, Needs, Sequence
from emclab.results import Outcome
from emclab.roles.lisn import LISN
from emclab.roles.receiver import RECEIVER
from emclab.rulebook.limit import Limit
from emclab.session import PlannedTest
from emclab.text import Text

from .present import outcome_of
from .search import Search
from .settings import SearchSettings
from .target import targets_of
from .uncertainty import added_uncertainty_db


class ConductedEmission(Sequence):
    methods = ("9816-2-1",)

    class Settings(SearchSettings):
        path: str = ""  # which path, where several would do

    @classmethod
    def accepts(cls, test: PlannedTest) -> bool:
        return super().accepts(test) and any(_is_lisn_alone(option) for option in test.options)

    @property
    def limit(self) -> Limit:
        return next(option[0] for option in self.test.options if _is_lisn_alone(option))

    def needs(self, bench: BenchFile | None) -> Needs:
        needs = Needs(bench)
        path = needs.path(
            EmissionPath, "lisn", (self.limit.start_hz, self.limit.stop_hz), name=self.settings.path
        )
        needs.role(RECEIVER, path)
        needs.role(LISN, path)
        return needs

    def estimate_s(self, bench: BenchFile | None) -> float:
        scans_s = self.settings.observation * (1 + self.settings.ambient)
        finals_s = self.settings.reported * (3 * self.settings.final_dwell + self.settings.observation / 2)
        return float(len(self.test.port.lines) * (scans_s + finals_s))

    def run(self, context: Context) -> Outcome:
        (path,) = self.needs(context.bench.file).paths
        assert isinstance(path, EmissionPath)
        searches = [
            Search(line, target, partial(self._connect, context, path, line))
            for line in self.test.port.lines
            for target in targets_of(self.limit, path, added_uncertainty_db(path))
        ]
        for search in searches if self.settings.ambient else []:
            search.scan_ambient(context, self.settings)
        for done, search in enumerate(searches):
            context.progress(done / len(searches))
            search.scan_and_measure(context, self.settings)
        return outcome_of(searches, self.limit, self.settings, Text("Line", "선"))

    def _connect(self, context: Context, path: EmissionPath, line: str) -> None:
        bench, port = context.bench, self.test.port.name
        lisn, receiver = (bench.file.instrument_for(role.name, path) or "" for role in (LISN, RECEIVER))
        context.operator.arrange(
            Text(
                f"Feed the port '{port}' through the LISN, and connect the path '{path.name}' to the receiver.",
                f"'{port}' 포트를 의사전원회로망에 연결하고 '{path.name}' 경로를 수신기에 연결하십시오.",
            ),
            **{lisn: port, receiver: path.name},
        )
        bench.get(LISN, path).select_line(line)


def _is_lisn_alone(option: tuple[Limit, ...]) -> bool:
    return len(option) == 1 and option[0].transducer == "lisn"
