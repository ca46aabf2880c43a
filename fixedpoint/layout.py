"""The inputs and outputs of each kernel: the columns of a batch, and the bits of a stream word."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fixedpoint.formats import Formats
from fixedpoint.signals import FixedPointError, Words
from fixedpoint.signatures import (
    ENGINE,
    ENGINE_INPUTS,
    ENGINE_OUTPUTS,
    SIGNATURES,
    UNSIGNED_BITS,
    Port,
)

KERNELS = tuple(SIGNATURES)
TOPS = (*KERNELS, ENGINE)
_STATUS = Port("status", "status")


class Field(NamedTuple):
    """Bits `offset` to `offset + width - 1` of a word. Its value is raw * 2**-fraction."""

    name: str
    signal: str  # a signal of Formats, or the unsigned "flag", "count", "status" or "id"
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


def tdata_width(layout: Layout) -> int:
    """AXI-Stream pads a word with zeros to whole bytes."""
    return -(-word_width(layout) // 8) * 8


def bits_for(low: int, high: int) -> int:
    """The narrowest field that holds both; it is signed if `low` is negative."""
    return max(max(high, ~low, 0).bit_length() + (low < 0), 1)


def _lay_out(given: tuple[Port, ...], formats: Formats) -> Layout:
    signals = formats.signals()
    layout, offset = [], 0
    for name, kind, _ in (field for port in given for field in port.fields()):
        if kind in signals:
            field = Field(name, kind, offset, signals[kind].width, signals[kind].fraction, True)
        else:
            field = Field(name, kind, offset, UNSIGNED_BITS[kind], 0, False)
        layout.append(field)
        offset += field.width
    return tuple(layout)


@lru_cache(maxsize=256)
def ports(formats: Formats, kernel: str) -> Ports:
    if kernel not in SIGNATURES:
        raise FixedPointError(f"unknown kernel {kernel!r}; the kernels are {', '.join(KERNELS)}")
    inputs, output, _ = SIGNATURES[kernel]
    return Ports(_lay_out(inputs, formats), _lay_out((output, _STATUS), formats))


def top_ports(formats: Formats, top: str) -> Ports:
    """Those of a kernel, or of the engine."""
    if top not in TOPS:
        raise FixedPointError(f"unknown kernel {top!r}; the tops are {', '.join(TOPS)}")
    if top != ENGINE:
        return ports(formats, top)
    return Ports(_lay_out(ENGINE_INPUTS, formats), _lay_out((*ENGINE_OUTPUTS, _STATUS), formats))


@lru_cache(maxsize=64)
def _limits(layout: Layout) -> Words:
    return np.array([[field.lowest for field in layout], [field.highest for field in layout]])


def checked_rows(layout: Layout, rows: ArrayLike) -> Words:
    """`rows` as C-contiguous raw words, a column per field, each within its field's range."""
    words = np.asarray(rows)
    if words.ndim != 2 or words.shape[1] != len(layout) or words.dtype.kind not in "iu":
        raise FixedPointError(
            f"expected raw integers of shape (n, {len(layout)}), not {words.dtype} {words.shape}"
        )
    lowest, highest = _limits(layout)
    if (outside := (words < lowest) | (words > highest)).any():
        row, column = np.argwhere(outside)[0]
        field = layout[column]
        raise FixedPointError(
            f"row {row}: {field.name} is {words[row, column]}, "
            f"outside {field.lowest} to {field.highest}"
        )
    return np.ascontiguousarray(words, dtype=np.int64)


def checked_inputs(formats: Formats, top: str, rows: ArrayLike) -> Words:
    words = checked_rows(top_ports(formats, top).inputs, rows)
    if top == ENGINE and len(words) and not words[-1, -1]:
        raise FixedPointError("the final word must have `last` set, or its track would never end")
    return words


def track_offsets(inputs: Words) -> Words:
    """Where each track starts among the engine's input words, and where the last one ends."""
    return np.append(0, np.flatnonzero(inputs[:, -1]) + 1)
