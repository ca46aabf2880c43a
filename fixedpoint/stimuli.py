"""Inputs that reconstruction seldom makes: corner cases, and random words of several kinds."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from fixedpoint import constants
from fixedpoint.formats import Formats
from fixedpoint.layout import Field, Layout, ports
from fixedpoint.signals import Words
from fixedpoint.signatures import SIGNATURES

CAPACITY = {name: kernel.capacity for name, kernel in SIGNATURES.items() if kernel.capacity}

# Where a field lies in the detector, by its name or else by its signal.
PHYSICAL = {
    "position": (-4.0, 4.0),  # around a common point
    "wire_slope": (-0.053, 0.053),
    "z": (-40.0, 110.0),
    "path": (16.0, 60.0),
    "z_slope": (-4.0, 4.0),
    "intercept": (-100.0, 100.0),
    "cut_squared": (0.0, 30.0),
    "tie_margin": (0.0, 0.125),
    "sine": (0.0, 1.0),
    "cosine": (-1.0, 1.0),
    "half_z": (10.0, 75.0),
    "z_min": (-60.0, -30.0),
    "z_max": (100.0, 120.0),
}

Draw = Callable[[Field, int, np.random.Generator], Words]


def _anywhere(field: Field, n: int, rng: np.random.Generator) -> Words:
    return rng.integers(field.lowest, field.highest, n, endpoint=True)


def _any_size(field: Field, n: int, rng: np.random.Generator) -> Words:
    return _anywhere(field, n, rng) >> rng.integers(field.width, size=n)


def _limits(field: Field, n: int, rng: np.random.Generator) -> Words:
    return rng.choice(
        [field.lowest, field.lowest + 1, -1, 0, 1, field.highest - 1, field.highest], n
    )


def _powers_of_two(field: Field, n: int, rng: np.random.Generator) -> Words:
    """Products of these end in 100...0, which is a rounding tie, and meet the tables' edges."""
    powers = rng.choice([-3, -1, 0, 1, 3], n) << rng.integers(field.width - 1, size=n)
    return np.asarray(powers + rng.choice([-1, 0, 0, 0, 0, 1], n))


def _physical(field: Field, n: int, rng: np.random.Generator) -> Words:
    low, high = PHYSICAL.get(field.name) or PHYSICAL[field.signal]
    return np.rint(np.ldexp(rng.uniform(low, high, n), field.fraction)).astype(np.int64)


def _lattice(field: Field, n: int, rng: np.random.Generator) -> Words:
    """Few distinct values: coincident points, equal distances and parallel lines."""
    unit = field.fraction - 4 if field.signal == "wire_slope" else field.fraction
    return rng.integers(-1, 2, n, endpoint=True) << max(unit, 0)


KINDS: dict[str, Draw] = {
    "physical": _physical,
    "anywhere": _anywhere,
    "any_size": _any_size,
    "limits": _limits,
    "powers_of_two": _powers_of_two,
    "lattice": _lattice,
}


def _clipped(layout: Layout, rows: Words) -> Words:
    return np.clip(rows, [field.lowest for field in layout], [field.highest for field in layout])


def random_inputs(
    formats: Formats, kernel: str, kind: str, n: int, rng: np.random.Generator
) -> Words:
    """`n` rows of one of the KINDS."""
    layout = ports(formats, kernel).inputs
    rows = np.empty((n, len(layout)), dtype=np.int64)
    centre = np.rint(rng.uniform(-38, 38, (2, n)) / formats.position.lsb).astype(np.int64)
    for column, field in enumerate(layout):
        if field.signal == "flag":
            rows[:, column] = _anywhere(field, n, rng)
        elif field.signal == "count":
            beyond = kind != "physical"
            rows[:, column] = rng.integers(1 - beyond, CAPACITY[kernel] + beyond, n, endpoint=True)
        else:
            rows[:, column] = KINDS[kind](field, n, rng)
            if kind == "physical" and field.signal == "position":
                rows[:, column] += centre[int(field.name.endswith("_y"))]
    return _clipped(layout, rows)


def _table_walk(formats: Formats, kernel: str) -> dict[str, ArrayLike]:
    """Physical inputs that reach each table entry, so large that its last bit shows."""
    size = 1 << formats.table_bits
    mantissas = np.append(1 + np.arange(size) / size, 2 - 1 / (16 * size))
    far = 0.9 * formats.z.highest * formats.z.lsb
    if kernel == "intersect":
        return {
            "start_x": far / 17,
            "stop_x": far / 17,
            "stop_y": 4 * mantissas,
            "slope_x": 1 / 16,
            "half_z": far,
        }
    if kernel == "path_length":
        radicands = np.concatenate([mantissas, 2 * mantissas])
        return {"stop_x": np.sqrt(radicands) * 2.0 ** (formats.step.integer - 2)}
    if kernel == "z_line":
        totals = np.arange(1, constants.MAX_Z_POINTS + 2)
        origin = totals > constants.MAX_Z_POINTS
        heights = {f"z{i}": far for i in range(constants.MAX_Z_POINTS)}
        return {"count": totals - origin, "origin": origin, **heights}
    return {}


def rows_of(layout: Layout, values: Mapping[str, ArrayLike]) -> Words:
    """Raw rows from columns of physical values, clipped to their fields. Other fields are 0."""
    columns = [np.multiply(values.get(f.name, 0), 2.0**f.fraction) for f in layout]
    return _clipped(
        layout, np.rint(np.column_stack(np.broadcast_arrays(*columns))).astype(np.int64)
    )


def corner_cases(formats: Formats, kernel: str) -> Words:
    """All fields at each limit, every count and table entry, and a sample of each of the KINDS."""
    layout = ports(formats, kernel).inputs
    rng = np.random.default_rng(0)
    levels = np.array([[-(2**40)], [-1], [0], [1], [2**40]])
    blocks = [_clipped(layout, np.repeat(levels, len(layout), axis=1))]
    if kernel in CAPACITY:
        counts = [*range(CAPACITY[kernel] + 2), layout[0].highest]
        blocks.append(random_inputs(formats, kernel, "physical", len(counts), rng))
        blocks[-1][:, 0] = counts
    if walk := _table_walk(formats, kernel):
        blocks.append(rows_of(layout, walk))
    blocks += [random_inputs(formats, kernel, kind, 24, rng) for kind in KINDS]
    return np.vstack(blocks)
