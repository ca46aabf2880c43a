"""Putting the rows of tables in order of event, and finding repeated ids, in bounded memory."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import IO

import numpy as np

from lotf_cy.data.blocks import join_rows
from lotf_cy.data.columns import Column, Columns, offsets_from_counts, picked, run_offsets
from lotf_cy.files.common.atomic import failing_as

BLOCK_ROWS = 1 << 16
MAX_STRETCHES = 1024

Key = tuple[int, int]  # of an event: its file_index and its id


def event_keys(rows: Columns) -> Column:
    """A value for each row that sorts by file, and then by event id."""
    if "file_index" not in rows:
        return rows["event_id"]
    keys = np.empty(len(rows["event_id"]), [("file_index", np.int32), ("event_id", np.int64)])
    keys["file_index"], keys["event_id"] = rows["file_index"], rows["event_id"]
    return keys


def by_event(rows: Columns) -> Columns:
    order = np.argsort(event_keys(rows), kind="stable")
    return picked(rows, order)


def as_records(rows: Columns) -> Column:
    records = np.empty(len(rows["event_id"]), [(name, v.dtype) for name, v in rows.items()])
    for name, column in rows.items():
        records[name] = column
    return records


def count_rows(blocks: Iterable[Columns]) -> tuple[Column, Column]:
    """The sorted keys of the events, and how many rows each has."""
    keys: list[Column] = []
    counts: Column = np.empty(0)
    for rows in blocks:
        distinct, slot = np.unique(np.concatenate([*keys, event_keys(rows)]), return_inverse=True)
        counts = np.bincount(slot, np.concatenate([counts, np.ones(len(rows["event_id"]))]))
        keys = [distinct]
    return keys[0], counts.astype(np.int64)


def sort_through_file(
    blocks: Iterable[Columns], keys: Column, counts: Column, size: int
) -> Iterator[Columns]:
    """Whole events in order, about `size` rows at a time. `count_rows` gives keys and counts.

    A temporary file has a stretch for each range of keys.
    """
    before = offsets_from_counts(counts)
    firsts = run_offsets(before[:-1] // max(size, int(before[-1]) // MAX_STRETCHES))
    first_keys, edges = keys[firsts[:-1]], before[firsts]
    with tempfile.TemporaryFile(prefix="lotf-") as spill:
        filled = edges[:-1].copy()
        for rows in blocks:
            stretch = np.searchsorted(first_keys, event_keys(rows), side="right") - 1
            order = np.argsort(stretch, kind="stable")
            records = as_records(picked(rows, order))
            record = records.dtype
            for low, high in pairwise(run_offsets(stretch[order])):
                target = stretch[order[low]]
                with failing_as(tempfile.gettempdir()):
                    spill.seek(filled[target] * record.itemsize)
                    spill.write(records[low:high].tobytes())
                    spill.flush()
                filled[target] += high - low
        spill.seek(0)
        for low, high in pairwise(edges):
            records = np.frombuffer(spill.read((high - low) * record.itemsize), record)
            yield by_event({name: records[name] for name in record.names or ()})


class SortedRows:
    """A temporary file of a table's rows, in order of event."""

    def __init__(self, blocks: Iterator[Columns], keys: Column, counts: Column) -> None:
        self.file: IO[bytes] = tempfile.TemporaryFile(prefix="lotf-")  # noqa: SIM115
        self._keys, self._offsets = keys, offsets_from_counts(counts)
        for rows in sort_through_file(blocks, keys, counts, BLOCK_ROWS):
            records = as_records(rows)
            self._record = records.dtype
            self.file.write(records.tobytes())

    def take(self, keys: Column) -> Columns:
        """For sorted keys; empty if none has a row."""
        at = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        at = at[self._keys[at] == keys]
        parts, size = [], self._record.itemsize
        for low, high in pairwise(run_offsets(at - np.arange(len(at)))):
            start, stop = self._offsets[at[low]], self._offsets[at[high - 1] + 1]
            self.file.seek(start * size)
            parts.append(self.file.read((stop - start) * size))
        records = np.frombuffer(b"".join(parts), self._record)
        return {name: records[name] for name in self._record.names or () if parts}


def in_event_order(
    keys: Callable[[], Iterator[Columns]], blocks: Iterator[Columns], size: int
) -> Iterator[Columns]:
    """The blocks, sorted unless they are in order. `keys` reads their event columns alone."""
    last = None
    for rows in keys():
        if not is_in_order(rows, last):
            return sort_through_file(blocks, *count_rows(keys()), size)
        last = key_at(rows, -1)
    return blocks


def is_in_order(rows: Columns, after: Key | None) -> bool:
    file, event = rows.get("file_index", np.zeros(len(rows["event_id"]))), rows["event_id"]
    falls = np.where(file[1:] == file[:-1], event[1:] < event[:-1], file[1:] < file[:-1])
    return not falls.any() and (after is None or key_at(rows, 0) >= after)


def in_step(streams: Sequence[Iterator[Columns]], empty: list[Columns]) -> Iterator[list[Columns]]:
    """The rows of the same whole events from each of several streams that are in event order."""
    held = list(empty)
    reached: dict[int, Key] = dict.fromkeys(range(len(streams)), (-(2**31), -(2**63)))
    while reached:
        behind = min(reached, key=reached.__getitem__)
        if (block := next(streams[behind], None)) is None:
            del reached[behind]
        else:
            held[behind], reached[behind] = join_rows([held[behind], block]), key_at(block, -1)
        cuts = [rows_before(rows, min(reached.values(), default=None)) for rows in held]
        if any(cuts):
            parts = list(zip(held, cuts, strict=True))
            held = [picked(rows, slice(cut, None)) for rows, cut in parts]
            yield [picked(rows, slice(cut)) for rows, cut in parts]


def key_at(rows: Columns, row: int) -> Key:
    return int(rows["file_index"][row]) if "file_index" in rows else 0, int(rows["event_id"][row])


def rows_before(rows: Columns, key: Key | None) -> int:
    if key is None:
        return len(rows["event_id"])
    file = rows.get("file_index", 0)
    return int(((file < key[0]) | ((file == key[0]) & (rows["event_id"] < key[1]))).sum())


class IdLedger:
    """Remembers ids as ranges, so consecutive ones take no room."""

    def __init__(self) -> None:
        self._ranges = [np.empty((3, 0), np.int64)]

    def add(self, ids: Column, file_index: Column | None = None) -> None:
        files = np.zeros(len(ids), np.int64) if file_index is None else file_index
        order = np.lexsort((ids, files))
        ids, files = ids[order], files[order]
        edges = run_offsets(ids - np.arange(len(ids)), ids < 0, files)
        first, last = edges[:-1], edges[1:] - 1
        self._ranges.append(np.array([files[first], ids[first], ids[last]]))

    def repeated(self) -> int | None:
        """An id that was added twice for one file."""
        ranges = np.concatenate(self._ranges, axis=1)
        files, first, last = ranges[:, np.lexsort((ranges[1], ranges[0]))]
        overlaps = (files[1:] == files[:-1]) & (first[1:] <= last[:-1])
        return int(first[1:][overlaps][0]) if overlaps.any() else None
