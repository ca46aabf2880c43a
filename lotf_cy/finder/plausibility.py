"""Noticing hits that belong to another geometry. Tube ids alone rarely show it."""

import math
import warnings
from functools import lru_cache

import numpy as np

from lotf_cy.data.columns import Column
from lotf_cy.data.events import Events
from lotf_cy.errors import GeometryWarning, InputError
from lotf_cy.geometry import Geometry
from lotf_cy.geometry.graph import Graph

MAX_OFF_WIRE = 0.25  # cm, for any tube
MAX_SHIFT_IN_Z = 1.0  # cm, for the median tube

MIN_HITS = 200
FIRST_LOOK, SECOND_LOOK = 384, 8192  # rows; only a suspicion costs the second
MAX_GROUPS = 256
# Lone hits over those expected by chance: about 0.1 in the right geometry and 1 in a wrong one.
CLEARLY_TRACKS, LIKE_CHANCE = 0.6, 0.9
TIME_SLICE = 400.0  # ns; a whole burst fires so many tubes that chance explains everything
ADVICE = "give the right one with --geometry (geometry= in Python)"


def check_positions(events: Events, geometry: Geometry) -> None:
    """Refuse a geometry that contradicts the tube positions that came with the hits."""
    if events.tube_centres is None:
        return
    centres = events.tube_centres
    # An id that the geometry lacks gets a better message from the finder, with its event.
    listed = np.isin(centres[:, 0].astype(np.int32), geometry.tube_id)
    known = centres[listed & np.isfinite(centres).all(axis=1)]
    if len(known) == 0:
        return
    ids, x, y, z = known.T
    rows = geometry.rows_of(ids.astype(np.int32))
    shift = z - geometry.z[rows]
    along = shift / geometry.dir_z[rows]
    off_wire = np.hypot(
        x - geometry.x[rows] - along * geometry.dir_x[rows],
        y - geometry.y[rows] - along * geometry.dir_y[rows],
    )
    moved, shifted = off_wire > MAX_OFF_WIRE, abs(shift) > MAX_SHIFT_IN_Z
    if moved.any() or shifted.mean() > 0.5:
        at = moved.argmax() if moved.any() else shifted.argmax()
        ours = (geometry.x[rows[at]], geometry.y[rows[at]], geometry.z[rows[at]])
        raise InputError(
            f"the hits are from another geometry than {geometry.name}: they have tube {ids[at]:.0f}"
            f" at {_point(*known[at, 1:])}, not at {_point(*ours)}; {ADVICE}"
        )


def warn_if_implausible(events: Events, graph: Graph) -> None:
    if is_implausible(events, graph):
        warn_of_geometry(graph.name)


def warn_of_geometry(name: str) -> None:
    warnings.warn(
        f"the hits do not look like tracks in the geometry {name}: few have a fired neighbour"
        f" in the next layer; unless they are mostly noise, {ADVICE}",
        GeometryWarning,
        stacklevel=4,
    )


def is_implausible(events: Events, graph: Graph) -> bool:
    """Whether, in a bounded sample, hits continue into the next layer hardly more than by chance.

    Neighbours in one layer prove nothing, as they have consecutive ids in every geometry.
    """
    if events.n_hits < MIN_HITS:
        return False
    alone, by_chance = _count_alone(events, graph, min(events.n_hits, FIRST_LOOK))
    if alone < CLEARLY_TRACKS * by_chance:
        return False
    # Half an event could lack its neighbours, so a verdict needs whole ones.
    rows = events.offsets[np.searchsorted(events.offsets, SECOND_LOOK, side="right") - 1]
    alone, by_chance = _count_alone(events, graph, int(rows))
    return by_chance >= MIN_HITS / 2 and alone > LIKE_CHANCE * by_chance - math.sqrt(by_chance)


def _count_alone(events: Events, graph: Graph, rows: int) -> tuple[int, float]:
    """Axial hits in the first rows without a neighbour in another layer: found, and if random."""
    ids, neighbours, degree = _axial_neighbours(graph)
    if len(ids) == 0:
        return 0, 0.0
    group = np.searchsorted(events.offsets, np.arange(rows), side="right")
    if events.time is not None:
        slices = np.floor(np.nan_to_num(events.time[:rows]) / TIME_SLICE) % MAX_GROUPS
        group = group * MAX_GROUPS + slices.astype(np.int64)
    group = np.unique(group, return_inverse=True)[1]
    tubes = events.tube_id[:rows]
    index = np.minimum(np.searchsorted(ids, tubes), len(ids) - 1)
    used = (ids[index] == tubes) & (group < MAX_GROUPS)
    width = len(ids) + 1  # the last slot pads the table of neighbours and never fires
    fired = np.zeros(min(group.max(initial=0) + 1, MAX_GROUPS) * width, np.bool_)
    fired[(group * width + index)[used]] = True
    group, index = np.divmod(np.flatnonzero(fired), width)
    continued = fired[neighbours[:, index] + group * width].any(axis=0)
    silent = 1 - np.bincount(group)[group] / len(ids)
    return len(index) - int(continued.sum()), float((silent ** degree[index]).sum())


@lru_cache(maxsize=4)
def _axial_neighbours(graph: Graph) -> tuple[Column, Column, Column]:
    """The sorted ids of axial tubes, their axial neighbours in other layers, and how many."""
    a, b = graph.edges.T
    across = (graph.layer[a] != graph.layer[b]) & (graph.skew[a] == 0) & (graph.skew[b] == 0)
    pairs = graph.pairs[across]
    ids = np.unique(pairs)
    links = np.searchsorted(ids, np.concatenate([pairs, pairs[:, ::-1]]))
    tube, other = links[np.argsort(links[:, 0])].T
    slot = np.arange(len(tube)) - np.searchsorted(tube, tube)
    neighbours = np.full((slot.max(initial=0) + 1, len(ids)), len(ids))
    neighbours[slot, tube] = other
    return ids, neighbours, np.bincount(tube)


def _point(x: float, y: float, z: float) -> str:
    return f"({x:.2f}, {y:.2f}, {z:.2f})"
