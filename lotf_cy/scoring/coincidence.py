"""The time of a track that names nothing but its tubes: a moment at which they all fired."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lotf_cy.data.columns import Column, owners, rows_of_groups, run_offsets
from lotf_cy.data.tracks import Tracks
from lotf_cy.scoring.timeline import Timeline, signatures

BURST_WINDOWS = 10  # drift windows of a short burst, within which tracks come in any order
ROUNDS = 2  # of choosing among moments; the second sees what the other tracks chose in the first


class Moments(NamedTuple):
    """The times around which all tubes of a set fired, and the tracks that have each set."""

    tracks: Column  # set by set, and within one in their own order
    track_offsets: Column
    tube_set: Column
    time: Column


@dataclass(frozen=True)
class TubeSearch:
    """`fired` has the events' hits, whose times are `time`. `key` is that of each track's hit."""

    fired: Timeline
    time: Column
    tracks: Tracks
    key: Column
    window: float

    def completed(self, known: Column, wanted: Column, ends: Column) -> tuple[Column, int]:
        """The `known` times of the tracks' hits, with those of the `wanted` tracks filled in.

        The number counts the tracks of long events that have no moment, or several and neighbours
        that are out of order.

        Tracks come roughly in order of time, so those with the same tubes take their moments in
        turn. Where moments are to spare, a track takes one that is near its neighbours', and whose
        hits other tracks have left free. `ends` are the first and last time of each one's event.
        """
        moments, time = self._moments(wanted), known.copy()
        tube_set, sizes = owners(moments.track_offsets), np.diff(moments.track_offsets)
        offsets = np.searchsorted(moments.tube_set, np.arange(len(sizes) + 1))
        count, equals = np.diff(offsets)[tube_set], sizes[tube_set]
        turn = np.arange(len(tube_set)) - moments.track_offsets[tube_set]
        # Tubes also fire together by chance. In a short burst that would do more harm than time
        # does good, so there only tracks with the same tubes are told apart.
        is_long = (ends[1] - ends[0] > BURST_WINDOWS * self.window)[moments.tracks]
        in_turn = (count > ~is_long) & (count <= equals)
        at = offsets[tube_set] + turn * count // equals
        hits, times = self._hits_at(moments.tracks[in_turn], moments.time[at[in_turn]])
        time[hits] = times
        doubtful = int((is_long & (count == 0)).sum())
        if (to_spare := is_long & (count > equals)).any():
            unsure, choice = moments.tracks[to_spare], Timeline(moments.tube_set, moments.time)
            before, between, after = (it[unsure] for it in self._neighbours(time, ends))
            options = np.vstack(
                [choice.around(tube_set[to_spare], it) for it in (before, between, after)]
            )
            distances = np.minimum(abs(options - before), abs(options - after))
            doubtful += int((before - after > BURST_WINDOWS * self.window).sum())
            for _ in range(ROUNDS):
                costs = distances + BURST_WINDOWS * self.window * self._taken(unsure, options, time)
                hits, times = self._hits_at(
                    unsure, options[costs.argmin(axis=0), np.arange(len(unsure))]
                )
                time[hits] = times
        return time, doubtful

    def _hits_at(self, tracks: Column, moment: Column) -> tuple[Column, Column]:
        """The hits of these tracks, and their times if each track is at its moment."""
        hits, offsets = rows_of_groups(self.tracks.offsets, tracks)
        return hits, self.fired.nearest(self.key[hits], moment[owners(offsets)], self.window)

    def _moments(self, wanted: Column) -> Moments:
        """It tries each firing of a set's quietest tube against the others, the farthest first."""
        signature = signatures(self.key, self.tracks.offsets)[wanted]
        order = np.argsort(signature, kind="stable")
        wanted, track_offsets = wanted[order], run_offsets(signature[order])
        hits, offsets = rows_of_groups(self.tracks.offsets, wanted[track_offsets[:-1]])
        key, start, size = self.key[hits], offsets[:-1], np.diff(offsets)
        timed, untimed = self.fired.counts(key)
        quietest = np.lexsort((timed, untimed > 0, owners(offsets)))[start]
        away = abs(np.arange(len(key)) - quietest.repeat(size))
        key, sets = key[np.lexsort((-away, owners(offsets)))], np.arange(len(size))
        kept, any_time = [(sets[:0], self.time[:0])], np.full(len(sets), np.nan)
        for tube_set, rows in self.fired.pairs(key[offsets[1:] - 1], any_time, 0, sets):
            alive = np.isfinite(self.time[rows])
            tube_set, moment, step = tube_set[alive], self.time[rows[alive]], 0
            while len(tube_set):
                alive = self.fired.has(key[start[tube_set] + step], moment, self.window)
                tube_set, moment, step = tube_set[alive], moment[alive], step + 1
                done = size[tube_set] == step
                kept.append((tube_set[done], moment[done]))
                tube_set, moment = tube_set[~done], moment[~done]
        tube_set, moment = map(np.concatenate, zip(*kept, strict=True))
        order = np.lexsort((moment, tube_set))
        tube_set, moment = tube_set[order], moment[order]
        is_new = np.diff(tube_set, prepend=-1) != 0
        is_new |= np.diff(moment, prepend=-np.inf) >= self.window
        return Moments(wanted, track_offsets, tube_set[is_new], moment[is_new])

    def _taken(self, tracks: Column, options: Column, known: Column) -> Column:
        """For each row of moments, the share of each track's hits that other tracks have then."""
        held, owner = np.flatnonzero(~np.isnan(known)), owners(self.tracks.offsets)
        taken, shares = Timeline(self.key[held], known[held]), []
        for moment in np.where(np.isinf(options), np.nan, options):
            hits, time = self._hits_at(tracks, moment)
            hits, time = hits[~np.isnan(time)], time[~np.isnan(time)]
            is_taken = np.zeros(len(owner), bool)
            for i, j in taken.pairs(self.key[hits], time, 0, owner[hits]):
                is_taken[hits[i][owner[hits[i]] != owner[held[j]]]] = True
            counts = np.bincount(owner[is_taken], minlength=len(self.tracks))
            shares.append(counts[tracks] / self.tracks.n_hits[tracks])
        return np.array(shares)

    def _neighbours(self, known: Column, ends: Column) -> tuple[Column, Column, Column]:
        """For each track, the known time before it and that after it, and one between the two.

        Where it has no such neighbour in its event, the event's end helps to interpolate.
        """
        moment, track = (
            np.append(known, np.nan)[self.tracks.offsets[:-1]],
            np.arange(len(self.tracks)),
        )
        edges, event = np.unique(self.tracks.event_offsets), owners(self.tracks.event_offsets)
        places = np.concatenate([track, edges[:-1] - 0.49, edges[1:] - 0.51])
        times = np.concatenate([moment, *ends[:, edges[:-1]]])
        order = np.argsort(places)
        order = order[np.isfinite(times[order])]
        between = np.interp(track, places[order], times[order])
        is_known = ~np.isnan(moment)
        last = np.maximum.accumulate(np.where(is_known, track, 0))
        following = np.minimum.accumulate(np.where(is_known, track, track[-1])[::-1])[::-1]
        before, after = (
            np.where(is_known[at] & (event[at] == event), moment[at], between)
            for at in (last, following)
        )
        return before, between, after
