"""PandaRoot's first straw tube tracker, generated from its design. Lengths in cm.

Each of the six sectors is laid out in its own frame: `u` points away from the beam, and `v`
runs along the rows, counter-clockwise. Sectors 3-5 are sectors 0-2 turned by 180 degrees.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotf_cy.geometry.table import Geometry

PITCH = 1.01
ROW_SPACING = PITCH * math.sqrt(3) / 2
CENTRE_Z = 35.0
HALF_LENGTH = 75.0
OUTER_RADIUS = 40.5
SKEW = math.radians(3.0)
FIRST_SECTOR_ANGLE = math.radians(120.0)
# Tubes that a straight row gains at its (low, high) end: the target pipe lies beside 0 and 2.
ROW_END_CHANGE = ((-2, 1), (0, 0), (1, -2))
PIPE_SHIFT = 2.425  # of a skewed row in sector 2, against the same row in sector 0


class AxialBlock(NamedTuple):
    u: float  # of its first layer
    layers: int
    tubes: int  # in the first row of sector 1; each further layer has one more


class SkewedPair(NamedTuple):
    u: float  # of its first layer
    tilt: int  # sign of dv/dz
    margin: float  # from the ends of the cut wires to the sector's edge
    full_tubes: tuple[int, int]  # in the first row of sectors 0 and 1; the second has one more
    first_v: tuple[float, float]  # of those rows


INNER = AxialBlock(16.619, 8, 18)
SKEWED = (
    SkewedPair(23.7518, -1, 0.700, (16, 19), (-6.4879, -9.2175)),
    SkewedPair(25.8805, +1, 0.711, (19, 21), (-8.0158, -10.2396)),
    SkewedPair(28.0092, -1, 0.700, (21, 24), (-9.0164, -11.2402)),
    SkewedPair(30.1379, +1, 0.711, (24, 26), (-10.5442, -12.7681)),
)
OUTER = AxialBlock(32.3634, 10, 36)


class Row(NamedTuple):
    u: float
    skew: float
    v: NDArray[np.float64]
    z: NDArray[np.float64]
    half_length: NDArray[np.float64]


@cache
def panda_stt1() -> Geometry:
    """The 4,542 tubes, numbered from 1 by layer, then sector."""
    layers = [*_axial_layers(INNER), *_skewed_layers(), *_axial_layers(OUTER)]
    rows = [row for layer in layers for row in layer * 2]
    sizes = [len(row.v) for row in rows]
    layer, sector = np.divmod(np.repeat(np.arange(len(rows)), sizes), 6)
    u = np.repeat([row.u for row in rows], sizes)
    skew = np.repeat([row.skew for row in rows], sizes)
    v = np.concatenate([row.v for row in rows])
    angle = FIRST_SECTOR_ANGLE + sector * math.pi / 3
    cos, sin = np.cos(angle), np.sin(angle)
    # Rounding hides the last bits of sin and cos, which differ between machines.
    return Geometry(
        tube_id=np.arange(1, len(v) + 1),
        layer=layer,
        sector=sector,
        x=(u * cos - v * sin).round(5),
        y=(u * sin + v * cos).round(5),
        z=np.concatenate([row.z for row in rows]).round(5),
        dir_x=(-sin * np.sin(skew)).round(13),
        dir_y=(cos * np.sin(skew)).round(13),
        dir_z=np.cos(skew).round(13),
        half_length=np.concatenate([row.half_length for row in rows]).round(5),
        name="panda-stt1",
    )


def _axial_layers(block: AxialBlock) -> Iterator[list[Row]]:
    for layer in range(block.layers):
        u = block.u + layer * ROW_SPACING
        yield [_axial_row(u, block.tubes + layer, *change) for change in ROW_END_CHANGE]


def _axial_row(u: float, tubes: int, low: int, high: int) -> Row:
    v = PITCH * (np.arange(-low, tubes + high) - (tubes - 1) / 2)
    v = v[np.hypot(u, v) < OUTER_RADIUS]
    return Row(u, 0.0, v, np.full(len(v), CENTRE_Z), np.full(len(v), HALF_LENGTH))


def _skewed_layers() -> Iterator[list[Row]]:
    for pair in SKEWED:
        for second in (0, 1):
            beside_pipe, middle = (_skewed_row(pair, second, sector) for sector in (0, 1))
            yield [beside_pipe, middle, beside_pipe._replace(v=beside_pipe.v - PIPE_SHIFT)]


def _skewed_row(pair: SkewedPair, second: int, sector: int) -> Row:
    """The full tubes, then the short ones, alternately from the high and the low end."""
    u = pair.u + second * ROW_SPACING
    spacing = PITCH / math.cos(SKEW)
    edge = u * math.tan(math.pi / 6) - pair.margin
    full = pair.full_tubes[sector] + second
    first_v = pair.first_v[sector] - second * spacing / 2

    # The short wires of the high end: where they would cross the mid-plane, and what is left.
    reach = math.floor((edge + HALF_LENGTH * math.sin(SKEW) - first_v) / spacing)
    place = np.arange(full, reach + 1)
    crossing = first_v + place * spacing
    kept = (HALF_LENGTH + (edge - crossing) / math.sin(SKEW)) / 2
    cut = HALF_LENGTH - kept
    high_v = crossing - cut * math.sin(SKEW)
    # Those of the low end mirror them, a whole number of pitches away.
    low_v = crossing - (2 * place - full + 1) * PITCH + cut * math.sin(SKEW)
    shift_z = pair.tilt * cut * math.cos(SKEW)

    v = np.append(first_v + np.arange(full) * spacing, np.column_stack([high_v, low_v]))
    z = CENTRE_Z + np.append(np.zeros(full), np.column_stack([-shift_z, shift_z]))
    return Row(u, pair.tilt * SKEW, v, z, np.append(np.full(full, HALF_LENGTH), kept.repeat(2)))
