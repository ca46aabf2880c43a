"""The tubes and the material around them, in the form that the transport reads."""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotf_cy.geometry import Geometry
from lotf_cy.geometry.cells import tube_radii

MAX_STEP = 1.0  # cm, among the tubes
MATERIALS = ("full", "tracker")

TUBE_AXIS = np.dtype(
    [(name, "f8") for name in ("x", "y", "z", "dir_x", "dir_y", "dir_z", "half_length", "radius")]
)
# A hollow cylinder, cut to |x| < half_width. Lengths in cm, density in g/cm3.
VOLUME = np.dtype(
    [(name, "f8") for name in ("r_from", "r_to", "z_from", "z_to", "half_width", "density")]
)
# `tube` is a row of the geometry, `distance` is from its wire, `flight` is the time in ns.
CROSSING = np.dtype(
    [(name, "i8") for name in ("interaction", "particle", "tube")]
    + [(name, "f8") for name in ("distance", "flight", "x", "y", "z", "px", "py", "pz")]
)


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
    volumes: NDArray[Any]  # the first that holds a point counts
    world: tuple[float, float, float]  # radius, and the range in z
    calorimeter: bool  # whether one lines the world
    field: float  # tesla
    max_step: float = MAX_STEP


def build_apparatus(geometry: Geometry, material: str, field: float) -> Apparatus:
    """Fits PANDA's material, much simplified, around any set of tubes."""
    wires = np.empty(len(geometry), TUBE_AXIS)
    columns = geometry.columns | {"radius": tube_radii(geometry)}
    for name in TUBE_AXIS.names or ():
        wires[name] = columns[name]
    widest = float(wires["radius"].max())
    centre = np.array([geometry.x, geometry.y, geometry.z])
    arm = np.array([geometry.dir_x, geometry.dir_y, geometry.dir_z]) * geometry.half_length
    nearest = _nearest_distance(-centre[:2], arm[:2])
    inner = max(float(nearest.min()) - widest, 0.0)
    outer = float(np.maximum(np.hypot(*(centre + arm)[:2]), np.hypot(*(centre - arm)[:2])).max())
    outer += widest
    back, front = float((centre[2] - arm[2]).min()), float((centre[2] + arm[2]).max())

    volumes = [
        (1.0, inf, -1, 1, 1.0, 0.8),  # target pipe
        (inner, outer, back, front, inf, 0.021),  # straws and gas
        (1.0, 1.5, -inf, 23, inf, 0.1),  # beam pipe, which widens downstream
        (3.0, 3.5, 23, inf, inf, 0.35),
        (3.5, inner, 23, front, 1.0, 0.5),  # the frame that carries it and the tracker
        (3.5, inner, back, 23, 1.0, 1.5),
        (outer, outer + 4, back, front, 2.5, 2.0),
        (inner, outer, front, front + 2, inf, 0.4),  # end plates
        (inner, outer, back - 15, back, inf, 0.2),
    ]
    if material == "full":
        volumes += [
            (inner - 1, inner, back, front, inf, 0.6),  # support and services
            (2.0, inner, -23, 23, inf, 0.075),  # vertex detector
            (outer + 4, outer + 8, back - 20, front + 15, inf, 1.3),  # Cherenkov detector
        ]
        world = (outer + 16, min(back, 0) - 20, max(front, 0) + 90)
    else:
        world = (outer + 70, min(back, 0) - 20, max(front, 0) + 20)
    volumes.append((1.0, inf, -inf, inf, inf, 0.0012))  # air
    grid = _grid(centre[:2], arm[:2], outer, widest)
    return Apparatus(
        wires,
        grid,
        inner,
        outer,
        (back, front),
        np.array(volumes, VOLUME),
        world,
        material == "full",
        field,
    )


def _nearest_distance(offset: NDArray[np.float64], arm: NDArray[np.float64]) -> NDArray[np.float64]:
    """From points to wires in x-y; `offset` runs from each wire's centre to its point."""
    along = (offset * arm).sum(axis=0) / np.maximum((arm**2).sum(axis=0), 1e-12)
    return np.asarray(np.hypot(*(offset - arm * along.clip(-1, 1))))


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
    close = _nearest_distance(offset, arm[:, tube]) < reach + size / np.sqrt(2)
    cell = (place[1] * cells + place[0])[close]
    offsets = np.append(0, np.bincount(cell, minlength=cells**2).cumsum())
    return Grid(cells, size, offsets, tube[close][np.argsort(cell, kind="stable")])
