"""Reading and writing tracks and their parameters."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np

from lotf_cy.data.blocks import no_rows
from lotf_cy.data.columns import Column, Columns, matching_rows, picked
from lotf_cy.data.parameters import PARAMETER_COLUMNS
from lotf_cy.data.provenance import Provenance
from lotf_cy.data.track_conversion import as_tracks
from lotf_cy.data.tracks import TRACK_COLUMNS, TRACK_KEYS, Tracks
from lotf_cy.errors import InputError, InputWarning, Warn, warn_of
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.files.common.empty_events import EmptyEvents, insert_empty_events
from lotf_cy.files.common.metadata import ASIDE, PARTS, USERS_KEYS
from lotf_cy.files.common.tables import BLOCK_ROWS, MIN_BLOCK_ROWS, Table
from lotf_cy.files.formats.opening import open_table, output_format
from lotf_cy.files.layouts.pandaroot_tracks import BRANCHES, EntryWriter
from lotf_cy.files.streaming.external_sort import EVENT_KEYS, rows_near
from lotf_cy.files.streaming.ordering import in_event_order, in_step
from lotf_cy.files.streaming.writer import TableWriter, at_least_one, table_writers

OF_THE_FILE = ("format_version", "table", "rows", "inputs", USERS_KEYS, ASIDE, PARTS)
OTHER_TABLES: dict[str, Callable[[Tracks], Columns]] = {
    "parameters": Tracks.parameter_table,
    "mvd_tracks": Tracks.mvd_table,
    "vertices": Tracks.vertices,
}


@dataclass(frozen=True)
class TrackFiles:
    """Where tracks go; the fields are arguments of `write_tracks` or `reconstruct_files`."""

    path: PathLike
    parameters: PathLike | None
    rows: bool
    metadata: Mapping[str, Any] | None
    by_event: bool = False
    mvd_tracks: PathLike | None = None
    vertices: PathLike | None = None

    @property
    def paths(self) -> dict[str, PathLike]:
        """By the name of their field."""
        names = ("path", "parameters", "mvd_tracks", "vertices")
        return {name: path for name in names if (path := getattr(self, name)) is not None}

    def __post_init__(self) -> None:
        if self.by_event and (self.rows or output_format(self.path) != "root"):
            raise InputError(f"{self.path}: --by-event writes a .root file, and takes no --rows")
        for path in self.paths.values():
            output_format(path)

    @contextmanager
    def open(self, warn: Warn = warn_of) -> Iterator[Callable[[Tracks], None]]:
        """Yields a function that appends tracks."""
        paths = {"tracks" if name == "path" else name: path for name, path in self.paths.items()}
        with table_writers(
            paths, self.metadata, {"tracks": EntryWriter} if self.by_event else None
        ) as writers:
            counts = Counter[str]()
            yield partial(self._append, writers, counts)
        warn(writers["tracks"].alarms())
        if (self.vertices or self.mvd_tracks) and counts["tracks"] and not counts["mvd"]:
            text = "no track has an MVD hit, so the table of those or of the vertices is empty"
            warn([InputWarning(f"{text}; are there any?")])

    def _append(
        self, writers: Mapping[str, TableWriter], counts: Counter[str], tracks: Tracks
    ) -> None:
        counts.update(tracks=len(tracks), mvd=0 if tracks.mvd is None else len(tracks.mvd["x"]))
        if self.rows and tracks.row is None:
            raise InputError("these tracks do not know their rows in the input")
        hits = writers["tracks"]
        hits.note_events(tracks.event_id, tracks.offsets[tracks.event_offsets], tracks.file_index)
        shown = tracks.in_source_rows() if self.rows or self.by_event else tracks.replace(row=None)
        hits.write(shown.to_table(), tracks.metadata)
        for name, table in OTHER_TABLES.items():
            if name in writers:
                writers[name].write(table(tracks), tracks.metadata)


def write_tracks(
    tracks: Tracks | Iterator[Tracks] | Sequence[Tracks] | Any,
    path: PathLike,
    parameters: PathLike | None = None,
    *,
    rows: bool = False,
    metadata: Mapping[str, Any] | None = None,
    mvd_tracks: PathLike | None = None,
    vertices: PathLike | None = None,
) -> None:
    """Write tracks, or chunks of them, with one row per hit. The ending picks the format.

    `parameters` names a second file, with one row per track. `rows` adds the column `row`: each
    hit's row in the file that it was read from. `mvd_tracks` and `vertices` name files for the
    tracks' MVD hits and for `tracks.vertices()`.
    Parquet and ROOT also keep events without tracks, and `metadata` such as `finder.describe()`.
    """
    is_many = isinstance(tracks, Iterator | Sequence) and not isinstance(tracks, str)
    parts = tracks if is_many else [tracks]
    with TrackFiles(path, parameters, rows, metadata, False, mvd_tracks, vertices).open() as write:
        for batch in at_least_one(map(as_tracks, parts), Tracks.concatenate([]).replace(row=[])):
            write(batch)


def read_tracks(
    path: PathLike, parameters: PathLike | None = None, *, mvd_tracks: PathLike | None = None
) -> Tracks:
    """The tracks in a file, with their parameters and MVD hits if those files are given too."""
    with TrackReader.open(path, parameters, mvd_tracks) as reader:
        tracks = reader.tracks_of([table.read(wanted) for table, wanted in reader.tables])
        return _with_empty_events(tracks, reader.empty_events)


class TrackReader:
    """An open file of tracks, perhaps with those of their parameters and MVD hits."""

    def __init__(self, hits: Table, parameters: Table | None, mvd: Table | None) -> None:
        hits.expect("tracks")
        names = {name: name for name in (*TRACK_COLUMNS, "row", "file_index")}
        names |= BRANCHES if hits.find(BRANCHES["track_id"]) else {}
        found = hits.match([names[name] for name in TRACK_COLUMNS], names.values())
        self.tables = [(hits, {name: found[own] for name, own in names.items() if own in found})]
        self.empty = hits.metadata.empty if hits.metadata else EmptyEvents()
        # Tracks that have been through a CSV file have lost their empty events.
        record = hits.metadata.description if hits.metadata else {}
        self.lists_all_events = (
            "inputs" in record
            and not hits.holds_lists(found[names["x"]])
            and record["rows"] == hits.n_entries
        )
        self.metadata = Provenance({n: v for n, v in record.items() if n not in OF_THE_FILE})
        keys = [name for name in TRACK_KEYS if name in self.tables[0][1]]
        self._has_parameters, self._has_mvd = parameters is not None, mvd is not None
        if parameters is not None:
            parameters.expect("parameters")
            wanted = parameters.match([*keys, "n_hits"], PARAMETER_COLUMNS)
            self.tables.append((parameters, wanted | _other_parameters(parameters, wanted)))
        if mvd is not None:
            mvd.expect("mvd_tracks")
            self.tables.append((mvd, mvd.match([*keys, *"xyz"])))

    @classmethod
    @contextmanager
    def open(
        cls, path: PathLike, parameters: PathLike | None, mvd: PathLike | None = None
    ) -> Iterator["TrackReader"]:
        with ExitStack() as stack:
            hits = stack.enter_context(open_table(path, TRACK_COLUMNS, required=TRACK_COLUMNS))
            others = [
                None
                if file is None
                else stack.enter_context(open_table(file, (*TRACK_KEYS, *names), required=required))
                for file, names, required in (
                    (parameters, PARAMETER_COLUMNS, ["n_hits"]),
                    (mvd, "xyz", "xyz"),
                )
            ]
            yield cls(hits, *others)

    @cached_property
    def empty_events(self) -> Column:
        return self.empty.unpacked()

    def tracks_of(self, rows: Sequence[Columns]) -> Tracks:
        """From the rows of the same events in each table."""
        tracks = Tracks.from_table(rows[0]).replace(metadata=self.metadata)
        labels = [table.label for table, _ in self.tables]
        if self._has_parameters:
            unrelated = f"{labels[1]}: these are not the parameters of {labels[0]}"
            tracks = tracks.replace(parameters=_fitted_to(tracks, rows[1], unrelated))
        if self._has_mvd:
            unrelated = f"{labels[-1]}: these are not the MVD hits of {labels[0]}"
            tracks = _with_mvd(tracks, rows[-1], unrelated)
        return tracks


def read_tracks_of(reader: TrackReader, event_id: int, file_index: int | None) -> Tracks:
    """Those of one event. `file_index` may be None if the tracks are of one file."""
    if "file_index" in reader.tables[0][1] and file_index is None:
        raise InputError(f"{reader.tables[0][0].label}: these are of several files; give --file")
    key = (file_index or 0, event_id)
    tables = [rows_near(table, wanted, key) for table, wanted in reader.tables]
    for rows in tables:
        del rows["source_row"]
    tracks = reader.tracks_of(tables)
    batches = () if len(tracks) else reader.empty
    own = EmptyEvents.of(
        it[:, (it[1] == event_id) & (it[2] == key[0])] for it in batches
    ).unpacked()
    return _with_empty_events(tracks, own * [[0], [1], [1]])


def read_in_step(readers: Sequence[TrackReader], size: int) -> Iterator[list[Tracks]]:
    """The tracks of the same events from each reader, in order of event, `size` rows at a time."""
    streams, nothing = [], []
    for reader in readers:
        names = [name for name in EVENT_KEYS[::-1] if name in reader.tables[0][1]]
        listed = partial(_empty_blocks, reader.empty, names)
        streams.append(in_event_order(listed, listed(), size))
        nothing.append(no_rows(names))
        for table, wanted in reader.tables:
            keys = partial(
                _blocks, table, {name: wanted[name] for name in (*names, "track_id")}, size
            )
            streams.append(in_event_order(keys, _blocks(table, wanted, size), size))
            nothing.append(no_rows(wanted))
    for step in map(iter, in_step(streams, nothing)):
        chunks = []
        for reader in readers:
            empty, *rows = islice(step, 1 + len(reader.tables))
            ids = empty["event_id"]
            first = np.array([np.zeros_like(ids), ids, empty.get("file_index", ids)])
            chunks.append(_with_empty_events(reader.tracks_of(rows), first))
        yield chunks


def _empty_blocks(events: EmptyEvents, keys: Sequence[str]) -> Iterator[Columns]:
    return (dict(zip(keys, batch[1:], strict=False)) for batch in events)


def _blocks(table: Table, wanted: Mapping[str, str], size: int) -> Iterator[Columns]:
    blocks = table.blocks(wanted, max(size, MIN_BLOCK_ROWS))
    return (block.checked().flat_columns() for block in blocks if len(block))


def _other_parameters(table: Table, wanted: Mapping[str, str]) -> dict[str, str]:
    """Numbers that a user or a later release has added."""
    others = {}
    for name in table.names:
        if name.isidentifier() and name[0] != "_" and name not in (*wanted.values(), *TRACK_KEYS):
            with suppress(InputError):  # a column of remarks is no parameter
                deque(_blocks(table, {name: name}, BLOCK_ROWS), maxlen=0)
                others[name] = name
    return others


def _with_empty_events(tracks: Tracks, empty: Column) -> Tracks:
    keys = [tracks.event_id] if tracks.file_index is None else [tracks.event_id, tracks.file_index]
    before_track = np.vstack([np.searchsorted(tracks.offsets, empty[0]), empty[1:]])
    offsets, filled = insert_empty_events(tracks.event_offsets, np.array(keys), before_track)
    files = None if tracks.file_index is None else filled[1]
    return tracks.replace(event_offsets=offsets, event_id=filled[0], file_index=files)


def _fitted_to(tracks: Tracks, columns: Columns, unrelated: str) -> Columns:
    """The rows of a table of parameters in the order of their tracks."""
    own = tracks.parameter_table()
    keys = [name for name in TRACK_KEYS if name in own]
    order, own_order = (np.lexsort([t[name] for name in keys[::-1]]) for t in (columns, own))
    if len(order) != len(tracks):
        ids = np.concatenate([columns["event_id"], own["event_id"]])
        raise InputError(
            f"{unrelated}: {len(order):,} rows for {len(tracks):,} tracks"
            f" in the events {ids.min()} to {ids.max()}"
        )
    rows = np.empty_like(order)
    rows[own_order] = order
    for name in (*keys, "n_hits"):
        if (differs := columns[name][rows] != own[name]).any():
            at = differs.argmax()
            raise InputError(
                f"{unrelated}: no row fits track {own['track_id'][at]} of event"
                f" {own['event_id'][at]}, with its {own['n_hits'][at]} hits"
            )
    return {name: v[rows] for name, v in columns.items() if name not in (*TRACK_KEYS, "n_hits")}


def _with_mvd(tracks: Tracks, hits: Columns, unrelated: str) -> Tracks:
    own = tracks.parameter_table()
    keys = [name for name in TRACK_KEYS if name in own]
    track = matching_rows([own[name] for name in keys], [hits[name] for name in keys])
    if (stray := track < 0).any():
        event, track_id = (hits[name][stray.argmax()] for name in ("event_id", "track_id"))
        raise InputError(f"{unrelated}: there is no track {track_id} in event {event}")
    counts = np.bincount(track, minlength=len(tracks))
    if (differs := np.nan_to_num(own.get("n_mvd", counts)) != counts).any():
        at = differs.argmax()
        raise InputError(
            f"{unrelated}: track {own['track_id'][at]} of event {own['event_id'][at]} has"
            f" {counts[at]} here, but its n_mvd is {own['n_mvd'][at]:g}"
        )
    mvd = picked(hits, np.argsort(track, kind="stable"))
    return tracks.replace(parameters={"n_mvd": counts, **tracks.parameters}, mvd=mvd)
