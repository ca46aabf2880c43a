"""The material in and around a tracker, as a table of volumes whose densities add."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotf_cy.errors import InputError, naming
from lotf_cy.geometry.cells import tube_radii
from lotf_cy.geometry.table import Geometry

# A hollow cylinder, cut to |x| < half_width, in cm; its density in g/cm3; and in g/cm2:
COLUMNS = ("r_from", "r_to", "z_from", "z_to", "half_width", "density", "radiation_length")
MATERIALS = ("layered", "full", "tracker", "none")
RADIATION_LENGTH = 28.0  # of PANDA's mix of light substances
FAR = 1e6  # cm; as good as infinite, which JSON lacks
MAX_VOLUMES = 200
MAX_DENSITY = 25.0
# What lies in the bore: from and to which r, from and to which z, and the density.
LAYERS = (
    (0.95, 1.05, -inf, 23, 0.9),  # beam pipe, which widens downstream
    (1.95, 2.05, 23, inf, 0.9),
    (2.2, 2.95, -3.4, 0.9, 0.25),  # pixel barrels
    (4.7, 5.4, -7.9, 5.7, 0.4),
    (9.0, 9.8, -12.8, 13.8, 0.33),  # strip barrels
    (12.35, 13.1, -16.3, 13.8, 0.33),
    *((1.2, 3.4, z - 0.25, z + 0.25, 0.7) for z in (2.2, 4.2)),  # pixel discs
    *((1.2, 7.3, z - 0.25, z + 0.25, 1.45) for z in (7.2, 10.2, 15, 22)),
    *((7.6, 12.9, z - 0.25, z + 0.25, 0.38) for z in (16.25, 20.75)),  # strip discs
    (3.55, 3.65, -23, 4.5, 0.8),  # supports and services
    (7.3, 7.4, -23, 6.5, 0.65),
    (7.4, 7.7, 6.5, 22.5, 1.67),
    (13.7, 13.9, -23, 23, 1.4),
    (14.4, 14.8, -30, 23, 1.7),
)


@dataclass(frozen=True, init=False)
class Material:
    """Rows of COLUMNS. Where volumes overlap, their densities add."""

    volumes: tuple[tuple[float, ...], ...]
    name: str

    def __init__(self, table: Mapping[str, ArrayLike], *, name: str = "custom") -> None:
        with naming(f"material {name}"):
            rows = _checked(table).tolist()
        vars(self).update(volumes=tuple(map(tuple, rows)), name=str(name))

    def to_array(self) -> NDArray[np.float64]:
        return np.array(self.volumes, np.float64).reshape(-1, len(COLUMNS))

    def describe(self) -> dict[str, Any]:
        """Its name and its table, fit for JSON."""
        return {"name": self.name, **dict(zip(COLUMNS, self.to_array().T.tolist(), strict=True))}

    def __repr__(self) -> str:
        return f"<Material {self.name}: {len(self.volumes)} volumes>"


MaterialLike: TypeAlias = str | os.PathLike[str] | Material | Mapping[str, Any]


class Envelope(NamedTuple):
    """The hollow cylinder that the tubes fill."""

    inner: float
    outer: float
    back: float
    front: float


def envelope(geometry: Geometry) -> Envelope:
    widest = float(tube_radii(geometry).max())
    centre, arm = wire_arms(geometry)
    ends = np.maximum(np.hypot(*(centre + arm)[:2]), np.hypot(*(centre - arm)[:2]))
    return Envelope(
        max(float(nearest_distance(-centre[:2], arm[:2]).min()) - widest, 0.0),
        float(ends.max()) + widest,
        float((centre[2] - arm[2]).min()),
        float((centre[2] + arm[2]).max()),
    )


def wire_arms(geometry: Geometry) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each wire's centre, and the step from there to its front end."""
    arm = np.array([geometry.dir_x, geometry.dir_y, geometry.dir_z]) * geometry.half_length
    return np.array([geometry.x, geometry.y, geometry.z]), arm


