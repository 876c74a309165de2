"""Measures radiated emission, from 9 kHz to 18 GHz (KS C 9816-2-3)."""

from dataclasses import replace

from emclab.bench import BenchFile
from emclab.results import Outcome
from emclab.roles.positioner import MAST, TURNTABLE
from emclab.roles.receiver import RECEIVER
from emclab.roles.rf_switch import RF_SWITCH
from emclab.rulebook.limits.limit import Limit
from emclab.sequence_api import Context, Needs, Sequence
from emclab.session import PlannedTest
from emclab.text import Text, tr
from emclab.verdict import Verdict

from ..settings import FFT_SPAN_HZ
from ..waiver import waived_band
from .checked import search_and_check
from .outcome import outcome_of
from .search import StationSearch
from .settings import RadiatedSettings
from .stations import Option, Station, kinds_for, options_on

# Only for the estimate of bench time: one prescan and one maximisation at 12°/s and 20 cm/s, by strategy.
_PRESCAN_S = {"fast": 135.0, "baseline": 260.0}
_MAXIMISATION_S = {"fast": 50.0, "baseline": 95.0}


class RadiatedEmission(Sequence):
    """This sequence searches each station of an alternative, and tries the next if it does not pass."""

    methods = ("9816-2-3",)

    class Settings(RadiatedSettings):
        pass

    @classmethod
    def accepts(cls, test: PlannedTest) -> bool:
        return super().accepts(test) and bool(test.options)

    def needs(self, bench: BenchFile | None) -> Needs:
        needs = Needs(bench)
        options = self._options(bench) if bench else []
        for option in options:
            for station in option.stations:
                _list_needs(needs, station)
        if not options:
            self._list_kinds(needs)
            for option in options_on(bench, self.test.options, self.settings) if bench else []:
                for lack in _lacks_of(option, bench):
                    needs.lack(lack)
        return needs

    def estimate_s(self, bench: BenchFile | None) -> float:
        settings, total_s = self.settings, 0.0
        for kind, limit in (part for whole in self.test.options[0] for part in kinds_for(whole)):
            if limit.site == "test-site" and kind in ("antenna", "loop"):
                share = 1.0 if kind == "antenna" else 0.35  # a loop is not raised
                maximising_s = 1.5 * settings.reported * _MAXIMISATION_S[settings.strategy]
                total_s += share * (2 * _PRESCAN_S[settings.strategy] + maximising_s)
            else:
                sides = len(settings.sides or ()) or {"vehicle": 2, "in-situ": 4}.get(limit.site, 1)
                spans = 1 + (limit.stop_hz - limit.start_hz) // FFT_SPAN_HZ
                scan_s = min(spans * settings.observation, settings.longest_scan)
                scans = 2 if settings.ambient or limit.site == "in-situ" else 1
                places = 3 if kind == "large-loop" else 2 * sides
                total_s += places * (scans * scan_s + 3 * settings.reported)
        return float(total_s)

    def run(self, context: Context) -> Outcome:
        """The regulation asks for any one alternative, so a failure is final only if no other passes."""
        band, note = waived_band(context, self.session) or (None, None)
        options = self._options(context.bench.file, band)
        tried: list[tuple[Option, Outcome]] = []
        for option in options:
            if tried and (not self.settings.alternatives or context.open_points):
                break
            tried.append((option, self._measure(context, option)))
            if tried[-1][1].verdict == Verdict.PASS:
                break
        by_weight = [Verdict.PASS, Verdict.FAIL, Verdict.INCONCLUSIVE]
        chosen = min((outcome for _, outcome in tried), key=lambda outcome: by_weight.index(outcome.verdict))
        chosen = _with_the_others(chosen, tried, len(self.test.options))
        return replace(chosen, notes=[note, *chosen.notes]) if note else chosen

    def _measure(self, context: Context, option: Option) -> Outcome:
        searches = [StationSearch(context, station, self.settings) for station in option.stations]
        for done, search in enumerate(searches):
            context.progress(done / len(searches))
            search_and_check(search, self.session)
        outcome = outcome_of(searches, option, self.settings)
        if outcome.verdict == Verdict.FAIL and not option.can_fail:
            why = tr("the vehicle's own antenna can only show a pass")
            return replace(outcome, verdict=Verdict.INCONCLUSIVE, reason=Text.join([outcome.reason, why]))
        return outcome

    def _options(self, bench: BenchFile, waived_hz: tuple[float, float] | None = None) -> list[Option]:
        alternatives = self.test.options
        if waived_hz:
            alternatives = tuple(tuple(_without(limit, waived_hz) for limit in one) for one in alternatives)
        options = options_on(bench, alternatives, self.settings)
        return [option for option in options if not _lacks_of(option, bench)]

    def _list_kinds(self, needs: Needs) -> None:
        for kind, limit in (part for whole in self.test.options[0] for part in kinds_for(whole)):
            is_turned = limit.site == "test-site" and kind in ("antenna", "loop")
            axes = [TURNTABLE.name] * is_turned + [MAST.name] * (kind == "antenna")
            needs.equipment = list(dict.fromkeys([*needs.equipment, f"{kind} path", RECEIVER.name, *axes]))


def _without(limit: Limit, band_hz: tuple[float, float]) -> Limit:
    """The limit without the band. One that lies wholly in the band is kept: a test must measure something."""
    rest = limit.with_lines(line.without([band_hz]) for line in limit.lines)
    return rest if rest.lines else limit


def _list_needs(needs: Needs, station: Station) -> None:
    path = station.path
    needs.use(path)
    needs.role(RECEIVER, path)
    if station.is_turned:
        needs.role(TURNTABLE, path)
    if path.is_on_mast:
        needs.role(MAST, path)
    if path.route:
        needs.role(RF_SWITCH, path)


def _lacks_of(option: Option, bench: BenchFile | None) -> list[Text]:
    needs = Needs(bench)
    for station in option.stations:
        _list_needs(needs, station)
    return option.lacking + needs.lacking


def _with_the_others(chosen: Outcome, tried: list[tuple[Option, Outcome]], count: int) -> Outcome:
    notes, tables = [], []
    for option, outcome in tried:
        if outcome is not chosen:
            result = Text.join([option.name, outcome.verdict.label, outcome.reason], ": ")
            notes.append(tr("Another alternative was measured too. {result}.", result=result))
            highest = outcome.tables[0]
            tables.append(replace(highest, title=Text.join([highest.title, option.name], ", ")))
    if chosen.verdict != Verdict.PASS and len(tried) < count:
        note = tr(
            "The regulation allows {count} alternatives, of which {measured} were measured. Meeting "
            "any one is enough.",
            count=count,
            measured=len(tried),
        )
        notes.append(note)
    reason = chosen.reason
    if chosen.verdict == Verdict.PASS and len(tried) > 1:
        only = tr("only by the alternative '{alternative}'", alternative=tried[-1][0].name)
        reason = Text.join([reason, only])
    return replace(chosen, reason=reason, notes=[*notes, *chosen.notes], tables=[*chosen.tables, *tables])
