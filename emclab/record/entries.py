"""The rows of a record, other than results."""

from dataclasses import dataclass, field

from emclab.text import Text


@dataclass(frozen=True)
class Description:
    """Which test a result belongs to."""

    id: str
    method: str
    title: Text
    annex: str
    clause: str
    port: str
    mode: str
    instruments: list[str] = field(default_factory=list)
    paths: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Equipment:
    """An instrument or transducer that the run used. Dates are ISO 8601, or empty."""

    name: str
    role: str
    driver: str = ""
    identity: str = ""
    maker: str = ""
    model: str = ""
    serial: str = ""
    calibrated: str = ""
    calibration_due: str = ""


@dataclass(frozen=True)
class Input:
    """A file that the run read. `content` is None for one too large to keep, such as a capture."""

    path: str
    purpose: str
    sha256: str
    content: bytes | None


@dataclass(frozen=True)
class Event:
    time: str
    test_id: str
    kind: str
    message: str
