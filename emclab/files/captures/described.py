"""Reads binary samples that come with a description: SigMF and R&S iq.tar. Archives are read in place."""

import hashlib
import itertools
import json
import math
import tarfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from defusedxml import ElementTree
from pydantic import BaseModel, Field

from emclab.errors import InputError
from emclab.files.captures.binary import CUT_SHORT, Layout, content_size, parse_sample_type, whole_samples
from emclab.files.captures.capture import Capture, Samples
from emclab.files.source import MEGABYTE, open_bytes, read_bytes
from emclab.files.toml.reader import validate

LARGEST_DESCRIPTION = 16 * MEGABYTE
MOST_MEMBERS = 1000


@dataclass(frozen=True)
class _Member:
    file: Path
    offset: int
    size: int

    def pieces(self) -> Iterator[bytes]:
        with open_bytes(self.file) as stream:
            stream.seek(self.offset)
            for start in range(0, self.size, MEGABYTE):
                yield stream.read(min(MEGABYTE, self.size - start))

    def description(self) -> bytes:
        if self.size > LARGEST_DESCRIPTION:
            raise InputError(f"its description is over {LARGEST_DESCRIPTION // MEGABYTE} MB", file=self.file)
        return b"".join(self.pieces())


class _SigmfGlobal(BaseModel, allow_inf_nan=False, defer_build=True):
    datatype: str = Field(alias="core:datatype")
    sample_rate: float | None = Field(None, alias="core:sample_rate", gt=0)
    channels: int = Field(1, alias="core:num_channels", ge=1)
    sha512: str | None = Field(None, alias="core:sha512")
    dataset: str | None = Field(None, alias="core:dataset", pattern=r"^[^\x00/\\]{1,255}$")
    trailing_bytes: int = Field(0, alias="core:trailing_bytes", ge=0)


class _SigmfSegment(BaseModel, allow_inf_nan=False, defer_build=True):
    frequency: float | None = Field(None, alias="core:frequency")
    header_bytes: int = Field(0, alias="core:header_bytes", ge=0)


class _Sigmf(BaseModel, defer_build=True):
    general: _SigmfGlobal = Field(alias="global")
    captures: list[_SigmfSegment] = []


class _IqTar(BaseModel, allow_inf_nan=False, defer_build=True):
    samples: int = Field(alias="Samples")
    clock: float = Field(alias="Clock", gt=0)
    format: str = Field(alias="Format", pattern="^(complex|real|polar)$")
    data_type: str = Field(alias="DataType", pattern="^(int8|int16|int32|float32|float64)$")
    scaling: float = Field(1.0, alias="ScalingFactor", gt=0)
    channels: int = Field(1, alias="NumberOfChannels")
    data_file: str = Field(alias="DataFilename")
    center: float | None = Field(None, alias="CenterFrequency")


def open_sigmf(description: Path, data: Path | None = None) -> Capture:
    meta = _parse_sigmf(description, read_bytes(description, LARGEST_DESCRIPTION))
    data = data or description.parent / (meta.general.dataset or description.with_suffix(".sigmf-data").name)
    if not data.is_file():
        cause = f"its samples, {data.name}, are missing"
        raise InputError(cause, file=description, remedy="Keep both files in one folder.")
    return _sigmf_capture(meta, _Member(data, 0, content_size(data)))


def open_archive(file: Path) -> Capture:
    members = _members(file)
    sigmf = [name for name in members if name.endswith(".sigmf-meta")]
    xml = [name for name in members if name.lower().endswith(".xml")]
    if len(sigmf) == 1:
        meta = _parse_sigmf(file, members[sigmf[0]].description())
        return _sigmf_capture(meta, _member(file, members, sigmf[0].removesuffix("meta") + "data"))
    if len(xml) == 1 and not sigmf:
        return _iq_tar_capture(file, members, members[xml[0]].description())
    remedy = "An iq.tar holds one XML description, and a SigMF archive is read when it holds one recording."
    raise InputError(f"the archive describes {len(sigmf) or len(xml)} recordings", file=file, remedy=remedy)


