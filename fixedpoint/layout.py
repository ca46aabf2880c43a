"""The inputs and outputs of each kernel: the columns of a batch, and the bits of a stream word."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fixedpoint import constants
from fixedpoint.formats import Formats
from fixedpoint.signals import FixedPointError, Words

# Name and signal of each field, from the least significant bit up. kernels.pxd has the same order.
Columns = list[tuple[str, str]]


def _point(name: str) -> Columns:
    return [(f"{name}_x", "position"), (f"{name}_y", "position")]


def _points(name: str, count: int) -> Columns:
    return [column for i in range(count) for column in _point(f"{name}{i}")]


_COUNT = ("count", "count")
_XY = [("x", "position"), ("y", "position")]
_WIRE = [
    *_point("wire"),
    ("wire_z", "z"),
    ("slope_x", "wire_slope"),
    ("slope_y", "wire_slope"),
    ("half_z", "z"),
]
_LINE = [("z0", "intercept"), ("slope", "z_slope")]
_SAMPLES = [(f"{name}{i}", name) for i in range(constants.MAX_Z_POINTS) for name in ("path", "z")]
_COLUMNS: dict[str, tuple[Columns, Columns]] = {
    "anchor": ([_COUNT, *_points("tube", constants.MAX_ANCHOR_TUBES)], _XY),
    "predict": ([_COUNT, ("quadratic", "flag"), *_points("anchor", constants.MAX_ANCHORS)], _XY),
    "nearest": (
        [
            _COUNT,
            ("cut_squared", "area"),
            ("tie_margin", "area"),
            *_point("target"),
            *_points("candidate", constants.MAX_CANDIDATES),
        ],
        [("found", "flag"), ("index", "count")],
    ),
    "merge_test": (
        [
            ("sine", "coefficient"),
            ("cosine", "coefficient"),
            *_point("inner_a"),
            *_point("end_a"),
            *_point("inner_b"),
            *_point("end_b"),
        ],
        [("merge", "flag")],
    ),
    "wire_point": ([*_WIRE, ("z", "z")], _XY),
    "intersect": ([*_point("start"), *_point("stop"), *_WIRE], [("z", "z")]),
    "path_length": ([("at_start", "path"), *_point("start"), *_point("stop")], [("path", "path")]),
    "z_line": ([_COUNT, ("origin", "flag"), *_SAMPLES], _LINE),
    "z_at": ([*_LINE, ("path", "path"), ("z_min", "z"), ("z_max", "z")], [("z", "z")]),
}
_UNSIGNED_BITS = {"flag": 1, "count": constants.COUNT_BITS, "status": constants.STATUS_BITS}

KERNELS = tuple(_COLUMNS)


class Field(NamedTuple):
    """Bits `offset` to `offset + width - 1` of a word. Its value is raw * 2**-fraction."""

    name: str
    signal: str  # a signal of Formats, or the unsigned "flag", "count" or "status"
    offset: int
    width: int
    fraction: int
    signed: bool

    @property
    def lowest(self) -> int:
        return -(1 << self.width - 1) if self.signed else 0

    @property
    def highest(self) -> int:
        return self.lowest + (1 << self.width) - 1


Layout = tuple[Field, ...]


class Ports(NamedTuple):
    """One call of a kernel takes one input word and gives one output word, which ends in status."""

    inputs: Layout
    outputs: Layout


def word_width(layout: Layout) -> int:
    return layout[-1].offset + layout[-1].width


def _lay_out(columns: Columns, formats: Formats) -> Layout:
    signals = formats.signals()
    layout, offset = [], 0
    for name, kind in columns:
        if kind in signals:
            field = Field(name, kind, offset, signals[kind].width, signals[kind].fraction, True)
        else:
            field = Field(name, kind, offset, _UNSIGNED_BITS[kind], 0, False)
        layout.append(field)
        offset += field.width
    return tuple(layout)


@lru_cache(maxsize=256)
def ports(formats: Formats, kernel: str) -> Ports:
    if kernel not in _COLUMNS:
        raise FixedPointError(f"unknown kernel {kernel!r}; the kernels are {', '.join(KERNELS)}")
    inputs, outputs = _COLUMNS[kernel]
    return Ports(_lay_out(inputs, formats), _lay_out([*outputs, ("status", "status")], formats))


def checked_rows(layout: Layout, rows: ArrayLike) -> Words:
    """`rows` as C-contiguous raw words, a column per field, each within its field's range."""
    words = np.asarray(rows)
    if words.ndim != 2 or words.shape[1] != len(layout) or words.dtype.kind not in "iu":
        raise FixedPointError(
            f"expected raw integers of shape (n, {len(layout)}), not {words.dtype} {words.shape}"
        )
    lowest, highest = np.array([(field.lowest, field.highest) for field in layout]).T
    outside = (words < lowest) | (words > highest)
    if outside.any():
        row, column = np.argwhere(outside)[0]
        field = layout[column]
        raise FixedPointError(
            f"row {row}: {field.name} is {words[row, column]}, "
            f"outside {field.lowest} to {field.highest}"
        )
    return np.ascontiguousarray(words, dtype=np.int64)
