"""The specification and the geometry that a design is made for."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from fixedpoint import Formats
from hls_reference.roms import EngineRoms
from hls_reference.rtl.engines import RTL_TOPS, rtl_tops
from lotf_cy.data.events import Events
from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.firmware import common
from lotf_cy.firmware.designs import PaperChip
from lotf_cy.firmware.trigger_engine import TriggerEngine
from lotf_cy.firmware.vector_set import VectorSet, design_of_preset
from lotf_cy.firmware.z_engine import ZEngine
from lotf_cy.geometry import GeometryLike
from lotf_cy.settings import AssumedName
from lotf_cy.simulation import simulate


def tops_in_rtl(given: VectorSet, names: Iterable[str] | None = None) -> tuple[str, ...]:
    """These, or all, of the tops that have both vectors and Verilog."""
    offered = [top for top in given.tops if top in RTL_TOPS]
    if not offered:
        raise InputError(f"{given.folder} has no vectors for a top with Verilog; make them again")
    return common.chosen_tops(names, offered, f"{given.folder} has vectors and there is RTL")


@dataclass(frozen=True)
class Target:
    """Those of `vectors`, if there are any; `geometry`, `finder` and `engine` then play no part."""

    formats: Formats
    vectors: VectorSet | None
    geometry: GeometryLike
    preset: str

    @classmethod
    def of(
        cls,
        formats: common.FormatsLike,
        vectors: PathLike | None,
        geometry: GeometryLike,
        preset: str | None = None,
        *,
        rtl: bool = True,
    ) -> "Target":
        """With `rtl`, vectors that are for no top with Verilog are refused."""
        if vectors is None:
            kind = design_of_preset(preset or PaperChip.preset)
            return cls(common.as_formats(formats), None, geometry, kind.preset)
        if not isinstance(geometry, AssumedName):
            raise InputError("vectors bring their own geometry: give them, or a geometry")
        given = VectorSet.open(vectors, formats, preset=preset)
        if rtl:
            tops_in_rtl(given)
        return cls(given.formats, given, geometry, given.design.preset)

    @cached_property
    def finder(self) -> TrackFinder:
        return common.in_formats(TrackFinder(self.geometry, self.preset), self.formats)

    @cached_property
    def engine(self) -> ZEngine | TriggerEngine:
        return (ZEngine if self.finder.trigger is None else TriggerEngine)(finder=self.finder)

    @property
    def roms(self) -> EngineRoms | None:
        """None for vectors that have no engine."""
        return self.vectors.roms if self.vectors else self.engine.roms

    def rtl_tops(self, names: Iterable[str] | None = None) -> tuple[str, ...]:
        """These, or all, of the tops that have Verilog."""
        if self.vectors:
            return tops_in_rtl(self.vectors, names)
        return common.chosen_tops(names, rtl_tops(self.roms), "there is RTL")

    def simulated(self, events: int) -> Events:
        """Four at a time, so that every kernel has work."""
        return simulate(events, mix=4, geometry=self.finder.geometry)
