"""Which track of one reconstruction is which of another, by their tubes and their time."""

from typing import NamedTuple

import numpy as np

from lotf_cy.data.columns import Column, matching_rows, owners
from lotf_cy.data.tracks import Tracks
from lotf_cy.scoring.timeline import Timeline, bounded, drift_window, signatures

LONG_EVENT = 1000  # tracks; in a shorter one, few have the same tubes by chance
# How far apart in order two partners may be: in scatters, but at least a time slice's tracks.
ORDER_SCATTERS, LEAST_REACH = 4, 100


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
        self.signature = signatures(self.place, tracks.offsets)  # of its event and tubes
        self.z_sum = np.bincount(self.track_of_hit, np.nan_to_num(tracks.z), len(tracks))
        self.row = tracks.row if tracks.source_row is None else tracks.source_row


class Clock(NamedTuple):
    """A time for the tracks of each side, or NaN. Partners lie within the `reach` of A's."""

    a: Column
    b: Column
    reach: Column

    def agrees(self, pairs: Pairs) -> Column:
        return ~(abs(self.a[pairs.a] - self.b[pairs.b]) > self.reach[pairs.a])


def pair_tracks(a: Side, b: Side, by_rows: bool = False) -> tuple[Pairs, Pairs]:
    """Tracks with the same tubes; and of the others, those that share over half of the shorter's.

    Partners must be of one time. Their t0 tells that, or else their rows, or else their order.
    """
    keys = a.place, b.place
    if "t0" in a.tracks.parameters and "t0" in b.tracks.parameters:
        clock = _by_t0(a, b)
        twins = _with_same_tubes(a, b, (a.z_sum, clock.a), (b.z_sum, clock.b))
        together = clock.agrees(twins)
    elif by_rows and a.row is not None and b.row is not None:
        keys, clock = _row_keys(a, b), _no_clock(a, b)
        twins = pair_equal(
            signatures(keys[0], a.tracks.offsets), signatures(keys[1], b.tracks.offsets)
        )
        together = a.signature[twins.a] == b.signature[twins.b]
    else:
        clock, twins = _by_order(a, b), _with_same_tubes(a, b, (a.z_sum,), (b.z_sum,))
        # A track that has only been moved to another place in the file is still the same.
        is_copy = (a.z_sum[twins.a] == b.z_sum[twins.b]) & (a.z_sum[twins.a] != 0)
        together = clock.agrees(twins) | is_copy
    twins = Pairs(twins.a[together], twins.b[together])
    pairs = Pairs(*np.concatenate([twins, _overlapping(a, b, twins, keys, clock)], axis=1))
    same = a.signature[pairs.a] == b.signature[pairs.b]
    return Pairs(pairs.a[same], pairs.b[same]), Pairs(pairs.a[~same], pairs.b[~same])


def common_rows(a: Side, b: Side, files: Column) -> tuple[int, int]:
    """How many rows that both sides name are the same tube for both, and how many are not.

    `files` has the file_index of the event with each number.
    """
    if a.row is None or b.row is None:
        return 0, 0
    at = matching_rows([files[b.place >> 32], b.row], [files[a.place >> 32], a.row])
    agree = int((a.place[at >= 0] == b.place[at[at >= 0]]).sum())
    return agree, int((at >= 0).sum()) - agree


def pair_equal(a: Column, b: Column) -> Pairs:
    """Equal values; of a repeated one, the first with the first and so on."""
    order_a, order_b = np.argsort(a, kind="stable"), np.argsort(b, kind="stable")
    a, b = a[order_a], b[order_b]
    at = np.searchsorted(b, a) + np.arange(len(a)) - np.searchsorted(a, a)
    found = at < np.searchsorted(b, a, side="right")
    return Pairs(order_a[found], order_b[at[found]])


def pair_hits(a: Side, b: Side, tracks: Pairs) -> Pairs:
    """The hits in the same tube of paired tracks."""
    partner = np.full(len(a.tracks), -1)
    partner[tracks.a] = tracks.b
    return pair_equal(partner[a.track_of_hit] << 32 | a.tube, b.track_of_hit << 32 | b.tube)


def _with_same_tubes(
    a: Side, b: Side, ours: tuple[Column, ...], theirs: tuple[Column, ...]
) -> Pairs:
    """A burst can have several such, which pair in the order of these keys, the last first."""
    order_a, order_b = np.lexsort(ours), np.lexsort(theirs)
    pairs = pair_equal(a.signature[order_a], b.signature[order_b])
    return Pairs(order_a[pairs.a], order_b[pairs.b])


