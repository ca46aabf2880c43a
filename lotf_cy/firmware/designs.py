"""What the firmware commands know of a design: its tops, their ports, its model and its ROMs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntFlag
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from fixedpoint import KERNELS, Formats, IntegerKernels, Status, multipliers, top_ports
from fixedpoint.constants import MAX_TRACK_HITS
from fixedpoint.layout import Field, Ports, track_offsets
from fixedpoint.signals import Words
from fixedpoint.signatures import ENGINE
from hls_reference import CSimulation
from hls_reference.project import DEFAULT_TOP, project_files
from hls_reference.roms import EngineRoms
from hls_reference.sources import design_sources
from lotf_cy.firmware.rom_files import describe_roms, read_roms, rom_files
from lotf_cy.text import listed


class TopRunner(Protocol):
    def run(self, top: str, inputs: ArrayLike, /) -> Words: ...


class EnginePlace(NamedTuple):
    hit: int | None  # in its track
    inputs: str  # those that gave it, for a report


@dataclass(frozen=True, eq=False)
class ChipDesign(ABC):
    """In one specification and for one detector. Its tops are its kernels and its engines."""

    formats: Formats
    roms: EngineRoms | None = None  # without which it has no engine

    preset: ClassVar[str]
    kernels: ClassVar[tuple[str, ...]]
    engine: ClassVar[str]
    default_top: ClassVar[str]
    status_bits: ClassVar[type[IntFlag]]

    @property
    def engines(self) -> tuple[str, ...]:
        """The tops that take a word for each hit."""
        return (self.engine,) if self.roms else ()

    @property
    def tops(self) -> tuple[str, ...]:
        return self.kernels + self.engines

    @property
    def registers(self) -> Mapping[str, int]:
        """The raw words of the settings that its kernels are built with."""
        return {}

    def column_of(self, field: Field) -> str:
        """Under which a report counts a field: one name for those of all hits, if they are many."""
        return field.name

    def answers_each_word(self, top: str) -> bool:
        """With one of its own. Otherwise it answers a whole frame, with any number."""
        return True

    def wide_products(self) -> list[str]:
        """Those that a user may not expect to take several DSP slices."""
        return []

    @abstractmethod
    def ports(self, top: str) -> Ports: ...

    @abstractmethod
    def place_of(self, inputs: Words, outputs: Words, vector: int) -> EnginePlace:
        """Of one of the engine's output words."""

    @abstractmethod
    def model(self) -> TopRunner:
        """Gives the expected words of the kernels."""

    @abstractmethod
    def roms_digest(self, top: str) -> str | None:
        """Of all that this top knows of the detector; None if that is nothing."""

    @abstractmethod
    def rom_files(self) -> dict[str, bytes]:
        """By their paths in a folder of vectors."""

    @abstractmethod
    def describe(self) -> dict[str, dict[str, Any]]:
        """Its entries of a manifest. One with an engine's name joins that engine's own."""

    @classmethod
    @abstractmethod
    def read(cls, folder: Path, formats: Formats, manifest: Mapping[str, Any]) -> Self:
        """The inverse of `describe` and `rom_files`."""

    @abstractmethod
    def cpp_sources(self) -> dict[str, bytes]: ...

    @abstractmethod
    def simulation(self, executable: Path) -> TopRunner:
        """Of a bench that was compiled from such sources."""

    @abstractmethod
    def project_files(self, part: str, clock: float | str, top: str) -> dict[str, bytes]:
        """A Vitis HLS project, without its vectors."""


@dataclass(frozen=True, eq=False)
class PaperChip(ChipDesign):
    """The nine kernels, which every preset but `trigger` calls, and with `roms` z_engine."""

    preset = "paper"
    kernels = KERNELS
    engine = ENGINE
    default_top = DEFAULT_TOP
    status_bits = Status

    def wide_products(self) -> list[str]:
        return sorted({m.product for m in multipliers(self.formats) if m.dsps > m.copies})

    def ports(self, top: str) -> Ports:
        return top_ports(self.formats, top)

    def place_of(self, inputs: Words, outputs: Words, vector: int) -> EnginePlace:
        offsets = track_offsets(inputs)
        start, stop = offsets[np.searchsorted(offsets, vector, "right") - 1 :][:2]
        tube_id, origin, _ = inputs[start:stop].T
        return EnginePlace(
            int(vector - start),
            f"The track of {ENGINE} vector {vector}, from vector {start} on, with "
            f"origin={origin[-1]}: tubes {listed(map(str, tube_id), MAX_TRACK_HITS)}",
        )

    def model(self) -> TopRunner:
        return IntegerKernels(self.formats)

    def roms_digest(self, top: str) -> str | None:
        return self.roms.digest if self.roms and top == ENGINE else None

    def rom_files(self) -> dict[str, bytes]:
        return rom_files(self.roms) if self.roms else {}

    def describe(self) -> dict[str, dict[str, Any]]:
        return {ENGINE: {"roms": describe_roms(self.roms)}} if self.roms else {}

    @classmethod
    def read(cls, folder: Path, formats: Formats, manifest: Mapping[str, Any]) -> Self:
        entry = manifest.get(ENGINE)
        return cls(formats, read_roms(folder, formats, entry["roms"]) if entry else None)

    def cpp_sources(self) -> dict[str, bytes]:
        return design_sources(self.formats, self.roms)

    def simulation(self, executable: Path) -> TopRunner:
        return CSimulation(self.formats, executable=executable, roms=self.roms)

    def project_files(self, part: str, clock: float | str, top: str) -> dict[str, bytes]:
        return project_files(self.formats, self.roms, part, clock, top)
