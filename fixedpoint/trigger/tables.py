"""What the trigger's kernels are set up with, rounded once and shared by every implementation."""

from collections.abc import Mapping
from math import isqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fixedpoint.signals import FixedPointError, Words
from fixedpoint.trigger.constants import ROOT_BITS, SINE_BITS
from fixedpoint.trigger.formats import TriggerFormats
from fixedpoint.trigger.signatures import REGISTERS, SEARCH_REGISTERS, TABLES, UNSIGNED_BITS


class Setup(NamedTuple):
    """Raw words. `tables` has those of TABLES, and `sines` and `roots`."""

    registers: dict[str, int]
    tables: dict[str, Words]


def quantised(formats: TriggerFormats, name: str, kind: str, values: ArrayLike) -> Words:
    if kind in UNSIGNED_BITS:
        return np.asarray(values, np.int64)
    signal = formats.signals()[kind]
    if kind == "angle":
        words = np.rint(np.divide(values, signal.lsb)).astype(np.int64)
        return (words - signal.lowest) % (1 << signal.width) + signal.lowest
    try:
        return signal.quantise(values)
    except FixedPointError as error:
        raise FixedPointError(f"the signal 'trigger.{kind}' cannot hold {name}: {error}") from None


def fixed_tables(formats: TriggerFormats) -> dict[str, Words]:
    """The sine over a turn and a quarter, for the cosine; and 1/sqrt from 1 to 4."""
    turns = np.arange(5 << SINE_BITS - 2 | 1) / (1 << SINE_BITS)
    square, size = 1 << 2 * formats.ratio.fraction + 2, 1 << ROOT_BITS
    roots = [(isqrt(square * size // step) + 1) // 2 for step in range(size, 4 * size + 1)]
    return {
        "sines": formats.direction.quantise(np.sin(2 * np.pi * turns).round(12)),
        "roots": np.array(roots, np.int64),
    }


def make_setup(formats: TriggerFormats, values: Mapping[str, ArrayLike]) -> Setup:
    """From the value of each register and table, in the design's units."""
    registers = {
        name: int(quantised(formats, name, kind, values[name]))
        for name, kind in (REGISTERS | SEARCH_REGISTERS).items()
    }
    tables = {n: quantised(formats, n, kind, values[n]) for n, (kind, _) in TABLES.items()}
    return Setup(registers, tables | fixed_tables(formats))


def check_setup(formats: TriggerFormats, setup: Setup) -> None:
    """The compiled kernels rely on the tables' sizes, and on each word lying within its signal."""
    own = fixed_tables(formats)
    sizes = {"sines": ("direction", len(own["sines"])), "roots": ("ratio", len(own["roots"]))}
    shapes: dict[str, tuple[str, tuple[int, ...]]]
    shapes = {name: (kind, ()) for name, kind in (REGISTERS | SEARCH_REGISTERS).items()}
    shapes |= {name: (kind, (size,)) for name, (kind, size) in (TABLES | sizes).items()}
    given = setup.registers | setup.tables
    for name, (kind, shape) in shapes.items():
        words = np.asarray(given.get(name))
        signal = formats.signals().get(kind)
        high = signal.highest if signal else (1 << UNSIGNED_BITS[kind]) - 1
        is_signed = name in ("middle", "trials", "loss_turns", "sines")
        low = -high if is_signed else 0
        is_whole = words.shape == shape and words.dtype.kind == "i"
        if not (is_whole and low <= words.min() and words.max() <= high):
            count = f"{shape[0]} whole numbers" if shape else "a whole number"
            raise FixedPointError(f"the trigger's {name} must be {count} from {low} to {high}")
