"""Which track of one reconstruction is which of another, by their tubes alone."""

from typing import NamedTuple

import numpy as np

from lotf_cy.data.columns import Column, offsets_from_counts, owners
from lotf_cy.data.tracks import Tracks


class Pairs(NamedTuple):
    """Positions on the two sides of things that belong together."""

    a: Column
    b: Column


class Side:
    """Tracks whose events are numbered as on the other side."""

    def __init__(self, tracks: Tracks, event_numbers: Column) -> None:
        self.tracks = tracks
        self.event = np.repeat(event_numbers, np.diff(tracks.event_offsets))
        self.track_of_hit = owners(tracks.offsets)
        self.tube = tracks.tube_id.view(np.uint32).astype(np.int64)
        self.place = self.event[self.track_of_hit] << 32 | self.tube
        sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(_scrambled(self.place))])
        self.signature = np.diff(sums[tracks.offsets])  # the same for the same event and tubes


def pair_equal(a: Column, b: Column) -> Pairs:
    """Equal values; of a repeated one, the first with the first and so on."""
    order_a, order_b = np.argsort(a, kind="stable"), np.argsort(b, kind="stable")
    a, b = a[order_a], b[order_b]
    at = np.searchsorted(b, a) + np.arange(len(a)) - np.searchsorted(a, a)
    found = at < np.searchsorted(b, a, side="right")
    return Pairs(order_a[found], order_b[at[found]])


def pair_identical(a: Side, b: Side) -> Pairs:
    """Tracks with the same tubes. A burst can have several such, which pair in order of t0."""
    timed = "t0" in a.tracks.parameters and "t0" in b.tracks.parameters

    def order(side: Side) -> Column:
        tracks = side.tracks
        z = np.bincount(side.track_of_hit, np.nan_to_num(tracks.z), len(tracks))
        return np.lexsort((z, tracks.t0) if timed else (z,))

    order_a, order_b = order(a), order(b)
    pairs = pair_equal(a.signature[order_a], b.signature[order_b])
    return Pairs(order_a[pairs.a], order_b[pairs.b])


def pair_similar(a: Side, b: Side, identical: Pairs) -> Pairs:
    """Of the other tracks, those that share over half of the shorter's tubes, most first."""
    free_a = np.flatnonzero(~np.isin(a.track_of_hit, identical.a))
    free_b = np.flatnonzero(~np.isin(b.track_of_hit, identical.b))
    free_b = free_b[np.argsort(b.place[free_b])]
    places, wanted = b.place[free_b], a.place[free_a]
    first = np.searchsorted(places, wanted)
    counts = np.searchsorted(places, wanted, side="right") - first
    met = np.arange(counts.sum()) + np.repeat(first - offsets_from_counts(counts)[:-1], counts)
    meetings = np.repeat(a.track_of_hit[free_a], counts) << 32 | b.track_of_hit[free_b[met]]
    meetings, shared = np.unique(meetings, return_counts=True)
    ours, theirs = meetings >> 32, meetings & 0xFFFFFFFF
    sizes = np.array([a.tracks.n_hits[ours], b.tracks.n_hits[theirs]])
    # The signatures break ties in a way that depends on neither ids nor order.
    order = np.lexsort((a.signature[ours] + b.signature[theirs], sizes.sum(axis=0), -shared))
    order = order[(2 * shared > sizes.min(axis=0))[order]]
    partner: dict[int, int] = {}
    taken = set()
    for track, other in zip(ours[order].tolist(), theirs[order].tolist(), strict=True):
        if track not in partner and other not in taken:
            partner[track] = other
            taken.add(other)
    return Pairs(np.array(list(partner), np.intp), np.array(list(partner.values()), np.intp))


def pair_hits(a: Side, b: Side, tracks: Pairs) -> Pairs:
    """The hits in the same tube of paired tracks."""
    partner = np.full(len(a.tracks), -1)
    partner[tracks.a] = tracks.b
    return pair_equal(partner[a.track_of_hit] << 32 | a.tube, b.track_of_hit << 32 | b.tube)


def _scrambled(values: Column) -> Column:
    """SplitMix64, so that sums of different sets do not collide."""
    values = values.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    values = (values ^ values >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ values >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(values ^ values >> np.uint64(31))
