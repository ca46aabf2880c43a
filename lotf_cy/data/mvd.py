"""The hits of the micro vertex detector (MVD), as flat columns in the order of their events."""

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
from lotf_cy.data.hit_columns import HIT_COLUMNS, fine_times, hit_column
from lotf_cy.data.names import plain_name
from lotf_cy.errors import InputError, InputWarning, warn_of
from lotf_cy.text import printable

MAX_MVD_HITS_PER_EVENT = 100_000
MVD_COLUMNS: dict[str, type[np.generic]] = {
    "sensor_id": np.int32,
    **dict.fromkeys("xyz", np.float32),
    "deposit": np.float32,
    "is_pixel": np.int8,
    **{name: HIT_COLUMNS[name] for name in ("time", "time_fine", "particle_id")},
}
ABSENT = {"sensor_id": -1, "is_pixel": 1, "time_fine": 0, "particle_id": -1}  # and otherwise NaN
# A table of hits loses the events that have none, so some of the MVD's may be missing in it.
MOST_BEYOND = 10  # ids outside their range
LABEL = "the MVD hits"


class MvdHits(FrozenColumns):
    """Checked columns. Event i has the rows `offsets[i]:offsets[i + 1]`."""

    offsets: Column
    _event_id: Column

    def __init__(self, columns: Mapping[str, Column], offsets: Column, event_id: Column) -> None:
        own = {name: private(columns[name]) for name in MVD_COLUMNS if name in columns}
        super().__init__({"event_id": private(np.repeat(event_id, np.diff(offsets))), **own})
        vars(self).update(offsets=private(offsets), _event_id=event_id)
        if (sizes := np.diff(offsets)).max(initial=0) > MAX_MVD_HITS_PER_EVENT:
            raise InputError(
                f"event {event_id[sizes.argmax()]} has {sizes.max():,} MVD hits; the limit is"
                f" {MAX_MVD_HITS_PER_EVENT:,}"
            )

    def of_events(self, chosen: Column | slice) -> "MvdHits":
        positions = np.arange(chosen.start, chosen.stop) if isinstance(chosen, slice) else chosen
        rows, offsets = rows_of_groups(self.offsets, positions)
        return MvdHits(picked(self, rows), offsets, self._event_id[chosen])

    def regrouped(self, old: Column, new: Column, event_id: Column) -> "MvdHits | None":
        """For straw hits whose offsets have changed. None unless events stay or are merged."""
        if len(new) == len(old):
            return MvdHits(self, self.offsets, event_id)
        if len(new) > len(old) or new[-1] != old[-1] or not np.isin(new, old).all():
            return None
        step = (len(old) - 1) // max(len(new) - 1, 1)
        starts = np.arange(len(new) - 1) * step  # these also place the events without straw hits
        if not np.array_equal(old[starts], new[:-1]):
            starts = np.searchsorted(old, new[:-1])
        return MvdHits(self, self.offsets[np.append(starts, -1)], event_id) if len(starts) else None

    def without(self, name: str) -> "MvdHits":
        return MvdHits({n: v for n, v in self.items() if n != name}, self.offsets, self._event_id)

    def column(self, name: str) -> Column:
        """Also one that is absent."""
        return column_of(self, name)

    __setattr__ = __delattr__ = FrozenColumns._refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return MvdHits, (dict(self), self.offsets, self._event_id)


def column_of(table: Columns, name: str) -> Column:
    if name in table:
        return table[name]
    return np.full(len(table["x"]), ABSENT.get(name, np.nan), MVD_COLUMNS[name])


class Pairing(NamedTuple):
    """How the events of a table of MVD hits, from `first` to `last`, met those of the straws."""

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

    def having_met(self, ids: Column, mvd: MvdHits) -> "Pairing":
        matched = int(np.count_nonzero(np.diff(mvd.offsets)))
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


def checked_mvd(table: Mapping[str, Any]) -> Columns:
    """Those of MVD_COLUMNS that it has, in their types."""
    if missing := [axis for axis in "xyz" if axis not in table]:
        raise InputError(f"the MVD hits have no column {missing[0]!r}")
    size, columns = len(as_column("x", table["x"], np.float32)), {}
    for name in (name for name in MVD_COLUMNS if name in table):
        if name in HIT_COLUMNS:
            columns[name] = hit_column(name, table[name], size)
        else:
            columns[name] = as_column(name, as_flags(table[name]), MVD_COLUMNS[name], size)
    for axis in "xyz":
        place = columns[axis]
        refuse_where(~np.isfinite(place), axis, place, "is {}, but an MVD hit needs a position")
    given = columns.pop("time_fine", None)
    if "time" in columns and (fine := fine_times(table["time"], given, size)).any():
        columns["time_fine"] = fine
    return columns


