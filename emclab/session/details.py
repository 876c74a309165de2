"""The `[report]` table holds the parts of a report that people supply."""

from typing import Any

from pydantic import Field, model_validator

from emclab.files.schema import Date, Metres, RelativePath, Schema
from emclab.session.fields import Line, ListOf, Name, Paragraph


class Photograph(Schema):
    """A photograph of the test set-up."""

    file: RelativePath
    caption: Line = ""

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, value: Any) -> Any:
        return value if isinstance(value, dict | Photograph) else {"file": value}


class Peripheral(Schema):
    """A unit that is connected to the EUT during the tests."""

    name: Name
    model: Line = ""
    manufacturer: Line = ""
    serial: Line = ""


class Cable(Schema):
    """A cable of the test set-up."""

    name: Name
    to: Line = ""
    length_m: Metres | None = Field(None, alias="length", gt=0)
    screened: bool | None = None


class ReportDetails(Schema):
    """The `[report]` table: numbers, dates, the applicant, the set-up and the signatories."""

    number: Line = ""
    received: Date = None
    issued: Date = None
    replaces: Line = ""
    revision: Paragraph = ""

    applicant: Line = ""
    applicant_address: Line = ""
    applicant_contact: Line = ""
    representative: Line = ""
    business_number: Line = ""

    country: Line = ""
    derived_models: Line = ""
    condition: Paragraph = ""
    modifications: Paragraph = ""
    sampling: Paragraph = ""
    peripherals: ListOf[Peripheral] = ()
    cables: ListOf[Cable] = ()

    tester: Line = ""
    approver: Line = ""
    opinion: Paragraph = ""
    external_results: Paragraph = ""
    photographs: ListOf[Photograph] = ()
