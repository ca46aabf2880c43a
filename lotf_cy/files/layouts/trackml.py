"""TrackML-style data: hits, cells and truth in separate tables, joined by `hit_id`."""

import re
import zipfile
from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lotf_cy.data.blocks import Block, join_rows, no_rows
from lotf_cy.data.columns import Column, Columns, owners
from lotf_cy.data.events import Events
from lotf_cy.data.hit_columns import HIT_COLUMNS
from lotf_cy.data.names import plain_name
from lotf_cy.errors import InputError
from lotf_cy.files.common.tables import Table, decoding
from lotf_cy.files.formats.text import Opener
from lotf_cy.files.layouts.column_names import TRACKML, known_names, select
from lotf_cy.files.layouts.hit_source import (
    NEAR,
    HitSource,
    check_hits,
    check_sizes,
    take_or_unknown,
)

MEMBER = re.compile(r"event(\d{1,18})-(hits|cells|truth|particles)\.csv(\.gz)?", re.IGNORECASE)
SUPPLIES = {
    "cells": ("isochrone", "deposit"),
    "truth": tuple(name for name in HIT_COLUMNS if name.startswith(("true_", "particle_"))),
}
TYPICAL_HITS = 200  # per event; only the size of spans depends on it

Members = dict[tuple[int, str], tuple[str, Opener]]


class Supplement:
    """A table of cells or of truth."""

    def __init__(self, table: Table, kind: str, skipped: Collection[str]) -> None:
        self.table = table
        found = select(table, TRACKML, {}, skipped)
        self.wanted = table.match(["hit_id"]) | {n: found[n] for n in SUPPLIES[kind] if n in found}

    def join(self, hits: Block, other: Block) -> Columns:
        """A hit takes the first row with its id, and unknown values if there is none."""
        keys, first = np.unique(_keys(other), return_index=True)
        own = _keys(hits)
        at = np.searchsorted(keys, own)
        rows = np.where(np.append(keys, 0)[at] == own, np.append(first, -1)[at], -1)
        return {n: take_or_unknown(v, rows) for n, v in other.columns.items() if n != "hit_id"}


def needed_supplements(wanted: Collection[str], skipped: Collection[str]) -> list[str]:
    """Those that can add a column which the hits lack."""
    return [
        kind
        for kind, names in SUPPLIES.items()
        if "hit_id" in wanted and names[0] not in wanted and names[0] not in skipped
    ]


@contextmanager
def open_trackml(
    path: Path, mapping: Mapping[str, str | None], skipped: Collection[str]
) -> Iterator["TrackMlSource"]:
    """A folder, a zip, or one event's -hits.csv with the files beside it."""
    if path.is_dir() or MEMBER.fullmatch(path.name):
        files: dict[str, Any] = {str(file): partial(file.open, "rb") for file in member_files(path)}
        yield TrackMlSource(str(path), _index(str(path), files), mapping, skipped)
        return
    with decoding(str(path), "a zip file"):
        archive = zipfile.ZipFile(path)
    with archive:
        members = {f"{path}/{name}": partial(archive.open, name) for name in archive.namelist()}
        yield TrackMlSource(str(path), _index(str(path), members), mapping, skipped)


