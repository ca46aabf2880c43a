"""Tracks with an entry for each event, as PandaRoot's PndTrackImport reads them."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lotf_cy.data.columns import Columns, owners, rows_of_groups
from lotf_cy.data.events import Events
from lotf_cy.data.provenance import UNKNOWN
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputWarning
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.files.common.empty_events import EmptyEvents
from lotf_cy.files.common.metadata import Metadata
from lotf_cy.files.streaming.writer import GROUP_ROWS, TableWriter
from lotf_cy.text import counted

TREE = "TrackML"
IMPORT_HITS = 1000  # the size of the arrays that PndTrackImport reads an entry into, unchecked
BRANCHES = {name: f"ml_{name}" for name in ("track_id", "tube_id", "x", "y", "z")}


def with_every_row(events: Events, tracks: Tracks, window: float) -> Tracks:
    """The tracks with all rows of their tubes, whose `row` is then the index in its event.

    With times, those are the rows of the same firing, which lasts for `window` ns.
    """
    assert tracks.row is not None
    event = owners(events.offsets)
    place = event << 32 | events.tube_id
    time = np.zeros(len(place)) if events.time is None else events.exact_time()
    order = np.lexsort((time, place))
    place, time = place[order], np.nan_to_num(time[order], nan=np.inf)
    opens = np.diff(place, prepend=-1) != 0
    while True:  # a firing lasts from its first row, so they are found one after another
        with np.errstate(invalid="ignore"):
            late = time - time[opens][opens.cumsum() - 1] > window
        if not late.any():
            break
        opens[1:] |= late[1:] & ~late[:-1]
    starts = np.append(np.flatnonzero(opens), len(order))
    firing = (opens.cumsum() - 1)[np.argsort(order)][tracks.row]
    places, before = rows_of_groups(starts, firing)
    rows, hit = order[places], owners(before)
    return tracks.replace(
        offsets=before[tracks.offsets],
        row=rows - events.offsets[event[rows]],
        **{name: getattr(tracks, name)[hit] for name in ("tube_id", "x", "y", "z")},
    )


class EntryWriter(TableWriter):
    """Takes the tables of `with_every_row`, after `note_events`."""

    def __init__(self, path: PathLike, temporary: Path, table: str) -> None:
        import uproot

        super().__init__(path, temporary, table)
        self._directory = uproot.recreate(self._file, compression=uproot.LZ4(1))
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
        hits = {"hit_id": (columns["row"] + 1).astype(np.int32)} | {n: columns[n] for n in BRANCHES}
        self._waiting.append(
            ak.zip({**self._entries, "ml": ak.unflatten(ak.zip(hits), self._counts)}, 1)
        )
        self._rows, self._filled = (
            self._rows + len(self._counts),
            self._filled + len(columns["row"]) + len(self._counts),
        )
        if self._filled >= GROUP_ROWS:
            self._extend()

    def finish(self, details: Mapping[str, Any]) -> None:
        from lotf_cy.files.formats.root_format import write_record

        self._extend()
        with self._naming_errors():
            record = Metadata.describe(
                self._table, self._rows, self._origin, details, EmptyEvents()
            )
            write_record(self._directory, self._file, record)
            self._directory.close()
            self._file.close()

    def release(self) -> None:
        with suppress(Exception):
            self._directory.close()
        super().release()

    def _extend(self) -> None:
        import awkward as ak

        if not self._waiting:
            return
        entries, self._waiting, self._filled = ak.concatenate(self._waiting), [], 0
        with self._naming_errors():
            if not hasattr(self, "_tree"):
                self._tree = self._directory.mktree(
                    TREE, {n: entries[n].type.content for n in entries.fields}
                )
            if len(entries):
                self._tree.extend({name: entries[name] for name in entries.fields})
