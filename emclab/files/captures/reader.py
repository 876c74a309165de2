"""Opens a capture of any known format, which it tells from the content."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from emclab.errors import InputError
from emclab.files.captures import binary, text
from emclab.files.captures.capture import Capture, Samples
from emclab.files.source import is_text, read_head, require_text
from emclab.files.tables.workbook import is_workbook
from emclab.text import Text, tr
from emclab.units import format_quantity

_AGAINST_FREQUENCY = re.compile(
    rb"(?im)^\W*(RBW|Resolution Bandwidth|FUNIT|(Start|Center) Freq\w*|Frequency Unit|x-Unit\W+Hz)\b"
)


def open_capture(
    path: Path | str,
    *,
    rate: float | None = None,
    scale: float | None = None,
    dtype: str | None = None,
    center: float | None = None,
    channels: int | None = None,
) -> Capture:
    """Opens a file of samples against time.

    `rate` and `center` are in hertz, and replace the file's own. `dtype` and `channels` describe raw binary.
    `scale` multiplies the samples: the counts of a raw or NumPy file, the fractions of full scale of a WAV or
    SigMF file, or the volts of the others. With `center`, a file of two real channels is taken as I and Q.
    """
    file = Path(path)
    for option, value in (("--rate", rate), ("--scale", None if scale is None else abs(scale))):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{option} cannot be {value}", remedy="Give a number above zero.")
    capture = _open_described(file, read_head(file))
    if capture is None and dtype is not None:
        capture = binary.open_raw(file, dtype, 1 if channels is None else channels)
    elif dtype is not None or channels is not None:
        cause = "--dtype and the number of channels describe raw binary samples, and go together"
        raise InputError(cause, file=file, remedy="Leave them out for a file that describes itself.")
    elif capture is None:
        if not is_workbook(head := read_head(file)):
            require_text(
                file, head, "If it holds raw samples, say which kind with --dtype, such as --dtype int16."
            )
        capture = text.open_text(file)
    return _with_options(capture, rate, scale, center)


def is_capture(path: Path | str) -> bool:
    """Whether a file holds samples against time, rather than values against frequency."""
    file = Path(path)
    head = read_head(file)
    if _container(file, head):
        return True
    if not is_workbook(head) and not is_text(head):
        return not head.startswith((b"\xd0\xcf\x11\xe0", b"%PDF"))
    if _AGAINST_FREQUENCY.search(head[:20_000].replace(b"\0", b"")):
        return False
    try:
        layout = text.layout_of(file)
    except InputError:
        return False
    return not layout.against_frequency and (layout.timed or layout.bare)


def _container(file: Path, head: bytes) -> str:
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE":
        return "wav"
    if head[257:262] == b"ustar" or (file.name.lower().endswith(".tar") and not is_text(head)):
        return "tar"
    if head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{") and re.search(rb'"(global|core:\w+)"', head):
        return "sigmf-meta"
    has_meta = file.with_suffix(".sigmf-meta").is_file() and not is_workbook(head)
    return "sigmf-data" if file.suffix == ".sigmf-data" or (has_meta and not is_text(head)) else ""


def _open_described(file: Path, head: bytes) -> Capture | None:
    container = _container(file, head)
    if container in ("", "npy", "wav"):
        opener = {"npy": binary.open_npy, "wav": binary.open_wav}.get(container)
        return opener(file) if opener else None
    from emclab.files.captures import described  # loads pydantic

    if container == "tar":
        return described.open_archive(file)
    if container == "sigmf-meta":
        return described.open_sigmf(file)
    description = file.with_suffix(".sigmf-meta")
    return described.open_sigmf(description, file) if description.is_file() else None


def _with_options(capture: Capture, rate: float | None, scale: float | None, center: float | None) -> Capture:
    notes = list(capture.notes)
    if rate is not None and capture.uneven:
        in_brief = tr("the time stamps are not evenly spaced")
        notes.append(Text(capture.uneven, in_brief.ko))  # only the English gives the details
    for setting, stated, given in (
        (tr("sample rate"), capture.sample_rate_hz, rate),
        (tr("centre frequency"), capture.center_hz, center),
    ):
        if stated and given is not None and not math.isclose(stated, given, rel_tol=1e-4):
            old, new = format_quantity(stated, "Hz"), format_quantity(given, "Hz")
            note = tr(
                "the file's {setting} of {stated} is replaced by {given}",
                setting=setting,
                stated=old,
                given=new,
            )
            notes.append(note)
    named_iq = [name.upper() for name in capture.channels] == ["I", "Q"]
    if not capture.is_complex and len(capture.channels) == 2 and (center is not None or named_iq):
        capture = _as_complex(capture)
        notes.append(tr("the two channels are taken as I and Q"))
    scale = 1.0 if scale is None else float(scale)
    return replace(
        capture,
        sample_rate_hz=capture.sample_rate_hz if rate is None else float(rate),
        center_hz=capture.center_hz if center is None else float(center),
        units=capture.units or (None,) * len(capture.channels),
        scale=capture.scale * scale,
        full_scale=None if capture.full_scale is None else capture.full_scale * abs(scale),
        notes=tuple(notes),
    )


def _as_complex(capture: Capture) -> Capture:
    def source(channel: int, size: int) -> Iterator[Samples]:
        for in_phase, quadrature in zip(capture.source(0, size), capture.source(1, size), strict=True):
            yield in_phase + 1j * quadrature

    return replace(capture, channels=("IQ",), source=source, is_complex=True, units=capture.units[:1])
