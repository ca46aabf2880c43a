"""Noticing hits that give no tracks, or belong to another geometry, as ids alone rarely show."""

import math
from functools import lru_cache

import numpy as np

from lotf_cy.data.columns import Column
from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import GeometryWarning, InputWarning
from lotf_cy.geometry.graph import Graph, neighbour_table
from lotf_cy.geometry.recognition import ADVICE

MIN_HITS = 200
# Of 19,000 events from Geant4, none has over 52 hits without a track, or under 5 % on tracks.
MANY_HITS, HARDLY_ANY = 128, 0.02
FEW_HITS = 6  # in an event
FIRST_LOOK, SECOND_LOOK = 384, 8192  # rows; only a suspicion costs the second
MAX_GROUPS = 256
# Lone hits over those expected by chance: about 0.1 in the right geometry and 1 in a wrong one.
CLEARLY_TRACKS, LIKE_CHANCE = 0.6, 0.9
ON_TRACKS, LONG_TRACK = 0.6, 12  # a share of the rows, and hits; no wrong geometry gives both
TIME_SLICE = 400.0  # ns; a whole burst fires so many tubes that chance explains everything


def are_mostly_tracks(events: Events, tracks: Tracks) -> bool:
    """Then a small batch needs no look at its hits, which would outlast its reconstruction."""
    rows, on_tracks = len(events.tube_id), len(tracks.tube_id)
    return rows < MANY_HITS or (
        rows < SECOND_LOOK and on_tracks > max(ON_TRACKS * rows, LONG_TRACK * len(tracks.track_id))
    )


def trackless_alarms(events: Events, tracks: Tracks) -> list[Warning]:
    if events.n_hits < MANY_HITS or len(tracks.tube_id) >= HARDLY_ANY * events.n_hits:
        return []
    sizes = np.diff(events.offsets)
    advice = (
        "most events have only a few hits; is event_id the right column, or is this a --stream?"
        if sizes[sizes < FEW_HITS].sum() > events.n_hits / 2
        else "unless they are noise, the geometry or the settings do not suit them"
    )
    return [InputWarning(f"many hits give no track, or hardly any: {advice}")]


def overfull_alarms(event_ids: Column | None) -> list[Warning]:
    """Of the events, or the stream, in which the preset `trigger` had to skip a frame."""
    from fixedpoint.trigger.constants import MAX_FRAME_EDGES, MAX_FRAME_HITS

    places = ["the stream"] if event_ids is None else [f"event {n}" for n in np.unique(event_ids)]
    return [
        InputWarning(
            f"{place} has a frame of over {MAX_FRAME_HITS:,} hits, or whose hits have over"
            f" {MAX_FRAME_EDGES:,} neighbours in all, which are the limits of the preset 'trigger';"
            " that frame gives no track"
        )
        for place in places
    ]


def geometry_alarms(events: Events, graph: Graph) -> list[Warning]:
    if not is_implausible(events, graph):
        return []
    return [
        GeometryWarning(
            f"the hits do not look like tracks in the geometry {graph.name}: few have a fired"
            f" neighbour in the next layer; unless they are mostly noise, {ADVICE}"
        )
    ]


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
    ids, _ = np.unique(pairs, return_counts=True)  # without counts it would import numpy.ma
    neighbours = neighbour_table(ids, pairs).T.copy()
    return ids, neighbours, (neighbours < len(ids)).sum(axis=0)
