"""Seeded inputs of the trigger's kernels: hits along helices, wild words, and corner cases."""

import numpy as np
from numpy.typing import NDArray

from fixedpoint import stimuli
from fixedpoint.signals import FixedPointError, Words
from fixedpoint.trigger.constants import MIN_FIT_HITS
from fixedpoint.trigger.formats import TriggerFormats
from fixedpoint.trigger.rows import trigger_ports
from fixedpoint.trigger.signatures import KERNELS
from fixedpoint.trigger.tables import Setup

__all__ = ["KINDS", "corner_cases", "random_inputs"]

# Hits along a helix; those with some words replaced by wild ones; wild words of several kinds; and
# hits on wires with so little skew that rounding decides the vote.
WILD = ("anywhere", "any_size", "limits", "powers_of_two", "lattice")
KINDS = ("physical", "spoiled", *WILD, "close_votes")

# A tracker like PANDA's, in the design's unit of length
INNER, OUTER, HALF_LENGTH, TUBE_RADIUS, SKEW = 16.0, 41.0, 75.0, 0.5, 0.05
SKEWED_RADII = (23.0, 31.0)

Values = dict[str, NDArray[np.float64]]


def _tracks(
    formats: TriggerFormats, setup: Setup, counts: Words, size: int, skew: float, seed: int
) -> Values:
    """Every input of the kernels: a row for each helix from the target, a column for each hit."""
    rng, one, each = np.random.default_rng(seed), (len(counts), 1), (len(counts), size)
    angle, cot = rng.uniform(-0.5, 0.5, one), rng.uniform(-1, 3, one)
    bend = rng.uniform(-1, 1, one) * rng.choice([0.005, 0.02, 0.02, 0.06], one)

    # Some tracks end early, and none gets further than its diameter.
    last = np.minimum(rng.choice([22, OUTER, OUTER, OUTER], one), 0.98 / abs(bend))
    reached = INNER + (last - INNER) * (np.arange(size) / counts.clip(1, size)[:, None] % 1)
    chord = np.arcsin(bend * reached)  # how far it has turned from the first direction
    rise = cot * chord / bend - setup.registers["middle"] * formats.height.lsb
    is_stray = rng.random(each) < rng.choice([0, 0.1, 0.5], one)
    gap = rng.uniform(-TUBE_RADIUS, TUBE_RADIUS, each)
    aside = gap + is_stray * rng.normal(0, 3 * TUBE_RADIUS, each)
    at, heading = 2 * np.pi * angle - chord, 2 * np.pi * angle - 2 * chord
    is_skewed = (reached > SKEWED_RADII[0]) & (reached < SKEWED_RADII[1])
    is_skewed &= rng.random(each) < rng.choice([0, 0.2, 1, 1, 1], one)
    tilt = 1j * np.exp(1j * at) * is_skewed * rng.choice([-skew, skew], each)
    wire = reached * np.exp(1j * at) + 1j * aside * np.exp(1j * heading) - tilt * rise

    radius = abs(gap) + rng.normal(0, 0.03 * TUBE_RADIUS, each)
    drift_radii = np.maximum.accumulate(setup.tables["radii"]) * formats.distance.lsb
    time = np.searchsorted(drift_radii, radius) + rng.random(each)
    return {
        "source": rng.integers(3, size=one).astype(float),
        "azimuth": (np.angle(wire[:, :1]) / (2 * np.pi) + 0.5) % 1 - 0.5,
        "angle": (angle + rng.normal(0, 0.0005, one) + 0.5) % 1 - 0.5,
        "bend": bend + rng.normal(0, 0.0001, one),
        **{"x": wire.real, "y": wire.imag, "r": abs(wire), "square": abs(wire) ** 2},
        **{"tilt_x": tilt.real, "tilt_y": tilt.imag},
        "tilt_r": (tilt * wire.conj()).real / abs(wire),
        "back": -HALF_LENGTH * rng.choice([1, 1, 1, 0.3], each),
        "front": HALF_LENGTH * rng.choice([1, 1, 1, 0.3], each),
        "reach": 1.3 * TUBE_RADIUS + abs(tilt) * HALF_LENGTH,
        **{"radius": radius, "time": time - time.min(axis=1, keepdims=True)},
        "is_own": 1.0 * (rng.random(each) < rng.choice([0.3, 0.9], one)),
        "is_measured": 1.0 * (rng.random(each) < rng.choice([0.5, 0.9, 1, 1], one)),
    }


