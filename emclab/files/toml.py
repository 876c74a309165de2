"""TOML files to validated models, with errors that name the file, the key and the remedy."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from emclab.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


def read_toml(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(file.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(str(error), file=file) from None


def validate(model: type[Model], data: Mapping[str, Any], *, file: Path | None, place: str = "") -> Model:
    """`data` as `model`. `place` is the dotted name of the table that `data` came from."""
    try:
        return model.model_validate(data, context={"file": file})
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part) for part in (place, *first["loc"]) if part != "")
        raise InputError(first["msg"], file=file, place=key) from None


def load_toml(file: Path, model: type[Model]) -> Model:
    return validate(model, read_toml(file), file=file)
