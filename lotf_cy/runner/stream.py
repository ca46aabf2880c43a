"""A stream in bounded memory: entries wait until all hits that bear on their tracks are read.

If one waits too long, as for a time stamp far in the future, the stream's hits go to temporary
files in order of time, and each batch takes what it needs from there.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from functools import partial

import numpy as np

from lotf_cy.data.columns import Column, owners, picked
from lotf_cy.data.events import Events
from lotf_cy.errors import InputError, naming
from lotf_cy.files.streaming.external_sort import RowsByTime
from lotf_cy.finder.segments import STRAWS, Segments, Timed, join_timed, timed_rows

DISORDER = 2  # segments by which a hit may precede the start of an earlier entry
MIN_BATCH = 1 << 16  # hits; the segments at a batch's ends are reconstructed twice
MAX_HELD = 1 << 18  # hits,
HELD_ENTRIES = 3  # beside so many of the largest entry

Marked = Iterable[tuple[Events, bool]]  # chunks; those marked False only lie around the others


def batches(
    label: str, chunks: Marked, again: Callable[[], Marked], segments: Segments
) -> Iterator[tuple[Events, Timed]]:
    """Entries, and the rows of others that bear on them. `again` reads the same entries anew."""
    ordered = in_order(label, chunks, segments)
    waiting: Events | None = None
    others: list[Timed] = []

    def release(entries: Events, count: int) -> tuple[Events, Timed]:
        return entries[:count], join_timed([*others, timed_rows(entries[count:])])

    for chunk, is_own, reached in ordered:
        horizon = reached - DISORDER * segments.length  # no hit will come from before this
        if is_own:
            waiting = chunk if waiting is None else Events.concatenate([waiting, chunk])
        else:
            others.append(timed_rows(chunk))
        if is_own and waiting is not None and _size(waiting) < MIN_BATCH:
            continue
        if horizon == -np.inf:  # all entries so far are empty
            if waiting is not None and len(waiting):
                yield release(waiting, len(waiting))
                waiting = waiting[:0]
            continue
        needed_from = horizon
        if waiting is not None:
            earliest, latest = _entry_times(waiting)
            # An entry is ready once the segment of its latest hit, and its margin, are complete.
            complete = segments.reach(horizon) - segments.length
            ready = int(np.append(latest >= complete, True).argmax())
            if ready:
                yield release(waiting, ready)
                others.append(timed_rows(waiting[:ready]))
                waiting = waiting[ready:]
            if not (is_own or len(waiting)):
                return
            needed_from = float(np.fmin.reduce(earliest[ready:], initial=horizon))
        since = segments.reach(needed_from)
        kept = {n: picked(rows, rows["time"] >= since) for n, rows in join_timed(others).items()}
        others[:] = [kept]
        if waiting is not None and _is_too_much(waiting, kept):
            rest = (chunk for chunk, is_own, _ in ordered if is_own)
            yield from _from_files(label, waiting, rest, again, segments)
            return
    if waiting is not None:
        yield release(waiting, len(waiting))


def in_order(
    label: str, chunks: Marked, segments: Segments
) -> Iterator[tuple[Events, bool, float]]:
    """Each with the latest start of an entry so far. Times that go back too far are refused."""
    disorder, reached = DISORDER * segments.length, -np.inf
    for chunk, is_own in chunks:
        earliest = _entry_times(chunk, label)[0]
        starts = np.fmax.accumulate(np.append(reached, earliest))
        if (early := earliest < starts[:-1] - disorder).any():
            at = early.argmax()
            raise InputError(
                f"{label}: entry {chunk.event_id[at]} goes back to {earliest[at]:.0f} ns, after one"
                f" that starts at {starts[at]:.0f} ns; in a stream the times must run on, to within"
                f" {disorder:g} ns"
            )
        reached = float(starts[-1])
        yield chunk, is_own, reached


def _entry_times(events: Events, label: str = "") -> tuple[Column, Column]:
    """Of each entry's earliest hit, and of its latest straw hit, which may own a track; or NaN."""
    with naming(label):
        tables = timed_rows(events)
    earliest, latest = np.full((2, len(events)), np.nan)
    for rows in tables.values():
        np.fmin.at(earliest, rows["entry"], rows["time"])
    np.fmax.at(latest, owners(events.offsets), tables[STRAWS]["time"])
    return earliest, latest


def _size(events: Events) -> int:
    """An entry takes room too, even if it is empty."""
    return events.n_hits + len(events)


def _is_too_much(waiting: Events, others: Timed) -> bool:
    held = _size(waiting) + sum(len(rows["time"]) for rows in others.values())
    return bool(held > MAX_HELD + HELD_ENTRIES * np.diff(waiting.offsets).max(initial=0))


def _from_files(
    label: str,
    waiting: Events,
    rest: Iterator[Events],
    again: Callable[[], Marked],
    segments: Segments,
) -> Iterator[tuple[Events, Timed]]:
    def rows_of(table: str) -> Iterator[dict[str, Column]]:
        for chunk, _ in again():
            with naming(label):
                rows = timed_rows(chunk)[table]
            yield rows | {"entry": chunk.event_id[rows["entry"]]}

    with ExitStack() as stack:
        files = {
            name: stack.enter_context(closing(RowsByTime(partial(rows_of, name), nothing)))
            for name, nothing in timed_rows(waiting[:0]).items()
        }
        batch = [waiting]
        while batch:
            own = Events.concatenate(batch)
            around = segments.around(own.time)
            near = {name: file.take(*around) for name, file in files.items()}
            yield own, {n: picked(r, ~np.isin(r["entry"], own.event_id)) for n, r in near.items()}
            batch, size = [], 0
            while size <= MIN_BATCH and (chunk := next(rest, None)) is not None:
                batch.append(chunk)
                size += _size(chunk)
