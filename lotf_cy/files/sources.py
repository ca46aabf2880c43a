"""Turning the blocks of a table into events: what flat and jagged tables share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lotf_cy.data.blocks import Block
from lotf_cy.data.columns import Column, Columns, as_numbers, offsets_from_counts
from lotf_cy.data.events import HIT_COLUMNS, MAX_HITS_PER_EVENT, Events
from lotf_cy.errors import InputError
from lotf_cy.files.layouts import CENTRE_COLUMNS, Naming

CENTRE_SAMPLE = 4096  # hits per chunk whose tube position is kept for the geometry check


class HitSource(ABC):
    """The events of one input."""

    done = 0.0  # the share that has been read
    row_shift = 0  # what the `source_row` of later spans lacks, after this one has been read

    @abstractmethod
    def pieces(self, hits: int, span: range | None = None) -> Iterator[Events]:
        """Whole events, roughly `hits` hits at a time, from one of the spans or from all."""

    @abstractmethod
    def spans(self, hits: int) -> list[range | None]:
        """Stretches of roughly `hits` hits that can be read independently, in order."""

    def whole(self) -> Events:
        return Events.concatenate(self.pieces(1 << 20))


def check_hits(block: Block, layout: Naming) -> Block:
    """Check a block, except for the rows of other detectors, which may hold anything."""
    if "detector" in block.columns:
        codes = replace(block, columns={"detector": block.columns["detector"]}).checked()
        ours = codes.columns["detector"] == layout.stt_code
        if not ours.all():
            blanked = {
                name: np.where(ours, as_numbers(name, column), 0)
                for name, column in block.columns.items()
                if name in HIT_COLUMNS and column.dtype.kind in "iuf"
            }
            block = replace(block, columns=block.columns | blanked)
    return block.checked()


def make_events(label: str, layout: Naming, ids: Column, offsets: Column, rows: Columns) -> Events:
    """Events from checked and grouped rows, without those of other detectors."""
    if "detector" in rows:
        ours = rows["detector"] == layout.stt_code
        offsets = offsets_from_counts(ours)[offsets]
        rows = {name: column[ours] for name, column in rows.items()}
    check_sizes(label, ids, np.diff(offsets))
    centres = None
    if CENTRE_COLUMNS[0] in rows:
        sample = slice(None, None, 1 + len(rows["tube_id"]) // CENTRE_SAMPLE)
        centres = np.column_stack([rows[name][sample] for name in ("tube_id", *CENTRE_COLUMNS)])
    columns = {name: rows[name] for name in (*HIT_COLUMNS, "source_row") if name in rows}
    return Events(offsets=offsets, event_id=ids, tube_centres=centres, **columns)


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
