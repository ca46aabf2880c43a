"""When the hits of each track fired. Tracks name only tubes, and a tube fires many times."""

from typing import NamedTuple

import numpy as np

from lotf_cy.data.columns import Column, owners, rows_of_groups, run_offsets
from lotf_cy.data.events import Events, source_rows
from lotf_cy.data.tracks import Tracks
from lotf_cy.scoring.timeline import Timeline, drift_window, signatures

VAGUE_WINDOWS = 10  # how far a time that only the tubes tell may be off: over a time slice


class TrackTimes(NamedTuple):
    """Each hit of the tracks stands for its tube's rows within `reach` of `time`; NaN for all."""

    time: Column
    reach: Column


def times_of(events: Events) -> Column:
    return np.full(events.n_hits, np.nan) if events.time is None else events.exact_time()


def track_times(
    events: Events, key: Column, tracks: Tracks, track_key: Column, event_of_track: Column
) -> TrackTimes:
    """By each track's rows; or else by its t0; or else by when all its tubes fired together.

    The keys are equal for one tube in one event. `event_of_track` is a place in `events`, or one
    past their end. The times count as those of `times_of` do.
    """
    window, time, track = drift_window(tracks.metadata), times_of(events), owners(tracks.offsets)
    found = TrackTimes(np.full(len(track), np.nan), np.full(len(track), window))
    if not np.isfinite(time).any():
        return found
    is_open = tracks.n_hits > 0

    def settle(fits: Column, times: Column) -> None:
        """For the open tracks of which every hit fits."""
        settled = is_open & (np.bincount(track[~fits], minlength=len(tracks)) == 0)
        found.time[settled[track]], is_open[settled] = times[settled[track]], False

    # The rows may be those of another table, so each must have the right tube.
    numberings = (
        (tracks.row if tracks.source_row is None else tracks.source_row, source_rows(events)),
        (tracks.row, np.arange(events.n_hits)),
    )
    for wanted, numbers in numberings:
        if wanted is not None and is_open.any():
            order = np.argsort(numbers, kind="stable")
            rows = order[np.searchsorted(numbers[order], wanted).clip(max=len(order) - 1)]
            settle((numbers[rows] == wanted) & (key[rows] == track_key), time[rows])
    if not is_open.any():
        return found

    fired = Timeline(key, time)
    if "t0" in tracks.parameters:
        t0 = tracks.t0 - np.append(events.time_origin(), 0)[event_of_track]
        middle = (t0 + np.nan_to_num(tracks.parameters.get("t0_fine", 0)) + window / 2)[track]
        middle[np.isinf(middle)] = np.nan
        fits = ~np.isnan(middle) & fired.has(track_key, middle, window)
        settle(fits, fired.nearest(track_key, middle, window))
    if is_open.any():
        moments = _moments(fired, time, tracks, track_key, np.flatnonzero(is_open), window)
        moment, has_twins = _chosen(moments, found.time, events, tracks, event_of_track)
        hits = is_open[track]
        found.time[hits] = fired.nearest(track_key[hits], moment[track[hits]], window)
        # Tubes also fire together by chance, so this rules out only what lies far away.
        found.reach[hits & ~has_twins[track]] *= VAGUE_WINDOWS
    return found


class Moments(NamedTuple):
    """The times around which all tubes of a set fired, and the tracks that have each set."""

    tracks: Column  # set by set, and within one in their own order
    track_offsets: Column
    tube_set: Column
    time: Column


def _moments(
    fired: Timeline, time: Column, tracks: Tracks, key: Column, wanted: Column, window: float
) -> Moments:
    """It tries each firing of a set's quietest tube against the others, the farthest first."""
    signature = signatures(key, tracks.offsets)[wanted]
    order = np.argsort(signature, kind="stable")
    wanted, track_offsets = wanted[order], run_offsets(signature[order])
    hits, offsets = rows_of_groups(tracks.offsets, wanted[track_offsets[:-1]])
    key, start, size = key[hits], offsets[:-1], np.diff(offsets)
    timed, untimed = fired.counts(key)
    quietest = np.lexsort((timed, untimed > 0, owners(offsets)))[start]
    key = key[np.lexsort((-abs(np.arange(len(key)) - quietest.repeat(size)), owners(offsets)))]
    kept = []
    sets = np.arange(len(size))
    for tube_set, rows in fired.pairs(key[offsets[1:] - 1], np.full(len(sets), np.nan), 0, sets):
        alive = np.isfinite(time[rows])
        tube_set, moment, step = tube_set[alive], time[rows[alive]], 0
        while len(tube_set):
            alive = fired.has(key[start[tube_set] + step], moment, window)
            step += 1
            done = size[tube_set] == step
            kept.append((tube_set[alive & done], moment[alive & done]))
            tube_set, moment = tube_set[alive & ~done], moment[alive & ~done]
    tube_set, moment = map(np.concatenate, zip((sets[:0], time[:0]), *kept, strict=True))
    order = np.lexsort((moment, tube_set))
    tube_set, moment = tube_set[order], moment[order]
    is_new = (np.diff(tube_set, prepend=-1) != 0) | (np.diff(moment, prepend=-np.inf) >= window)
    return Moments(wanted, track_offsets, tube_set[is_new], moment[is_new])


def _chosen(
    moments: Moments, known: Column, events: Events, tracks: Tracks, event: Column
) -> tuple[Column, Column]:
    """Each track's moment or NaN, and whether tracks with its tubes have taken other moments.

    Tracks come roughly in order of time. So equal ones take their moments in turn, and where
    moments are to spare, the tracks before and after say which is meant. `known` are hits' times.
    """
    tube_set, equals = owners(moments.track_offsets), np.diff(moments.track_offsets)
    offsets = np.searchsorted(moments.tube_set, np.arange(len(equals) + 1))
    count, turn = np.diff(offsets)[tube_set], np.arange(len(tube_set))
    at = offsets[tube_set] + (turn - moments.track_offsets[tube_set]) * count // equals[tube_set]
    in_turn, to_spare = (count > 0) & (count <= equals[tube_set]), count > equals[tube_set]
    moment = np.append(known, np.nan)[tracks.offsets[:-1]]
    moment[moments.tracks[in_turn]] = moments.time[at[in_turn]]
    if to_spare.any():
        unsure, expected = moments.tracks[to_spare], _expected(moment, events, event)
        choice = Timeline(moments.tube_set, moments.time)
        moment[unsure] = choice.nearest(tube_set[to_spare], expected[unsure], np.inf)
    has_twins = np.zeros(len(tracks), bool)
    has_twins[moments.tracks] = in_turn & (count > 1)
    return moment, has_twins


def _expected(moment: Column, events: Events, event: Column) -> Column:
    """Each track's time, between the known ones around it, or the first and last of its event."""
    time, filled = times_of(events), np.flatnonzero(np.diff(events.offsets))
    ends = np.full((2, len(events) + 1), np.nan)
    ends[:, filled] = [end.reduceat(time, events.offsets[filled]) for end in (np.fmin, np.fmax)]
    edges, track = run_offsets(event), np.arange(len(event))
    places = np.concatenate([track, edges[:-1] - 0.49, edges[1:] - 0.51])
    times = np.concatenate([moment, *ends[:, event[edges[:-1]]]])
    order = np.argsort(places)
    order = order[np.isfinite(times[order])]
    return np.asarray(np.interp(track, places[order], times[order]))
