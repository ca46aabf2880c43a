"""A table beside the straw hits, as flat columns in the order of their events."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lotf_cy.data.alarms import LIKELY_NAMES
from lotf_cy.data.clock import (
    MOST_UNMATCHED,
    TimePairing,
    entries_at,
    entry_starts,
    is_timed,
    time_bins,
)
from lotf_cy.data.columns import (
    Column,
    Columns,
    FrozenColumns,
    as_column,
    join_offsets,
    offsets_from_counts,
    owners,
    picked,
    private,
    refuse_where,
    rows_of_groups,
)
from lotf_cy.data.foreign import as_table, foreign_table
from lotf_cy.data.names import plain_name
from lotf_cy.data.tables import PLACE, TableKind
from lotf_cy.errors import InputError, InputWarning, warn_of
from lotf_cy.text import printable

MAX_ROWS_PER_EVENT = 100_000
# A table of hits loses the events that have none, so some of another table's may be missing in it.
MOST_BEYOND = 10  # ids outside their range


class EventRows(FrozenColumns):
    """Checked columns of one `kind`. Event i has the rows `offsets[i]:offsets[i + 1]`."""

    kind: TableKind
    offsets: Column
    _event_id: Column

    def __init__(
        self, kind: TableKind, columns: Mapping[str, Column], offsets: Column, event_id: Column
    ) -> None:
        own = {name: private(columns[name]) for name in kind.columns if name in columns}
        super().__init__({"event_id": private(np.repeat(event_id, np.diff(offsets))), **own})
        vars(self).update(kind=kind, offsets=private(offsets), _event_id=event_id)
        if (sizes := np.diff(offsets)).max(initial=0) > MAX_ROWS_PER_EVENT:
            raise InputError(
                f"event {event_id[sizes.argmax()]} has {sizes.max():,} {kind.label}; the limit is"
                f" {MAX_ROWS_PER_EVENT:,}"
            )

    def of_events(self, chosen: Column | slice) -> "EventRows":
        positions = np.arange(chosen.start, chosen.stop) if isinstance(chosen, slice) else chosen
        rows, offsets = rows_of_groups(self.offsets, positions)
        return EventRows(self.kind, picked(self, rows), offsets, self._event_id[chosen])

    def regrouped(self, old: Column, new: Column, event_id: Column) -> "EventRows | None":
        """For straw hits whose offsets have changed. None unless events stay or are merged."""
        if len(new) == len(old):
            return EventRows(self.kind, self, self.offsets, event_id)
        if len(new) > len(old) or new[-1] != old[-1] or not np.isin(new, old).all():
            return None
        step = (len(old) - 1) // max(len(new) - 1, 1)
        starts = np.arange(len(new) - 1) * step  # these also place the events without straw hits
        if not np.array_equal(old[starts], new[:-1]):
            starts = np.searchsorted(old, new[:-1])
        offsets = self.offsets[np.append(starts, -1)]
        return EventRows(self.kind, self, offsets, event_id) if len(starts) else None

    def without(self, name: str) -> "EventRows":
        columns = {other: column for other, column in self.items() if other != name}
        return EventRows(self.kind, columns, self.offsets, self._event_id)

    def column(self, name: str) -> Column:
        """Also one that is absent."""
        return self.kind.column(self, name)

    def exact_time(self, origin: Column) -> Column:
        """Since the `origin` of each event."""
        since = self.column("time") - origin[owners(self.offsets)]
        return np.asarray(since + self.column("time_fine"))

    __setattr__ = __delattr__ = FrozenColumns._refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return EventRows, (self.kind, dict(self), self.offsets, self._event_id)


class Pairing(NamedTuple):
    """How the events of a table, from `first` to `last`, met those of the straws."""

    events: int
    first: int
    last: int
    matched: int = 0
    lowest: float = np.inf  # of the straws' ids
    highest: float = -np.inf
    remarks: tuple[str, ...] = ()

    def merged(self, other: "Pairing") -> "Pairing":
        return self._replace(
            matched=self.matched + other.matched,
            lowest=min(self.lowest, other.lowest),
            highest=max(self.highest, other.highest),
        )

    def having_met(self, ids: Column, rows: EventRows) -> "Pairing":
        matched = int(np.count_nonzero(np.diff(rows.offsets)))
        if not len(ids):
            return self
        return self.merged(Pairing(0, 0, 0, matched, int(ids.min()), int(ids.max())))

    def alarms(self, label: str) -> Iterator[InputWarning]:
        yield from (InputWarning(f"{label} {remark}") for remark in self.remarks)
        unmatched = self.events - self.matched
        if unmatched <= 0 or self.lowest > self.highest:
            return
        ranges = f"{self.first} to {self.last}, and the straw hits' {self.lowest} to {self.highest}"
        if not self.matched:
            raise InputError(f"{label} are of other events: their ids are {ranges}")
        beyond = max(self.lowest - self.first, self.last - self.highest)
        if unmatched > MOST_UNMATCHED * self.events or beyond > MOST_BEYOND:
            yield InputWarning(
                f"{label} are partly of other events, and those are not used: {unmatched:,} of"
                f" {self.events:,} have no straw hits; their ids are {ranges}"
            )


def checked_rows(kind: TableKind, table: Mapping[str, Any]) -> Columns:
    columns = kind.checked(table)
    for name in kind.required:
        needed = "a position" if name in PLACE else "one"
        cause = f"is {{}}, but each of the {kind.label} needs {needed}"
        refuse_where(~np.isfinite(columns[name]), name, columns[name], cause)
    return columns


def overlooked(kind: TableKind, names: Iterable[str], known: Collection[str]) -> tuple[str, ...]:
    """Remarks on those of a table's columns that look meant as one that is not `known`."""
    return tuple(
        f"have a column {printable(name)}, which is ignored; if it is the {ours}, call it {ours}"
        for name in names
        for ours in ("time", "deposit")
        if ours in kind.columns
        if ours not in known and plain_name(name) in LIKELY_NAMES[ours].split()
    )


