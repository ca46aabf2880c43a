"""The trigger's three kernels and its engine, with the registers and tables of one detector."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from string import digits
from typing import Any, Self

import numpy as np

from fixedpoint import Formats
from fixedpoint.layout import Field, Layout, Ports, track_offsets
from fixedpoint.signals import Words
from fixedpoint.trigger.constants import MAX_ROAD_HITS, TriggerStatus
from fixedpoint.trigger.digest import setup_digest
from fixedpoint.trigger.engine import OUTPUTS, TRIGGER_ENGINE, FrameFlags
from fixedpoint.trigger.model import TriggerKernels
from fixedpoint.trigger.rows import trigger_ports
from fixedpoint.trigger.signatures import KERNELS, ROMS
from fixedpoint.trigger.tables import Setup, check_setup
from hls_reference import trigger as cpp
from hls_reference.roms import Rom
from hls_reference.trigger.roms import TABLES, TriggerRoms, trigger_rom
from lotf_cy.errors import InputError
from lotf_cy.firmware.designs import ChipDesign, EnginePlace, TopRunner
from lotf_cy.firmware.rom_files import describe_roms, image_path, image_rows, read_images, rom_files
from lotf_cy.text import listed


def _table_layouts(formats: Formats) -> dict[str, Layout]:
    signals = formats.trigger.signals()
    return {
        name: (Field(name, kind, 0, signals[kind].width, signals[kind].fraction, True),)
        for name, kind in ROMS.items()
    }


def _read_roms(
    folder: Path, formats: Formats, setup: Setup, described: Mapping[str, Any]
) -> TriggerRoms:
    tables = {}
    for name, image in zip(TABLES, read_images(folder, TABLES), strict=True):
        layout = tuple(Field(**field) for field in described["fields"][name])
        if (rows := image_rows(layout, image)) is not None:
            tables[name] = trigger_rom(formats, Rom(layout, rows).columns)
    roms = TriggerRoms(str(described["geometry"]), formats, tables, setup)
    if roms.digest != described["digest"]:
        raise InputError(f"the images in {folder / 'roms'} are damaged; make the vectors again")
    return roms


@dataclasses.dataclass(frozen=True, eq=False)
class TriggerChip(ChipDesign):
    roms: TriggerRoms | None = None
    setup: Setup = dataclasses.field(kw_only=True)

    preset = "trigger"
    kernels = tuple(KERNELS)
    engine = TRIGGER_ENGINE
    default_top = cpp.DEFAULT_TOP
    status_bits = TriggerStatus

    @cached_property
    def digest(self) -> str:
        return setup_digest(self.setup)

    @property
    def registers(self) -> Mapping[str, int]:
        return self.setup.registers

    def column_of(self, field: Field) -> str:
        name = field.name.rstrip(digits)
        is_column = any(name in k.inputs.columns | k.outputs.columns for k in KERNELS.values())
        return name if is_column else field.name

    def answers_each_word(self, top: str) -> bool:
        return top != TRIGGER_ENGINE

    def ports(self, top: str) -> Ports:
        return trigger_ports(self.formats.trigger, top)

    def place_of(self, inputs: Words, outputs: Words, vector: int) -> EnginePlace:
        words = dict(zip(OUTPUTS, outputs.T, strict=True))
        frame = int(words["last"][:vector].sum())
        start, stop = track_offsets(inputs)[frame : frame + 2]
        text = (
            f"{TRIGGER_ENGINE} vector {vector} answers frame {frame}, which has the input words "
            f"{start} to {stop - 1}"
        )
        if words["last"][vector]:
            return EnginePlace(None, f"{text}; it ends that frame")
        head = np.flatnonzero(words["is_track"][: vector + 1])[-1]
        tubes = words["tube_id"][head + 1 :][: words["count"][head]]
        text += f"; its track has the tubes {listed(map(str, tubes), MAX_ROAD_HITS)}"
        return EnginePlace(int(vector - head - 1) if vector > head else None, text)

    def model(self) -> TopRunner:
        return TriggerKernels(self.formats.trigger, self.setup)

    def roms_digest(self, top: str) -> str:
        return self.roms.digest if self.roms and top == TRIGGER_ENGINE else self.digest

    def rom_files(self) -> dict[str, bytes]:
        return (rom_files(self.roms) if self.roms else {}) | {
            image_path(name): Rom(layout, self.setup.tables[name][:, None]).image()
            for name, layout in _table_layouts(self.formats).items()
        }

    def describe(self) -> dict[str, dict[str, Any]]:
        layouts = _table_layouts(self.formats)
        fields = {name: [field._asdict() for field in layouts[name]] for name in layouts}
        setup = {"digest": self.digest, "registers": self.registers, "fields": fields}
        if self.roms is None:
            return {"setup": setup}
        flags = {flag.name: flag.value for flag in FrameFlags}
        return {"setup": setup, TRIGGER_ENGINE: {"flags": flags, "roms": describe_roms(self.roms)}}

    @classmethod
    def read(cls, folder: Path, formats: Formats, manifest: Mapping[str, Any]) -> Self:
        entry, layouts = manifest["setup"], _table_layouts(formats)
        images = dict(zip(layouts, read_images(folder, layouts), strict=True))
        read = {name: image_rows(layouts[name], image) for name, image in images.items()}
        tables = {name: rows[:, 0] for name, rows in read.items() if rows is not None}
        setup = Setup(dict(entry["registers"]), tables)
        if setup_digest(setup) != entry["digest"]:
            raise InputError(
                f"its registers, or the images in {folder / 'roms'}, are damaged; "
                "make the vectors again"
            )
        check_setup(formats.trigger, setup)
        engine = manifest.get(TRIGGER_ENGINE)
        return cls(
            formats, engine and _read_roms(folder, formats, setup, engine["roms"]), setup=setup
        )

    def cpp_sources(self) -> dict[str, bytes]:
        return cpp.design_sources(self.formats, self.setup, self.roms)

    def simulation(self, executable: Path) -> TopRunner:
        return cpp.TriggerSimulation(
            self.formats, self.setup, executable=executable, roms=self.roms
        )

    def project_files(self, part: str, clock: float | str, top: str) -> dict[str, bytes]:
        return cpp.project_files(self.formats, self.setup, self.roms, part, clock, top)
