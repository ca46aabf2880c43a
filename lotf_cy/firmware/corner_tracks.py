"""Tracks that reach what found tracks seldom do in the engine. They owe nothing to the events."""

import numpy as np

from fixedpoint.constants import CHORD_TUBES, MAX_TRACK_HITS, MAX_Z_POINTS
from fixedpoint.signals import Words
from lotf_cy.geometry.graph import Graph

LENGTHS = (1, 2, 3, 4, CHORD_TUBES, CHORD_TUBES + 1, CHORD_TUBES + 2, 2 * CHORD_TUBES + 2)
BURST = 80  # of the shortest tracks: more than the engine holds at once
FLOOD = 1200  # of tracks of one hit: the bench blocks the output at least twice among them


def _walk(graph: Graph, length: int, rng: np.random.Generator) -> list[int]:
    """From neighbour to neighbour, starting at a virtual node if there is one."""
    ids, neighbours = graph.neighbour_ids
    pairs = graph.virtual_pairs
    tubes = rng.permutation(rng.choice(pairs)).tolist() if len(pairs) else [int(rng.choice(ids))]
    while len(tubes) < length:
        options = neighbours[np.searchsorted(ids, tubes[-1])]
        options = options[options >= 0]
        tubes.append(int(rng.choice(options if len(options) else ids)))
    return tubes[:length]


def _with_points(graph: Graph, count: int, rng: np.random.Generator) -> list[int]:
    """`count` skewed hits between two virtual nodes, and as a rule no node among them."""
    pairs, skewed = graph.edges[graph.is_virtual], np.flatnonzero(graph.skew)
    if not len(pairs):
        return _walk(graph, count, rng)
    ends = rng.choice(pairs, 2)
    axial_first = np.argsort(abs(graph.skew[ends]), axis=1, kind="stable")
    first, last = np.take_along_axis(ends, axial_first, axis=1)
    between = rng.choice(skewed, count - 2)
    return [int(tube) for tube in graph.tube_id[np.r_[first, between, last[::-1]]]]


def track_words(tracks: list[list[int]]) -> Words:
    """The engine's input words for these tube ids, without the origin."""
    sizes = np.array([len(track) for track in tracks], np.int64)
    words = np.zeros((sizes.sum(), 3), np.int64)
    words[:, 0], words[sizes.cumsum() - 1, 2] = [tube for track in tracks for tube in track], 1
    return words


def corner_tracks(graph: Graph, seed: int = 0) -> Words:
    """Input words for the engine."""
    rng, ids = np.random.default_rng(seed), graph.tube_id
    tracks = [_walk(graph, length, rng) for length in LENGTHS * 6]
    tracks += [_with_points(graph, MAX_Z_POINTS + more, rng) for more in (-1, 0, 1, 1, 15, 33)]
    tracks += [track[::-1] for track in tracks[::2]]
    tracks += [rng.choice(ids, 12).tolist(), [int(ids.min()), int(ids.max())], [int(ids[0])] * 3]
    for length in (MAX_TRACK_HITS, MAX_TRACK_HITS + 1, 2 * MAX_TRACK_HITS + 9):
        tracks += [_walk(graph, length, rng), _walk(graph, 12, rng)]
    tracks += [_walk(graph, 1 + n % 2, rng) for n in range(BURST)]
    tracks += rng.choice(ids, (FLOOD, 1)).tolist()

    highest = int(ids.max())
    aliases = (int(ids[0]) + (1 << bit) for bit in (highest.bit_length(), 16, 31))
    strangers = {0, highest + 1, 2**32 - 1, *aliases} - set(ids.tolist())
    for n, stranger in enumerate(sorted(strangers)):
        track = _walk(graph, 9, rng)
        track[(0, 4, 8)[n % 3]] = stranger
        tracks += [track, [stranger], _walk(graph, 9, rng)]

    words = track_words(tracks)
    # Only the last word's `origin` counts, so the others are noise.
    words[:, 1] = rng.random(len(words)) < 0.7
    return words
