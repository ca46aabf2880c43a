"""Tracks with an entry for each event, as PandaRoot's PndTrackImport reads them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lotf_cy.data.columns import Columns, owners, picked, rows_of_groups
from lotf_cy.data.events import Events
from lotf_cy.data.firings import firings_of
from lotf_cy.data.parameters import HIT_VALUES
from lotf_cy.data.provenance import UNKNOWN
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputWarning
from lotf_cy.files.common.atomic import failing_as
from lotf_cy.files.formats.opening import FormatWriter, OutputFile
from lotf_cy.files.streaming.writer import GROUP_ROWS, TableWriter
from lotf_cy.text import counted

TREE = "TrackML"
IMPORT_HITS = 1000  # the size of the arrays that PndTrackImport reads an entry into, unchecked
BRANCHES = {name: f"ml_{name}" for name in ("track_id", "tube_id", *HIT_VALUES)}


def with_every_row(events: Events, tracks: Tracks, window: float) -> Tracks:
    """The tracks with all rows of their tubes, whose `row` is then the index in its event.

    With times, those are the rows of the same firing, which lasts for `window` ns.
    """
    assert tracks.row is not None
    event = owners(events.offsets)
    order, starts = firings_of(events, events.time is not None, window)
    firing = owners(starts)[np.argsort(order)][tracks.row]
    places, before = rows_of_groups(starts, firing)
    rows, hit = order[places], owners(before)
    hits = picked(tracks.hit_columns(), hit) | {"row": rows - events.offsets[event[rows]]}
    return tracks.replace(offsets=before[tracks.offsets], **hits | {"source_row": None})


class EntryWriter(TableWriter):
    """Takes the tables of `with_every_row`, after `note_events`."""

    def __init__(self, file: OutputFile, table: str) -> None:
        super().__init__(file, table)
        self._waiting: list[Any] = []
        self._entries: Columns = {}
        self._overlong, self._first_overlong = 0, ""

    def note_events(self, ids: Any, offsets: Any, file_index: Any = None) -> None:
        self._entries = {"event_id": ids} | (
            {} if file_index is None else {"file_index": file_index}
        )
        self._counts = np.diff(offsets)
        overlong = np.flatnonzero(self._counts > IMPORT_HITS)
        if len(overlong) and not self._overlong:
            at = overlong[0]
            of_input = "" if file_index is None else f" of input {file_index[at]}"
            self._first_overlong = f"event {ids[at]}{of_input}, with {self._counts[at]:,}"
        self._overlong += len(overlong)

    def alarms(self) -> list[Warning]:
        text = (
            f"{self._path}: PndTrackImport has room for {IMPORT_HITS:,} hits on tracks in an event,"
            f" and would overrun its arrays in {counted(self._overlong, 'event')}, first in"
            f" {self._first_overlong}; enlarge them before it reads this file"
        )
        return [InputWarning(text)] if self._overlong else []

    def write(self, columns: Columns, origin: Mapping[str, Any] = UNKNOWN) -> None:
        import awkward as ak

        self._note_origin(origin, len(columns["row"]))
        hits = {"hit_id": (columns["row"] + 1).astype(np.int32)}
        hits |= {name: columns[name] for name in BRANCHES if name in columns}
        entries = ak.zip({**self._entries, "ml": ak.unflatten(ak.zip(hits), self._counts)}, 1)
        self._waiting.append(entries)
        self._rows += len(entries)
        self._filled += len(columns["row"]) + len(entries)
        with failing_as(self._path):
            if self._writer is None:
                types = {name: entries[name].type.content for name in entries.fields}
                self._writer = self._file.root.tree(TREE, types)
            if self._filled >= GROUP_ROWS:
                self._flush(self._writer)

    def _flush(self, writer: FormatWriter) -> None:
        import awkward as ak

        if self._filled:
            entries, self._waiting, self._filled = ak.concatenate(self._waiting), [], 0
            writer.write({name: entries[name] for name in entries.fields})
