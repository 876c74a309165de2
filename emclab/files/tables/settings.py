"""The instrument's settings in the lines around a table, looked up by any of their usual names."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from emclab import korean_input
from emclab.files.tables.dialect import Dialect
from emclab.files.tables.table import Row
from emclab.files.vocabulary import FREQUENCY_UNITS, TIME_UNITS, known_unit, tidy, unit_in, without_unit

# Names are compared in lower case, without spaces, punctuation or a unit in brackets.
LEVEL_UNIT = ("yunit", "yunits", "yaxisunit", "yaxisunits", "dataunit", "amplitudeunit", "levelunit")
LEVEL_UNIT_IN_GENERAL = ("unit", "units", *korean_input.UNIT_KEYS)
FREQUENCY_UNIT = (
    "xunit",
    "xunits",
    "xaxisunit",
    "xaxisunits",
    "frequnit",
    "frequencyunit",
    "funit",
    *korean_input.FREQUENCY_UNIT_KEYS,
)
POINTS = ("values", "numberofpoints", "numpoints", "numberpoints", "noofpoints", "points", "sweeppoints")
BANDWIDTH = ("rbw", "resolutionbandwidth", "resolutionbw", "resbw", "ifbw", "ifbandwidth", "measbw")
BANDWIDTH_IN_GENERAL = ("bandwidth", "bw", *korean_input.BANDWIDTH_KEYS)
VIDEO_BANDWIDTH = ("vbw", "videobandwidth", "videobw")
DETECTOR = (
    "detector",
    "tracedetector",
    "scandetector",
    "detectortype",
    "detection",
    *korean_input.DETECTOR_KEYS,
)
FINAL_DETECTOR = "finaldetector"
TRACE_MODE = ("tracemode", "tracetype")
START = ("start", "startfreq", "startfrequency", "xstart")
STOP = ("stop", "stopfreq", "stopfrequency", "xstop")
INTERPOLATION = ("frequencyinterpolation", "interpolation", "xaxisscaling", *korean_input.INTERPOLATION_KEYS)
ALL_NAMES = frozenset(
    (
        *(*LEVEL_UNIT, *LEVEL_UNIT_IN_GENERAL, *FREQUENCY_UNIT, *POINTS, *BANDWIDTH, *BANDWIDTH_IN_GENERAL),
        *(*VIDEO_BANDWIDTH, *DETECTOR, *TRACE_MODE, *START, *STOP, *INTERPOLATION),
        *(FINAL_DETECTOR, "tracename", "antennaunit", "name", "comment", "type", "date", "model", "title"),
    )
)

_NAME_THEN_VALUE = re.compile(
    r"((?:FREQ|DATA) UNIT) (.*)|([^:=]+)[:=](.*\S.*)|(\D+?) ([-+]?\d.*)", re.IGNORECASE
)
_SCALES = FREQUENCY_UNITS | TIME_UNITS
_NUMBERS = Dialect(comma="decimal")


def name_of(text: str) -> str:
    return re.sub(r"[\W_]", "", tidy(without_unit(text.strip(" :"))))


@dataclass(frozen=True)
class Setting:
    """One named setting in a file's header, with its place and its values."""

    line: int
    column: int
    label: str
    values: list[str]  # the cells after the name that are not empty

    def text(self, index: int = 0) -> str:
        return self.values[index] if index < len(self.values) else ""

    def number(self, index: int = 0) -> float | None:
        """In hertz or seconds, if a unit follows it or stands in the name."""
        text = self.text(index).rpartition(":")[2].strip()  # Siglent writes "Analog:14000"
        if re.fullmatch(r"[1-9]\d{0,2},000", text):
            text = text.replace(",", "") if not self._unit_after(index) else text
        if not (found := _NUMBERS.quantity(text)):
            return None
        return found[0] * _SCALES.get(found[1] or self._unit_after(index) or unit_in(self.label) or "", 1.0)

    def _unit_after(self, index: int) -> str | None:
        return next((unit for cell in self.values[index + 1 :] if (unit := known_unit(cell))), None)


class Settings:
    """All the settings of a table, which are looked up by name and by range of lines."""

    def __init__(self, rows: Iterable[Row], dialect: Dialect) -> None:
        self._by_name: dict[str, list[Setting]] = defaultdict(list)
        for row in rows:
            cells = row.cells[:64] if dialect.delimiter else re.split(r"[,;\t]", row.text)[:64]
            for column, cell in enumerate(cells):
                if re.search(r"[^\W\d]", cell):
                    self._add(row.line, column, cell.strip('#!%/" '), cells[column + 1 :])
            if not dialect.delimiter and len(row.cells) == 4 and row.cells[3].isdigit():
                self._add(row.line, 2, row.cells[2], row.cells[3:])  # LeCroy: Segments 1 SegmentSize 25002

    def _add(self, line: int, column: int, label: str, following: list[str]) -> None:
        values = [cell.strip() for cell in following if cell.strip()]
        if match := _NAME_THEN_VALUE.fullmatch(label[:300]):
            name, value = (part.strip() for part in match.groups() if part is not None)
            self._by_name[name_of(name)].append(Setting(line, column, name, [value, *values]))
        if values:
            self._by_name[name_of(label)].append(Setting(line, column, label, values))

    def every(self, *names: str, after: int = 0, before: float = float("inf")) -> list[Setting]:
        found = (setting for name in names for setting in self._by_name.get(name, ()))
        return sorted((s for s in found if after < s.line < before), key=lambda s: (s.line, s.column))

    def last(
        self, *names: str, after: int = 0, before: float = float("inf"), column: int = 0
    ) -> Setting | None:
        """The nearest one above. Of several in that row, the one over `column`."""
        if not (found := self.every(*names, after=after, before=before)):
            return None
        in_row = [setting for setting in found if setting.line == found[-1].line]
        return next((setting for setting in reversed(in_row) if setting.column <= column), in_row[0])

    def text(self, *names: str, after: int = 0, before: float = float("inf")) -> str:
        setting = self.last(*names, after=after, before=before)
        return setting.text() if setting else ""

    def number(self, *names: str, after: int = 0, before: float = float("inf")) -> float | None:
        setting = self.last(*names, after=after, before=before)
        return setting.number() if setting else None
