"""The scene file's `[faults]` table: what goes wrong on the wires, by seed or at a chosen message."""

import re
from typing import Annotated

from pydantic import BeforeValidator, Field, field_validator

from emclab.errors import InputError, suggest
from emclab.files.schema import Schema, Seconds, as_list

from .wire import Fault, FaultHook, NthMessage, RandomFaults
from .wire.faults import FaultKind
from .world.world import Part

_Duration = Annotated[Seconds, Field(ge=0)]
_PAST_THE_USUAL_TIMEOUT_S = 6.0


class _Planted(Schema):
    kind: FaultKind
    instrument: str | None = None
    matching: Annotated[str, Field(max_length=200, pattern=r"^[ -~]*$")] = ""
    message: int = Field(1, ge=1)  # counted among those that match
    seconds: _Duration = _PAST_THE_USUAL_TIMEOUT_S

    @field_validator("matching")
    @classmethod
    def _is_a_pattern(cls, text: str) -> str:
        try:
            re.compile(text.encode())
        except re.error as error:
            raise ValueError(
                f"it is no regular expression ({error}). Put a backslash before * or ?"
            ) from None
        return text


class WireFaults(Part):
    """The faults that the scene injects into the simulators' connections."""

    section = "faults"

    class Scene(Schema):
        rate: float = Field(0.0, ge=0, le=1)  # of all messages
        kinds: Annotated[tuple[FaultKind, ...], Field(min_length=1), BeforeValidator(as_list)] = (
            *("drop_before", "drop_after", "late", "garble", "truncate", "reboot"),
        )
        instruments: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
        seconds: _Duration = _PAST_THE_USUAL_TIMEOUT_S  # of a late reply or a hang
        most: int | None = Field(None, ge=0)
        one_client: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()  # these hang up on a second
        at: Annotated[tuple[_Planted, ...], Field(max_length=1000), BeforeValidator(as_list)] = ()

    def hook(self) -> FaultHook | None:
        scene, known = self.scene, self.world.simulators
        for name in [
            *scene.instruments,
            *scene.one_client,
            *(one.instrument for one in scene.at if one.instrument),
        ]:
            if name not in known:
                cause, remedy = f"no simulator is called '{name}'", suggest(name, known)
                raise InputError(cause, file=self.world.scene_file, place="faults", remedy=remedy)
        self._hooks: list[NthMessage | RandomFaults] = [
            NthMessage(
                one.message, Fault(one.kind, one.seconds), device=one.instrument, matching=one.matching
            )
            for one in scene.at
        ]
        if scene.rate:
            self._hooks.append(
                RandomFaults(
                    self.world.seed, scene.rate, kinds=scene.kinds, devices=scene.instruments or None,
                    seconds=scene.seconds, most=scene.most,
                )
            )  # fmt: skip
        return self._first_due if self._hooks else None

    @property
    def injected(self) -> list[tuple[str, bytes, Fault]]:
        return [fault for hook in self._hooks for fault in hook.injected]

    def _first_due(self, device: str, message: bytes) -> Fault | None:
        due = [hook(device, message) for hook in self._hooks]  # each must count every message
        return next(filter(None, due), None)
