"""How closely one reconstruction of some events follows another."""

import math
from typing import NamedTuple

import numpy as np

from fixedpoint.trigger.constants import TriggerStatus
from lotf_cy.data.columns import Column
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.regression.pairing import Side, pair_hits, pair_tracks

BLOCK = 8  # neighbouring tracks, which share events and so tend to miss together


class Agreement(NamedTuple):
    """The z figures are over the hits of the tracks with the same tubes, where either has a z."""

    same_tubes_pct: float  # of the tracks on whichever side has more
    z_within_pct: float
    z_p99_cm: float  # infinite if more than 1 % have a z on one side only


class Share(NamedTuple):
    """A percentage, and its standard deviation between samples of one size and kind."""

    pct: float
    error: float

    @classmethod
    def of(cls, holds: Column, track: Column) -> "Share":
        """`track` is the one to which each item belongs."""
        if not len(holds):
            return cls(100.0, 0.0)
        excess = np.bincount(track // BLOCK, holds - holds.mean())
        return cls(
            100 * int(holds.sum()) / len(holds), 100 * math.sqrt(excess @ excess) / len(holds)
        )


class Likeness:
    """Pairs the tracks once, for all figures."""

    def __init__(self, reference: Tracks, other: Tracks) -> None:
        if not np.array_equal(reference.event_id, other.event_id):
            raise InputError("the two sets of tracks are not of the same events")
        self.reference, self.other = reference, other
        self.sides = [Side(tracks, np.arange(tracks.n_events)) for tracks in (reference, other)]
        self.same, changed = pair_tracks(self.sides[0], self.sides[1])
        self.ours, self.theirs = np.concatenate([self.same, changed], axis=1)

    def _share_of_tracks(self, chosen: Column) -> Share:
        """Of those on whichever side has more."""
        tracks = np.arange(max(len(self.reference), len(self.other)))
        return Share.of(np.isin(tracks, chosen), tracks)

    def same_tubes(self) -> Share:
        return self._share_of_tracks(self.same.a)

    def z_within(self, tolerance: float) -> tuple[Share, float]:
        """That share of the hits, and the 99th percentile of the difference."""
        ours, theirs = pair_hits(self.sides[0], self.sides[1], self.same)
        z = np.array([self.reference.z[ours], self.other.z[theirs]], dtype=np.float64)
        has_z = ~np.isnan(z).all(axis=0)
        errors = np.nan_to_num(abs(z[0] - z[1])[has_z], nan=np.inf, posinf=np.inf)
        share = Share.of(errors <= tolerance, self.sides[0].track_of_hit[ours[has_z]])
        return share, _level(errors, 99)

    def momentum_within(self, pt_pct: float, angle_mrad: float) -> tuple[Share, float]:
        """The tracks that keep charge, pT and angles without overflow; and the p68 of pT in %."""
        pt = 100 * self._difference("pt")
        is_close = (pt <= pt_pct) & (self._difference("charge") == 0)
        for name in ("phi", "theta"):
            is_close &= 1e3 * self._difference(name) <= angle_mrad
        is_close &= ~self.overflowed()[self.theirs]
        return self._share_of_tracks(self.ours[is_close]), _level(pt, 68) if len(pt) else math.inf

    def overflowed(self) -> Column:
        """For each of the other's tracks."""
        status = self.other.parameters["trigger_status"].astype(np.int64)
        return np.asarray(status & TriggerStatus.OVERFLOW != 0)

    def _difference(self, name: str) -> Column:
        """Relative for pT. It is 0 if neither has a value, and infinite if one has none."""
        ours = self.reference.parameters[name][self.ours].astype(np.float64)
        theirs = self.other.parameters[name][self.theirs].astype(np.float64)
        with np.errstate(all="ignore"):
            change = theirs / ours - 1 if name == "pt" else theirs - ours
            if name == "phi":
                change = (change + math.pi) % math.tau - math.pi
        is_same = (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))
        return np.where(is_same, 0, np.where(np.isnan(change), np.inf, abs(change)))


def _level(errors: Column, percent: int) -> float:
    return float(np.percentile(errors, percent, method="higher")) if len(errors) else 0.0


def agreement(reference: Tracks, other: Tracks, z_tolerance: float = 0.1) -> Agreement:
    """Compares two reconstructions of the same events, such as float and fixed."""
    likeness = Likeness(reference, other)
    within, p99 = likeness.z_within(z_tolerance)
    return Agreement(likeness.same_tubes().pct, within.pct, p99)
