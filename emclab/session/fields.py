"""These are the field types that a session file's tables share."""

from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, Field, StringConstraints

from emclab.files.schema import RelativePath, as_list

MOST_ITEMS = 200


def _as_text(value: Any) -> Any:
    """A serial number is often typed without quotes."""
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


Line = Annotated[str, StringConstraints(strip_whitespace=True, max_length=500), BeforeValidator(_as_text)]
Name = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200), BeforeValidator(_as_text)
]
Paragraph = Annotated[str, StringConstraints(strip_whitespace=True, max_length=20_000)]
_Item = TypeVar("_Item")
ListOf = Annotated[tuple[_Item, ...], Field(max_length=MOST_ITEMS), BeforeValidator(as_list)]
Names = ListOf[Name]
Paths = ListOf[RelativePath]
