"""Inputs that reconstruction seldom makes: corner cases, and random words of several kinds."""

from collections.abc import Callable, Mapping
from math import isqrt

import numpy as np
from numpy.typing import ArrayLike, NDArray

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


def clipped(layout: Layout, rows: Words) -> Words:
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
    return clipped(layout, rows)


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
    return clipped(layout, np.rint(np.column_stack(np.broadcast_arrays(*columns))).astype(np.int64))


def corner_cases(formats: Formats, kernel: str) -> Words:
    """All fields at each limit, every count and table entry, and a sample of each of the KINDS."""
    layout = ports(formats, kernel).inputs
    rng = np.random.default_rng(0)
    levels = np.array([[-(2**40)], [-1], [0], [1], [2**40]])
    blocks = [clipped(layout, np.repeat(levels, len(layout), axis=1))]
    if kernel in CAPACITY:
        counts = [*range(CAPACITY[kernel] + 2), layout[0].highest]
        blocks.append(random_inputs(formats, kernel, "physical", len(counts), rng))
        blocks[-1][:, 0] = counts
    if walk := _table_walk(formats, kernel):
        blocks.append(rows_of(layout, walk))
    blocks += [random_inputs(formats, kernel, kind, 24, rng) for kind in KINDS]
    return np.vstack(blocks)


def _sample_rows(
    formats: Formats, counts: ArrayLike, paths: NDArray[np.float64], zs: NDArray[np.float64]
) -> Words:
    """Inputs of z_line, from physical values with a column for each point."""
    columns = {"path": paths.T, "z": zs.T}
    values = {f"{name}{i}": c for name, points in columns.items() for i, c in enumerate(points)}
    return rows_of(ports(formats, "z_line").inputs, {"count": counts, **values})


def _spreads_at_threshold(formats: Formats) -> Words:
    """Opposite pairs of levers, whose squares add up to the threshold or an LSB beside it."""
    size, lsb, paths = constants.MAX_Z_POINTS, formats.lever.lsb, []
    for spread in int(2**constants.MIN_SPREAD_LOG2 / lsb**2) + np.arange(-1, 2):
        levers, rest = np.zeros(size), max(int(spread), 0)
        for pair in range(1, size - 1, 2):
            lever = isqrt(rest // 2)
            levers[pair : pair + 2], rest = (lever, -lever), rest - 2 * lever * lever
        levers[0] = rest
        outwards = np.sign(levers)  # for the modes that truncate
        paths += [sign * (levers + out * outwards) * lsb for sign in (1, -1) for out in (0, 0.5)]
    return _sample_rows(formats, size, np.array(paths), np.array(paths))


def _largest_sums(formats: Formats) -> Words:
    """Every count of points at the limits: on both sides, on one, or on one but for the first."""
    slots = np.arange(constants.MAX_Z_POINTS)
    far, high = (2.0 ** (signal.integer - 1) for signal in (formats.path, formats.z))
    turns, level, first = (-1.0) ** slots, np.ones(len(slots)), slots == 0
    enough = 1.1 * 2 ** (constants.MIN_SPREAD_LOG2 / 2)  # for a slope, which lets a mean show
    shapes = [(far * turns, high * turns), (far * level, high * level)]
    shapes.append((far - enough * first, 1.0 * first))
    signed = [(a * paths, b * zs) for paths, zs in shapes for a, b in ((1, 1), (-1, -1), (1, -1))]
    paths, zs = np.repeat(signed, len(slots), axis=0).transpose(1, 0, 2)
    return _sample_rows(formats, np.tile(slots + 1, len(signed)), paths, zs)


def _steep_lines(formats: Formats, n: int, rng: np.random.Generator) -> Words:
    """Large covariances and intercepts, with points near the mean by which to steer them."""
    far, long, high = (2.0 ** (s.integer - 1) for s in (formats.path, formats.lever, formats.z))
    steepest = 2.0 ** (formats.z_slope.integer - 1)
    spans = rng.choice([min(long, far / 2), high / steepest], (n, 1))
    shape = rng.uniform(-1, 1, (n, constants.MAX_Z_POINTS))
    shape[:, 1::2] = -shape[:, ::2]
    shape[:, 2:4] /= 256
    paths = rng.uniform(-1, 1, (n, 1)) * np.maximum(far - spans, 0) + shape * spans
    counts = rng.choice([4, 8, 16, constants.MAX_Z_POINTS], n)
    return _sample_rows(formats, counts, paths, shape * high * rng.uniform(-1, 1, (n, 1)))


def concerted_points(formats: Formats) -> Words:
    """Inputs of z_line whose many points work together, which chance does not bring about."""
    lines = _steep_lines(formats, 600, np.random.default_rng(0))
    return np.vstack([_spreads_at_threshold(formats), _largest_sums(formats), lines])
