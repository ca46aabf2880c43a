"""Dead and hot tubes, from how often each fires beside others like it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotf_cy.data.columns import Column, as_column, owners, refuse_where
from lotf_cy.data.events import Events
from lotf_cy.geometry.approach import MAX_NEIGHBOURS, close_pairs
from lotf_cy.geometry.cells import PANDA_PITCH, cell_scales
from lotf_cy.geometry.graph import neighbour_table
from lotf_cy.geometry.table import Geometry

LIKE_TUBES = 64  # about so many are compared with each other
LENGTH_STEPS, PLACE_STEPS = 2, 8  # of like tubes: to a factor of two, and along the detector
TOUCHING = 1.2  # pitches between parallel wires

LIT_FOR_HOT, LIT_FOR_DEAD = 0.3, 0.5  # shares of the tubes; with fewer, all tracks may be alike
MIDDLE_PULL = 0.6745  # the median size of a normal deviate

HOT_RATIO = 1.7  # of the expected count,
HOT_SIGMAS = 7.0  # and so far above it
SILENT = 0.03  # of the expected count
# A silent tube's evidence is the logarithm of the odds against such silence by chance.
DEAD_EVIDENCE = 16.0  # of a group
PLAIN_EVIDENCE, PLAIN_GROUP = 22.0, 4
OTHER_LAYERS = 0.25  # of their evidence counts beside a group's widest, as a track crosses all
SHAPE_COST = 0.7  # for each further tube of a group, which could have had many shapes
FALSE_ALARMS = 0.003  # the chance that any single tube is called dead and is not


class Occupancy(NamedTuple):
    """For each row of the geometry."""

    expected: NDArray[np.float64]
    is_dead: NDArray[np.bool_]
    is_hot: NDArray[np.bool_]


class LikeTubes(NamedTuple):
    group: Column  # of each tube
    size: Column  # its share of the hits, roughly: its length over its distance from the axis
    layer: Column
    touching: Column  # a row of others for each tube, padded with their number


def judge_tubes(
    geometry: Geometry, counts: ArrayLike, *, known_bad: ArrayLike = False, cautious: bool = False
) -> Occupancy:
    """`counts` has the firings of each row. Those that are `known_bad` are left out.

    Nothing is flagged that the counts cannot prove, and no tube is dead while most are silent.
    If `cautious`, only a plain case of several tubes that touch is called dead.
    """
    fired = as_column("counts", counts, np.float64, len(geometry))
    refuse_where(~(np.isfinite(fired) & (fired >= 0)), "counts", fired, "is {}, which is no count")
    like, is_open = like_tubes(geometry), ~np.broadcast_to(np.asarray(known_bad, bool), len(fired))
    expected, spread = _expected(like, fired, is_open)
    is_dead, is_hot = np.zeros((2, len(fired)), bool)
    if (lit := np.count_nonzero(fired * is_open) / max(is_open.sum(), 1)) >= LIT_FOR_DEAD:
        is_silent = is_open & (fired <= SILENT * expected)
        is_dead = _are_dead(like, is_silent, expected / spread, cautious)
    if lit >= LIT_FOR_HOT:
        is_hot = is_open & _are_hot(fired, expected, spread)
    return Occupancy(expected, is_dead, is_hot)


def count_firings(geometry: Geometry, events: Events, window: float) -> NDArray[np.intp]:
    """For each row. A tube's hits in one event are one firing, unless `window` ns part them."""
    rows, event = geometry.rows_of(events.tube_id), owners(events.offsets)
    time = np.zeros(len(rows)) if events.time is None else np.nan_to_num(events.exact_time())
    order = np.lexsort((time, event * len(geometry) + rows))
    rows, event, time = rows[order], event[order], time[order].clip(-1e300, 1e300)
    is_new = np.ones(len(rows), bool)
    is_new[1:] = (np.diff(rows) != 0) | (np.diff(event) != 0) | (np.diff(time) > window)
    return np.bincount(rows[is_new], minlength=len(geometry))


