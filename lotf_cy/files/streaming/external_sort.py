"""The rows of given events or stretches of time from a table in any order, in bounded memory."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain

import numpy as np

from lotf_cy.data.blocks import Block, join_rows, no_rows
from lotf_cy.data.clock import is_timed, time_bins
from lotf_cy.data.columns import Column, Columns, picked, run_offsets
from lotf_cy.files.common.tables import Table
from lotf_cy.files.streaming.ordering import (
    BLOCK_ROWS,
    Key,
    SortedRows,
    count_rows,
    event_keys,
    is_in_order,
    key_at,
    rows_before,
)

PROBES = 24  # rows, beside those of a bisection, that must be in order
EVENT_KEYS = ("file_index", "event_id")


class RowsById:
    """While a table and the requests go in order of event, it reads on. Otherwise it sorts first.

    `events`, `first` and `last` are the number of the table's events, and the range of their ids.
    """

    def __init__(
        self,
        table: Table,
        wanted: Mapping[str, str],
        check: Callable[[Block], Block] = Block.checked,
    ) -> None:
        self._table, self._wanted, self._check = table, wanted, check
        self._step = _step(table, wanted)
        self._keys = {name: wanted[name] for name in EVENT_KEYS if name in wanted}
        self._held = self._nothing = check(Block("", 0, no_rows(wanted))).columns
        self._starts: list[tuple[Key, int]] = []  # of each block, with its entry
        self._reading: Iterator[Columns] | None = None
        self._served: Key | None = None
        self._sorted: SortedRows | None = None
        self.events, self.first, self.last, self.last_file = 0, 0, 0, 0
        if not self._scan():
            self._sort()

    def take(self, ids: Column, file_index: int = 0) -> Columns:
        if not len(ids):
            return self._nothing
        file = file_index if "file_index" in self._keys else 0
        start, stop = (file, int(ids.min())), (file, int(ids.max()) + 1)
        if self._sorted is None and self._served is not None and start < self._served:
            self._sort()
        if self._sorted is not None:
            asked = {"event_id": np.unique(ids), "file_index": np.array(file)}
            keys = event_keys({name: asked[name] for name in self._keys})
            return self._sorted.take(keys) or self._nothing
        if self._reading is None:
            first = max((entry for key, entry in self._starts if key < start), default=0)
            self._reading = row_blocks(self._table, self._wanted, self._check, first)
        parts, self._served = [self._nothing], stop
        while True:
            before = rows_before(self._held, stop)
            rows = picked(self._held, slice(rows_before(self._held, start), before))
            parts.append(picked(rows, np.isin(rows["event_id"], ids)))
            self._held = picked(self._held, slice(before, None))
            if len(self._held["event_id"]) or (block := next(self._reading, None)) is None:
                return join_rows(parts)
            self._held = block

    def others(self, ids: Column, file_index: int) -> Column:
        """The ids of that file's events that are not among these."""
        parts = [np.empty(0, np.int64)]
        for _, rows in self._key_blocks():
            own = np.unique(rows["event_id"][_of_file(rows, file_index)])
            parts.append(own[~np.isin(own, ids)])
        return np.unique(np.concatenate(parts))

    def close(self) -> None:
        self._reading = None
        if self._sorted is not None:
            self._sorted.file.close()

    def _scan(self) -> bool:
        """False if the events are out of order."""
        last = None
        for entry, rows in self._key_blocks():
            if not is_in_order(rows, last):
                return False
            ids = rows["event_id"]
            self.events += len(run_offsets(*rows.values())) - 1 - (key_at(rows, 0) == last)
            self.first = int(ids.min(initial=self.first if self._starts else ids[0]))
            self.last = int(ids.max(initial=self.last if self._starts else ids[0]))
            self._starts.append((key_at(rows, 0), entry))
            last = key_at(rows, -1)
            self.last_file = last[0]
        return True

    def _sort(self) -> None:
        if not self._starts and next(self._key_blocks(), None) is None:
            return
        keys, counts = count_rows(rows for _, rows in self._key_blocks())
        blocks = row_blocks(self._table, self._wanted, self._check)
        self._sorted, self._reading = SortedRows(blocks, keys, counts), None
        ids = keys["event_id"] if keys.dtype.names else keys
        self.events, self.first, self.last = len(keys), int(ids.min()), int(ids.max())
        self.last_file = int(keys["file_index"][-1]) if keys.dtype.names else 0

    def _key_blocks(self) -> Iterator[tuple[int, Columns]]:
        # A jagged table may hold its ids once for each entry, and then needs a list beside them.
        lists = {n: own for n, own in self._wanted.items() if self._table.holds_lists(own)}
        for block in self._table.blocks(dict([*lists.items()][:1]) | self._keys, self._step):
            if len(block):
                rows = block.checked().flat_columns()
                yield block.first_entry, {name: rows[name] for name in self._keys}


