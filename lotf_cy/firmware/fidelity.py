"""How closely one reconstruction of some events follows another."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotf_cy.errors import InputError
from lotf_cy.tracks import Tracks

Keys = NDArray[np.uint64]


class Agreement(NamedTuple):
    """The z figures are over the hits of the tracks with the same tubes, where either has a z."""

    same_tubes_pct: float  # of the tracks on whichever side has more
    z_within_pct: float
    z_p99_cm: float  # infinite if more than 1 % have a z on one side only


def _scrambled(values: Keys) -> Keys:
    """SplitMix64, so that sums of different sets do not collide."""
    values = values + np.uint64(0x9E3779B97F4A7C15)
    values = (values ^ values >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ values >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return values ^ values >> np.uint64(31)


def _keys(tracks: Tracks) -> tuple[Keys, Keys]:
    """A key per track for its event and tubes, and one per hit for its track and tube."""
    event = np.repeat(np.arange(tracks.n_events, dtype=np.uint64), np.diff(tracks.event_offsets))
    tubes = _scrambled(tracks.tube_id.astype(np.uint64))
    sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(tubes)])
    of_track = _scrambled(np.diff(sums[tracks.offsets]) + event)
    return of_track, np.repeat(of_track, tracks.n_hits) ^ tubes


def agreement(reference: Tracks, other: Tracks, z_tolerance: float = 0.1) -> Agreement:
    """Compares two reconstructions of the same events, such as float and fixed."""
    if not np.array_equal(reference.event_id, other.event_id):
        raise InputError("the two sets of tracks are not of the same events")
    (our_tracks, our_hits), (their_tracks, their_hits) = _keys(reference), _keys(other)
    same = min(np.isin(our_tracks, their_tracks).sum(), np.isin(their_tracks, our_tracks).sum())
    tracks = max(len(reference), len(other))
    same_tubes = 100 * int(same) / tracks if tracks else 100.0

    _, ours, theirs = np.intersect1d(our_hits, their_hits, return_indices=True)
    z = np.array([reference.z[ours], other.z[theirs]], dtype=np.float64)
    errors = abs(z[0] - z[1])[~np.isnan(z).all(axis=0)]
    errors[np.isnan(errors)] = np.inf
    if not len(errors):
        return Agreement(same_tubes, 100.0, 0.0)
    within = 100 * int((errors <= z_tolerance).sum()) / len(errors)
    return Agreement(same_tubes, within, float(np.percentile(errors, 99, method="higher")))