def _physical(
    formats: TriggerFormats,
    setup: Setup,
    kernel: str,
    counts: Words,
    rng: np.random.Generator,
    skew: float = SKEW,
) -> Words:
    capacity, side, _ = KERNELS[kernel]
    values = _tracks(formats, setup, counts, capacity, skew, int(rng.integers(2**32)))
    values["count"] = counts[:, None].astype(float)
    layout = trigger_ports(formats, kernel).inputs
    rows = np.hstack([values[name] for name in (*side.scalars, *side.columns)])
    words = np.rint(np.ldexp(rows, [field.fraction for field in layout]))
    return stimuli.clipped(layout, words.astype(np.int64))


def _wild(
    formats: TriggerFormats, kernel: str, kind: str, n: int, rng: np.random.Generator
) -> Words:
    capacity, side, _ = KERNELS[kernel]
    layout = trigger_ports(formats, kernel).inputs
    fields, columns = {field.name: field for field in layout}, {}
    for name in (*side.scalars, *side.columns):
        field, size = (fields[name], 1) if name in side.scalars else (fields[f"{name}0"], capacity)
        draw = stimuli.KINDS[kind if field.signed else "anywhere"]
        columns[name] = draw(field, n * size, rng).reshape(n, size)
    columns["count"] %= capacity + 2
    # Wild skewed wires seldom agree, so it takes axial ones to get through the fit.
    is_skewed = rng.random((n, capacity)) < rng.choice([0, 0.3, 1], (n, 1))
    blocks = [words * is_skewed if "tilt" in name else words for name, words in columns.items()]
    return stimuli.clipped(layout, np.hstack(blocks))


def random_inputs(
    formats: TriggerFormats, setup: Setup, kernel: str, kind: str, n: int, rng: np.random.Generator
) -> Words:
    """`n` rows of one of the KINDS. The hits beyond a row's count are filled too."""
    layout = trigger_ports(formats, kernel).inputs
    if kind not in KINDS:
        raise FixedPointError(f"unknown kind {kind!r}; the kinds are {', '.join(KINDS)}")
    if kind in WILD:
        return _wild(formats, kernel, kind, n, rng)
    most = KERNELS[kernel].capacity // rng.choice([1, 2], n)
    counts = rng.integers(MIN_FIT_HITS, most, endpoint=True)
    rows = _physical(
        formats, setup, kernel, counts, rng, SKEW / 256 if kind == "close_votes" else SKEW
    )
    if kind != "spoiled":
        return rows
    wild = np.stack([_wild(formats, kernel, wild, n, rng) for wild in WILD])
    is_spoiled = rng.random((n, len(layout))) < rng.choice([0.005, 0.03, 0.2], (n, 1))
    return np.where(is_spoiled, wild[rng.integers(len(WILD), size=n), np.arange(n)], rows)


def corner_cases(formats: TriggerFormats, setup: Setup, kernel: str) -> Words:
    """All fields at each limit, every count, coincident hits, and a sample of each of the KINDS."""
    layout = trigger_ports(formats, kernel).inputs
    capacity, side, _ = KERNELS[kernel]
    rng, first = np.random.default_rng(0), len(side.scalars)
    levels = np.repeat([[-(2**40)], [-1], [0], [1], [2**40]], len(layout), axis=1)
    full = levels.copy()
    full[:, 0] = capacity
    counts = np.array([*range(capacity + 2), layout[0].highest])
    coincident = random_inputs(formats, setup, kernel, "physical", 4, rng)
    coincident[:, first:] = coincident[:, first::capacity].repeat(capacity, axis=1)
    blocks = [stimuli.clipped(layout, np.vstack([levels, full])), coincident]
    blocks.append(_physical(formats, setup, kernel, counts, rng))
    blocks += [random_inputs(formats, setup, kernel, kind, 24, rng) for kind in KINDS]
    return np.vstack(blocks)
