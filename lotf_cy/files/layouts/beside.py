"""A table beside the straw hits, from a file of its own."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, closing

import numpy as np

from lotf_cy.data.blocks import Block, no_rows
from lotf_cy.data.clock import TimePairing, entry_starts
from lotf_cy.data.columns import Column, Columns, picked
from lotf_cy.data.event_rows import (
    EventRows,
    Pairing,
    checked_rows,
    grouped,
    in_entries,
    overlooked,
)
from lotf_cy.data.events import Events
from lotf_cy.data.tables import TableKind
from lotf_cy.errors import naming
from lotf_cy.files.common.tables import Table
from lotf_cy.files.streaming.external_sort import RowsById, RowsByTime, row_blocks


class TableBeside:
    """Its rows may have any order. It is read by event id, unless `by_time`."""

    def __init__(
        self, kind: TableKind, table: Table, skipped: Collection[str], stack: ExitStack
    ) -> None:
        table.expect(kind.name)
        self.kind, self.label = kind, f"{table.label}: the {kind.label}"
        self._table, self._stack = table, stack
        self._wanted = table.match(kind.required, (n for n in kind.optional if n not in skipped))
        self._remarks = overlooked(kind, table.names, {*self._wanted, *skipped})
        self._by_id: RowsById | None = None
        self._by_time: RowsByTime | None = None
        self.pairing: Pairing | TimePairing = Pairing(0, 0, 0)

    def read(self, ids: Column) -> EventRows | None:
        if isinstance(self.pairing, TimePairing):
            return None
        if self._by_id is None:
            wanted = self._table.match(["event_id"]) | self._wanted
            self._by_id = by_id = RowsById(self._table, wanted, self._checked)
            self._stack.enter_context(closing(by_id))
            self.pairing = Pairing(by_id.events, by_id.first, by_id.last, remarks=self._remarks)
        rows = self._by_id.take(ids)
        with naming(self.label):
            taken = grouped(self.kind, checked_rows(self.kind, rows), rows["event_id"], ids)
        self.pairing = self.pairing.having_met(ids, taken)
        return taken

    def of_other_events(self, ids: Column, events: int) -> Iterator[Columns]:
        """The rows that belong to none of these, which were read; of so many events at a time."""
        assert self._by_id is not None
        others = self._by_id.others(ids, 0)
        for start in range(0, len(others), events):
            yield self._by_id.take(others[start : start + events])

    def by_time(self) -> None:
        """For a stream. Its entries then come without these rows, which `beside` gives."""

        def with_time(rows: Columns) -> Columns:
            return rows | {"time": self.kind.column(rows, "time")}

        rows = RowsByTime(
            lambda: map(with_time, row_blocks(self._table, self._wanted, self._checked)),
            with_time(no_rows(self._wanted)),
        )
        self._by_time = self._stack.enter_context(closing(rows))
        pairing = TimePairing.of(rows.bins, rows.counts, rows.rows)
        self.pairing = pairing._replace(remarks=self._remarks + pairing.remarks)

    def beside(self, entries: Events, starts: Column, stops: Column) -> Columns:
        """For these entries, at least the rows between any of these pairs of times."""
        assert self._by_time is not None and isinstance(self.pairing, TimePairing)
        self.pairing = self.pairing.having_met(entries.time)
        return checked_rows(self.kind, self._by_time.take(starts, stops))

    def among(self, chunks: Iterable[Events]) -> Iterator[Events]:
        """A whole stream, with each row in the entry that is current at its time."""
        self.by_time()
        held, starts, since = None, np.array([-np.inf]), -np.inf
        for chunk in chunks:
            if held is None or not len(held):
                held, starts = chunk, entry_starts(chunk.time, chunk.offsets)
            elif len(chunk):
                following = entry_starts(chunk.time, chunk.offsets, starts[-1])
                yield self._placed(held, starts, since, following[0])
                held, starts, since = chunk, following, following[0]
        if held is not None:
            yield self._placed(held, starts, since, np.inf)

    def _placed(self, entries: Events, starts: Column, since: float, until: float) -> Events:
        rows = self.beside(entries, np.array([since]), np.array([until]))
        rows = picked(rows, (rows["time"] >= since) & (rows["time"] < until))
        with naming(self.label):
            placed = in_entries(self.kind, checked_rows(self.kind, rows), starts, entries.event_id)
        return entries.replace(**{self.kind.name: placed})

    def _checked(self, unchecked: Block) -> Block:
        block = unchecked.checked()
        with block.placing_faults():
            checked_rows(self.kind, block.columns)
        return block
