"""When the hits of each track fired. Tracks name only tubes, and a tube fires many times."""

import numpy as np

from lotf_cy.data.columns import Column, owners
from lotf_cy.data.events import Events, source_rows
from lotf_cy.data.tracks import Tracks
from lotf_cy.scoring.coincidence import TubeSearch
from lotf_cy.scoring.timeline import Timeline, bounded, drift_window


def times_of(events: Events) -> Column:
    return np.full(events.n_hits, np.nan) if events.time is None else bounded(events.exact_time())


def track_times(
    events: Events, key: Column, tracks: Tracks, track_key: Column, event_of_track: Column
) -> tuple[Column, int]:
    """A time or NaN for each hit: by its track's rows, or else its t0, or else its tubes.

    The number says for how many tracks in long events the tubes leave the time in doubt.
    The keys are equal for one tube in one event. `event_of_track` is a place in `events`, or one
    past their end. The times count as those of `times_of` do.
    """
    window, time, track = drift_window(tracks.metadata), times_of(events), owners(tracks.offsets)
    found = np.full(len(track), np.nan)
    if not np.isfinite(time).any():
        return found, 0
    is_open = tracks.n_hits > 0

    def settle(fits: Column, times: Column) -> None:
        """For the open tracks of which every hit fits."""
        settled = is_open & (np.bincount(track[~fits], minlength=len(tracks)) == 0)
        found[settled[track]], is_open[settled] = times[settled[track]], False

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
        return found, 0

    fired = Timeline(key, time)
    if "t0" in tracks.parameters:
        t0 = bounded(tracks.t0) - bounded(np.append(events.time_origin(), 0))[event_of_track]
        middle = (t0 + np.nan_to_num(tracks.parameters.get("t0_fine", 0)) + window / 2)[track]
        fits = ~np.isnan(middle) & fired.has(track_key, middle, window)
        settle(fits, fired.nearest(track_key, middle, window))
    if is_open.any():
        ends = np.full((2, len(events) + 1), np.nan)
        filled = np.flatnonzero(np.diff(events.offsets))
        ends[:, filled] = [end.reduceat(time, events.offsets[filled]) for end in (np.fmin, np.fmax)]
        search = TubeSearch(fired, time, tracks, track_key, window)
        return search.completed(found, np.flatnonzero(is_open), ends[:, event_of_track])
    return found, 0
