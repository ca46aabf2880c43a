"""Matches tracks with particles by the hits that they share."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotf_cy.data.columns import Columns, owners
from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.geometry import Geometry
from lotf_cy.geometry.recognition import check_positions
from lotf_cy.scoring.clusters import cluster_counts
from lotf_cy.scoring.consistency import true_field
from lotf_cy.scoring.figures import as_decimal, most
from lotf_cy.scoring.mvd import mvd_counts
from lotf_cy.scoring.parameters import measured_flags, vertex_table
from lotf_cy.scoring.places import place_errors
from lotf_cy.scoring.score import (
    FORMER_NAMES,
    MIN_PARTICLE_TUBES,
    MIN_PT_TUBES,
    MIN_TRACK_TUBES,
    Rank,
    Score,
)
from lotf_cy.scoring.timeline import Timeline, drift_window
from lotf_cy.scoring.track_times import times_of, track_times

Indices = NDArray[np.int64]


class TubeSets(NamedTuple):
    """The distinct tubes of each particle or track, grouped by owner, as first crossed."""

    owner: Indices
    row: Indices  # of that first crossing, in the events or tracks
    key: Indices  # equal for one tube in one event
    size: Indices  # per owner


def match_tracks(
    events: Events, tracks: Tracks, geometry: Geometry, truth: Columns | None
) -> Score:
    """For the events of one file, which are paired by their ids. `truth` lists the particles."""
    particle_id = np.zeros(0, np.int64) if events.particle_id is None else events.particle_id

    check_positions(events, geometry)
    key, track_key, (times, doubtful) = keyed_hits(events, tracks, geometry)
    event, tube = np.divmod(key, len(geometry))
    rows = np.flatnonzero(particle_id >= 0)
    ids, id_index = np.unique(particle_id[rows], return_inverse=True)
    labels, particle = np.unique(event[rows] * len(ids) + id_index, return_inverse=True)
    true = _tube_sets(particle, rows, key[rows], len(labels), len(geometry))

    track_event = owners(tracks.event_offsets)
    track = owners(tracks.offsets)
    reco = _tube_sets(track, np.arange(len(track)), track_key, len(tracks), len(geometry))

    fired = Timeline(key[rows], times_of(events)[rows])
    meetings = fired.pairs(reco.key, times[reco.row], drift_window(tracks.metadata), reco.owner)
    closest = _closest_particles(meetings, reco, particle, true.size)
    # Time has told which particle is meant. What the two share is counted in tubes.
    reco_hit, true_hit = _equal_pairs(
        closest[reco.owner] * len(geometry) + reco.key % len(geometry),
        true.owner * len(geometry) + tube[true.row],
    )
    hit_track, hit_particle = reco.owner[reco_hit], true.owner[true_hit]
    shared = np.bincount(hit_track, minlength=len(tracks))
    rank, match = _ranks(closest, shared, reco.size, true.size, tracks.track_id)

    start = np.cumsum(true.size) - true.size
    first, middle = true.row[start], true.row[start + true.size // 2]
    simulated = true.size >= MIN_PARTICLE_TUBES
    found = simulated & (match >= 0)
    covered = np.append(shared, 0)[match]
    scores_z = found & (_skewed_layers(true, tube, geometry) >= 2)
    table = {
        "event_id": events.event_id[event[first]],
        "particle_id": particle_id[first],
        "first_row": first,
        "n_tubes": true.size,
        "pt": _true_pt(events, first),
        "track": match,
        "track_id": np.append(tracks.track_id, np.int32(-1))[match],
        "shared": covered,
        "simulated": simulated,
        "found": found,
        "whole": found & most(covered, true.size),
        "scores_z": scores_z,
        **_residuals(events, tracks, np.where(found, match, -1), middle, true.size),
    }
    table |= {former: table[name] for former, name in FORMER_NAMES.items()}
    track_table: Columns = {
        "event_id": tracks.event_id[track_event],
        "track_id": tracks.track_id,
        "n_tubes": reco.size,
        "rank": rank,
        "particle": closest,
        "particle_id": np.append(table["particle_id"], -1)[closest],
        "shared": shared,
    }
    with_z = scores_z[hit_particle] & (match[hit_particle] == hit_track)
    z_errors = np.zeros(0)
    if events.true_z is not None:
        z_errors = as_decimal(tracks.z[reco.row[reco_hit[with_z]]])
        z_errors -= events.true_z[true.row[true_hit[with_z]]]
    unowned = np.delete(reco.key, reco_hit)
    unowned = unowned[np.add(*fired.counts(unowned)) == 0]
    foreign = int((~np.isin(unowned, key[particle_id < 0])).sum())
    vertices = places = counts = None
    if truth is not None and "pt" in tracks.parameters and tracks.metadata.get("preset") != "paper":
        vertices = vertex_table(truth, table, tracks)
        table |= measured_flags(truth, table, vertices)
        places = place_errors(
            events, tracks, vertices, reco.row[reco_hit], true.row[true_hit], hit_track
        )
        if events.mvd is not None and "particle_id" in events.mvd and tracks.mvd is not None:
            ids = events.mvd.column("sensor_id")  # a hit without one is a sensor of its own
            sensors = {"sensor_id": np.where(ids < 0, ~np.arange(len(ids), dtype=np.int32), ids)}
            vertices |= mvd_counts(events.mvd | sensors, vertices, tracks)
        if events.clusters and "particle_id" in events.clusters and tracks.clusters is not None:
            counts = cluster_counts(events.clusters, truth, vertices, tracks)
    figures = table, track_table, z_errors, foreign, true_field(events), vertices
    return Score(*figures, _in_doubt=doubtful, hit_errors=places, cluster_counts=counts)


def keyed_hits(
    events: Events, tracks: Tracks, geometry: Geometry
) -> tuple[Indices, Indices, tuple[NDArray[np.float64], int]]:
    """A key for each hit of either, equal for one tube in one event; and the `track_times`."""
    key = owners(events.offsets) * len(geometry) + geometry.rows_of(events.tube_id)
    event = _pair_events(events, tracks)[owners(tracks.event_offsets)]
    track_key = event.repeat(tracks.n_hits) * len(geometry) + geometry.rows_of(tracks.tube_id)
    return key, track_key, track_times(events, key, tracks, track_key, event)


def _pair_events(events: Events, tracks: Tracks) -> Indices:
    """For each event of the tracks, its place in `events`; one past the end if it has none."""
    if np.array_equal(events.event_id, tracks.event_id):
        return np.arange(len(events))
    for what, ids in (("hits", events.event_id), ("tracks", tracks.event_id)):
        distinct, count = np.unique(ids, return_counts=True)
        if len(distinct) < len(ids):
            raise InputError(
                f"event id {distinct[count.argmax()]} stands for several events in the {what},"
                " so hits and tracks cannot be paired"
            )
    places = np.full(len(tracks.event_id), len(events))
    of_tracks, of_hits = _equal_pairs(tracks.event_id, events.event_id)
    places[of_tracks] = of_hits
    return places


def _tube_sets(owner: Indices, row: Indices, key: Indices, n_owners: int, tubes: int) -> TubeSets:
    first = np.sort(np.unique(owner * tubes + key % tubes, return_index=True)[1])
    first = first[np.argsort(owner[first], kind="stable")]
    return TubeSets(
        owner[first], row[first], key[first], np.bincount(owner[first], minlength=n_owners)
    )


def _equal_pairs(left: Indices, right: Indices) -> tuple[Indices, Indices]:
    """Every i, j with left[i] == right[j]."""
    order = np.argsort(right, kind="stable")
    ordered = right[order]
    start = np.searchsorted(ordered, left)
    count = np.searchsorted(ordered, left, side="right") - start
    i = np.repeat(np.arange(len(left)), count)
    return i, order[np.arange(len(i)) + (start + count - np.cumsum(count))[i]]


def _best(group: Indices, *keys: NDArray[Any]) -> Indices:
    """The member of each group with the smallest keys, the first key counting most."""
    order = np.lexsort((*keys[::-1], group))
    return np.extract(np.diff(group[order], prepend=-1), order)


def _closest_particles(
    meetings: Iterable[tuple[Indices, Indices]],
    reco: TubeSets,
    owner: Indices,
    particle_size: Indices,
) -> Indices:
    """Per track, the particle that fired most of its hits, or -1.

    `meetings` are batches of the tracks' hits and the rows that they stand for, whose particles
    are `owner`.
    """
    base, closest = max(len(particle_size), 1), np.full(len(reco.size), -1)
    for hit, row in meetings:
        crossings = np.sort(hit * base + owner[row])  # a particle may have two rows in one hit
        hit, particle = np.divmod(crossings[np.diff(crossings, prepend=-1) != 0], base)
        pairs, count = np.unique(reco.owner[hit] * base + particle, return_counts=True)
        track, particle = np.divmod(pairs, base)
        best = _best(track, -count, particle_size[particle], particle)
        closest[track[best]] = particle[best]
    return closest


def _ranks(
    closest: Indices, shared: Indices, size: Indices, particle_size: Indices, track_id: NDArray[Any]
) -> tuple[NDArray[np.int8], Indices]:
    """The rank of each track, and the best track of each particle (or -1)."""
    wanted = np.append(particle_size, 0)[closest]
    pure, complete = shared == size, shared == wanted
    rules = {
        Rank.TOO_SHORT: size < MIN_TRACK_TUBES,
        Rank.GHOST: ~most(shared, size),
        Rank.FULLY_PURE: pure & complete,
        Rank.FULLY_IMPURE: complete,
        Rank.PARTIALLY_PURE: pure & most(shared, wanted),
    }
    rank = np.select([*rules.values()], [*rules], Rank.PARTIALLY_IMPURE).astype(np.int8)
    rivals = np.flatnonzero(rank < Rank.GHOST)
    winners = rivals[_best(closest[rivals], -shared[rivals], rank[rivals], track_id[rivals])]
    rank[np.setdiff1d(rivals, winners, assume_unique=True)] = Rank.CLONE
    match = np.full(len(particle_size), -1)
    match[closest[winners]] = winners
    return rank, match


def _skewed_layers(true: TubeSets, tube: Indices, geometry: Geometry) -> Indices:
    """How many skewed layers each particle crosses."""
    layers, layer = np.unique(geometry.layer, return_inverse=True)
    crossed = tube[true.row]
    visits = (true.owner * len(layers) + layer[crossed])[geometry.skewed[crossed]]
    return np.bincount(np.unique(visits) // len(layers), minlength=len(true.size))


def _true_pt(events: Events, rows: Indices) -> NDArray[np.float64]:
    if events.true_px is None or events.true_py is None:
        return np.full(len(rows), np.nan)
    return np.hypot(events.true_px[rows], events.true_py[rows])


def _residuals(
    events: Events, tracks: Tracks, match: Indices, middle: Indices, size: Indices
) -> Columns:
    """Per particle: NaN where it is not scored, infinite where its track has no value."""
    pt_residual, t0_residual = np.full((2, len(match)), np.nan)
    if "pt" in tracks.parameters:
        true_pt = _true_pt(events, middle)
        scored = (match >= 0) & (size >= MIN_PT_TUBES) & ~np.isnan(true_pt)
        with np.errstate(all="ignore"):
            error = (
                as_decimal(tracks.parameters.get("pt_mean", tracks.parameters["pt"])[match[scored]])
                / true_pt[scored]
                - 1
            )
        pt_residual[scored] = np.where(np.isnan(error), np.inf, error)
    if events.true_t0 is not None and np.isfinite(tracks.parameters.get("t0", np.nan)).any():
        scored = (match >= 0) & np.isfinite(events.true_t0[middle])
        error = tracks.parameters["t0"][match[scored]] - events.true_t0[middle[scored]]
        t0_residual[scored] = np.where(np.isnan(error), np.inf, error)
    return {"pt_residual": pt_residual, "t0_residual": t0_residual}
