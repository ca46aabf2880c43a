"""Hits from a table with one row per hit, in which an event's rows may lie anywhere."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from lotf_cy.data.alarms import IdRuns
from lotf_cy.data.blocks import Block, join_rows, no_rows
from lotf_cy.data.columns import Column, Columns, has_repeats, lie_apart, picked, run_offsets
from lotf_cy.data.events import Events
from lotf_cy.errors import from_input
from lotf_cy.files.common.empty_events import (
    EmptyEventQueue,
    EmptyEvents,
    insert_empty_events,
    no_empty_events,
)
from lotf_cy.files.common.tables import BLOCK_ROWS, Table, TableView
from lotf_cy.files.layouts.column_names import Naming
from lotf_cy.files.layouts.hit_source import NEAR, HitSource, check_hits, check_sizes
from lotf_cy.files.streaming.external_sort import rows_near
from lotf_cy.files.streaming.ordering import IdLedger, by_event, count_rows, sort_through_file

ENTRY_ROWS = 4096


@dataclass(frozen=True)
class Survey:
    """A table whose events are adjacent: its length, and some rows at which an event starts."""

    n_rows: int
    starts: list[int]


# A sample of a table has a source of its own, and should not cost another pass over the ids.
_SURVEYS: WeakKeyDictionary[Table, dict[tuple[str, int], Survey | None]] = WeakKeyDictionary()


class NumberedRows(TableView):
    """A stream without event ids, cut into entries of ENTRY_ROWS."""

    def blocks(
        self, wanted: Mapping[str, str], entries: int = BLOCK_ROWS, span: range | None = None
    ) -> Iterator[Block]:
        own = {name: theirs for name, theirs in wanted.items() if name != "event_id"}
        for block in self._table.blocks(own or {"tube_id": wanted["event_id"]}, entries, span):
            ids = (block.first_entry + np.arange(len(block))) // ENTRY_ROWS
            yield replace(block, columns=block.columns | {"event_id": ids})


class FlatSource(HitSource):
    def __init__(self, table: Table, layout: Naming, wanted: dict[str, str]) -> None:
        self._table, self._wanted = table, wanted
        super().__init__(table.label, layout)
        self._empty = EmptyEvents()
        if table.metadata and wanted["event_id"] == "event_id":
            self._empty = table.metadata.empty

    def whole(self) -> Events:
        rows = join_rows([self._no_rows(), *self._rows(BLOCK_ROWS)])
        if lie_apart([rows["event_id"]]):
            self._heed(IdRuns(rows["event_id"]))
            return self._events(by_event(rows), no_empty_events())
        return self._events(rows, self._empty.unpacked())

    def pieces(self, hits: int, span: range | None = None) -> Iterator[Events]:
        if span is not None:
            yield from self._adjacent(hits, span, span.stop == self._table.n_entries)
        elif survey := self._survey(BLOCK_ROWS):
            yield from self._adjacent(hits, range(survey.n_rows), is_last=True)
        else:
            yield from self._scattered(hits)

    def near(self, event_id: int) -> Events:
        check = partial(check_hits, layout=self.layout)
        rows = by_event(rows_near(self._table, self._wanted, (0, event_id), NEAR, check))
        row = np.searchsorted(rows["event_id"], event_id)
        is_empty = (
            any(event_id in batch[1] for batch in self._empty) and event_id not in rows["event_id"]
        )
        return self._events(rows, np.array([[row], [event_id], [0]])[:, : int(is_empty)])

    def spans(self, hits: int) -> list[range | None]:
        if self._table.n_entries is None or not (survey := self._survey(min(hits, BLOCK_ROWS))):
            return [None]
        starts = np.array([0, *survey.starts])
        edges = starts[run_offsets(starts // hits)[:-1]].tolist()
        return [range(*pair) for pair in pairwise([*edges, survey.n_rows])]

    def _survey(self, entries: int) -> Survey | None:
        """None if the rows of some event lie apart."""
        known = _SURVEYS.setdefault(self._table, {})
        if (key := (self._wanted["event_id"], entries)) not in known:
            known[key] = self._survey_ids(entries)
        return known[key]

    def _survey_ids(self, entries: int) -> Survey | None:
        ledger, starts, n_rows = IdLedger(), [], 0
        open_id, open_start = np.empty(0, np.int64), 0
        for ids in self._event_ids(entries):
            edges = run_offsets(ids)[:-1]
            new = edges[1:] if np.array_equal(ids[:1], open_id) else edges
            if has_repeats(ids[edges]):
                return None
            ledger.add(ids[new])
            starts += (n_rows + new[:1]).tolist()
            open_start = n_rows + int(new[-1]) if len(new) else open_start
            open_id, n_rows = ids[-1:].copy(), n_rows + len(ids)
            if "detector" not in self._wanted:
                check_sizes(self.label, open_id, np.array([n_rows - open_start]))
        return Survey(n_rows, starts) if ledger.repeated() is None else None

    def _adjacent(self, hits: int, span: range, is_last: bool) -> Iterator[Events]:
        queue = EmptyEventQueue(self._empty, span.start)
        held, start = self._no_rows(), span.start
        for block in self._rows(hits, span):
            rows = join_rows([held, block])
            cut = int(run_offsets(rows["event_id"])[-2])  # the last event may go on
            held = rows
            if cut and start + len(rows["event_id"]) < span.stop:
                self.done = (start + cut - span.start) / len(span)
                yield from self._among_empty(picked(rows, slice(cut)), start, queue, start + cut)
                held, start = picked(rows, slice(cut, None)), start + cut
        self.done = 1.0
        yield from self._among_empty(held, start, queue, span.stop + is_last)

    def _among_empty(
        self, rows: Columns, start: int, queue: EmptyEventQueue, stop: int
    ) -> Iterator[Events]:
        """The rows from `start` with the empty events before `stop`, in batches of those."""
        empty, has_more = queue.before(stop)
        while has_more:
            edges = run_offsets(rows["event_id"])
            cut = int(edges[np.searchsorted(edges[:-1], empty[0, -1] - start)])
            yield self._events(picked(rows, slice(cut)), empty, start)
            rows, start = picked(rows, slice(cut, None)), start + cut
            empty, has_more = queue.before(stop)
        yield self._events(rows, empty, start)

    def _scattered(self, hits: int) -> Iterator[Events]:
        runs = IdRuns()

        def watched_ids() -> Iterator[Columns]:
            for block in self._event_ids(BLOCK_ROWS):
                runs.add(block)
                yield {"event_id": block}

        ids, counts = count_rows(watched_ids())
        self._heed(runs)
        check_sizes(self.label, ids, counts)
        read = 0
        for rows in sort_through_file(self._rows(BLOCK_ROWS), ids, counts, hits):
            read += len(rows["event_id"])
            self.done = read / counts.sum()
            yield self._events(rows, no_empty_events())

    def _heed(self, runs: IdRuns) -> None:
        if not self._table.divides_events:
            self.alarms += from_input(self.label, runs.alarms())

    def _event_ids(self, entries: int) -> Iterator[Column]:
        for block in self._table.blocks({"event_id": self._wanted["event_id"]}, entries):
            if len(block):
                yield block.checked().columns["event_id"]

    def _rows(self, entries: int, span: range | None = None) -> Iterator[Columns]:
        for block in self._table.blocks(self._wanted, entries, span):
            if len(block):
                numbers = np.arange(block.first_entry, block.first_entry + len(block))
                yield check_hits(block, self.layout).columns | {"source_row": numbers}

    def _no_rows(self) -> Columns:
        return no_rows(self._wanted) | {"source_row": np.empty(0, np.int64)}

    def _events(self, rows: Columns, empty: Column, first_row: int = 0) -> Events:
        offsets = run_offsets(rows["event_id"])
        ids = rows["event_id"][offsets[:-1]]
        offsets, keys = insert_empty_events(offsets + first_row, ids[np.newaxis], empty)
        return self.events_of(keys[0], offsets - first_row, rows)
