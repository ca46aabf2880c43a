"""What a picture of an event shows: its hits, particles and tracks, and what became of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from lotf_cy.arrays.tracks import SELECTION
from lotf_cy.data.columns import Column, Columns, picked, run_offsets
from lotf_cy.data.events import Events
from lotf_cy.data.tables import CLUSTER_TRACKS
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError, InputWarning
from lotf_cy.geometry import Geometry
from lotf_cy.scoring.matching import keyed_hits, match_tracks
from lotf_cy.scoring.score import Rank
from lotf_cy.scoring.timeline import Timeline, drift_window
from lotf_cy.scoring.track_times import times_of
from lotf_cy.settings import Settings

BEFORE_T0 = 10.0  # ns; a hit may seem that much earlier than its interaction
FAULTS = {Rank.GHOST: "ghost", Rank.CLONE: "clone"}


class Trail(NamedTuple):
    """A track or a particle. Its `fault` is "ghost", "clone", "lost" or empty."""

    id: int
    hits: Columns  # tube_id, x, y, z and time; a particle's also row, and a track's reach
    fault: str = ""
    mvd: Columns | None = None
    cluster: Columns | None = None

    def along(self, axis: str) -> Column:
        """A coordinate of its MVD hits, and then of its straws."""
        return np.append((self.mvd or {}).get(axis, []), self.hits[axis])

    def share_in(self, fired: Timeline) -> float:
        """Of a track's hits, among those of a timeline by tube."""
        among = fired.has(self.hits["tube_id"], self.hits["time"], self.hits["reach"])
        return float(among.sum() / max(len(among), 1))


@dataclass(frozen=True)
class Scene:
    event_id: int
    hits: Columns
    mvd: Columns | None
    particles: list[Trail]
    tracks: list[Trail] | None
    part: str = ""  # of a burst, in words
    v0s: Columns | None = None
    clusters: Columns | None = None

    @classmethod
    def of(cls, event: Events, tracks: Tracks | None, geometry: Geometry) -> "Scene":
        """For one event, and its tracks."""
        lost: set[int] = set()
        ranks = np.zeros(len(tracks or ()), int)
        if (
            tracks is not None
            and event.particle_id is not None
            and not tracks.metadata.get("stream")
        ):
            score = match_tracks(event, tracks, geometry, None)
            missed = score.particles["simulated"] & ~score.particles["found"]
            lost, ranks = set(score.particles["particle_id"][missed].tolist()), score.tracks["rank"]
        trails = None
        if tracks is not None:
            _, _, (times, _) = keyed_hits(event, tracks, geometry)
            trails = list(_tracks(tracks, ranks, times))
        return cls(
            int(event.event_id[0]),
            event.columns | {"exact_time": times_of(event)},
            event.mvd if event.mvd is not None and len(event.mvd["x"]) else None,
            list(_particles(event, geometry, lost)),
            trails,
            clusters=event.clusters,
        )

    def unscored(self, tracks: Tracks) -> "Scene":
        """With other tracks, and no marks."""
        particles = [path._replace(fault="") for path in self.particles]
        any_time = np.full(len(tracks.tube_id), np.nan)
        trails = list(_tracks(tracks, np.zeros(len(tracks)), any_time))
        return replace(self, particles=particles, tracks=trails)

    def during(self, time: Sequence[float]) -> "Scene":
        """The hits of this stretch of time, and the tracks that are mostly made of them."""
        are_numbers = isinstance(time, Sequence) and all(isinstance(t, Real) for t in time)
        if not (are_numbers and len(time) == 2 and time[0] < time[1]):
            raise InputError(f"time must be (from, to) in ns, rising, not {time!r}")
        shown = (self._times() >= time[0]) & (self._times() <= time[1])
        if not shown.any():
            first, last = np.nanmin(self._times()), np.nanmax(self._times())
            raise InputError(
                f"event {self.event_id} has hits only from {first:.0f} to {last:.0f} ns"
            )
        return self._with(shown, time, f"{time[0]:.0f} to {time[1]:.0f} ns")

    def of_interaction(self, number: int, tracks: Tracks | None) -> "Scene":
        """By the truth, or else by the tracks' `t0_group`."""
        time, window = self._times(), Settings().drift_window
        by_truth = np.isfinite(self.hits.get("true_t0", np.nan)).any()
        if by_truth:
            starts = np.unique(self.hits["true_t0"][np.isfinite(self.hits["true_t0"])])
        elif tracks is not None and {"t0", "t0_group"} <= tracks.parameters.keys():
            timed = np.isfinite(tracks.t0)
            groups = np.unique(tracks.t0_group[timed])
            starts = np.array([tracks.t0[timed & (tracks.t0_group == g)].mean() for g in groups])
            window = tracks.metadata.get("settings", {}).get("drift_window", window)
        else:
            raise InputError("an interaction is told by true_t0, or by the tracks' --parameters")
        if not isinstance(number, Integral) or not 0 <= number < len(starts):
            raise InputError(
                f"event {self.event_id} has {len(starts)} interactions, numbered from 0, so there"
                f" is no {number!r}"
            )
        start = float(starts[int(number)])
        span, words = (start - BEFORE_T0, start + window), f"interaction {number} at {start:.0f} ns"
        if by_truth:
            return self._with(self.hits["true_t0"] == start, span, words)
        assert tracks is not None and self.tracks is not None
        own = [
            path
            for path, g in zip(self.tracks, tracks.t0_group, strict=True)
            if g == groups[number]
        ]
        return replace(self._with((time >= span[0]) & (time <= span[1]), span, words), tracks=own)

    def _times(self) -> Column:
        if not np.isfinite(self.hits.get("time", np.nan)).any():
            raise InputError(f"event {self.event_id} has no times, so it is no burst")
        return self.hits["time"]

    def _with(self, shown: Column, span: Sequence[float], words: str) -> "Scene":
        particles = [
            path._replace(hits=picked(path.hits, shown[path.hits["row"]]))
            for path in self.particles
        ]
        fired = Timeline(self.hits["tube_id"][shown], self.hits["exact_time"][shown])
        mvd, clusters = (_within(rows, span) for rows in (self.mvd, self.clusters))
        tracks = self.tracks and [path for path in self.tracks if path.share_in(fired) > 0.5]
        particles = [path for path in particles if len(path.hits["x"])]
        hits = picked(self.hits, shown)
        part = replace(self, hits=hits, particles=particles, tracks=tracks, part=words)
        return replace(part, mvd=mvd, clusters=clusters)


