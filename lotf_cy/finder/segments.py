"""Reconstructing a stream, whose times run on from entry to entry and whose tracks cross entries.

Time is cut into fixed segments, each reconstructed with a margin on both sides. The cuts depend on
the clock alone, so any part of a stream can be worked apart from the rest, with the same result.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lotf_cy.data.columns import (
    Column,
    Columns,
    offsets_from_counts,
    owners,
    picked,
    rows_of_groups,
    run_offsets,
)
from lotf_cy.data.events import MAX_HITS_PER_EVENT, Events, source_rows
from lotf_cy.data.mvd import MvdHits, checked_mvd, grouped
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.finder.batch import MVD_READ
from lotf_cy.finder.grouping import group_by_time
from lotf_cy.settings import Settings

SEGMENT_WINDOWS, MARGIN_WINDOWS = 64, 2
MEASURED = ("isochrone", "deposit")
MAX_TIME = 2.0**63  # ns


class Segments(NamedTuple):
    """In ns. The length is a power of two, so that dividing by it is exact."""

    length: float
    margin: float

    @classmethod
    def of(cls, settings: Settings) -> "Segments":
        window = settings.drift_window
        return cls(2.0 ** math.ceil(math.log2(SEGMENT_WINDOWS * window)), MARGIN_WINDOWS * window)

    def reach(self, earliest: float, latest: float) -> tuple[float, float]:
        """The times that bear on tracks which begin between these two."""
        blur = 2 * float(np.spacing(max(abs(earliest), abs(latest))))
        first, last = (earliest - blur) // self.length, (latest + blur) // self.length
        return first * self.length - self.margin - blur, (
            last + 1
        ) * self.length + self.margin + blur


def timed_rows(events: Events) -> Columns:
    """What a finder reads of a stream's hits, the MVD's last. `order` is that in the stream."""
    time = np.full(events.n_hits, np.nan) if events.time is None else events.time
    rows = {
        "entry": owners(events.offsets),
        "tube_id": events.tube_id,
        "time": time,
        "time_fine": np.zeros(len(time)) if events.time_fine is None else events.time_fine,
        **{name: events.columns.get(name, np.full(len(time), np.nan)) for name in MEASURED},
        "order": source_rows(events),
    }
    if (bad := ~(abs(time) < MAX_TIME)).any():
        event = events.event_id[rows["entry"][bad.argmax()]]
        raise InputError(f"a hit of entry {event} has no usable time, which a stream needs for all")
    return rows if events.mvd is None else _with_mvd(rows, events.mvd)


def _with_mvd(straws: Columns, mvd: MvdHits) -> Columns:
    """PandaRoot gives noise no time, and such hits have no place in a stream."""
    rows = {name: mvd.column(name) for name in (*MVD_READ, "time", "time_fine")} | {
        "entry": owners(mvd.offsets)
    }
    rows = picked(rows, abs(rows["time"]) < MAX_TIME)
    sizes = len(straws["time"]), len(rows["time"])
    return {"is_mvd": np.repeat([False, True], sizes)} | {
        name: np.concatenate(
            [
                part.get(name, np.zeros(size, np.int8))
                for part, size in zip((straws, rows), sizes, strict=True)
            ]
        )
        for name in straws | rows
    }


def reconstruct_entries(
    reconstruct: Callable[[Events], Tracks], settings: Settings, own: Events, others: Columns | None
) -> Tracks:
    """The tracks whose earliest hit is in `own`. `others` has the `timed_rows` within their reach.

    `row` counts the rows of `own` and then of `others`, and `source_row` is the `order`.
    """
    rows = timed_rows(own)
    if others is not None:
        rows = {name: np.concatenate([column, others[name]]) for name, column in rows.items()}
    length, margin = Segments.of(settings)
    whole, rest = np.divmod(rows["time"], length)
    carry, rest = np.divmod(rest + rows["time_fine"], length)
    home = whole.astype(np.int64) + carry.astype(np.int64)

    early, late = np.flatnonzero(rest < margin), np.flatnonzero(rest >= length - margin)
    row = np.concatenate([np.arange(len(home)), early, late])
    segment = np.concatenate([home, home[early] - 1, home[late] + 1])
    needed = np.flatnonzero(np.isin(segment, home[: own.n_hits]))
    needed = needed[np.lexsort((rows["order"][row[needed]], segment[needed]))]
    row, segment = row[needed], segment[needed]
    time, mvd = rest[row] + (home[row] - segment) * length, None
    if "is_mvd" in rows:
        is_mvd = rows["is_mvd"][row]
        inner = {name: rows[name][row[is_mvd]] for name in MVD_READ}
        inner["time"] = time[is_mvd] + length / 2
        mvd = grouped(checked_mvd(inner), segment[is_mvd], np.unique(segment[~is_mvd]))
        row, segment, time = row[~is_mvd], segment[~is_mvd], time[~is_mvd]
    offsets = run_offsets(segment)
    if np.diff(offsets).max(initial=0) > MAX_HITS_PER_EVENT:
        raise InputError(
            f"over {MAX_HITS_PER_EVENT:,} hits lie within {length:g} ns; in a stream the times"
            " must be in ns, and run on through the file"
        )
    # Half a segment later, so that no time is -1, which stands for none.
    cut = Events(
        rows["tube_id"][row],
        offsets,
        event_id=segment[offsets[:-1]],
        mvd=mvd,
        time=time + length / 2,
        **{name: rows[name][row] for name in MEASURED},
    )
    found = reconstruct(cut)
    assert found.row is not None

    track = owners(found.offsets)
    earliest = found.row[np.lexsort((found.row, time[found.row], track))[found.offsets[:-1]]]
    kept = np.flatnonzero((segment[earliest] == home[row[earliest]]) & (row[earliest] < own.n_hits))
    entry = np.searchsorted(own.offsets, row[earliest[kept]], side="right") - 1
    kept = kept[np.argsort(entry, kind="stable")]
    event_offsets = offsets_from_counts(np.bincount(entry, minlength=len(own)))
    hits, before = rows_of_groups(found.offsets, kept)

    parameters = picked(found.parameters, kept)
    start, t0 = segment[earliest[kept]] * length, parameters["t0"] - length / 2
    first = np.repeat(event_offsets[:-1], np.diff(event_offsets))
    parameters["t0_group"] = group_by_time(
        start - start[first] + t0, event_offsets, settings.group_gap
    )
    parameters |= shifted_t0(start, t0, own.time_fine is not None)
    return Tracks(
        event_id=own.event_id,
        event_offsets=event_offsets,
        offsets=before,
        **{name: getattr(found, name)[hits] for name in ("tube_id", "x", "y", "z")},
        row=row[found.row[hits]],
        source_row=rows["order"][row[found.row[hits]]],
        parameters=parameters,
        mvd=found.mvd and picked(found.mvd, rows_of_groups(found.mvd_offsets, kept)[0]),
        metadata={**found.metadata, "stream": True},
    )


def shifted_t0(start: Column, since: Column, exactly: bool) -> Columns:
    """`t0`, and if asked `t0_fine`: what a double loses of a time since 1970."""
    t0 = start + since
    return {"t0": t0} | ({"t0_fine": (start - t0) + since} if exactly else {})
