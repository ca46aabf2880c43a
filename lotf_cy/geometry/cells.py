"""How wide the cells of a chamber are, from its wires alone."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lotf_cy.errors import InputError
from lotf_cy.geometry.drift_relation import TUBE_RADIUS
from lotf_cy.geometry.table import Geometry

PANDA_PITCH = 1.01  # cm
LIKE_PANDA = 0.05  # cells this near its pitch count as PANDA's
PLAUSIBLE_CELLS = (0.1, 6.0)  # cm
TUBES_TRIED, LAYERS_TRIED = 5, 128


@lru_cache(maxsize=8)
def cell_scales(geometry: Geometry) -> NDArray[np.float64]:
    """For each tube, the spacing of its layer's wires over PANDA's. It is exactly 1 there."""
    labels, layer = np.unique(geometry.layer, return_inverse=True)
    tried = np.linspace(0, len(labels) - 1, min(len(labels), LAYERS_TRIED)).round().astype(np.intp)
    widths = np.array([_width(geometry, layer == index) for index in tried])
    known = np.isfinite(widths)
    if not known.any():
        return np.ones(len(geometry))
    typical = float(np.sort(widths[known])[known.sum() // 2])  # np.median would import numpy.ma
    if not PLAUSIBLE_CELLS[0] <= typical <= PLAUSIBLE_CELLS[1]:
        raise InputError(
            f"geometry {geometry.name}: its wires are {typical:.3g} apart, which looks like"
            f" {'m' if typical < 1 else 'mm'}; lengths must be in cm"
        )
    scales = widths[known].clip(typical / 2, 2 * typical) / PANDA_PITCH
    if (abs(scales - 1) < LIKE_PANDA).mean() > 0.9:
        return np.ones(len(geometry))
    return np.asarray(np.interp(layer, tried[known], scales))


def tube_radii(geometry: Geometry) -> NDArray[np.float64]:
    return TUBE_RADIUS * cell_scales(geometry)


def _width(geometry: Geometry, in_layer: NDArray[np.bool_]) -> float:
    """To the nearest wire in the layer, or in another if that is further but still adjacent."""
    rows = np.flatnonzero(in_layer)
    rows = rows[np.lexsort((geometry.z[rows], geometry.y[rows], geometry.x[rows]))]
    rows = rows[((np.arange(TUBES_TRIED) + 0.5) * len(rows) / TUBES_TRIED).astype(np.intp), None]
    along = geometry.z[rows] - geometry.z
    dx = along * (geometry.dir_x / geometry.dir_z) + (geometry.x - geometry.x[rows])
    dy = along * (geometry.dir_y / geometry.dir_z) + (geometry.y - geometry.y[rows])
    squared = dx * dx + dy * dy
    squared[squared < 1e-10] = np.inf  # itself, and wires that are listed twice
    nearer, further = sorted(
        float(np.sqrt(np.sort(squared.min(axis=1, initial=np.inf, where=wires))[TUBES_TRIED // 2]))
        for wires in (in_layer, ~in_layer)
    )
    return further if further < 2 * nearer else nearer