def _overlapping(
    a: Side, b: Side, paired: Pairs, keys: tuple[Column, Column], clock: Clock
) -> Pairs:
    """Of the other tracks, those with most hits of equal keys first."""
    free_a = np.flatnonzero(~np.isin(a.track_of_hit, paired.a))
    free_b = np.flatnonzero(~np.isin(b.track_of_hit, paired.b))
    track_a, track_b, found = a.track_of_hit[free_a], b.track_of_hit[free_b], []
    hits, n_hits = Timeline(keys[1][free_b], clock.b[track_b]), (a.tracks.n_hits, b.tracks.n_hits)
    for i, j in hits.pairs(keys[0][free_a], clock.a[track_a], clock.reach[track_a], track_a):
        meetings, shared = np.unique(track_a[i] << 32 | track_b[j], return_counts=True)
        ours, theirs = meetings >> 32, meetings & 0xFFFFFFFF
        enough = 2 * shared > np.minimum(n_hits[0][ours], n_hits[1][theirs])
        enough |= a.signature[ours] == b.signature[theirs]
        found.append(np.array([ours, theirs, shared])[:, enough])
    ours, theirs, shared = np.concatenate(found, axis=1)
    # The signatures break ties in a way that depends on neither ids nor order.
    order = np.lexsort(
        (
            abs(clock.a[ours] - clock.b[theirs]),
            a.signature[ours] + b.signature[theirs],
            n_hits[0][ours] + n_hits[1][theirs],
            -shared,
            a.signature[ours] != b.signature[theirs],
        )
    )
    partner: dict[int, int] = {}
    taken = set()
    for track, other in zip(ours[order].tolist(), theirs[order].tolist(), strict=True):
        if track not in partner and other not in taken:
            partner[track] = other
            taken.add(other)
    return Pairs(np.array(list(partner), np.intp), np.array(list(partner.values()), np.intp))


def _no_clock(a: Side, b: Side) -> Clock:
    return Clock(
        np.full(len(a.event), np.nan), np.full(len(b.event), np.nan), np.ones(len(a.event))
    )


def _by_t0(a: Side, b: Side) -> Clock:
    """From each event's earliest, so that times since 1970 keep their fine part."""
    origin = np.full(1 + max(a.event.max(initial=0), b.event.max(initial=0)), np.nan)
    coarse = [bounded(side.tracks.t0) for side in (a, b)]
    np.fmin.at(origin, np.append(a.event, b.event), np.concatenate(coarse))
    ours, theirs = (
        t0 - origin[side.event] + np.nan_to_num(side.tracks.parameters.get("t0_fine", 0))
        for side, t0 in zip((a, b), coarse, strict=True)
    )
    window = max(drift_window(side.tracks.metadata) for side in (a, b))
    return Clock(ours, theirs, np.full(len(ours), window))


def _by_order(a: Side, b: Side) -> Clock:
    """In a long event, a track's place stands for its time, as far as the two sides bear that out.

    Tracks whose tubes are as frequent on both sides are the landmarks. If the sides are in
    different orders, those scatter widely, and the reach grows to the whole event.
    """
    clock = _no_clock(a, b)
    for event in np.flatnonzero(np.bincount(a.event) > LONG_EVENT):
        ours, theirs = (np.flatnonzero(side.event == event) for side in (a, b))
        marks = pair_equal(a.signature[ours], b.signature[theirs])
        spare = np.append(
            np.delete(a.signature[ours], marks.a), np.delete(b.signature[theirs], marks.b)
        )
        sure = ~np.isin(a.signature[ours[marks.a]], spare)
        if sure.any():
            at_a, at_b = ours[marks.a[sure]], theirs[marks.b[sure]]
            clock.a[ours], clock.b[theirs] = ours, np.interp(theirs, np.sort(at_b), np.sort(at_a))
            scatter = np.quantile(abs(clock.a[at_a] - clock.b[at_b]), 0.9)
            spacing = len(ours) / len(at_a)
            clock.reach[ours] = max(ORDER_SCATTERS * scatter, LEAST_REACH) + spacing
    return clock


def _row_keys(a: Side, b: Side) -> tuple[Column, Column]:
    """Equal for one row, and scrambled by its event and tube, so that no other meets it."""
    assert a.row is not None and b.row is not None
    ours, theirs = (signatures(side.place, np.arange(len(side.place) + 1)) for side in (a, b))
    return ours.view(np.int64) + a.row, theirs.view(np.int64) + b.row
