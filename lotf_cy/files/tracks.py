"""Reading and writing tracks and their parameters."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lotf_cy.columns import Column, Columns
from lotf_cy.errors import InputError
from lotf_cy.files.atomic import PathLike
from lotf_cy.files.formats import open_table, output_format
from lotf_cy.files.metadata import insert_empty_events
from lotf_cy.files.writer import TableWriter, at_least_one, table_writers
from lotf_cy.tracks import PARAMETER_COLUMNS, TRACK_COLUMNS, Tracks

KEYS = ("file_index", "event_id", "track_id")


@dataclass(frozen=True)
class TrackFiles:
    """Where tracks go; the fields are the arguments of `write_tracks`."""

    path: PathLike
    parameters: PathLike | None
    rows: bool
    metadata: Mapping[str, Any] | None

    def __post_init__(self) -> None:
        for path in (self.path, self.parameters):
            if path is not None:
                output_format(path)

    @contextmanager
    def open(self) -> Iterator[Callable[[Tracks], None]]:
        """Yields a function that appends tracks."""
        paths = {"tracks": self.path, "parameters": self.parameters}
        with table_writers(paths, self.metadata) as writers:
            yield partial(self._append, writers)

    def _append(self, writers: Mapping[str, TableWriter], tracks: Tracks) -> None:
        if not isinstance(tracks, Tracks):
            raise InputError(
                f"Tracks are needed, not {type(tracks).__name__}; see Tracks.from_table"
            )
        if self.rows and tracks.row is None:
            raise InputError("these tracks do not know their rows in the input")
        hits = writers["tracks"]
        hits.note_events(tracks.event_id, tracks.offsets[tracks.event_offsets], tracks.file_index)
        hits.write({n: v for n, v in tracks.to_table().items() if n != "row" or self.rows})
        if "parameters" in writers:
            writers["parameters"].write(tracks.parameter_table())


def write_tracks(
    tracks: Tracks | Iterator[Tracks] | Sequence[Tracks],
    path: PathLike,
    parameters: PathLike | None = None,
    *,
    rows: bool = False,
    metadata: Mapping[str, Any] | None = None,
) -> None:
    """Write tracks, or chunks of them, with one row per hit. The ending picks the format.

    `parameters` names a second file, with one row per track. `rows` adds the column `row`.
    Parquet and ROOT also keep events without tracks, and `metadata` such as `finder.describe()`.
    """
    parts = tracks if isinstance(tracks, Iterator | Sequence) else [tracks]
    with TrackFiles(path, parameters, rows, metadata).open() as write:
        for batch in at_least_one(parts, Tracks.concatenate([]).replace(row=[])):
            write(batch)


def read_tracks(path: PathLike, parameters: PathLike | None = None) -> Tracks:
    """The tracks in a file, with their parameters if that file is given too."""
    with open_table(path, TRACK_COLUMNS) as table:
        table.expect("tracks")
        tracks = Tracks.from_table(table.read(table.match(TRACK_COLUMNS, ("row", "file_index"))))
        if table.metadata and table.metadata.empty_events.size:
            tracks = _with_empty_events(tracks, table.metadata.empty_events)
    if parameters is None:
        return tracks
    return tracks.replace(parameters=_read_parameters(parameters, tracks, path))


def _with_empty_events(tracks: Tracks, empty: Column) -> Tracks:
    keys = [tracks.event_id] if tracks.file_index is None else [tracks.event_id, tracks.file_index]
    before_track = np.vstack([np.searchsorted(tracks.offsets, empty[0]), empty[1:]])
    offsets, filled = insert_empty_events(tracks.event_offsets, np.array(keys), before_track)
    files = None if tracks.file_index is None else filled[1]
    return tracks.replace(event_offsets=offsets, event_id=filled[0], file_index=files)


def _read_parameters(path: PathLike, tracks: Tracks, tracks_path: PathLike) -> Columns:
    own = tracks.parameter_table()
    keys = [name for name in KEYS if name in own]
    with open_table(path, (*KEYS, *PARAMETER_COLUMNS)) as table:
        table.expect("parameters")
        wanted = table.match([*keys, "n_hits"], (*KEYS, *PARAMETER_COLUMNS))
        columns = table.read(wanted)
        for name in table.names:
            if name.isidentifier() and name[0] != "_" and name not in wanted.values():
                with suppress(InputError):  # a column of remarks is no parameter
                    columns |= table.read({name: name})
    order, own_order = (np.lexsort([t[name] for name in keys[::-1]]) for t in (columns, own))
    unrelated = f"{path}: these are not the parameters of {tracks_path}"
    if len(order) != len(tracks):
        raise InputError(f"{unrelated}: {len(order):,} rows for {len(tracks):,} tracks")
    rows = np.empty_like(order)
    rows[own_order] = order
    for name in (*keys, "n_hits"):
        if (differs := columns[name][rows] != own[name]).any():
            at = differs.argmax()
            raise InputError(
                f"{unrelated}: no row fits track {own['track_id'][at]} of event"
                f" {own['event_id'][at]}, with its {own['n_hits'][at]} hits"
            )
    return {name: v[rows] for name, v in columns.items() if name not in (*KEYS, "n_hits")}
