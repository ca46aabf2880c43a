"""The tubes and the material around them, in the form that the transport reads."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotf_cy.geometry import Geometry
from lotf_cy.geometry.cells import tube_radii
from lotf_cy.geometry.conditions import Conditions
from lotf_cy.geometry.material import COLUMNS, envelope, nearest_distance, panda_material, wire_arms
from lotf_cy.simulation.mvd import SURFACES

MAX_STEP = 1.0  # cm, among the tubes
MATERIALS = ("full", "tracker")

TUBE_AXIS = np.dtype(
    [(name, "f8") for name in ("x", "y", "z", "dir_x", "dir_y", "dir_z", "half_length", "radius")]
)
VOLUME = np.dtype([(name, "f8") for name in COLUMNS])  # the transport takes all for one substance
# `tube` is a row of the geometry, the complement of a sensor's surface, or the calorimeter's
# ENTERED. `distance` is from its wire, and `flight` is the time in ns.
# `chord` is the length in the tube, `boost` is beta gamma, and the rest is of the particle's birth.
CROSSING = np.dtype(
    [(name, "i8") for name in ("interaction", "particle", "tube")]
    + [
        (name, "f8")
        for name in ("distance", "flight", "x", "y", "z", "px", "py", "pz", "chord", "boost")
    ]
    + [(name, "i8") for name in ("species", "charge")]
    + [(f"vertex_{name}", "f8") for name in ("x", "y", "z", "px", "py", "pz")]
    + [(name, "i8") for name in ("mother", "mother_species", "mother_charge")]
)
# Each interaction has this many numbers for `particle` and `mother`. A primary's mother is -1.
NUMBERS_PER_INTERACTION = 1_000_000


class Grid(NamedTuple):
    """Square cells in x-y, centred on the beam; each lists the tubes within half a step."""

    cells: int
    size: float
    offsets: NDArray[np.int64]
    tubes: NDArray[np.int64]


class Apparatus(NamedTuple):
    wires: NDArray[Any]
    grid: Grid
    inner_radius: float
    outer_radius: float
    z_range: tuple[float, float]
    volumes: NDArray[Any]
    max_density: float
    world: tuple[float, float, float]  # radius, and the range in z
    calorimeter: bool  # whether one lines the world
    field: float  # tesla
    sensors: NDArray[Any]  # the SURFACES of the vertex detector whose crossings are recorded
    max_step: float = MAX_STEP
    clusters: bool = False  # whether the particles that enter the calorimeter are recorded


def build_apparatus(
    geometry: Geometry,
    material: str,
    field: float,
    mvd: bool = False,
    real: Conditions | None = None,
) -> Apparatus:
    """With PANDA's material around any set of tubes. A `real` tube moves with its wire."""
    wires = np.empty(len(geometry), TUBE_AXIS)
    columns = geometry.columns | {"radius": tube_radii(geometry)}
    for name in TUBE_AXIS.names or ():
        wires[name] = columns[name]
    inner, outer, back, front = envelope(geometry)
    volumes = panda_material(geometry, material).to_array()
    if material == "full":
        world = (outer + 16, min(back, 0) - 20, max(front, 0) + 90)
    else:
        world = (outer + 70, min(back, 0) - 20, max(front, 0) + 20)
    centre, arm = wire_arms(geometry)
    moved = 0.0
    if real is not None:
        moved = float(np.hypot(real.shift_x, real.shift_y).max())
        wires["x"] += real.shift_x
        wires["y"] += real.shift_y
        centre = centre[:2] + np.array([real.shift_x, real.shift_y])
    grid = _grid(centre[:2], arm[:2], outer + moved, float(wires["radius"].max()))
    return Apparatus(
        wires,
        grid,
        inner,
        outer,
        (back, front),
        volumes.view(VOLUME).ravel(),
        _highest_density(volumes),
        world,
        material == "full",
        field,
        SURFACES if mvd else SURFACES[:0],
    )


def _highest_density(volumes: NDArray[np.float64]) -> float:
    """It is reached where some volume begins in r, and some in z."""
    r_from, r_to, z_from, z_to, _, density, _ = volumes.T
    r, z = r_from[:, None, None], z_from[:, None]
    return float((density * (r_from <= r) * (r < r_to) * (z_from <= z) * (z < z_to)).sum(-1).max())


def _grid(
    centre: NDArray[np.float64], arm: NDArray[np.float64], radius: float, tube_radius: float
) -> Grid:
    # A slanted tube looks wider from above, by at most 1 / dir_z.
    reach = 1.12 * tube_radius + MAX_STEP / 2
    size = max(1.0, radius / 200, float(abs(arm).max()) / 4)
    cells = 2 * int((radius + reach) / size + 1)
    low, high = (
        np.floor((centre + side * (abs(arm) + reach)) / size + cells / 2).astype(np.int64)
        for side in (-1, 1)
    )
    width, height = high - low + 1
    count = width * height
    tube = np.repeat(np.arange(len(count)), count)
    row, column = np.divmod(np.arange(len(tube)) - (count.cumsum() - count)[tube], width[tube])
    place = low[:, tube] + np.array([column, row])
    offset = (place + 0.5 - cells / 2) * size - centre[:, tube]
    close = nearest_distance(offset, arm[:, tube]) < reach + size / np.sqrt(2)
    cell = (place[1] * cells + place[0])[close]
    offsets = np.append(0, np.bincount(cell, minlength=cells**2).cumsum())
    return Grid(cells, size, offsets, tube[close][np.argsort(cell, kind="stable")])
