"""Paths from an EUT port to the receiver."""

from typing import Annotated

from pydantic import Field

from emclab.bench.paths.base import SignalPath
from emclab.files.schema import Decibels


class EmissionPath(SignalPath):
    kinds = ("lisn",)

    uncertainty: Annotated[Decibels, Field(ge=0)] | None = None  # U_lab, expanded with k = 2
