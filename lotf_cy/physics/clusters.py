"""Gives tracks their calorimeter clusters, and finds the clusters that none took."""

from typing import Any

import numpy as np

from lotf_cy.data.columns import (
    Column,
    Columns,
    FrozenColumns,
    as_column,
    matching_rows,
    owners,
    picked,
    read_only,
)
from lotf_cy.data.event_rows import EventRows, checked_rows
from lotf_cy.data.events import Events
from lotf_cy.data.foreign import as_table
from lotf_cy.data.parameters import STATE, StatePlace
from lotf_cy.data.tables import CLUSTER_TRACKS, CLUSTERS, STATES
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.physics.cluster_search import nearest_clusters
from lotf_cy.physics.detector import model_of
from lotf_cy.physics.showers import weighed_by_energy
from lotf_cy.settings import Settings

MATCHING = {
    "barrel_from": -1.43,  # z / r at its ends, which are at 145 and 21 degrees
    "barrel_to": 2.6,
    "most_turn": 2 * np.pi,  # on the way to an end cap
    "depth": 7.0,  # cm, of a shower along its track
    "depth_spread": 4.0,
    "spread": 1.6,  # cm, of a cluster about its shower
    "error_scale": 1.5,  # of the track's errors, for their tails
    "most_chi2": 25.0,
    "most_cost": 28.0,  # chi2 + ln det(covariance in cm²), so that a vague track takes no stranger
    "most_apart": 30.0,  # cm, in the distance from the target
}


def matches_of(tracks: Tracks, events: Events, settings: Settings) -> tuple[Columns, Columns]:
    """Their parameters anew, and their clusters. Each `t0` counts from its event's origin."""
    clusters = events.clusters
    if clusters is None:
        nothing = np.zeros(len(events) + 1, np.int64)
        clusters = EventRows(CLUSTERS, CLUSTERS.no_rows(), nothing, events.event_id)
    track, row, chi2 = _nearest(
        tracks, clusters, clusters.exact_time(events.time_origin()), settings
    )
    rows = {name: clusters[name][row] for name in CLUSTERS.required} | {"match_chi2": chi2}
    count, energy = np.zeros(len(tracks)), np.full(len(tracks), np.nan, np.float32)
    count[track], energy[track] = 1, rows["energy"]
    with np.errstate(all="ignore"):
        new = {"e_over_p": energy / tracks.p, CLUSTER_TRACKS.count: count}
    new |= weighed_by_energy(tracks, energy)
    parameters = tracks.parameters | {name: read_only(column) for name, column in new.items()}
    return FrozenColumns(parameters), CLUSTER_TRACKS.typed(rows)


def _nearest(
    tracks: Tracks, clusters: EventRows, time: Column, settings: Settings
) -> tuple[Column, Column, Column]:
    """The tracks that have a cluster, its row, and their chi2."""
    states, track = tracks.end_states or STATES.no_rows(), owners(tracks.offsets_of(STATES))
    is_known = ~np.isnan(tracks.theta)  # or else its z or its direction of flight is open
    last = np.flatnonzero((states["place"] == StatePlace.LAST_HIT) & is_known[track])
    track, starts = track[last], np.empty((len(STATE), len(last)), np.float32)
    for name, column in zip(STATE, starts, strict=True):
        column[:] = states[name][last]

    event, is_untimed = owners(clusters.offsets), np.isnan(time)
    order = np.arange(len(time))
    if not is_untimed.all():
        order = np.argsort(event + 1j * np.where(is_untimed, -1e300, time), kind="stable")
    first, stop = clusters.offsets[:-1], clusters.offsets[1:]
    spans = np.column_stack([first, first + np.bincount(event[is_untimed], None, len(stop)), stop])
    calorimeter = {n: getattr(settings, f"calorimeter_{n}") for n in ("radius", "front", "back")}
    row, chi2 = nearest_clusters(
        model_of(tracks),
        MATCHING | calorimeter | {"time_window": settings.cluster_time_window},
        np.ascontiguousarray(starts.T),
        tracks.mass[track].astype(np.float64),
        tracks.t0[track],
        spans[owners(tracks.event_offsets)[track]],
        np.column_stack([*(clusters[axis] for axis in "xyz"), time])[order],
    )
    return track[row >= 0], order[row[row >= 0]], chi2[row >= 0]


def unmatched(tracks: Tracks, clusters: Any) -> Columns:
    """A cluster is known by its values and its event; in a stream, by its values alone."""
    taken, table = tracks.cluster_tracks(), _cluster_table(clusters)
    keys = (
        []
        if tracks.metadata.get("stream")
        else [n for n in ("event_id", "file_index") if n in taken]
    )
    for name in keys:
        if name not in table:
            raise InputError(f"the clusters have no column {name!r}, which the tracks have")
    names = [*keys, *CLUSTERS.required]
    row = matching_rows([taken[name] for name in names], [table[name] for name in names])
    return picked(table, row < 0)


def _cluster_table(clusters: Any) -> Columns:
    if isinstance(clusters, Events):
        if (rows := clusters.clusters) is None:
            raise InputError("these events have no clusters; read_events takes them as clusters=")
        files = clusters.file_index
        return {**rows, **({} if files is None else {"file_index": files[owners(rows.offsets)]})}
    keys = ("event_id", "file_index")
    given = as_table(clusters, (*keys, *CLUSTERS.columns), "the clusters")
    columns = checked_rows(CLUSTERS, given)
    size = len(columns["x"])
    return {n: as_column(n, given[n], np.int64, size) for n in keys if n in given} | columns
