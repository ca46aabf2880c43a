"""Events from what people hold in memory: lists, arrays and other libraries' tables."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeGuard

import numpy as np

from lotf_cy.data.alarms import ignored_columns
from lotf_cy.data.blocks import Block, awkward_block, event_ids, hit_rows
from lotf_cy.data.columns import Column, offsets_from_counts, picked
from lotf_cy.data.events import Events
from lotf_cy.data.foreign import ForeignTable, as_awkward, foreign_table, holds_lists, is_instance
from lotf_cy.data.hit_columns import FIELD, HIT_COLUMNS
from lotf_cy.data.names import find_column
from lotf_cy.data.provenance import Provenance
from lotf_cy.errors import InputError, warn_of
from lotf_cy.geometry.recognition import fitting_drift
from lotf_cy.text import listed

SAMPLE_HITS = 1 << 14  # the first of an input, which tell its drift relation
# For tables with other programs' names. Each gives None for a layout that it does not know.
LAYOUT_READERS: list[Callable[[ForeignTable], Events | None]] = []


def as_events(events: object) -> Events:
    """Events from lists, arrays, or a table of NumPy, Awkward, Arrow, pandas or polars.

    A table has a row or a list for each hit, with our names or those of a layout that files have.
    """
    if isinstance(events, Events):
        return events
    if are_events(events):
        return Events.concatenate(events)
    hits = _converted(events)
    if hits.time is None or hits.isochrone is None or "drift" in hits.metadata:
        return hits
    # As of a file, whose first hits tell it.
    drift = fitting_drift(hits[: np.searchsorted(hits.offsets, SAMPLE_HITS)])
    return hits.replace(metadata={**hits.metadata, "drift": drift}) if drift else hits


def are_events(parts: object) -> TypeGuard[Sequence[Events]]:
    if not isinstance(parts, list | tuple):
        return False
    return bool(parts) and all(isinstance(part, Events) for part in parts)


def _converted(events: object) -> Events:
    is_plain = isinstance(events, np.ndarray) and not events.dtype.names
    if is_plain or (
        isinstance(events, list | tuple)
        and not any(isinstance(e, str | os.PathLike) for e in events)
    ):
        events = as_awkward(events, "the list")
    if is_instance(events, "awkward", "Array") and not getattr(events, "fields", None):
        return _of_lists("the Awkward array", {"tube_id": events})
    if (table := foreign_table(events)) is None:
        raise InputError(
            "events must be Events, lists of tube ids, or a table of Awkward, NumPy, Arrow, pandas"
            f" or polars, not {type(events).__name__}; read_events(path) reads files"
        )
    if not find_column("tube_id", table.names, table.label):
        for read in LAYOUT_READERS:
            if (hits := read(table)) is not None:
                return hits
    hits = _of_own_table(table, is_frame=is_instance(events, "pandas", "DataFrame"))
    if hits.n_hits and (own := find_column(FIELD, table.names, table.label)):
        block = awkward_block(table.label, 0, {FIELD: as_awkward(table.read(own), own)})
        fields = block.checked().columns[FIELD]
        return hits.replace(metadata=with_field(table.label, fields, {}))
    return hits


def _of_own_table(table: ForeignTable, is_frame: bool) -> Events:
    arrays = {name: table.read(own) for name, own in _hit_columns(table).items()}
    if any(is_instance(v, "awkward", "Array") or holds_lists(v) for v in arrays.values()):
        return _of_lists(table.label, {n: as_awkward(v, n) for n, v in arrays.items()})
    if "event_id" not in arrays and is_frame:
        arrays |= {"event_id": table.read("entry")} if "entry" in table.names else {}
    return Events.from_table(arrays)


def with_field(label: str, fields: Column, metadata: Mapping[str, Any]) -> Provenance:
    """The metadata with the field that each row repeats."""
    known = Provenance({"field": float(fields[0]), **metadata})
    if (other := fields != known["field"]).any():
        raise InputError(
            f"{label}: {FIELD} is {known['field']:g} and {fields[other][0]:g};"
            " it must be one number, so give runs with other fields files of their own"
        )
    return known


def _of_lists(label: str, arrays: dict[str, Any]) -> Events:
    """From Awkward arrays. A hit whose tube is masked is left out."""
    tubes = arrays["tube_id"]
    if len(tubes) == 0:
        return Events(offsets=[0], **{name: [] for name in arrays})
    if len(arrays) == 1 and tubes.ndim != 2:
        raise InputError(f"{label} must hold a list of tube ids per event, not {tubes.type}")
    block, source_row = _unmasked(awkward_block(label, 0, arrays))
    block = block.checked()
    if block.offsets is None:
        return Events.from_table(block.columns | source_row)
    ids, offsets = event_ids(block)
    rows = {name: column for name, column in hit_rows(block).items() if name != "file_index"}
    files = block.per_entry.get("file_index")
    return Events(offsets=offsets, event_id=ids, file_index=files, **rows | source_row)


def _unmasked(block: Block) -> tuple[Block, dict[str, Any]]:
    if "tube_id" not in block.columns:
        raise InputError(f"{block.label}: some columns hold lists, but the tube ids do not")
    masked = getattr(block.columns["tube_id"], "mask", None)
    if masked is None or not masked.any():
        return block, {}
    offsets = None if block.offsets is None else offsets_from_counts(~masked)[block.offsets]
    columns = picked(block.columns, ~masked)
    return replace(block, columns=columns, offsets=offsets), {"source_row": np.flatnonzero(~masked)}


def _hit_columns(table: ForeignTable) -> dict[str, str]:
    names = ("event_id", *HIT_COLUMNS, "file_index", *["source_row"] * (table.label == "the dict"))
    found = {name: find_column(name, table.names, table.label) for name in names}
    if found["tube_id"] is None:
        raise InputError(f"{table.label} has no column tube_id (it has: {listed(table.names)})")
    warn_of(ignored_columns(table.names, [name for name, own in found.items() if own is None]))
    return {name: own for name, own in found.items() if own is not None}