def _within(rows: Columns | None, span: Sequence[float]) -> Columns | None:
    if rows is None or "time" not in rows:
        return rows
    return picked(rows, (rows["time"] >= span[0]) & (rows["time"] <= span[1]))


def unrelated(event: Events, tracks: Tracks, own: Tracks) -> Iterator[Warning]:
    """`own` are those of the `tracks` that have the event's id."""
    (event_id,), ids = event.event_id, tracks.event_id
    if not np.isin(own.tube_id, event.tube_id).all():
        yield InputWarning(
            f"the tracks of event {event_id} have tubes that did not fire in it; do hits and tracks"
            " belong together?"
        )
    # Tracks from a CSV file lack the events in which there are none, and so may a selection.
    is_amid = not tracks.metadata and len(ids) and ids.min() < event_id < ids.max()
    if not (event_id in ids or is_amid or tracks.metadata.get(SELECTION)):
        yield InputWarning(
            f"the tracks have no event {event_id}; unless none was found there, they are for other"
            " events"
        )


def _particles(event: Events, geometry: Geometry, lost: set[int]) -> Iterator[Trail]:
    """Without true positions, their hits are at the centres of the tubes."""
    if event.particle_id is None:
        return
    tube = geometry.rows_of(event.tube_id)
    centres = {"x": geometry.x[tube], "y": geometry.y[tube], "z": np.full(len(tube), np.nan)}
    hits = {axis: event.columns.get(f"true_{axis}", centres[axis]) for axis in "xyz"}
    hits |= {"tube_id": event.tube_id, "time": times_of(event), "row": np.arange(event.n_hits)}
    rows = np.flatnonzero(event.particle_id >= 0)
    rows = rows[np.argsort(event.particle_id[rows], kind="stable")]
    for start, stop in pairwise(run_offsets(event.particle_id[rows])):
        particle = int(event.particle_id[rows[start]])
        yield Trail(particle, picked(hits, rows[start:stop]), "lost" * (particle in lost))


def _tracks(tracks: Tracks, ranks: Column, times: Column) -> Iterator[Trail]:
    hits = {name: getattr(tracks, name) for name in ("tube_id", "x", "y", "z")}
    hits |= {"time": times, "reach": np.full(len(times), drift_window(tracks.metadata))}
    offsets = tracks.offsets, tracks.mvd_offsets, tracks.offsets_of(CLUSTER_TRACKS)
    rows = zip(tracks.track_id.tolist(), ranks, *map(pairwise, offsets), strict=True)
    for track_id, rank, own, mvd, (first, stop) in rows:
        inner = tracks.mvd and picked(tracks.mvd, slice(*mvd))
        cluster = picked(tracks.clusters or {}, slice(first, stop)) if stop > first else None
        yield Trail(track_id, picked(hits, slice(*own)), FAULTS.get(rank, ""), inner, cluster)
