"""Scores the MVD hits on the tracks against those that their particles left."""

from collections.abc import Mapping

import numpy as np

from lotf_cy.data.columns import Column, Columns, matching_rows, owners, rows_of_groups
from lotf_cy.data.tracks import Tracks
from lotf_cy.scoring.figures import as_decimal, percent

SAME_PLACE = 0.1  # cm


def mvd_counts(truth: Columns, found: Columns, tracks: Tracks) -> Columns:
    """For each row of a `vertex_table`, what its particle crossed and what its track was given."""
    size, keys = len(found["track"]), ("event_id", "particle_id")
    particle = matching_rows([found[key] for key in keys], [truth[key] for key in keys])
    own = np.flatnonzero(particle >= 0)
    own = own[np.argsort(particle[own], kind="stable")]
    given, offsets = rows_of_groups(tracks.mvd_offsets, found["track"])
    # Every pair of a hit on the track with one of the particle's.
    true, pairs = rows_of_groups(
        np.searchsorted(particle[own], np.arange(size + 1)), owners(offsets)
    )
    true, hit = own[true], owners(pairs)
    assert tracks.mvd is not None
    steps = [
        as_decimal(tracks.mvd[axis][given])[hit] - as_decimal(truth[axis][true]) for axis in "xyz"
    ]
    near = np.hypot.reduce(steps) < SAME_PLACE

    def sensors(rows: Column) -> Column:
        distinct = np.unique(particle[rows] << 32 | truth["sensor_id"][rows].view(np.uint32))
        return np.bincount(distinct >> 32, minlength=size)

    return {
        "mvd_crossed": sensors(own),
        "mvd_reached": sensors(true[near]),
        "mvd_given": np.diff(offsets),
        "mvd_right": np.bincount(owners(offsets)[np.unique(hit[near])], minlength=size),
    }


def mvd_shares(table: Mapping[str, Column], chosen: Column) -> dict[str, float | None]:
    crossed, reached, given, right = (
        int(table[f"mvd_{name}"][chosen].sum()) for name in ("crossed", "reached", "given", "right")
    )
    return {
        "mvd_efficiency_pct": percent(reached, crossed),
        "mvd_purity_pct": percent(right, given),
    }
