"""Turning the blocks of a table into events: what flat and jagged tables share."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from lotf_cy.arrays.events import SAMPLE_HITS, with_field
from lotf_cy.data.blocks import Block
from lotf_cy.data.columns import Column, Columns, as_numbers, offsets_from_counts, picked
from lotf_cy.data.event_rows import EventRows
from lotf_cy.data.events import MAX_HITS_PER_EVENT, Events
from lotf_cy.data.hit_columns import FIELD, HIT_COLUMNS
from lotf_cy.data.provenance import UNKNOWN
from lotf_cy.data.tables import MVD
from lotf_cy.errors import InputError, InputWarning
from lotf_cy.files.layouts.beside import TableBeside
from lotf_cy.files.layouts.column_names import CENTRE_COLUMNS, CHORD_COLUMNS, Naming
from lotf_cy.files.layouts.mvd import mvd_among

NEAR = 40  # event ids
CENTRE_SAMPLE = 4096  # hits per chunk whose tube position is kept for the geometry check


class HitSource(ABC):
    """The events of one input."""

    done = 0.0  # the share that has been read
    has_times_and_isochrones = False  # whether they are read or not
    own_tables: Collection[str] = ()  # to be read from among the rows of other detectors
    row_shift = 0  # what the `source_row` of later spans lacks, after this one has been read

    def __init__(self, label: str, layout: Naming) -> None:
        self.label, self.layout = label, layout
        self.metadata: Mapping[str, Any] = UNKNOWN  # for all its events
        self.alarms: list[Warning] = []
        self.beside: list[TableBeside] = []
        self.other_hits = 0  # of other detectors

    @abstractmethod
    def pieces(self, hits: int, span: range | None = None) -> Iterator[Events]:
        """Whole events, roughly `hits` hits at a time, from one of the spans or from all."""

    @abstractmethod
    def spans(self, hits: int) -> list[range | None]:
        """Stretches of roughly `hits` hits that can be read independently, in order."""

    def whole(self) -> Events:
        return Events.concatenate(self.pieces(1 << 20))

    def near(self, event_id: int) -> Events:
        """The event with this id if there is one, and some around it, which show the geometry."""
        parts = [Events([], [0])]
        for piece in self.pieces(SAMPLE_HITS * 16):
            parts[0] = piece[:0]
            if (piece.event_id == event_id).any():
                parts.append(piece)
        return Events.concatenate(parts)

    def take_alarms(self) -> list[Warning]:
        alarms, self.alarms = self.alarms, []
        return alarms

    def sample(self) -> Events:
        """The first events that have hits."""
        piece = Events([], [0])
        with closing(piece for piece in self.pieces(SAMPLE_HITS)) as pieces:
            for piece in pieces:
                if piece.n_hits:
                    break
        return piece

    def closing_alarms(self, hits: int) -> list[Warning]:
        """Once all its straw `hits` are read."""
        alarms = no_hits_alarms(self.label, hits, self.other_hits)
        return [*alarms, *(alarm for it in self.beside for alarm in it.pairing.alarms(it.label))]

    def events_of(
        self,
        ids: Column,
        offsets: Column,
        rows: Columns,
        centres: Column | None = None,
        **tables: EventRows | None,
    ) -> Events:
        """From checked and grouped rows, without those of other detectors."""
        tables |= {table.kind.name: table.read(ids) for table in self.beside}
        if "detector" in rows:
            ours = rows["detector"] == self.layout.stt_code
            if MVD.name in self.own_tables and CENTRE_COLUMNS[0] in rows:
                tables[MVD.name] = mvd_among(rows, ~ours, offsets, ids)
            self.other_hits += int((~ours).sum())
            offsets = offsets_from_counts(ours)[offsets]
            rows = picked(rows, ours)
        check_sizes(self.label, ids, np.diff(offsets))
        if CENTRE_COLUMNS[0] in rows:
            centres = sampled_centres(rows)
        columns: dict[str, Any] = {n: rows[n] for n in (*HIT_COLUMNS, "source_row") if n in rows}
        if all(name in rows for name in CHORD_COLUMNS):
            columns["isochrone"] = _distance_of_chord(*(rows[name] for name in CHORD_COLUMNS))
        if len(fields := rows.get(FIELD, np.empty(0))):
            self.metadata = with_field(self.label, fields, self.metadata)
        columns |= tables
        return Events(
            offsets=offsets, event_id=ids, tube_centres=centres, metadata=self.metadata, **columns
        )


def sampled_centres(rows: Columns) -> Column:
    sample = slice(None, None, 1 + len(rows["tube_id"]) // CENTRE_SAMPLE)
    return np.column_stack([rows[name][sample] for name in ("tube_id", *CENTRE_COLUMNS)])


def no_hits_alarms(label: str, hits: int, other_hits: int) -> list[Warning]:
    if hits or not other_hits:
        return []
    return [
        InputWarning(
            f"{label}: none of the {other_hits:,} hits is of the straw tube tracker, whose"
            " volume_id is 9 in TrackML-style data, and whose type is 1 in the LOTF authors' tables"
        )
    ]


def check_hits(block: Block, layout: Naming) -> Block:
    """Check a block, except for the rows of other detectors, which may hold anything."""
    if "detector" in block.columns:
        codes = replace(block, columns={"detector": block.columns["detector"]}).checked()
        ours = codes.columns["detector"] == layout.stt_code
        if not ours.all():
            blanked = {
                name: _usable(name, as_numbers(name, column), ours)
                for name, column in block.columns.items()
                if name in HIT_COLUMNS and column.dtype.kind in "iuf"
            }
            block = replace(block, columns=block.columns | blanked)
    return block.checked()


def _usable(name: str, values: Column, ours: Column) -> Column:
    """Another detector's value stays if it would pass for one of ours."""
    is_id = np.dtype(HIT_COLUMNS[name]).kind == "i"
    passes = np.isfinite(values)
    if is_id:
        passes &= (abs(values) < (2**31 if name == "tube_id" else 2**53)) & (
            values == np.floor(values)
        )
    if passes.all():
        return values
    return np.where(ours | passes, values, 0 if is_id else np.nan)


def check_sizes(label: str, ids: Column, counts: Column) -> None:
    if len(counts) and counts.max() > MAX_HITS_PER_EVENT:
        raise InputError(
            f"{label}: event {ids[counts.argmax()]} has more than {MAX_HITS_PER_EVENT:,} hits,"
            " the limit; is event_id the right column?"
        )


def take_or_unknown(column: Column, rows: Column) -> Column:
    """The values at `rows`; row -1 gives NaN, or -1 in a column of ids."""
    unknown = np.array([np.nan if column.dtype.kind == "f" else -1], column.dtype)
    taken: Column = np.concatenate([column, unknown])[rows]
    return taken


def _distance_of_chord(in_x: Column, in_y: Column, out_x: Column, out_y: Column) -> Column:
    dx, dy = out_x - in_x, out_y - in_y
    along = np.clip(-(in_x * dx + in_y * dy) / np.maximum(dx * dx + dy * dy, 1e-20), 0, 1)
    return np.asarray(np.hypot(in_x + along * dx, in_y + along * dy))
