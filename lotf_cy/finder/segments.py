"""Reconstructing a stream, whose times run on from entry to entry and whose tracks cross entries.

Time is cut into fixed segments, each reconstructed with a margin on both sides. The cuts depend on
the clock alone, so any part of a stream can be worked apart from the rest, with the same result.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lotf_cy.data.blocks import join_rows
from lotf_cy.data.clock import is_timed
from lotf_cy.data.columns import (
    Column,
    Columns,
    offsets_from_counts,
    owners,
    picked,
    run_offsets,
)
from lotf_cy.data.event_rows import EventRows, checked_rows, grouped
from lotf_cy.data.events import MAX_HITS_PER_EVENT, Events, source_rows
from lotf_cy.data.tables import INPUTS, TableKind
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.finder.grouping import group_by_time
from lotf_cy.geometry.conditions import Conditions
from lotf_cy.settings import Settings

SEGMENT_WINDOWS, MARGIN_WINDOWS, SEGMENT_MARGINS = 64, 2, 8
MEASURED = ("isochrone", "deposit")
STRAWS = "hits"

Timed: TypeAlias = dict[str, Columns]  # what a finder reads of a stream, by the name of the table


class Segments(NamedTuple):
    """In ns. The length is a power of two, so that dividing by it is exact."""

    length: float
    margin: float

    @classmethod
    def of(cls, settings: Settings, conditions: Conditions | None = None) -> "Segments":
        """The cuts go by the times as they were read, which offsets take further apart."""
        window = settings.drift_window
        margin = MARGIN_WINDOWS * window
        if conditions is not None:
            margin += math.ceil(np.ptp(np.append(conditions.time_offset, 0)))
        least = max(SEGMENT_WINDOWS * window, SEGMENT_MARGINS * margin)
        return cls(2.0 ** math.ceil(math.log2(least)), margin)

    def reach(self, earliest: float) -> float:
        """The first time that bears on tracks which begin from then on."""
        return float(self.around(np.array([earliest]))[0][0])

    def around(self, times: Column | None) -> tuple[Column, Column]:
        """The starts and stops of what bears on tracks which begin at these times."""
        times = np.empty(0) if times is None else times
        blur = 2 * np.spacing(abs(times))
        starts = np.unique(np.append(times - blur, times + blur) // self.length) * self.length
        margin = self.margin + 2 * np.spacing(abs(starts) + self.length)
        return starts - margin, starts + self.length + margin


def timed_rows(events: Events) -> Timed:
    """Each row has its `entry`, and a straw hit also its `order` in the stream."""
    time = np.full(events.n_hits, np.nan) if events.time is None else events.time
    rows = {
        "entry": owners(events.offsets),
        "tube_id": events.tube_id,
        "time": time,
        "time_fine": np.zeros(len(time), np.float32),
        **{name: np.full(len(time), np.nan, np.float32) for name in MEASURED},
        "order": source_rows(events),
    }
    rows |= {name: column for name, column in events.columns.items() if name in rows}
    if (bad := ~is_timed(time)).any():
        event = events.event_id[rows["entry"][bad.argmax()]]
        raise InputError(f"a hit of entry {event} has no usable time, which a stream needs for all")
    tables = events.tables.items()
    return {STRAWS: rows, **{n: timed(it.kind, it, owners(it.offsets)) for n, it in tables}}


def timed(kind: TableKind, table: Columns, entry: Column | None = None) -> Columns:
    """PandaRoot gives noise no time, and such rows have no place in a stream."""
    rows = {name: kind.column(table, name) for name in kind.columns if name != "particle_id"}
    return picked(rows if entry is None else rows | {"entry": entry}, is_timed(rows["time"]))


def join_timed(parts: Iterable[Timed]) -> Timed:
    tables: dict[str, list[Columns]] = {}
    for part in parts:
        for name, rows in part.items():
            tables.setdefault(name, []).append(rows)
    return {name: join_rows(pieces) for name, pieces in tables.items()}


class CutStream:
    """The segments in which the entries `own` have hits, as `events`.

    `others` has the `timed_rows` within their reach. `given` has the rows of each table beside
    the straws that are in the segments, with their times as they were.
    """

    def __init__(
        self,
        settings: Settings,
        own: Events,
        others: Timed | None = None,
        conditions: Conditions | None = None,
    ) -> None:
        self._settings, self.own = settings, own
        self._length, self._margin = Segments.of(settings, conditions)
        tables = join_timed([timed_rows(own), others or {}])
        rows = tables[STRAWS]
        row, segment, time, home = self._copies(rows)
        numbers = np.unique(home[: own.n_hits])
        needed = np.flatnonzero(np.isin(segment, numbers))
        needed = needed[np.lexsort((rows["order"][row[needed]], segment[needed]))]
        row, segment, time = row[needed], segment[needed], time[needed]
        self._row, self._segment, self._time, self._order = row, segment, time, rows["order"]
        self._may_own = (segment == home[row]) & (row < own.n_hits)
        offsets = run_offsets(segment)
        if np.diff(offsets).max(initial=0) > MAX_HITS_PER_EVENT:
            raise InputError(
                f"over {MAX_HITS_PER_EVENT:,} hits lie within {self._length:g} ns; in a stream the"
                " times must be in ns, and run on through the file"
            )
        self.given: Timed = {}
        columns: dict[str, Any] = {name: rows[name][row] for name in MEASURED}
        columns |= {n: self._beside(INPUTS[n], tables[n], numbers) for n in INPUTS if n in tables}
        # Half a segment later, so that no time is -1, which stands for none.
        self.events = Events(
            rows["tube_id"][row], offsets, event_id=numbers, time=time + self._length / 2, **columns
        )

    def in_entries(self, found: Tracks) -> Tracks:
        """Those of the segments' tracks whose earliest hit is in `own`.

        `row` counts the rows of `own` and then of `others`, and `source_row` is the `order`.
        """
        own, row, length = self.own, self._row, self._length
        assert found.row is not None
        by_time = np.lexsort((found.row, self._time[found.row], owners(found.offsets)))
        earliest = found.row[by_time[found.offsets[:-1]]]
        kept = np.flatnonzero(self._may_own[earliest])
        entry = np.searchsorted(own.offsets, row[earliest[kept]], side="right") - 1
        kept = kept[np.argsort(entry, kind="stable")]
        event_offsets = offsets_from_counts(np.bincount(entry, minlength=len(own)))
        columns = found.columns_of(kept)
        parameters, rows = columns["parameters"], row[columns["row"]]
        start, t0 = self._segment[earliest[kept]] * length, parameters["t0"] - length / 2
        first = np.repeat(event_offsets[:-1], np.diff(event_offsets))
        parameters["t0_group"] = group_by_time(
            start - start[first] + t0, event_offsets, self._settings.group_gap
        )
        parameters |= shifted_t0(start, t0, own.time_fine is not None)
        return Tracks(
            event_id=own.event_id,
            event_offsets=event_offsets,
            **columns | {"row": rows, "source_row": self._order[rows]},
            metadata={**found.metadata, "stream": True},
        )

    def _copies(self, rows: Columns) -> tuple[Column, Column, Column, Column]:
        """Each row, and again if in a margin, with its segment and time there; and its own one."""
        length, margin = self._length, self._margin
        whole, rest = np.divmod(rows["time"], length)
        carry, rest = np.divmod(rest + rows["time_fine"], length)
        home = whole.astype(np.int64) + carry.astype(np.int64)
        early, late = np.flatnonzero(rest < margin), np.flatnonzero(rest >= length - margin)
        row = np.concatenate([np.arange(len(home)), early, late])
        segment = np.concatenate([home, home[early] - 1, home[late] + 1])
        return row, segment, rest[row] + (home[row] - segment) * length, home

    def _beside(self, kind: TableKind, rows: Columns, numbers: Column) -> EventRows:
        row, segment, time, _ = self._copies(rows)
        needed = np.flatnonzero(np.isin(segment, numbers))
        # By value, as the order in which they came depends on the chunks.
        needed = needed[np.lexsort([*(rows[n][row[needed]] for n in kind.required), time[needed]])]
        given = self.given[kind.name] = picked(rows, row[needed])
        inner = given | {
            "time": time[needed] + self._length / 2,
            "time_fine": np.zeros(len(needed)),
        }
        return grouped(kind, checked_rows(kind, inner), segment[needed], numbers)


def shifted_t0(start: Column, since: Column, exactly: bool) -> Columns:
    """`t0`, and if asked `t0_fine`: what a double loses of a time since 1970."""
    t0 = start + since
    return {"t0": t0} | ({"t0_fine": (start - t0) + since} if exactly else {})
