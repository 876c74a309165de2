"""The TOML format of emission limits, the regulation's and a lab's own alike (docs/limits.md)."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from emclab.files.schema import Decibels, Hertz, Metres, Schema, Versioned, for_field
from emclab.rulebook.conditions import ALWAYS, When
from emclab.rulebook.entry import Annex, Doubt
from emclab.rulebook.facts import Words, choose, vocabulary
from emclab.rulebook.limits.limit import Site, Transducer
from emclab.rulebook.limits.line import Slope
from emclab.rulebook.limits.notes import BandField, BandRule, ClampMargin, SiteDistance, TopFrequency
from emclab.rulebook.limits.tables import AnyTable
from emclab.units import plain_unit
from emclab.verdict import Detector

# What a limit is measured with where its file does not say: unit -> method, port, transducer.
USUAL_SETUP: dict[str, tuple[str, str, Transducer]] = {
    "dBuV": ("9816-2-1", "ac-mains", "lisn"),
    "dBuA": ("9816-2-1", "network", "current-probe"),
    "dBuV/m": ("9816-2-3", "enclosure", "antenna"),
    "dBuA/m": ("9816-2-3", "enclosure", "loop"),
    "dBpW": ("9816-2-2", "ac-mains", "absorbing-clamp"),
}


def _one_of(choices: Callable[[], Sequence[str]], what: str) -> AfterValidator:
    return AfterValidator(for_field(lambda word: choose(plain_unit(word), choices(), what)))


Unit = Annotated[str, _one_of(lambda: list(USUAL_SETUP), "a limit's unit")]
Port = Annotated[str, _one_of(lambda: list(vocabulary().ports), "a kind of port")]
Ports = Annotated[
    tuple[Port, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v), Field(min_length=1)
]
Id = Annotated[str, Field(pattern=r"^[\w.+-]+(/[\w.+-]+)*$", max_length=100)]
Columns = Annotated[
    dict[Detector, Annotated[int, Field(ge=1)]],
    BeforeValidator(
        lambda v: {str(name).lower(): n for n, name in enumerate(v, 1)} if isinstance(v, list) else v
    ),
]


class Described(Schema):
    """The keys that tables, limits and references all have."""

    id: Id
    clause: str = ""
    name: Words | None = None
    when: When = ALWAYS
    port: Ports | None = None
    state: Words | None = None
    transducer: Transducer | None = None
    notes: tuple[Words, ...] = ()
    doubts: tuple[Doubt, ...] = ()


class LimitSpec(Described):
    """One limit of a table, as written. It takes the keys that it leaves out from its table."""

    method: str = ""
    unit: Unit | None = None
    columns: Columns | None = None
    rows: str = ""
    replacing_rows: str = ""
    lost: BandField | None = None
    slope: Slope = "log"
    add: Decibels = 0
    peak_instead_of_qp: Decibels | None = None
    distance: Metres | None = Field(None, gt=0)
    printed_for: Metres | None = Field(None, gt=0)
    """The distance that the rows are for, where the text converts them at 20 dB a decade."""
    bandwidths: dict[str, Annotated[Hertz, Field(gt=0)]] = Field(default_factory=dict)
    video_bandwidth: Hertz | None = None
    site: Site = "test-site"
    antenna_height: Metres | None = None
    loop_diameter: Metres | None = None
    field_component: Literal["horizontal", "vertical"] | None = None
    converts: Literal["farther", "any"] | None = None
    alternatives: bool | Id = False
    option: str = ""
    amends: str = ""
    only_at: str = ""
    top_frequency: tuple[TopFrequency, ...] = ()
    exempt: tuple[str, ...] = ()
    site_distance: SiteDistance | None = None
    clamp_margin: ClampMargin | None = None


class TableSpec(LimitSpec):
    """A `[[table]]`: one limit, or the keys that its `limits` share."""

    limits: tuple[LimitSpec, ...] = ()


class ReferenceSpec(Described):
    """A `[[reference]]`: it lists the entries of another clause again under this one."""

    takes: str
    given: dict[str, Any] = Field(default_factory=dict)
    """Facts that this clause fixes for the other, as in "the class B limits of annex 12"."""
    add: Decibels = 0
    continuous: str = ""


class FileSpec(Versioned):
    """A whole limit file."""

    annex: Annex = "lab"
    table: tuple[TableSpec, ...] = ()
    rule: tuple[dict[str, Any], ...] = ()
    reference: tuple[ReferenceSpec, ...] = ()
    bands: dict[str, BandRule] = Field(default_factory=dict)


class RuleSpec(Schema):
    """A `[[rule]]`: a limit that is not a line over frequency."""

    rule: AnyTable