@lru_cache(maxsize=4)
def like_tubes(geometry: Geometry) -> LikeTubes:
    """Tubes are alike if they cover the same range of z, at about the same radius."""
    radius, half = np.hypot(geometry.x, geometry.y), geometry.half_length
    length = np.rint(LENGTH_STEPS * np.log2(half.max() / half))
    place = np.rint(PLACE_STEPS * (geometry.z - geometry.z[half.argmax()]) / (2 * half.max()))
    order = np.lexsort((radius, place, length))
    is_first = (np.diff(length[order], prepend=-1) != 0) | (np.diff(place[order], prepend=0) != 0)
    first, kind = np.flatnonzero(is_first), is_first.cumsum() - 1
    members = np.bincount(kind)
    parts = np.maximum(members // LIKE_TUBES, 1)
    group = np.empty(len(order), np.intp)
    within = (np.arange(len(order)) - first[kind]) * parts[kind] // members[kind]
    group[order] = (parts.cumsum() - parts)[kind] + within
    size = half / np.maximum(radius, PANDA_PITCH)
    return LikeTubes(group, size, geometry.layer, _touching(geometry))


def _touching(geometry: Geometry) -> Column:
    """Wires that run side by side. Those that cross meet in one place only."""
    slopes = np.column_stack([geometry.dir_x, geometry.dir_y]) / geometry.dir_z[:, None]
    wires = np.column_stack([geometry.x, geometry.y, geometry.z, slopes, geometry.half_length])
    reach, size = TOUCHING * PANDA_PITCH * float(cell_scales(geometry).max()), len(geometry)
    found = close_pairs(wires, wires, reach, MAX_NEIGHBOURS * size, np.arange(size))
    a, b = (np.empty((0, 2)) if found is None else found[:, :2]).astype(np.intp).T
    parting = np.hypot(*(slopes[a] - slopes[b]).T) * geometry.half_length.max()
    pairs = np.column_stack([a, b])[parting < reach]
    return neighbour_table(np.arange(size, dtype=np.int32), pairs.astype(np.int32))


def _expected(like: LikeTubes, fired: Column, is_open: Column) -> tuple[Column, float]:
    """The mean of the like tubes that seem sound, and their variance over that of Poisson."""
    order = np.lexsort((fired / like.size, ~is_open, like.group))
    members, judged = np.bincount(like.group), np.bincount(like.group, is_open).astype(np.intp)
    middle = order[members.cumsum() - members + judged // 2]
    expected, spread = (fired / like.size)[middle][like.group] * like.size, 1.0
    for _ in range(3):
        pulls = 2 * (np.sqrt(fired + 3 / 8) - np.sqrt(expected + 3 / 8))
        # At least by the middle pull, or repeated events would all seem to stand out.
        sizes = np.sort(np.append(abs(pulls[is_open & (fired > 0)]), 0))
        spread = max(spread, (sizes[len(sizes) // 2] / MIDDLE_PULL) ** 2)
        is_sound = is_open & (pulls**2 < 4**2 * spread)
        hits, size = (np.bincount(like.group, is_sound * part) for part in (fired, like.size))
        expected = (hits / np.maximum(size, 1e-300))[like.group] * like.size
        squares = is_sound * (fired - expected) ** 2
        spread = max(float(squares.sum() / max(is_sound @ expected, 1)), 1.0)
    return expected, spread


def _are_hot(fired: Column, expected: Column, spread: float) -> NDArray[np.bool_]:
    """A slow particle that spirals about a wire gives even a quiet tube a few hits."""
    least = np.maximum(expected, expected.mean())
    excess = 2 * (np.sqrt(fired) - np.sqrt(least)) / np.sqrt(spread)
    return np.asarray((fired > HOT_RATIO * least) & (excess > HOT_SIGMAS))


def _are_dead(like: LikeTubes, is_silent: Column, evidence: Column, cautious: bool) -> Column:
    """Silent tubes that touch are judged together, as a board fails as a whole."""
    rows = np.flatnonzero(is_silent)
    a, slot = np.nonzero(np.append(is_silent, False)[like.touching[rows]])
    b = np.searchsorted(rows, like.touching[rows[a], slot])
    label = np.arange(len(rows))
    while (label[a] != label[b]).any():
        np.minimum.at(label, label[a], label[b])
        while (label[label] != label).any():
            label = label[label]
    places, place = np.unique(np.column_stack([label, like.layer[rows]]), False, True, axis=0)
    widest = np.zeros(len(rows))
    np.maximum.at(widest, places[:, 0], np.bincount(place.ravel(), evidence[rows], len(places)))
    size, total = (np.bincount(label, weights, len(rows)) for weights in (None, evidence[rows]))
    total = widest + OTHER_LAYERS * (total - widest) - SHAPE_COST * (size - 1)
    if cautious:
        is_proven = (total >= PLAIN_EVIDENCE) & (size >= PLAIN_GROUP)
    else:
        is_proven = total >= np.where(size > 1, DEAD_EVIDENCE, _needed_alone(evidence))
    is_dead = np.zeros(len(is_silent), bool)
    is_dead[rows] = is_proven[label]
    return is_dead


def _needed_alone(evidence: Column) -> float:
    """The least evidence from which on all sound tubes together are hardly ever silent."""
    falling = np.sort(evidence)[::-1]
    return float(falling[np.exp(-falling).cumsum() < FALSE_ALARMS].min(initial=np.inf))
