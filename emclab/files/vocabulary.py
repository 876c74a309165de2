"""The words for units, detectors and columns that instruments and people use."""

import re
import unicodedata
from functools import lru_cache

from emclab import korean_input
from emclab.errors import InputError, suggest
from emclab.verdict import Detector

FREQUENCY_UNITS = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
DETECTORS: tuple[Detector, ...] = ("peak", "qp", "av", "rms_av")

_DECIBEL_UNITS = (
    *("dB", "dBm", "dBW", "dBpW", "dBV", "dBmV", "dBuV", "dBmA", "dBuA", "dBpT", "dBi", "dBc"),
    *("dBV/m", "dBmV/m", "dBuV/m", "dBuA/m", "dB/m", "dBS", "dBS/m", "dBOhm", "dBpW/uV", "dBpT/uV"),
)
_LINEAR_UNITS = (
    *("V", "mV", "uV", "kV", "A", "mA", "uA", "W", "mW"),
    *("V/m", "mV/m", "uV/m", "A/m", "Ohm", "deg"),
)
_UNITS = {unit.lower(): unit for unit in (*_DECIBEL_UNITS, *_LINEAR_UNITS, *FREQUENCY_UNITS, *TIME_UNITS)} | {
    **{"dbuvm": "dBuV/m", "dbuam": "dBuA/m", "db1/m": "dB/m", "dbm-1": "dB/m", "dbohms": "dBOhm"},
    **{"db/ohm": "dBS", "db1/ohm": "dBS", "dbua/uv": "dBS", "dbmw": "dBm", "ohms": "Ohm"},
    **{"volt": "V", "volts": "V", "amps": "A", "ampere": "A", "watt": "W", "watts": "W"},
    **{"°": "deg", "degree": "deg", "degrees": "deg", "sec": "s", "second": "s", "seconds": "s"},
    korean_input.SECOND: "s",
}
_DETECTOR_WORDS: tuple[tuple[str, Detector | None], ...] = (
    (
        r"\b(min|minimum|neg|negative|minus)(peak|pk|hold)?\b|- ?(peak|pk)\b(?<!\w-peak)(?<!\w-pk)|\bpk-$",
        None,
    ),
    (rf"\brms[ /-]?av|\bc(ispr)?[ -]?rms\b|{korean_input.RMS_AVERAGE}", "rms_av"),
    (rf"quasi|\b(cispr ?)?q[ .-]?p(k|d|eak)?\b|{korean_input.QUASI_PEAK}", "qp"),
    (r"\brms\b|\bsample\b|\bnormal\b", None),
    (rf"\b(cispr|emi|c)? ?(a\.?v|avg|ave|aver|average)\b|{korean_input.AVERAGE}", "av"),
    (rf"\b(cispr|auto|max|pos|plus)?(peak|pk)\b|\bpos(itive)?\b|{korean_input.PEAK}", "peak"),
)
_POSITION_WORDS = {
    "L2": r"(l|line|phase) ?2",
    "L3": r"(l|line|phase) ?3",
    "N": rf"n|neutral|{korean_input.NEUTRAL}",
    "H": rf"h|hor|horiz|horizontal|{korean_input.HORIZONTAL}",
    "V": rf"v|ver|vert|vertical|{korean_input.VERTICAL}",
    "L1": rf"l|line|live|hot|phase|{korean_input.LIVE}",
}
_FREQUENCY_WORD = re.compile(rf"freq|fréq|frecuencia|{korean_input.FREQUENCY}|周波数|频率|^(f|stimulus)$")
_FREQUENCY_SETTING = re.compile(
    rf"unit|interpol|offset|start|stop|cent(er|re)|span|range|{korean_input.UNIT_OR_RANGE}"
)
_TIME_WORD = re.compile(rf"^(times?|t|zeit|{korean_input.TIME}|x[ -]?axis|seconds?|time ?stamp|time tags.*)$")
_LAST_WORD = re.compile(r"(.*?)(?:[(\[]([^()\[\]]*)[)\]]|(?:\bin |[ _/,])(\w+))[\s:]*")


def tidy(text: str) -> str:
    """Lower case, with one spelling for µ and Ω, also where an encoding has mangled them."""
    text = unicodedata.normalize("NFKC", text[:300]).lower().replace("âμ", "u").replace("î1⁄4", "u")
    text = re.sub(r"(?<=db)(\(?)[?\ufffd]+(?=[va])", r"\1u", text.replace("μ", "u").replace("ω", "ohm"))
    return re.sub(r"[ _]?per[ _]?met(er|re)|[ _]per[ _]m\b", "/m", text).strip()


