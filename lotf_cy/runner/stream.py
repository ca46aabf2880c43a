"""A stream in bounded memory: entries wait until all hits that bear on their tracks are read."""

from collections.abc import Iterable, Iterator

import numpy as np

from lotf_cy.data.blocks import join_rows
from lotf_cy.data.columns import Column, Columns, picked
from lotf_cy.data.events import Events
from lotf_cy.errors import InputError
from lotf_cy.finder.segments import Segments, timed_rows

DISORDER = 2  # segments by which a hit may precede the start of an earlier entry
MIN_BATCH = 1 << 16  # hits; the segments at a batch's ends are reconstructed twice


def entry_times(events: Events) -> tuple[Column, Column]:
    """The earliest and the latest time of each entry; NaN for an empty one."""
    rows = timed_rows(events)
    earliest, latest = np.full((2, len(events)), np.nan)
    np.fmin.at(earliest, rows["entry"], rows["time"])
    np.fmax.at(latest, rows["entry"], rows["time"])
    return earliest, latest


def batches(
    label: str, chunks: Iterable[tuple[Events, bool]], segments: Segments
) -> Iterator[tuple[Events, Columns]]:
    """Entries, and the rows of others that bear on them. Only chunks marked True are yielded."""
    waiting: Events | None = None
    others: list[Columns] = []
    reached = -np.inf  # the latest start of an entry

    def release(entries: Events, count: int) -> tuple[Events, Columns]:
        return entries[:count], join_rows([*others, timed_rows(entries[count:])])

    for chunk, is_own in chunks:
        reached = require_order(label, chunk, reached, segments)
        horizon = reached - DISORDER * segments.length  # no hit will come from before this
        if is_own:
            waiting = chunk if waiting is None else Events.concatenate([waiting, chunk])
        else:
            others.append(timed_rows(chunk))
        if horizon == -np.inf or (is_own and waiting is not None and waiting.n_hits < MIN_BATCH):
            continue
        needed_from = horizon
        if waiting is not None:
            earliest, latest = entry_times(waiting)
            # An entry is ready once the segment of its latest hit, and its margin, are complete.
            complete = segments.reach(horizon, horizon)[0] - segments.length
            ready = int(np.append(latest >= complete, True).argmax())
            if ready:
                yield release(waiting, ready)
                others.append(timed_rows(waiting[:ready]))
                waiting = waiting[ready:]
            if not (is_own or len(waiting)):
                return
            needed_from = float(np.fmin.reduce(earliest[ready:], initial=horizon))
        if others:
            rows = join_rows(others)
            kept = rows["time"] >= segments.reach(needed_from, needed_from)[0]
            others[:] = [picked(rows, kept)]
    if waiting is not None:
        yield release(waiting, len(waiting))


def require_order(label: str, chunk: Events, reached: float, segments: Segments) -> float:
    """The latest start of an entry so far, which was `reached` before this chunk."""
    disorder = DISORDER * segments.length
    try:
        earliest = entry_times(chunk)[0]
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    starts = np.fmax.accumulate(np.append(reached, earliest))
    if (early := earliest < starts[:-1] - disorder).any():
        at = early.argmax()
        raise InputError(
            f"{label}: entry {chunk.event_id[at]} goes back to {earliest[at]:.0f} ns, after one"
            f" that starts at {starts[at]:.0f} ns; in a stream the times must run on, to within"
            f" {disorder:g} ns"
        )
    return float(starts[-1])
