"""The options of a run of the simulator, and their limits."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from lotf_cy.errors import InputError
from lotf_cy.files.conditions import ConditionsLike
from lotf_cy.geometry import GeometryLike
from lotf_cy.geometry.drift_relation import DriftLike
from lotf_cy.simulation.apparatus import MATERIALS
from lotf_cy.simulation.collisions import TUNES

MAX_EVENTS = 1_000_000_000
MAX_NOISE = 10_000
BURST_LENGTH = 1600.0  # ns
HOT_RATE = 1e6  # Hz


@dataclass(frozen=True)
class Options:
    """The arguments of `simulate`, checked."""

    events: int
    beam: float
    mix: int
    rate: float | None
    seed: int
    geometry: GeometryLike
    material: str
    field: float | None
    noise: float
    inefficiency: float
    dead_fraction: float
    vertex_radius: tuple[float, float] | None
    burst_length: float
    drift: DriftLike
    vertex: tuple[float, float, float]
    mvd: bool
    conditions: ConditionsLike | None = None
    hot_rate: float = HOT_RATE
    clusters: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.events, float) and self.events % 1 == 0:  # such as 1e3
            object.__setattr__(self, "events", int(self.events))
        require("events", self.events, 0, MAX_EVENTS, whole=True)
        require("beam", self.beam, TUNES[0].beam, TUNES[-1].beam)
        require("mix", self.mix, 1, MAX_EVENTS, whole=True)
        require("seed", self.seed, 0, math.inf, whole=True)
        require("noise", self.noise, 0, MAX_NOISE)
        require("inefficiency", self.inefficiency, 0, 1)
        require("dead_fraction", self.dead_fraction, 0, 1)
        require("burst_length", self.burst_length, 1, 1e12)
        require("hot_rate (in Hz)", self.hot_rate, 0, 1e7)
        if self.hot_rate != HOT_RATE and self.conditions is None:
            raise InputError("hot_rate has no effect without conditions")
        if self.field is not None:
            require("field", self.field, 0.01, 10)
        if self.material not in MATERIALS:
            raise InputError(f"material must be {' or '.join(MATERIALS)}, not {self.material!r}")
        if self.rate is not None:
            require("rate (in Hz, such as 20e6)", self.rate, 1e3, 1e9)
            if self.mix != 1:
                raise InputError("give mix or rate, not both: a rate mixes events by their times")
        elif self.burst_length != BURST_LENGTH:
            raise InputError("burst_length has no effect without a rate")
        elif self.drift != "polynomial":
            raise InputError("drift has no effect without a rate")
        for name in ("mvd", "clusters"):
            if not isinstance(value := getattr(self, name), bool):
                raise InputError(f"{name} must be True or False, not {value!r}")
        if self.clusters and self.material != "full":
            raise InputError(f"the material {self.material!r} has no calorimeter to give clusters")
        if self.mvd and self.material != "full":
            raise InputError(f"the material {self.material!r} has no vertex detector to give hits")
        if not isinstance(self.vertex, tuple | list) or len(self.vertex) != 3:
            raise InputError(f"vertex must be (x, y, z), not {self.vertex!r}")
        for axis, value in zip("xyz", self.vertex, strict=True):
            require(f"the {axis} of vertex", value, -10, 10)
        if self.vertex_radius is not None:
            if not isinstance(self.vertex_radius, tuple | list) or len(self.vertex_radius) != 2:
                raise InputError(
                    f"vertex_radius must be a pair (from, to), not {self.vertex_radius!r}"
                )
            require("the start of vertex_radius", self.vertex_radius[0], 0, 50)
            require("the end of vertex_radius", self.vertex_radius[1], self.vertex_radius[0], 50)


def require(name: str, value: Any, low: float, high: float, whole: bool = False) -> None:
    is_number = isinstance(value, Integral if whole else Real)
    if not (is_number and low <= value <= high):
        span = f"from {low:,.12g} " + ("up" if high == math.inf else f"to {high:,.13g}")
        raise InputError(f"{name} must be a {'whole ' * whole}number {span}, not {value!r}")
