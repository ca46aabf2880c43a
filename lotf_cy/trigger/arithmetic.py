"""A design in floating point or in integers, and the search that runs it quickest."""

import math
from typing import Any

import numpy as np

from fixedpoint import FixedPointError, TriggerFormats
from fixedpoint.trigger.model import TriggerKernels
from fixedpoint.trigger.signatures import TUBE, WIRE
from fixedpoint.trigger.tables import make_setup, quantised
from lotf_cy.errors import InputError
from lotf_cy.settings import FINEST_CLOCK, Settings
from lotf_cy.trigger.design import TriggerDesign
from lotf_cy.trigger.search import Search
from lotf_cy.trigger.search_floating import FloatingSearch
from lotf_cy.trigger.search_packed import PackedSearch
from lotf_cy.trigger.search_wide import WideSearch


class Trigger:
    """What the threads of one finder share. `formats` is None for floating point."""

    def __init__(
        self,
        design: TriggerDesign,
        settings: Settings,
        formats: TriggerFormats | None,
        n_layers: int,
    ) -> None:
        signals = TriggerFormats().signals() if formats is None else formats.signals()
        lsb = {name: 1 if formats is None else signal.lsb for name, signal in signals.items()}
        units = {
            **{name: lsb[name] * design.unit for name in ("place", "height", "distance")},
            **{"time": lsb["time"] * design.tick, "angle": lsb["angle"] * math.tau},
            "bend": 2 * lsb["bend"] / design.unit / design.bending if design.bending else 0,
            "cot": lsb["cot"],
            "largest_isochrone": 2 * settings.tube_radius,
        }
        self.design, self.kernels, columns = design, None, design.tubes
        self.clock = FINEST_CLOCK if formats is None else units["time"]
        if formats is not None:
            try:
                self.kernels = TriggerKernels(formats, make_setup(formats, design.values))
                quantised(
                    formats, "an isochrone", "distance", 2 * settings.tube_radius / design.unit
                )
                columns = {
                    name: quantised(formats, "the geometry", kind, design.tubes[name])
                    for name, kind in (WIRE | TUBE).items()
                }
            except FixedPointError as error:
                raise InputError(str(error)) from None
            if formats.time.fraction > 11:
                raise InputError("the signal 'trigger.time' may have 11 fraction bits at most")
        self.tubes = np.column_stack(list(columns.values()))
        self.units = units
        self._arguments: tuple[Any, ...] = self.tubes, units, settings.use_drift, n_layers

    def new_search(self, *, wide: bool = False) -> Search:
        """For one thread. The `wide` one gives the same words as the packed, and can record."""
        if self.kernels is None:
            return FloatingSearch(self.design.values, *self._arguments)
        tubes = self.design.tubes
        furthest = (tubes["r"] + 128 * np.hypot(tubes["tilt_x"], tubes["tilt_y"])).max()
        can_pack = self.kernels.can_pack and furthest < 90  # or a square could exceed 32 bits
        return (PackedSearch if can_pack and not wide else WideSearch)(
            self.kernels, *self._arguments
        )