def member_files(path: Path) -> list[Path]:
    """The files that are read if `path` is TrackML-style data."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if MEMBER.fullmatch(file.name))
    if not (own := MEMBER.fullmatch(path.name)):
        return []
    return sorted(path.parent.glob(f"{path.name[: own.start(2)]}*"))


class TrackMlSource(HitSource):
    """`source_row` counts rows through the -hits.csv files, from the start of the span."""

    def __init__(
        self,
        label: str,
        members: Members,
        mapping: Mapping[str, str | None],
        skipped: Collection[str],
    ) -> None:
        super().__init__(label, TRACKML)
        self._members, self._mapping = members, mapping
        self._skipped = {*skipped, "event_id"}
        self._known = {plain_name(name) for name in known_names(mapping)}
        self._ids = sorted({event for event, kind in members if kind != "particles"})
        self.kinds = {kind for _, kind in members}

    def pieces(self, hits: int, span: range | None = None) -> Iterator[Events]:
        ids = self._ids if span is None else self._ids[span.start : span.stop]
        batch, first_row, batch_start = [], 0, 0
        for count, event_id in enumerate(ids, start=1):
            rows = self._rows(event_id)
            size = len(rows["tube_id"])
            rows["source_row"] = np.arange(first_row, first_row + size)
            self.row_shift = first_row = first_row + size
            edges = np.array([0, size])
            batch.append(self.events_of(np.array([event_id]), edges, rows))
            if first_row - batch_start >= hits or count == len(ids):
                self.done = count / len(ids)
                yield Events.concatenate(batch)
                batch, batch_start = [], first_row

    def near(self, event_id: int) -> Events:
        at = bisect_left(self._ids, event_id)
        return Events.concatenate(self.pieces(1 << 20, range(max(at - NEAR // 4, 0), at + 1)))

    def spans(self, hits: int) -> list[range | None]:
        step, positions = max(1, hits // TYPICAL_HITS), range(len(self._ids))
        return [positions[start : start + step] for start in positions[::step]]

    def particle_tables(self, ids: Column | None) -> Iterator[tuple[int, Table]]:
        """Of these events, or of all."""
        listed = sorted({event for event, _ in self._members}) if ids is None else ids.tolist()
        for event_id in listed:
            if (event_id, "particles") in self._members:
                yield event_id, self._table(event_id, "particles")

    def _rows(self, event_id: int) -> Columns:
        table = self._table(event_id, "hits")
        wanted = select(table, TRACKML, self._mapping, self._skipped)
        if "tube_id" not in wanted:
            raise table.lacks(["module_id"])
        hits = self._read(table, wanted, event_id)
        rows = dict(hits.columns)
        for kind in self.kinds.intersection(needed_supplements(wanted, self._skipped)):
            other = Supplement(self._table(event_id, kind), kind, self._skipped)
            rows |= other.join(hits, self._read(other.table, other.wanted, event_id))
        return rows

    def _read(self, table: Table, wanted: Mapping[str, str], event_id: int) -> Block:
        """It stops at the limit, as a small zip can unpack to any size."""
        parts, rows = [no_rows(wanted)], 0
        for block in table.blocks(wanted):
            rows += len(block)
            check_sizes(self.label, np.array([event_id]), np.array([rows]))
            parts.append(check_hits(block, TRACKML).columns)
        return Block(table.label, 0, join_rows(parts))

    def _table(self, event_id: int, kind: str) -> Table:
        from lotf_cy.files.formats.csv_format import CsvTable

        if (event_id, kind) not in self._members:
            raise InputError(f"{self.label}: the -{kind}.csv of event {event_id} is missing")
        label, opener = self._members[event_id, kind]
        return CsvTable(opener, label, self._known)


def _index(label: str, files: Mapping[str, Opener]) -> Members:
    members: Members = {}
    for name, opener in files.items():
        if match := MEMBER.fullmatch(Path(name).name):
            key = int(match[1]), match[2].lower()
            if key in members:
                raise InputError(
                    f"{label}: {members[key][0]} and {name} are both event {key[0]};"
                    " give each run as an input of its own"
                )
            members[key] = name, opener
    if not members:
        raise InputError(
            f"{label}: a folder must hold Parquet files, or like a zip TrackML-style ones such as"
            " event0000000001-hits.csv, and this has none"
        )
    return members


def _keys(block: Block) -> Column:
    """`hit_id`, made distinct between entries."""
    ids = block.columns["hit_id"].astype(np.int64)
    if block.offsets is None:
        return ids
    return ids + (owners(block.offsets) << 32)