def as_flags(values: Any) -> Any:
    """True and False as 1 and 0."""
    return np.asarray(values, np.int8) if np.asarray(values).dtype.kind == "b" else values


def overlooked(names: Iterable[str], known: Collection[str]) -> tuple[str, ...]:
    """Remarks on those of a table's columns that look meant as one that is not `known`."""
    return tuple(
        f"have a column {printable(name)}, which is ignored; if it is the {ours}, call it {ours}"
        for name in names
        for ours in ("time", "deposit")
        if ours not in known and plain_name(name) in LIKELY_NAMES[ours].split()
    )


def as_mvd(table: Any, event_id: Column, stream: tuple[Column | None, Column] | None) -> MvdHits:
    """The hits of these events, from a table in any order.

    They go by `event_id`, or in a `stream`, of which this is the times and offsets, by time.
    """
    if isinstance(table, MvdHits) and np.array_equal(table._event_id, event_id):
        return table
    given, foreign = as_table(table, ("event_id", *MVD_COLUMNS), LABEL), foreign_table(table)
    if stream is None and "event_id" not in given:
        raise InputError(f"{LABEL} have no column 'event_id'")
    columns, remarks = checked_mvd(given), overlooked(foreign.names if foreign else (), given)
    pairing: Pairing | TimePairing = Pairing(0, 0, 0)
    if stream is None:
        ids = as_column("event_id", given["event_id"], np.int64, len(columns["x"]))
        mvd = grouped(columns, ids, event_id)
        if len(distinct := np.unique(ids)):
            pairing = Pairing(len(distinct), distinct[0], distinct[-1]).having_met(event_id, mvd)
    else:
        timed = picked(columns, is_timed(column_of(columns, "time")))
        mvd = in_entries(timed, entry_starts(*stream), event_id)
        bins, counts = np.unique(time_bins(column_of(timed, "time")), return_counts=True)
        pairing = TimePairing.of(bins, counts, len(columns["x"])).having_met(stream[0])
    warn_of(pairing._replace(remarks=remarks + pairing.remarks).alarms(LABEL))
    return mvd


def in_entries(columns: Columns, starts: Column, event_id: Column) -> MvdHits:
    """Rows with times, in order of time, among a stream's entries with these `entry_starts`."""
    time = column_of(columns, "time")
    order = np.argsort(time, kind="stable")[: len(time) if len(starts) else 0]
    counts = np.bincount(entries_at(time[order], starts), minlength=len(starts))
    return MvdHits(picked(columns, order), offsets_from_counts(counts), event_id)


def grouped(columns: Columns, ids: Column, event_id: Column) -> MvdHits:
    """Rows of other events are left out."""
    order = np.argsort(event_id, kind="stable")
    first, stop = (np.searchsorted(event_id[order], ids, side) for side in ("left", "right"))
    if (several := stop - first > 1).any():
        raise InputError(
            f"several events have the id {ids[several.argmax()]}, so its MVD hits cannot be placed"
        )
    rows = np.flatnonzero(stop > first)
    event = order[first[rows]]
    offsets = offsets_from_counts(np.bincount(event, minlength=len(event_id)))
    return MvdHits(picked(columns, rows[np.argsort(event, kind="stable")]), offsets, event_id)


def join_mvd(parts: Sequence[tuple[MvdHits | None, Column]]) -> MvdHits | None:
    """Each comes with the ids of its events."""
    tables = [mvd for mvd, _ in parts if mvd is not None]
    if not tables:
        return None
    names = {name for table in tables for name in table} - {"event_id"}
    offsets = [np.zeros(len(ids) + 1, int) if mvd is None else mvd.offsets for mvd, ids in parts]
    return MvdHits(
        {name: np.concatenate([table.column(name) for table in tables]) for name in names},
        join_offsets(offsets),
        np.concatenate([ids for _, ids in parts]),
    )


def exact_mvd_time(mvd: MvdHits, origin: Column) -> Column:
    """Since the `origin` of each event."""
    return np.asarray(mvd.column("time") - origin[owners(mvd.offsets)] + mvd.column("time_fine"))
