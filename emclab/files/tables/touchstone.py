"""Reads Touchstone files with scikit-rf's text reader. (Its Network class would try to unpickle them.)"""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from emclab.errors import InputError
from emclab.files.tables.series import Series

MOST_PORTS = 16
_OPTION = r"([kmg]?hz|[syzgh]|db|ma|ri|r\s+[\d.e+]+)"
_OPTION_LINE = re.compile(rf"\s*#(\s*{_OPTION}\b){{3,5}}\s*(!.*)?", re.IGNORECASE)
_SUFFIX = re.compile(r"\.s(\d{1,2})p(\.gz)?$", re.IGNORECASE)


def recognises(file: Path, lines: list[str]) -> bool:
    by_name = bool(_SUFFIX.search(file.name))
    return any(
        _OPTION_LINE.fullmatch(line[:200]) or (by_name and line.lstrip().startswith("#"))
        for line in lines[:2000]
    )


def read(file: Path, lines: list[str]) -> list[Series]:
    """Magnitudes in dB: S21 of a two-port, and otherwise every parameter."""
    from skrf.io.touchstone import Touchstone

    remedy = "Export it again from the network analyser."
    ports = _ports(file, lines)
    if not 1 <= ports <= MOST_PORTS:
        raise InputError(f"a Touchstone file needs 1 to {MOST_PORTS} ports", file=file, remedy=remedy)
    # Comments are dropped because the reader takes some of them for a simulator's port data.
    stream = io.StringIO("".join(f"{text}\n" for line in lines if (text := line.partition("!")[0].strip())))
    stream.name = f"table.s{ports}p"
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = Touchstone(stream)
            frequency_hz, s = parsed.get_sparameter_arrays()
            decibels = 20 * np.log10(np.abs(s))
    except Exception:  # the reader has no error class of its own
        raise InputError("the Touchstone data are damaged or cut short", file=file, remedy=remedy) from None
    if not len(frequency_hz) or not (np.isfinite(frequency_hz) & (frequency_hz >= 0)).all():
        raise InputError("the Touchstone file has no valid frequencies", file=file, remedy=remedy)
    count = decibels.shape[1]
    pairs = [(1, 0)] if count == 2 else [(to, source) for source in range(count) for to in range(count)]
    frequency_hz = np.round(frequency_hz, 4)
    return [
        Series(name := f"S{to + 1}{source + 1}", frequency_hz, decibels[:, to, source], "dB", heading=name)
        for to, source in pairs
    ]


def _ports(file: Path, lines: list[str]) -> int:
    """From the content where possible, since a file may have been renamed."""
    for line in lines[:2000]:
        if match := re.match(r"(?i)\s*\[number of ports\]\s*(\d{1,9})", line):
            return int(match[1])
    rows = (line.partition("!")[0].split() for line in lines[:2000])
    counts = [len(row) for row in rows if row and row[0][0] not in "#["]
    # Only the first line of each point has an odd count: the frequency, then pairs.
    following = next((index for index, count in enumerate(counts) if index and count % 2), len(counts))
    ports = ((sum(counts[:following]) - 1) / 2) ** 0.5 if counts else 0.5
    suffix = _SUFFIX.search(file.name)  # for damaged data, which the reader will then refuse
    return int(ports) if ports.is_integer() else int(suffix[1]) if suffix else 2