@lru_cache(maxsize=1024)
def known_unit(text: str) -> str | None:
    """The usual spelling, if `text` is a unit and nothing else: `[dB(µV/m)]` is `dBuV/m`."""
    plain = re.sub(r"^(level|freq)_|[()\[\]\s]", "", tidy(text))
    return _UNITS.get(plain.replace("_", "/"))


def unit_in(heading: str) -> str | None:
    """The unit in a heading such as `Level (dBµV)`, `freq_hz`, `f/MHz` or `C1 in V`."""
    text = tidy(heading)
    if unit := known_unit(text):
        return unit
    if decibels := re.search(r"((?<![a-z])db|db(?=u[va]|mv?\b)).*", text):
        ends = [match.end() for match in re.finditer(r"[a-z0-9]+", decibels[0])]
        for end in reversed(ends):
            if (unit := known_unit(decibels[0][:end])) and not re.match(r"\)? ?/", decibels[0][end:]):
                return unit
        return re.split(r"[)\]\s]", "dB" + decibels[0][2:])[0]  # such as dBm/Hz, which nothing here converts
    if frequency := re.search(
        r"(?<![a-z\d])(?<!\d )[kmg]?hz\b|(?<=freq)[kmg]?hz|(?<=frequency)[kmg]?hz", text
    ):
        return known_unit(frequency[0])
    if last := _LAST_WORD.fullmatch(text):
        bare_letter = last[3] and len(last[3]) == 1 and not re.search(r"(\bin |[_/])\w$", text)
        return None if bare_letter else known_unit(last[2] or last[3] or "")  # "Trace A" is not in amperes
    return None


def without_unit(heading: str) -> str:
    """`Maximum [dBm]` is `Maximum`."""
    last = re.fullmatch(r"(.+?)\s*(?:[(\[](?:[^()\[\]]|\([^()]*\))*[)\]]|\bin \w+)\s*", heading[:300])
    if last and unit_in(heading) and not unit_in(last[1]):
        return last[1]
    return heading.strip()


def is_frequency_heading(heading: str) -> bool:
    text = tidy(without_unit(heading)).strip("#!%. ")
    if _FREQUENCY_SETTING.search(text) or re.search(rf"bw|bandwidth|step|{korean_input.BANDWIDTH}", text):
        return False
    return unit_in(heading) in FREQUENCY_UNITS or (len(text) < 25 and bool(_FREQUENCY_WORD.search(text)))


def is_time_heading(heading: str) -> bool:
    text = tidy(without_unit(heading)).strip("#!%. ")
    return unit_in(heading) in TIME_UNITS or bool(_TIME_WORD.match(text))


def detector_in(words: str) -> Detector | None:
    """The CISPR detector that the words name. Sample, RMS and negative peak are none of them."""
    text = _parted(words)
    return next((detector for pattern, detector in _DETECTOR_WORDS if re.search(pattern, text)), None)


def position_in(words: str) -> str | None:
    """The mains line or the polarisation that the words name: L1, L2, L3, N, H or V."""
    text = _parted(words).replace("a.v", "av")
    return next((name for name, word in _POSITION_WORDS.items() if re.search(rf"\b({word})\b", text)), None)


def _parted(words: str) -> str:
    """With spaces where people leave them out: `Peak1`, `peak_dbuv`, `avgDbuv`, or `QP` beside Hangul."""
    other = rf"[\d{korean_input.SYLLABLES}]"
    return re.sub(rf"_|(?<=[a-z])(?={other}|db[um])|(?<={other})(?=[a-z])", " ", tidy(words))


def detectors_in(words: str) -> set[Detector]:
    """Every detector in a list such as `Peak/Average`."""
    parts = re.split(r"[,;+&]|(?<!rms)/|\band\b", tidy(words))
    return {detector for part in parts if (detector := detector_in(part))}


def parse_unit(typed: str, choices: tuple[str, ...] = (*_DECIBEL_UNITS, *_LINEAR_UNITS)) -> str:
    unit = known_unit(typed)
    if unit is None or unit not in choices:
        raise InputError(f"'{typed}' is not a unit that fits here", remedy=suggest(typed, choices))
    return unit


def parse_detector(typed: str) -> Detector:
    if detector := detector_in(typed):
        return detector
    raise InputError(f"'{typed}' is not a detector", remedy=f"Use one of: {', '.join(DETECTORS)}.")
