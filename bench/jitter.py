"""Runs a finder in floating point, with random errors of the size of the integers' rounding."""

import copy
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bench.jittered_casts import jittered_search
from fixedpoint import Formats
from fixedpoint.signatures import RECORDS
from fixedpoint.trigger.formats import CASTS
from fixedpoint.trigger.signatures import REGISTERS, SEARCH_REGISTERS, TABLES, TUBE, WIRE
from lotf_cy import Events, TrackFinder, Tracks
from lotf_cy.core.detector import Detector
from lotf_cy.kernels.arithmetic import Arithmetic
from lotf_cy.trigger.arithmetic import Trigger

FORMATS = Formats()
REACH = 2  # a value is off by at most this many times the error of its rounding


def jittered(values: Any, lsb: Any, random: Generator) -> Any:
    """0 has no error in any format."""
    errors = random.uniform(-REACH / 2, REACH / 2, np.shape(values))
    return values + lsb * errors * np.not_equal(values, 0)


class PaperJitter:
    """Moves the wires, the virtual nodes, the distance cut and the merging angle."""

    def __init__(self, finder: TrackFinder) -> None:
        self._exact = finder.graph.wires, finder.graph.virtual_nodes
        self._moved = [rows.copy() for rows in self._exact]  # which the detector goes on reading
        lender: Any = SimpleNamespace(quantise=lambda *_: self._moved, formats=FORMATS)
        self._finder = copy.copy(finder)
        self._finder._engine._detector = Detector(finder.graph, lender)

    def reconstruct(self, events: Events, seeds: NDArray[np.uint64]) -> Tracks:
        random = np.random.default_rng(seeds[0, -1])
        for at, signals in enumerate((RECORDS["Wire"].values(), ("position", "position", "z"))):
            lsbs = np.array([FORMATS.signals()[signal].lsb for signal in signals])
            self._moved[at][:] = jittered(self._exact[at], lsbs, random)
        settings = self._finder.settings
        arithmetic = Arithmetic(
            quadratic=settings.quadratic,
            cut=jittered(settings.max_distance**2, FORMATS.area.lsb, random) ** 0.5,
            merge_angle=jittered(settings.merge_angle, np.degrees(FORMATS.coefficient.lsb), random),
            z_range=self._finder.graph.z_range,
        )
        return self._finder.reconstruct_with(events, arithmetic)


class TriggerJitter:
    """Rounds the design and the hits to their formats, and gives each cast a random error."""

    def __init__(self, finder: TrackFinder) -> None:
        assert finder.trigger is not None
        self._finder, self._module, design = finder, jittered_search(), finder.trigger.design
        lsbs = {name: signal.lsb for name, signal in FORMATS.trigger.signals().items()}
        kinds = REGISTERS | SEARCH_REGISTERS | WIRE | TUBE
        kinds |= {name: kind for name, (kind, _) in TABLES.items()}
        values, tubes = (
            {n: rounded(v, lsbs[kinds[n]]) if kinds[n] in lsbs else v for n, v in given.items()}
            for given in (design.values, design.tubes)
        )
        design = design._replace(values=values, tubes=tubes)
        trigger = Trigger(design, finder.settings, None, int(finder.graph.layer.max()) + 1)
        self._search = self._module.FloatingSearch(values, *trigger._arguments)
        self._grids = {
            "time": lsbs["time"] * design.tick,
            "isochrone": lsbs["distance"] * design.unit,
        }
        self._errors = [_error_of(cast) for cast in CASTS]

    def reconstruct(self, events: Events, seeds: NDArray[np.uint64]) -> Tracks:
        """`seeds` has a row for each event, and a column for each of its tracks."""
        self._module.set_errors(seeds, REACH, self._errors)
        columns = {
            name: rounded(column, self._grids[name])
            for name, column in events.columns.items()
            if name in self._grids
        }
        return self._finder.reconstruct_with(events.replace(**columns), self._search)


def _error_of(cast: str) -> tuple[float, float]:
    """Its mean, and half its range."""
    signal = FORMATS.trigger.signals()[CASTS[cast].signal]
    is_exact = FORMATS.trigger.source_fraction(cast) <= signal.fraction and CASTS[cast].growth == 1
    half = 0 if is_exact else signal.lsb / 2
    return -half * (signal.rounding == "AP_TRN"), half


def rounded(values: Any, lsb: float) -> Any:
    is_small = np.abs(values) < 2**51 * lsb
    return np.where(is_small, np.rint(np.where(is_small, values, 0) / lsb) * lsb, values)[()]
