"""Looks up the tubes of given lists among the hits. Of a tube's firings, the times choose one."""

from typing import NamedTuple

import numpy as np

from lotf_cy.data.columns import (
    Column,
    has_repeats,
    matching_rows,
    offsets_from_counts,
    owners,
    rows_of_groups,
    run_offsets,
)
from lotf_cy.data.events import Events
from lotf_cy.data.firings import firings_of, tube_keys
from lotf_cy.data.hit_lists import HitLists
from lotf_cy.errors import InputError

REACH = 2  # drift windows from the middle of a list's times, beyond which a hit is a stranger
AFTER_MEDIAN = 0.2  # windows to that middle, as most drift times are short
GROUP_WINDOWS = 16  # the most between lists that are fitted together


class ListedRows(NamedTuple):
    """The rows that the fit takes, list by list, and in groups that may be one interaction."""

    rows: Column  # among the hits
    hits: Column  # for each of those, its place among the lists' tubes
    offsets: Column  # of each list in that order,
    event: Column  # its event,
    group: Column  # and its group
    first_row: Column  # for each of the lists' tubes, or -1 if it did not fire


def events_of_lists(events: Events, lists: HitLists) -> Column:
    """The position of each list's event, or -1."""
    ours: list[Column] = [events.event_id]
    theirs = [lists.keys["event_id"]]
    files = {"hits": events.file_index, "lists": lists.keys.get("file_index")}
    if files["hits"] is not None and files["lists"] is not None:
        ours, theirs = [*ours, files["hits"]], [*theirs, files["lists"]]
    else:
        for what, index in files.items():
            if index is not None and len(np.unique(index)) > 1:
                raise InputError(f"only the {what} have a file_index, and come from several files")
    position = matching_rows(ours, theirs)
    if has_repeats(events.event_id):
        last = len(events) - 1 - matching_rows([key[::-1] for key in ours], theirs)
        if (several := (position >= 0) & (position != last)).any():
            raise InputError(
                f"several events have the id {theirs[0][several.argmax()]}, so its lists cannot be"
                " placed"
            )
    return position


def look_up(
    events: Events,
    lists: HitLists,
    entry: Column,
    time: Column | None,
    window: float,
    entry_of_row: Column | None = None,
) -> ListedRows:
    """`entry` is each list's event. In a stream the `events` are segments instead.

    There a list must meet a row that `entry_of_row` counts to its entry.
    """
    order, starts = firings_of(events, time is not None, window)
    first = order[starts[:-1]]
    fired_event = owners(events.offsets)[first]
    keys = tube_keys(fired_event, events.tube_id[first])
    moment = np.full(len(first), np.inf) if time is None else time[first]
    moment = np.where(np.isnan(moment), np.inf, moment)

    # A trial is a list in an event. Each of its tubes is paired with every firing there.
    tried, event = _trials(events, entry, entry_of_row)
    hit, trial_offsets = rows_of_groups(lists.offsets, tried)
    trial = owners(trial_offsets)
    wanted = tube_keys(event[trial], lists.tube_id[hit])
    low, high = (np.searchsorted(keys, wanted, side) for side in ("left", "right"))
    pair = owners(before := offsets_from_counts(high - low))
    firing, trial, hit = np.arange(len(pair)) + (low - before[:-1])[pair], trial[pair], hit[pair]

    is_own = np.ones(len(pair), bool)
    if entry_of_row is not None:
        is_own = entry_of_row[first[firing]] == entry[tried[trial]]
    count, earliest, middle = _fullest_windows(trial, moment[firing], is_own, len(tried), window)
    best = _first_by(tried, -count)
    if entry_of_row is not None:
        best = best[count[best] > 0]
    with np.errstate(invalid="ignore"):
        apart = abs(moment[firing] - middle[trial])
    chosen = np.flatnonzero(np.isin(trial, best))
    chosen = chosen[_first_by(hit[chosen], apart[chosen])]
    first_row = np.full(len(lists.tube_id), -1)
    first_row[hit[chosen]] = first[firing[chosen]]

    chosen = chosen[np.isinf(moment[firing[chosen]]) | (apart[chosen] <= REACH * window)]
    best = best[np.lexsort((earliest[best], entry[tried[best]], event[best]))]
    rank = np.empty(len(tried), np.int64)
    rank[best] = np.arange(len(best))
    chosen = chosen[np.argsort(rank[trial[chosen]], kind="stable")]
    places, rows_before = rows_of_groups(starts, firing[chosen])
    sizes = np.bincount(rank[trial[chosen]], minlength=len(best))
    return ListedRows(
        order[places],
        hit[chosen][owners(rows_before)],
        rows_before[offsets_from_counts(sizes)],
        event[best],
        _groups(event[best], entry[tried[best]], earliest[best], window),
        first_row,
    )


def _trials(events: Events, entry: Column, entry_of_row: Column | None) -> tuple[Column, Column]:
    """Each list with each event in which its entry has hits."""
    if entry_of_row is None:
        return np.flatnonzero(entry >= 0), entry[entry >= 0]
    meetings = np.unique(tube_keys(entry_of_row, owners(events.offsets))[entry_of_row >= 0])
    offsets = np.searchsorted(meetings >> 32, np.arange(entry.max(initial=0) + 2))
    listed = np.flatnonzero(entry >= 0)
    met, before = rows_of_groups(offsets, entry[listed])
    return listed[owners(before)], meetings[met] & 0xFFFFFFFF


def _fullest_windows(
    trial: Column, time: Column, is_own: Column, trials: int, window: float
) -> tuple[Column, Column, Column]:
    """For each trial: the most firings in a window, one of them its own; their start and middle."""
    count, (earliest, middle) = np.zeros(trials, np.int64), np.full((2, trials), np.inf)
    order = np.flatnonzero(np.isfinite(time))
    order = order[np.lexsort((time[order], trial[order]))]
    trial, time, own = trial[order], time[order], offsets_from_counts(is_own[order])
    stop = np.searchsorted(trial + 1j * time, trial + 1j * (time + window), "right")
    start = np.arange(len(stop))
    held = (stop - start) * (own[stop] > own[start])
    best = _first_by(trial, -held, time[stop - 1] - time)
    count[trial[best]], earliest[trial[best]] = held[best], time[best]
    middle[trial[best]] = time[(best + stop[best]) // 2] + AFTER_MEDIAN * window
    return count, earliest, middle


def _first_by(group: Column, *costs: Column) -> Column:
    """The row of least cost in each group, in the order of the groups."""
    if (group[1:] > group[:-1]).all():
        return np.arange(len(group))
    order = np.lexsort((*costs[::-1], group))
    return np.asarray(order[run_offsets(group[order])[:-1]])


def _groups(event: Column, entry: Column, earliest: Column, window: float) -> Column:
    """Lists in order of time stay together until there is a gap, or the group grows too long."""
    is_timed = np.isfinite(earliest)
    time = np.where(is_timed, earliest, 0)
    gaps = np.cumsum(np.diff(time, prepend=time[:1]) > 2 * window)
    runs = run_offsets(event, entry, is_timed, gaps)
    since = time - time[runs[:-1]].repeat(np.diff(runs))
    return owners(run_offsets(owners(runs), since // (GROUP_WINDOWS * window)))