def row_blocks(
    table: Table, wanted: Mapping[str, str], check: Callable[[Block], Block], entry: int = 0
) -> Iterator[Columns]:
    """Checked and flat, from this entry on."""
    span = None if table.n_entries is None else range(entry, table.n_entries)
    for block in table.blocks(wanted, _step(table, wanted), span):
        if len(block):
            yield check(block).flat_columns()


def rows_near(
    table: Table,
    wanted: Mapping[str, str],
    key: Key,
    reach: int = 0,
    check: Callable[[Block], Block] = Block.checked,
) -> Columns:
    """The rows of the events whose id is within `reach` of the key's, with their `source_row`."""
    file, event = key if "file_index" in wanted else (0, key[1])
    span = _bisected(table, wanted, (file, event - reach), (file, event + reach + 1))
    parts = [no_rows(wanted) | {"source_row": np.empty(0, np.int64)}]
    parts[0] |= check(Block("", 0, no_rows(wanted))).columns
    for block in table.blocks(wanted, _step(table, wanted), span):
        keys = {name: column for name, column in block.columns.items() if name in EVENT_KEYS}
        ids = replace(block, columns=keys or block.columns).checked().flat_columns()
        near = (ids["event_id"] >= event - reach) & (ids["event_id"] <= event + reach)
        if (near := near & _of_file(ids, file)).any():
            rows = check(block).flat_columns()
            parts.append(picked(rows, near) | {"source_row": block.first_entry + near.nonzero()[0]})
    return join_rows(parts)


def _bisected(table: Table, wanted: Mapping[str, str], start: Key, stop: Key) -> range | None:
    """The rows between two keys, in a flat table that lotf has written in order; or else None."""
    size, keys = table.n_entries, {name: wanted[name] for name in EVENT_KEYS if name in wanted}
    if not (size and table.metadata and table.metadata.description["rows"] == size):
        return None
    if any(map(table.holds_lists, wanted.values())):
        return None
    seen: dict[int, Key] = {}

    def key_of(row: int) -> Key:
        if row not in seen:
            seen[row] = key_at(next(table.blocks(keys, BLOCK_ROWS, range(row, row + 1))).columns, 0)
        return seen[row]

    first = bisect_left(range(size), start, key=key_of)
    last = bisect_left(range(size), stop, first, key=key_of)
    for row in np.linspace(0, size - 1, PROBES, dtype=int).tolist():
        key_of(row)
    probed = [seen[row] for row in sorted(seen)]
    return range(first, last) if first < last and probed == sorted(probed) else None


def _of_file(rows: Columns, file_index: int) -> Column:
    return np.asarray(
        rows.get("file_index", np.full(len(rows["event_id"]), file_index)) == file_index
    )


def _step(table: Table, wanted: Mapping[str, str]) -> int:
    """The entries of a block."""
    return BLOCK_ROWS // 64 if any(map(table.holds_lists, wanted.values())) else BLOCK_ROWS


class RowsByTime:
    """A temporary file of the rows that have a time. `blocks` is read twice.

    `rows` counts all rows, and `counts` those in each of the `bins` of time.
    """

    def __init__(self, blocks: Callable[[], Iterable[Columns]], nothing: Columns) -> None:
        self._nothing, self.rows = nothing, 0

        def binned() -> Iterator[Columns]:
            self.rows = 0
            for block in blocks():
                self.rows += len(block["time"])
                if (timed := is_timed(block["time"])).any():
                    rows = picked({name: block[name] for name in nothing}, timed)
                    yield rows | {"event_id": time_bins(rows["time"])}

        self.bins, self.counts = count_rows(chain([{"event_id": np.empty(0, np.int64)}], binned()))
        self._sorted = SortedRows(binned(), self.bins, self.counts) if len(self.bins) else None

    def take(self, starts: Column, stops: Column) -> Columns:
        """At least those between any of these pairs of times."""
        bins = bins_between(self.bins, starts, stops)
        if self._sorted is None or not len(bins):
            return self._nothing
        rows = self._sorted.take(bins)
        return {name: rows[name] for name in self._nothing}

    def close(self) -> None:
        if self._sorted is not None:
            self._sorted.file.close()


def bins_between(bins: Column, starts: Column, stops: Column) -> Column:
    """Those of the sorted bins that meet any of these stretches of time."""
    first = np.searchsorted(bins, time_bins(starts))
    stop = np.searchsorted(bins, time_bins(stops), "right")
    if not len(first):
        return bins[:0]
    low, size = first.min(), stop.max() - first.min() + 1
    opened = np.bincount(first - low, minlength=size) - np.bincount(stop - low, minlength=size)
    return np.asarray(bins[low + np.flatnonzero(np.cumsum(opened))])
