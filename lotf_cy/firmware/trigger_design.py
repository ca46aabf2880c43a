"""The trigger's three kernels, with the registers and tables of one detector."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from string import digits
from typing import Any, Self

from fixedpoint import Formats
from fixedpoint.layout import Field, Layout, Ports
from fixedpoint.trigger.constants import TriggerStatus
from fixedpoint.trigger.digest import setup_digest
from fixedpoint.trigger.model import TriggerKernels
from fixedpoint.trigger.rows import trigger_ports
from fixedpoint.trigger.signatures import KERNELS, ROMS
from fixedpoint.trigger.tables import Setup, check_setup
from hls_reference import trigger as cpp
from hls_reference.roms import Rom
from lotf_cy.errors import InputError
from lotf_cy.firmware.designs import ChipDesign, TopRunner
from lotf_cy.firmware.rom_files import image_path, image_rows, read_images


def _table_layouts(formats: Formats) -> dict[str, Layout]:
    signals = formats.trigger.signals()
    return {
        name: (Field(name, kind, 0, signals[kind].width, signals[kind].fraction, True),)
        for name, kind in ROMS.items()
    }


@dataclass(frozen=True, eq=False)
class TriggerChip(ChipDesign):
    setup: Setup

    preset = "trigger"
    kernels = tuple(KERNELS)
    default_top = cpp.DEFAULT_TOP
    status_bits = TriggerStatus
    has_rtl = False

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

    def ports(self, top: str) -> Ports:
        return trigger_ports(self.formats.trigger, top)

    def model(self) -> TopRunner:
        return TriggerKernels(self.formats.trigger, self.setup)

    def roms_digest(self, top: str) -> str:
        return self.digest

    def rom_files(self) -> dict[str, bytes]:
        return {
            image_path(name): Rom(layout, self.setup.tables[name][:, None]).image()
            for name, layout in _table_layouts(self.formats).items()
        }

    def describe(self) -> dict[str, dict[str, Any]]:
        layouts = _table_layouts(self.formats)
        fields = {name: [field._asdict() for field in layouts[name]] for name in layouts}
        return {"setup": {"digest": self.digest, "registers": self.registers, "fields": fields}}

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
        return cls(formats, setup)

    def cpp_sources(self) -> dict[str, bytes]:
        return cpp.design_sources(self.formats, self.setup)

    def simulation(self, executable: Path) -> TopRunner:
        return cpp.TriggerSimulation(self.formats, self.setup, executable=executable)

    def project_files(self, part: str, clock: float | str, top: str) -> dict[str, bytes]:
        return cpp.project_files(self.formats, self.setup, part, clock, top)
