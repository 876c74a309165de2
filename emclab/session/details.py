"""The `[report]` table: what a report says that no instrument can know."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from emclab.files.schema import Date, Metres, RelativePath, Schema, as_list
from emclab.session.fields import MOST_ITEMS, Line, Name, Paragraph


class Photograph(Schema):
    file: RelativePath
    caption: Line = ""

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, value: Any) -> Any:
        return value if isinstance(value, dict | Photograph) else {"file": value}


class Peripheral(Schema):
    name: Name
    model: Line = ""
    manufacturer: Line = ""
    serial: Line = ""


class Cable(Schema):
    name: Name
    to: Line = ""
    length_m: Metres | None = Field(None, alias="length", gt=0)
    screened: bool | None = None


class ReportDetails(Schema):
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
    peripherals: Annotated[
        tuple[Peripheral, ...], Field(max_length=MOST_ITEMS), BeforeValidator(as_list)
    ] = ()
    cables: Annotated[tuple[Cable, ...], Field(max_length=MOST_ITEMS), BeforeValidator(as_list)] = ()

    tester: Line = ""
    approver: Line = ""
    opinion: Paragraph = ""
    external_results: Paragraph = ""
    photographs: Annotated[
        tuple[Photograph, ...], Field(max_length=MOST_ITEMS), BeforeValidator(as_list)
    ] = ()