def _members(file: Path) -> dict[str, _Member]:
    size = content_size(file)
    try:
        with open_bytes(file) as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
            found = list(itertools.islice(archive, MOST_MEMBERS + 1))
    except (tarfile.TarError, ValueError, OverflowError, RecursionError):
        raise InputError("the archive is damaged or cut short", file=file, remedy="Copy it again.") from None
    if len(found) > MOST_MEMBERS:
        raise InputError(f"the archive has over {MOST_MEMBERS} members", file=file, remedy="Check the file.")
    if any(member.offset_data + member.size > size for member in found):
        raise InputError("the archive ends inside a member", file=file, remedy=CUT_SHORT)
    plain = {PurePosixPath(m.name).name: m for m in found if m.isfile() and not m.issparse()}
    return {name: _Member(file, m.offset_data, m.size) for name, m in plain.items() if name[:2] != "._"}


def _member(file: Path, members: dict[str, _Member], name: str) -> _Member:
    if name not in members:
        raise InputError(f"the archive lacks its samples, {name[:100]}", file=file, remedy="Export it again.")
    return members[name]


def _parse_sigmf(file: Path, content: bytes) -> _Sigmf:
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        remedy = "Export it again."
        raise InputError(f"the SigMF metadata are not JSON ({error})", file=file, remedy=remedy) from None
    return validate(_Sigmf, document, file=file)


def _sigmf_capture(meta: _Sigmf, data: _Member) -> Capture:
    general, segments = meta.general, meta.captures or [_SigmfSegment.model_validate({})]
    centers = {segment.frequency for segment in segments} - {None}
    if len(centers) > 1 or any(segment.header_bytes for segment in segments[1:]):
        cause = "the recording is retuned or interrupted part of the way through"
        raise InputError(cause, file=data.file, remedy="Save each segment as a recording of its own.")
    if general.sha512:
        digest = hashlib.sha512()
        for piece in data.pieces():
            digest.update(piece)
        if digest.hexdigest() != general.sha512.lower():
            cause = "the samples do not match the checksum in their metadata"
            raise InputError(cause, file=data.file, remedy="They were cut short or changed: copy both again.")
    sample_type = parse_sample_type(general.datatype)
    size = max(0, data.size - segments[0].header_bytes - general.trailing_bytes)
    samples = whole_samples(data.file, size, sample_type, general.channels)
    layout = Layout(data.file, data.offset + segments[0].header_bytes, sample_type, general.channels, samples)
    return layout.capture(
        "SigMF",
        size,
        scale=1 / (sample_type.half_range or 1),
        sample_rate_hz=general.sample_rate,
        center_hz=centers.pop() if centers and sample_type.is_complex else None,
    )


def _iq_tar_capture(file: Path, members: dict[str, _Member], xml: bytes) -> Capture:
    try:
        elements = list(ElementTree.fromstring(xml).iter())
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        remedy = "Export it again."
        raise InputError(f"its XML description is damaged ({error})", file=file, remedy=remedy) from None
    # The first of a name counts: the preview further down has elements of the same names.
    fields: dict[str, Any] = {e.tag.rpartition("}")[2]: (e.text or "").strip() for e in reversed(elements)}
    meta = validate(_IqTar, fields, file=file)
    data = _member(file, members, PurePosixPath(meta.data_file).name)
    sample_type = replace(parse_sample_type(meta.data_type), is_complex=meta.format != "real")
    layout = Layout(file, data.offset, sample_type, meta.channels, meta.samples)
    capture = layout.capture(
        "R&S iq.tar",
        data.size,
        scale=meta.scaling,
        sample_rate_hz=meta.clock,
        center_hz=meta.center if sample_type.is_complex else None,
    )
    capture = replace(capture, units=("V",) * meta.channels)
    if meta.format != "polar":
        return capture

    def from_polar(channel: int, size: int) -> Iterator[Samples]:
        for pairs in layout.read(channel, size):
            yield pairs.real * np.exp(1j * np.where(np.isfinite(pairs.imag), pairs.imag, math.nan))

    return replace(capture, source=from_polar, full_scale=None)
