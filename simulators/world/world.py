"""The simulated world and the base of its parts."""

import threading
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar, cast

import numpy as np
from pydantic import BeforeValidator, Field

from emclab.bench import BenchFile
from emclab.bench.paths.emission import MeasuringPath
from emclab.clock import Clock
from emclab.errors import InputError, suggest
from emclab.files.schema import Schema, Versioned, as_list
from emclab.files.toml.reader import read_toml, validate
from emclab.plugins import find_plugins
from emclab.session import Session

from ..wire import WireDevice
from .mishaps import Mishap, Mishaps
from .turned_by_hand import SetupByHand

SomePart = TypeVar("SomePart", bound="Part")


class Part:
    """One piece of physics, such as the EUT's emissions. A world has one of each."""

    section: ClassVar[str] = ""  # its table in the scene file, if it has one
    topics: ClassVar[tuple[str, ...]] = ()  # the operator's prompts that it acts on or answers

    class Scene(Schema):
        """That table's model. Its defaults give a sound bench and an EUT that passes."""

    def __init__(self, world: "World", scene: Any) -> None:
        self.world = world
        self.scene = scene

    def answer(self, topic: str, choices: Sequence[str], details: Mapping[str, Any]) -> str:
        """Does what the operator was asked to do, or says what the operator would see."""
        raise NotImplementedError

    def outputs_on(self) -> list[str]:
        """The instruments worked by hand that are on. They have no simulator to report it."""
        return []


class _SceneHeader(Versioned):
    seed: int = 0
    mishaps: Annotated[tuple[Mishap, ...], Field(max_length=1000), BeforeValidator(as_list)] = ()


class World:
    """The physical world that all the simulators of a bench share. Sequences cannot see its true values."""

    def __init__(
        self,
        bench: BenchFile,
        clock: Clock,
        scene: Path | Mapping[str, Any] | None = None,
        seed: int | None = None,
        session: Session | None = None,
    ) -> None:
        self.bench = bench
        self.clock = clock
        self.session = session
        self.lock = threading.RLock()  # held while any simulator handles a message
        self.simulators: dict[str, WireDevice] = {}
        self._part_types = find_plugins("emclab.simulators", Part)
        self._parts: dict[type[Part], Part] = {}

        file = self.scene_file = scene if isinstance(scene, Path) else None
        tables = read_toml(scene) if isinstance(scene, Path) else scene or {}
        tables = {key.lower().replace("-", "_"): value for key, value in tables.items()}
        header = {key: tables.pop(key) for key in _SceneHeader.model_fields if key in tables}
        common = validate(_SceneHeader, header, file=file)
        self.seed = common.seed + (seed or 0)
        self.mishaps = Mishaps(common.mishaps, clock)
        self.setup = SetupByHand(bench, self.mishaps)
        places = [*bench.paths, *bench.instruments, "eut"]
        paths = {name.casefold(): path for name, path in bench.paths.items()}
        for mishap in common.mishaps:
            if mishap.at.casefold() not in map(str.casefold, places):
                cause = f"the bench has no path or instrument '{mishap.at}'"
                raise InputError(cause, file=file, place="mishaps", remedy=suggest(mishap.at, places))
            if isinstance(path := paths.get(mishap.at.casefold()), MeasuringPath):
                mishap.check_against(path, bench, file)
        models = {part.section: part.Scene for part in self._part_types if part.section}
        for section in tables.keys() - models.keys():
            remedy = suggest(section, [*models, *_SceneHeader.model_fields])
            raise InputError("a scene has no such table", file=file, place=section, remedy=remedy)
        self._scenes = {
            name: validate(models[name], table, file=file, place=name) for name, table in tables.items()
        }

    def part(self, kind: type[SomePart]) -> SomePart:
        with self.lock:
            if kind not in self._parts:
                self._parts[kind] = kind(self, self._scenes.get(kind.section) or kind.Scene())
            return cast(SomePart, self._parts[kind])

    def part_types(self, base: type[SomePart]) -> list[type[SomePart]]:
        return [kind for kind in self._part_types if issubclass(kind, base)]

    def random(self, *purpose: object) -> np.random.Generator:
        """A stream of its own for each purpose, so that one part's draws never shift another's."""
        return np.random.default_rng([abs(self.seed), zlib.crc32(repr(purpose).encode())])

    @property
    def eut_is_on(self) -> bool:
        return self.setup.get("eut", "on") != "off" and not self.mishaps.active("kill", "eut")

    def outputs_on(self) -> list[str]:
        """The instruments that are putting out RF or high voltage, disturbing the supply, or moving."""
        with self.lock:
            for simulator in self.simulators.values():
                simulator.update()
            remote = [name for name, simulator in self.simulators.items() if simulator.output_is_on]
            return remote + [name for part in list(self._parts.values()) for name in part.outputs_on()]
