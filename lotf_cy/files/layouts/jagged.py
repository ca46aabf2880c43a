"""Hits from a table with one entry per event, and their truth from PandaRoot's simulation."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from lotf_cy.data.blocks import Block, event_ids, hit_rows, no_rows
from lotf_cy.data.columns import Column, Columns
from lotf_cy.data.event_rows import EventRows
from lotf_cy.data.events import Events
from lotf_cy.data.tables import TableKind
from lotf_cy.errors import InputError
from lotf_cy.files.common.tables import Table
from lotf_cy.files.layouts.column_names import (
    CENTRE_COLUMNS,
    PANDAROOT,
    PANDAROOT_TRUTH,
    SORTED_HITS,
    Naming,
)
from lotf_cy.files.layouts.hit_source import (
    CENTRE_SAMPLE,
    NEAR,
    HitSource,
    check_hits,
    sampled_centres,
    take_or_unknown,
)
from lotf_cy.files.streaming.ordering import IdLedger

PROBE_ENTRIES = 64
MAX_ENTRIES = 1 << 16  # per block, in case the first events are far smaller than the rest


class Companion(Protocol):
    """A second table with an entry for each event, which adds columns to the hits."""

    table: Table
    wanted: dict[str, str]

    def join(self, hits: Block, other: Block) -> Columns: ...


class Branches(Protocol):
    """Those that hold a table beside the straws. Its events are numbered by entry."""

    kind: TableKind

    def read(self, entries: range) -> EventRows: ...


class JaggedSource(HitSource):
    """`source_row` counts hits through all entries, from the start of the span being read."""

    def __init__(
        self,
        table: Table,
        layout: Naming,
        wanted: dict[str, str],
        companions: Sequence[Companion],
        branches: Sequence[Branches],
    ) -> None:
        self._table, self._wanted, self._branches = table, wanted, branches
        self._centres: dict[str, str] = {}
        if layout in (PANDAROOT, SORTED_HITS) and CENTRE_COLUMNS[0] in wanted:
            self._centres = {name: wanted[name] for name in ("tube_id", *CENTRE_COLUMNS)}
            self._wanted = {name: own for name, own in wanted.items() if name not in CENTRE_COLUMNS}
        super().__init__(table.label, layout)
        self._companions = companions
        self._all = range(table.n_entries or 0)

    def pieces(self, hits: int, span: range | None = None) -> Iterator[Events]:
        span = self._all if span is None else span
        if not span:
            names = [*self._wanted, *(name for c in self._companions for name in c.wanted)]
            nothing = np.zeros(1, np.int64)
            tables = {it.kind.name: it.read(span) for it in self._branches}
            yield self.events_of(nothing[:0], nothing, no_rows(names), None, **tables)
        step = min(self._entries_for(hits), MAX_ENTRIES)
        ledger, first_row = IdLedger(), 0
        for unchecked in self._table.blocks(self._wanted, step, span):
            block = check_hits(unchecked, self.layout)
            assert block.offsets is not None
            entries = range(block.first_entry, block.first_entry + len(block.offsets) - 1)
            rows = hit_rows(block)
            rows["source_row"] = np.arange(first_row, first_row + len(block))
            for companion in self._companions:
                (other,) = companion.table.blocks(companion.wanted, len(entries), entries)
                rows |= companion.join(block, other.checked())
            ids, offsets = event_ids(block)
            ledger.add(ids)
            self.row_shift = first_row = first_row + len(block)
            self.done = (entries.stop - span.start) / len(span)
            own = {
                it.kind.name: it.read(entries).regrouped(block.offsets, offsets, ids)
                for it in self._branches
            }
            centres = self._read_centres(entries, block.offsets)
            yield self.events_of(ids, offsets, rows, centres, **own)
        if (repeated := ledger.repeated()) is not None:
            raise InputError(
                f"{self.label}: two entries have the event id {repeated}; to number events"
                " by entry instead, give --column event_id= (columns={'event_id': None} in Python)"
            )

    def whole(self) -> Events:
        events = super().whole()
        # PandaRoot writes the branch even where it has no time stamps.
        if (
            self.layout in (PANDAROOT, SORTED_HITS)
            and events.time is not None
            and np.isnan(events.time).all()
        ):
            return events.replace(time=None)
        return events

    def near(self, event_id: int) -> Events:
        if "event_id" in self._wanted:
            return super().near(event_id)
        span = self._all[max(event_id - NEAR, 0) : max(event_id + NEAR, 0)]
        return Events.concatenate(self.pieces(1 << 20, span))

    def spans(self, hits: int) -> list[range | None]:
        step = self._entries_for(hits)
        return [self._all[start : start + step] for start in self._all[::step]] or [None]

    def _read_centres(self, entries: range, offsets: Column) -> Column | None:
        """Only a sample is checked, and the positions are most of the bytes: so from both ends."""
        if not self._centres:
            return None
        head = int(np.searchsorted(offsets, CENTRE_SAMPLE // 2))
        tail = int(np.searchsorted(offsets, offsets[-1] - CENTRE_SAMPLE // 2, "right")) - 1
        ends = (entries[:head], entries[tail:]) if head < tail else (entries,)
        blocks = [it for end in ends for it in self._table.blocks(self._centres, len(end), end)]
        return np.vstack([sampled_centres(hit_rows(block.checked())) for block in blocks])

    def _entries_for(self, hits: int) -> int:
        probe = self._all[:PROBE_ENTRIES]
        blocks = self._table.blocks({"tube_id": self._wanted["tube_id"]}, PROBE_ENTRIES, probe)
        return max(1, hits * len(probe) // max(sum(map(len, blocks)), len(probe), 1))


class SimulatedPoints:
    def __init__(self, table: Table, hits: Table) -> None:
        self.table, self.wanted = table, PANDAROOT_TRUTH
        if not all(map(table.holds_lists, PANDAROOT_TRUTH.values())):
            raise InputError(
                f"{table.label}: there is no STTPoint in it; truth comes from PandaRoot's _sim.root"
            )
        # Digitisation may stop early, so more entries are no fault.
        if (table.n_entries or 0) < (hits.n_entries or 0):
            raise self._other_run(
                f"it has {table.n_entries} events, but {hits.label} has {hits.n_entries}"
            )

    def join(self, hits: Block, other: Block) -> Columns:
        assert hits.offsets is not None and other.offsets is not None
        counts, point = np.diff(hits.offsets), hits.columns["point"]
        noise = point < 0
        exists = ~noise & (point < np.repeat(np.diff(other.offsets), counts))
        rows = np.where(exists, np.repeat(other.offsets[:-1], counts) + point, -1)
        truth = {name: take_or_unknown(column, rows) for name, column in other.columns.items()}
        if (wrong := ~noise & (truth.pop("tube_id") != hits.columns["tube_id"])).any():
            row = int(wrong.argmax())
            raise self._other_run(
                f"it has no point in tube {hits.columns['tube_id'][row]} for {hits.place(row)}"
            )
        return truth

    def _other_run(self, evidence: str) -> InputError:
        return InputError(f"{self.table.label}: this truth is from another run: {evidence}")