def nearest_distance(offset: NDArray[np.float64], arm: NDArray[np.float64]) -> NDArray[np.float64]:
    """From points to wires in x-y; `offset` runs from each wire's centre to its point."""
    along = (offset * arm).sum(axis=0) / np.maximum((arm**2).sum(axis=0), 1e-12)
    return np.asarray(np.hypot(*(offset - arm * along.clip(-1, 1))))


def panda_material(geometry: Geometry, name: str) -> Material:
    """PANDA's, much simplified, around any set of tubes."""
    inner, outer, back, front = (round(length, 3) for length in envelope(geometry))
    straws = (inner, outer, back, front, inf, 0.0148)  # with their gas
    air = (1.0, inf, -inf, inf, inf, 0.0012)
    pipes = [
        (1.0, inf, -1, 1, 1.0, 0.4),  # target pipe
        (1.0, 1.5, -inf, 23, inf, 0.1),  # beam pipe, which widens downstream
        (3.0, 3.5, 23, inf, inf, 0.35),
        (3.5, inner, 23, front, 1.0, 0.1),  # the frame that carries it and the tracker
        (3.5, inner, back, 23, 1.0, 0.4),
    ]
    beams = (outer, outer + 4, back, front, 2.5, 2.0)  # of that frame
    plates = [
        (inner, outer, front, front + 2, inf, 0.4),
        (inner, outer, back - 15, back, inf, 0.2),
    ]
    filling = [
        (inner - 1, inner, back, front, inf, 0.55),  # support and services
        (1.5, 2.2, -23, 23, inf, 0.14),  # vertex detector: its first sensors, and the rest
        (2.2, inner, -23, 23, inf, 0.085),
        (inner - 3, inner - 1, -23, 23, inf, 0.25),
    ]
    cherenkov = (outer + 4, outer + 8, back - 20, front + 15, inf, 1.3)
    layers = [
        (inner - 0.5, inner - 0.4, back, front, inf, 0.5),  # the tracker's inner wall
        *((r_from, min(r_to, inner), *z, inf, density) for r_from, r_to, *z, density in LAYERS),
        (3.5, inf, -1, 1, 1.0, 0.4),  # target pipe, but for its thin end
    ]
    tables: dict[str, list[tuple[float, ...]]] = {
        "layered": [straws, air, *plates, *layers, beams, cherenkov],
        "full": [straws, air, *pipes, beams, *plates, *filling, cherenkov],
        "tracker": [straws, air, *pipes, beams, *plates],
        "none": [],
    }
    rows = [
        (max(r_from, 0), r_to, z_from, z_to, *rest, RADIATION_LENGTH)
        for r_from, r_to, z_from, z_to, *rest in tables[name]
        if max(r_from, 0) < r_to and z_from < z_to
    ]
    table = np.array(rows).reshape(-1, len(COLUMNS)).T
    return Material(dict(zip(COLUMNS, table, strict=True)), name=name)


def _checked(table: Mapping[str, ArrayLike]) -> NDArray[np.float64]:
    if missing := [name for name in COLUMNS if name not in table]:
        raise InputError(f"there is no column {missing[0]}")
    try:
        columns = np.array([table[name] for name in COLUMNS], np.float64).clip(-FAR, FAR)
    except (TypeError, ValueError):
        raise InputError("the columns must be equally long, and hold numbers") from None
    if columns.ndim != 2 or columns.shape[1] > MAX_VOLUMES:
        raise InputError(f"it must be a table of at most {MAX_VOLUMES} volumes")
    r_from, r_to, z_from, z_to, half_width, density, radiation_length = columns
    rules = {
        "a value is NaN or empty": ~np.isnan(columns).any(axis=0),
        "r_from must lie from 0 to under r_to": (r_from >= 0) & (r_from < r_to),
        "z_from must be less than z_to": z_from < z_to,
        "half_width must be over 0; inf leaves the cylinder whole": half_width > 0,
        f"density must lie from 0 to {MAX_DENSITY:g} g/cm3": (density >= 0)
        & (density <= MAX_DENSITY),
        "radiation_length must lie from 5 to 100 g/cm2": (radiation_length >= 5)
        & (radiation_length <= 100),
    }
    for rule, holds in rules.items():
        if not holds.all():
            raise InputError(f"volume {holds.argmin() + 1}: {rule}")
    return columns.T
