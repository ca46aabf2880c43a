"""PandaRoot's second straw tube tracker, generated from its design. Lengths in cm.

As for the first, `u` points away from the beam and `v` runs counter-clockwise along the rows.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from lotf_cy.geometry.table import Geometry

PITCH = 1.014
CENTRE_Z = 39.3
HALF_LENGTH = 70.0
SKEW = math.radians(2.9)
SHORT_HALF_LENGTHS = np.arange(59.25, 9, -10)
SHORT_TUBE_SHIFT = 0.08975995  # along the wire, beyond what the cut moves the centre
INNER_RADIUS = 16.5
OUTER_RADIUS = 40.6
PIPE_SIDE_RADIUS = 40.55

# u of each layer, and the sign of dv/dz.
LAYERS = [
    *((14.929 + 0.878 * row + 0.001 * (row > 5), 0) for row in range(10)),
    *(
        (23.846 + 1.892 * pair + 0.878 * row, pair % 2 * 2 - 1)
        for pair in range(4)
        for row in (0, 1)
    ),
    *((31.614 + 0.878 * row, 0) for row in range(11)),
]
ID_ORDER = (*range(14), 16, 17, 14, 15, *range(18, 29))
# Tubes that a row loses at its (low, high) end: the target pipe lies beside sectors 0 and 2.
ROW_END_LOSS = ((4, 1), (0, 0), (1, 4))


@cache
def panda_stt2() -> Geometry:
    """The 4,576 tubes, numbered from 0 by sector, then layer."""
    rows = [(sector, layer, _row(sector % 3, layer)) for sector in range(6) for layer in ID_ORDER]
    sector, layer = np.repeat(
        [row[:2] for row in rows], [row[2].shape[1] for row in rows], axis=0
    ).T
    v, z, half_length = np.concatenate([row[2] for row in rows], axis=1)
    u, tilt = np.array(LAYERS)[layer].T
    angle = (sector - 1) * math.pi / 3
    cos, sin = np.cos(angle), np.sin(angle)
    # Rounding hides the last bits of sin and cos, which differ between machines.
    return Geometry(
        tube_id=np.arange(len(v)),
        layer=layer,
        sector=sector,
        x=(u * cos - v * sin).round(7),
        y=(u * sin + v * cos).round(7),
        z=z.round(7),
        dir_x=(-sin * np.sin(tilt * SKEW)).round(7),
        dir_y=(cos * np.sin(tilt * SKEW)).round(7),
        dir_z=np.cos(tilt * SKEW).round(7),
        half_length=half_length,
        name="panda-stt2",
    )


def _row(sector: int, layer: int) -> NDArray[np.float64]:
    """v, z and half length: the full tubes from the middle outwards, then the short in pairs."""
    u, tilt = LAYERS[layer]
    tubes = layer + (11 if tilt else 18 if layer < 10 else 19)
    low, high = ROW_END_LOSS[sector]
    v = PITCH * (np.arange(low, tubes - high) - (tubes - 1) / 2)
    radius, outermost = np.hypot(u, v), OUTER_RADIUS if sector == 1 else PIPE_SIDE_RADIUS
    v = v[(radius > INNER_RADIUS) & (radius < outermost) & (layer > 0 or sector == 1)]
    v = v[np.lexsort((abs(v), v < 0))]
    full = np.array([v, np.full(len(v), CENTRE_Z), np.full(len(v), HALF_LENGTH)])
    if not tilt:
        return full
    half_length, side = SHORT_HALF_LENGTHS.repeat(2), np.tile([-1, 1], len(SHORT_HALF_LENGTHS))
    cut = HALF_LENGTH - half_length + SHORT_TUBE_SHIFT
    pair = 1 + np.arange(len(side)) // 2
    end = np.where(side * tilt > 0, v.min(), v.max())
    short_v = end - side * tilt * (pair * PITCH - cut * math.sin(SKEW))
    return np.hstack([full, [short_v, CENTRE_Z + side * cut * math.cos(SKEW), half_length]])
