"""These classes are the rows of a record, other than its results."""

from dataclasses import dataclass, field

from emclab.text import Text


@dataclass(frozen=True)
class Description:
    """A Description says which test a result belongs to."""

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
    """Equipment is an instrument or transducer that the run used. Dates are ISO 8601, or empty."""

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
    """An Input is a file that the run read. `content` is None if it is too large to keep, as a capture is."""

    path: str
    purpose: str
    sha256: str
    content: bytes | None


@dataclass(frozen=True)
class Event:
    """An Event is a warning, an error, a stop, an observation of the EUT or an answer of the operator."""

    time: str
    test_id: str
    kind: str
    message: str
