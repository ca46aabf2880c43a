"""How closely one reconstruction of some events follows another."""

from typing import NamedTuple

import numpy as np

from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.regression.pairing import Side, pair_hits, pair_tracks


class Agreement(NamedTuple):
    """The z figures are over the hits of the tracks with the same tubes, where either has a z."""

    same_tubes_pct: float  # of the tracks on whichever side has more
    z_within_pct: float
    z_p99_cm: float  # infinite if more than 1 % have a z on one side only


def agreement(reference: Tracks, other: Tracks, z_tolerance: float = 0.1) -> Agreement:
    """Compares two reconstructions of the same events, such as float and fixed."""
    if not np.array_equal(reference.event_id, other.event_id):
        raise InputError("the two sets of tracks are not of the same events")
    a, b = (Side(tracks, np.arange(tracks.n_events)) for tracks in (reference, other))
    same, tracks = pair_tracks(a, b)[0], max(len(reference), len(other))
    same_tubes = 100 * len(same.a) / tracks if tracks else 100.0

    ours, theirs = pair_hits(a, b, same)
    z = np.array([reference.z[ours], other.z[theirs]], dtype=np.float64)
    errors = abs(z[0] - z[1])[~np.isnan(z).all(axis=0)]
    errors[np.isnan(errors)] = np.inf
    if not len(errors):
        return Agreement(same_tubes, 100.0, 0.0)
    within = 100 * int((errors <= z_tolerance).sum()) / len(errors)
    return Agreement(same_tubes, within, float(np.percentile(errors, 99, method="higher")))
