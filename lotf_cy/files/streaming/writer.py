"""Writing tables a chunk at a time."""

import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

import numpy as np

from lotf_cy.data.columns import Column, Columns
from lotf_cy.data.hit_columns import EXACT_UNTIL, FINE_COLUMNS
from lotf_cy.data.provenance import UNKNOWN, agreed, as_provenance
from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike, atomic_output, check_outputs, failing_as
from lotf_cy.files.common.empty_events import EmptyEventPacker
from lotf_cy.files.common.metadata import FURTHER, Metadata
from lotf_cy.files.formats.opening import FormatWriter, OutputFile, output_format, path_beside
from lotf_cy.files.streaming.ordering import IdLedger

# Row groups and baskets have this size whatever the chunks were, so the file is the same too.
GROUP_ROWS = 1 << 18
HITS_PER_TRACK = 16  # about; a group of parameters then covers as many events as one of hits

Chunk = TypeVar("Chunk")


class TableWriter:
    def __init__(self, file: OutputFile, table: str) -> None:
        self._file, self._path, self.table = file, file.path, table
        self._writer: FormatWriter | None = None
        self._group: Columns = {}
        self._no_rows: Columns = {}
        self._group_rows = GROUP_ROWS // (1 if table in ("hits", "tracks") else HITS_PER_TRACK)
        self._filled = self._rows = 0
        self._ids = IdLedger()
        self.origin, self._has_origin = UNKNOWN, False
        self._empty_events = EmptyEventPacker()

    def write(self, columns: Columns, origin: Mapping[str, Any] = UNKNOWN) -> None:
        size = len(next(iter(columns.values())))
        self._note_origin(origin, size)
        if not size:  # it may know less of the columns than the chunks with rows
            self._no_rows = self._no_rows or columns
            return
        columns = self._with_fine_times(columns)
        with failing_as(self._path):
            writer = self._writer or self._open(columns)
            if columns.keys() != self._group.keys():
                raise InputError(
                    f"{self._path}: a chunk has the columns {', '.join(columns)},"
                    f" but the first had {', '.join(self._group)}"
                )
            start = 0
            while count := min(size - start, self._group_rows - self._filled):
                for name, column in columns.items():
                    self._group[name][self._filled :][:count] = column[start : start + count]
                start, self._filled = start + count, self._filled + count
                if self._filled == self._group_rows:
                    self._flush(writer)
            self._rows += size

    def note_events(self, ids: Column, offsets: Column, file_index: Column | None = None) -> None:
        """Announce the events of the next `write`, including those that will have no row."""
        self._ids.add(ids, file_index)
        empty = np.flatnonzero(offsets[1:] == offsets[:-1])
        files = np.zeros_like(empty) if file_index is None else file_index[empty]
        self._empty_events.add(np.array([self._rows + offsets[empty], ids[empty], files]))

    def finish(self, origin: Mapping[str, Any], details: Mapping[str, Any]) -> None:
        if (repeated := self._ids.repeated()) is not None:
            raise InputError(
                f"{self._path}: two events have the id {repeated} and would read back as one;"
                " give each its own event_id"
            )
        assert self._writer or self._no_rows, "an empty chunk must be written to define the columns"
        empty_events = self._empty_events.finish()
        with failing_as(self._path):
            writer = self._writer or self._open(self._no_rows)
            self._flush(writer)
            writer.annotate(
                Metadata.describe(self.table, self._rows, origin, details, empty_events)
            )
            self._writer = None
            writer.close()
            if self.table == self._file.main:
                self._file.stream.close()

    def alarms(self) -> list[Warning]:
        """About what has been written."""
        return []

    def release(self) -> None:
        """Let go of the file. After a failure, further errors would only hide the first."""
        with suppress(Exception):
            if self._writer is not None:
                self._writer.close()
        with suppress(OSError):
            self._file.stream.close()

    def _open(self, columns: Columns) -> FormatWriter:
        self._group = {name: np.empty(self._group_rows, v.dtype) for name, v in columns.items()}
        self._writer = self._file.writer(self.table, self._group)
        return self._writer

    def _with_fine_times(self, columns: Columns) -> Columns:
        """A chunk whose times since 1970 happen to fit a double has no column for the rest."""
        filled = {}
        for name, column in columns.items():
            filled[name] = column
            if (fine := FINE_COLUMNS.get(name)) and fine not in columns:
                is_needed = fine in self._group if self._group else abs(column) >= EXACT_UNTIL
                if np.any(is_needed):
                    filled[fine] = np.zeros(len(column), np.float32)
        return filled

    def _note_origin(self, origin: Mapping[str, Any], rows: int) -> None:
        """Keeps what holds for all rows. A chunk without any may know less."""
        if rows or not self._has_origin:
            self.origin = agreed([self.origin, origin] if self._has_origin else [origin])
            self._has_origin = rows > 0

    def _flush(self, writer: FormatWriter) -> None:
        if self._filled:
            writer.write({name: column[: self._filled] for name, column in self._group.items()})
            self._filled = 0


@contextmanager
def table_writers(
    paths: Mapping[str, PathLike | None],
    details: Mapping[str, Any] | None,
    further: Sequence[str] = (),
    first: type[TableWriter] = TableWriter,
) -> Iterator[list[TableWriter]]:
    """A writer for each table that has a path. No file appears until all are complete.

    The `further` tables go with the first, into its ROOT file or beside any other. They share its
    record and its time stamp, by which a reader knows that they belong to it.
    """
    named = [(table, path) for table, path in paths.items() if path is not None]
    main = named[0][1] if further else ""
    inside = further if further and output_format(main) == "root" else ()
    apart = [(table, path_beside(main, table)) for table in further if not inside]
    check_outputs([path for _, path in (*named, *apart)], [])
    for _, path in named:
        output_format(path)
    as_provenance(details)  # fail now rather than after the last chunk
    with ExitStack() as stack:
        files, writers = [], list[TableWriter]()
        for table, path in (*named, *apart):
            files.append(OutputFile(path, stack.enter_context(atomic_output(path)), table))
            writers.append((TableWriter if writers else first)(files[-1], table))
            stack.callback(writers[-1].release)
        writers += [TableWriter(files[0], table) for table in inside]
        yield writers
        listed = {FURTHER: [*further]} if further else {}
        for at, writer in reversed(list(enumerate(writers))):
            origin = writer.origin if 0 < at < len(named) else {**writers[0].origin, **listed}
            writer.finish(origin, details or {})
        now = time.time_ns()
        for file in files:
            with suppress(PermissionError):  # then a reader may doubt the tables, and say so
                os.utime(file.stream.name, ns=(now, now))


def at_least_one(chunks: Iterable[Chunk], empty: Chunk) -> Iterator[Chunk]:
    """The chunks, or `empty` to define the columns if there are none."""
    remaining = iter(chunks)
    yield next(remaining, empty)
    yield from remaining
