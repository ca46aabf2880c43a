"""The r-t relation: how long electrons drift to the wire, and how well that measures a radius."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike, NDArray

from lotf_cy.errors import InputError, naming

TUBE_RADIUS = 0.5  # cm, in PANDA
ISOCHRONE_ERROR_AT_WIRE = 0.019  # cm
ISOCHRONE_ERROR_AT_WALL = 0.009  # cm
MAX_POINTS = 10_000
DRIFT_TIMES = (10.0, 20_000.0)  # ns; between these lies the longest drift of any gas chamber
DRIFT_RADII = (0.05, 3.0)  # cm


@dataclass(frozen=True, init=False)
class DriftRelation:
    """The drift `time` in ns from each `radius` in cm, linear between the points. Both rise."""

    radius: tuple[float, ...]
    time: tuple[float, ...]
    name: str

    def __init__(self, radius: ArrayLike, time: ArrayLike, *, name: str = "custom") -> None:
        with naming(f"drift relation {name}"):
            radii, times = _checked(radius, time)
        vars(self).update(radius=tuple(radii.tolist()), time=tuple(times.tolist()), name=str(name))

    def time_at(self, radius: ArrayLike) -> NDArray[np.float64]:
        """Beyond the last point, the last stretch goes on."""
        beyond = np.maximum(np.subtract(radius, self.radius[-1], dtype=np.float64), 0)
        pace = (self.time[-1] - self.time[-2]) / (self.radius[-1] - self.radius[-2])
        return np.asarray(
            np.interp(np.asarray(radius, float), self.radius, self.time) + pace * beyond
        )

    def radius_at(self, time: ArrayLike) -> NDArray[np.float64]:
        return np.asarray(np.interp(np.asarray(time, float), self.time, self.radius))

    def describe(self) -> str | dict[str, Any]:
        """The name of a built-in one, or the table, fit for JSON."""
        if DRIFT_RELATIONS.get(self.name) == self:
            return self.name
        return {"name": self.name, "radius": list(self.radius), "time": list(self.time)}

    def __repr__(self) -> str:
        return f"<DriftRelation {self.name}: {self.time[-1]:.0f} ns from {self.radius[-1]:g} cm>"


DriftLike: TypeAlias = str | os.PathLike[str] | DriftRelation | Mapping[str, Any]


def isochrone_error(share: ArrayLike) -> NDArray[np.float64]:
    """The standard deviation in cm of an isochrone at this share of the way to the wall."""
    errors = (ISOCHRONE_ERROR_AT_WIRE, ISOCHRONE_ERROR_AT_WALL)
    return np.asarray(np.interp(np.asarray(share, np.float64), (0, 1), errors))


def _checked(radius: ArrayLike, time: ArrayLike) -> NDArray[np.float64]:
    try:
        table = np.array([radius, time], np.float64)
    except (TypeError, ValueError):
        raise InputError("radius and time must be two equally long columns of numbers") from None
    if table.ndim != 2 or not 2 <= table.shape[1] <= MAX_POINTS:
        raise InputError(f"it needs from 2 to {MAX_POINTS:,} points")
    if (unknown := ~np.isfinite(table).all(axis=0)).any():
        raise InputError(f"point {unknown.argmax() + 1} is NaN, empty or infinite")
    table = table[:, np.argsort(table[0], kind="stable")]
    if (stalls := (np.diff(table) <= 0).any(axis=0)).any():
        at = table[0, stalls.argmax() + 1]
        raise InputError(
            f"each radius must come once, with a longer time than the last; see {at:g} cm"
        )
    for name, unit, last, (low, high) in zip(
        ("radius", "time"), ("cm", "ns"), table[:, -1], (DRIFT_RADII, DRIFT_TIMES), strict=True
    ):
        if not low <= last <= high:
            raise InputError(f"its largest {name} is {last:g}, which cannot be in {unit}")
    if table[0, 0] < 0:
        raise InputError(f"a radius cannot be {table[0, 0]:g}")
    return table


_RADII = np.linspace(0, TUBE_RADIUS, 101)
_ROOTS = np.sqrt(_RADII / TUBE_RADIUS)  # PandaRoot's relations rise steeply at the wire
DRIFT_RELATIONS = {
    name: DriftRelation(_RADII, times, name=name)
    for name, times in {
        "polynomial": polyval(_RADII, (-0.30, 149.07, -194.74, 2764.08, -2129.74)),
        "pandaroot-2017": polyval(
            _ROOTS, (0.9, 32.8, -83.1, 391.4, 1574.7, -11032.3, 22558.6, -19190.4, 5988.0)
        ),
        "pandaroot-full": polyval(
            _ROOTS, (2.6, 84.1, 223.9, -3758.0, 17944.9, -42645.5, 55328.5, -36906.5, 9950.5)
        ),
    }.items()
}
DEFAULT_DRIFT = DRIFT_RELATIONS["polynomial"]