def as_event_rows(
    kind: TableKind, table: Any, event_id: Column, stream: tuple[Column | None, Column] | None
) -> EventRows:
    """The rows of these events, from a table in any order.

    They go by `event_id`, or in a `stream`, of which this is the times and offsets, by time.
    """
    if isinstance(table, EventRows) and np.array_equal(table._event_id, event_id):
        return table
    label, foreign = f"the {kind.label}", foreign_table(table)
    given = as_table(table, ("event_id", *kind.columns), label)
    if stream is None and "event_id" not in given:
        raise InputError(f"{label} have no column 'event_id'")
    columns = checked_rows(kind, given)
    remarks = overlooked(kind, foreign.names if foreign else (), given)
    pairing: Pairing | TimePairing = Pairing(0, 0, 0)
    if stream is None:
        ids = as_column("event_id", given["event_id"], np.int64, len(next(iter(columns.values()))))
        rows = grouped(kind, columns, ids, event_id)
        if len(distinct := np.unique(ids)):
            pairing = Pairing(len(distinct), distinct[0], distinct[-1]).having_met(event_id, rows)
    else:
        timed = is_timed(time := kind.column(columns, "time"))
        rows = in_entries(kind, picked(columns, timed), entry_starts(*stream), event_id)
        bins, counts = np.unique(time_bins(time[timed]), return_counts=True)
        pairing = TimePairing.of(bins, counts, len(time)).having_met(stream[0])
    warn_of(pairing._replace(remarks=remarks + pairing.remarks).alarms(label))
    return rows


def in_entries(kind: TableKind, columns: Columns, starts: Column, event_id: Column) -> EventRows:
    """Rows with times, in order of time, among a stream's entries with these `entry_starts`."""
    time = kind.column(columns, "time")
    order = np.argsort(time, kind="stable")[: len(time) if len(starts) else 0]
    counts = np.bincount(entries_at(time[order], starts), minlength=len(starts))
    return EventRows(kind, picked(columns, order), offsets_from_counts(counts), event_id)


def grouped(kind: TableKind, columns: Columns, ids: Column, event_id: Column) -> EventRows:
    """Rows of other events are left out."""
    order = np.argsort(event_id, kind="stable")
    first, stop = (np.searchsorted(event_id[order], ids, side) for side in ("left", "right"))
    if (several := stop - first > 1).any():
        raise InputError(
            f"several events have the id {ids[several.argmax()]}, so its {kind.label} cannot be"
            " placed"
        )
    rows = np.flatnonzero(stop > first)
    event = order[first[rows]]
    offsets = offsets_from_counts(np.bincount(event, minlength=len(event_id)))
    return EventRows(
        kind, picked(columns, rows[np.argsort(event, kind="stable")]), offsets, event_id
    )


def join_event_rows(parts: Sequence[tuple[EventRows | None, Column]]) -> EventRows | None:
    """Each comes with the ids of its events."""
    tables = [rows for rows, _ in parts if rows is not None]
    if not tables:
        return None
    offsets = [np.zeros(len(ids) + 1, int) if it is None else it.offsets for it, ids in parts]
    kind, event_id = tables[0].kind, np.concatenate([ids for _, ids in parts])
    return EventRows(kind, kind.joined([*tables]), join_offsets(offsets), event_id)
