"""Reading tracks, with the tables that go with them."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from lotf_cy.data.blocks import Block, no_rows
from lotf_cy.data.columns import Column, Columns, matching_rows, picked
from lotf_cy.data.provenance import Provenance
from lotf_cy.data.tables import PARAMETERS, READ_BACK, TableKind, output_names
from lotf_cy.data.tracks import STORED_COLUMNS, TRACK_COLUMNS, TRACK_KEYS, Tracks
from lotf_cy.errors import InputError, InputWarning, warn_of
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.files.common.empty_events import EmptyEvents, insert_empty_events
from lotf_cy.files.common.metadata import ASIDE, FURTHER, PARTS, USERS_KEYS
from lotf_cy.files.common.tables import BLOCK_ROWS, MIN_BLOCK_ROWS, Table
from lotf_cy.files.formats.opening import input_format, open_table, path_beside, tables_beside
from lotf_cy.files.layouts.pandaroot_tracks import BRANCHES
from lotf_cy.files.streaming.external_sort import rows_near
from lotf_cy.files.streaming.ordering import in_event_order, in_step

OF_THE_FILE = ("format_version", "table", "rows", "inputs", USERS_KEYS, ASIDE, PARTS, FURTHER)


def read_tracks(
    path: PathLike,
    parameters: PathLike | None = None,
    *,
    mvd_tracks: PathLike | None = None,
    tables: str | Iterable[str] | None = None,
) -> Tracks:
    """The tracks in a file, with the further tables that were written with them.

    `tables` names those that must be there, and leaves out the rest. `parameters` and `mvd_tracks`
    are files of any name for those tables.
    """
    with TrackReader.open(path, tables, parameters=parameters, mvd_tracks=mvd_tracks) as reader:
        tracks = reader.tracks_of([table.read(wanted) for table, wanted in reader.tables])
        return _with_empty_events(tracks, reader.empty.events.unpacked())


class EmptyEventTable(Table):
    """The ids of the events without tracks, to be picked and sorted as rows are."""

    def __init__(self, events: EmptyEvents, has_files: bool) -> None:
        self.label, self.events, self.names = "", events, ["event_id", *["file_index"] * has_files]
        self.wanted = {name: name for name in self.names}

    def blocks(
        self, wanted: Mapping[str, str], entries: int = BLOCK_ROWS, span: range | None = None
    ) -> Iterator[Block]:
        for batch in self.events:
            yield Block("", 0, {name: batch[1 + self.names.index(name)] for name in wanted})


class TrackReader:
    """An open file of tracks. `tables` has its table, and then one for each of the `kinds`.

    `derived` has tables that tracks do not hold, by their names.
    """

    def __init__(self, hits: Table) -> None:
        hits.expect("tracks")
        names = {name: name for name in STORED_COLUMNS}
        names |= BRANCHES if hits.find(BRANCHES["track_id"]) else {}
        found = hits.match([names[name] for name in TRACK_COLUMNS], names.values())
        self.tables = [(hits, {name: found[own] for name, own in names.items() if own in found})]
        self.kinds: list[TableKind] = []
        self.derived: dict[str, tuple[Table, dict[str, str]]] = {}
        self.label, self.has_files = hits.label, "file_index" in found
        empty = hits.metadata.empty if hits.metadata else EmptyEvents()
        self.empty = EmptyEventTable(empty, self.has_files)
        # Tracks that have been through a CSV file have lost their empty events.
        self._record = record = hits.metadata.description if hits.metadata else {}
        self._is_whole = record.get("rows") == hits.n_entries
        is_flat = not hits.holds_lists(found[names["x"]])
        self.lists_all_events = "inputs" in record and is_flat and self._is_whole
        self.metadata = Provenance({n: v for n, v in record.items() if n not in OF_THE_FILE})

    @classmethod
    @contextmanager
    def open(
        cls,
        path: PathLike,
        tables: str | Iterable[str] | None = None,
        derived: Iterable[TableKind] = (),
        **named: PathLike | None,
    ) -> Iterator["TrackReader"]:
        """With the arguments of `read_tracks`. Of the tables not held, it opens the `derived`."""
        asked = None if tables is None else output_names(tables)
        with ExitStack() as stack:
            hits = stack.enter_context(open_table(path, TRACK_COLUMNS, required=TRACK_COLUMNS))
            reader = cls(hits)
            for kind in (*READ_BACK, *derived):
                if (file := named.get(kind.name)) is not None:
                    reader._add(kind, stack.enter_context(_open_further(file, kind)))
                elif asked is not None and kind.name in asked:
                    reader._add_own(path, kind, stack, is_asked=True)
                elif asked is None and reader._should_have(path, kind.name):
                    try:
                        reader._add_own(path, kind, stack, is_asked=False)
                    except InputError as error:  # the tracks are whole without it
                        warn_of([InputWarning(f"the table {kind.name} is left out: {error}")])
            yield reader

    def tracks_of(self, rows: Sequence[Columns]) -> Tracks:
        """From the rows of the same events in each table."""
        tracks = Tracks.from_table(rows[0]).replace(metadata=self.metadata)
        for kind, (table, _), own in zip(self.kinds, self.tables[1:], rows[1:], strict=True):
            unrelated = f"{table.label}: these are not the {kind.label} of {self.label}"
            if kind is PARAMETERS:
                tracks = tracks.replace(parameters=_fitted_to(tracks, own, unrelated))
            else:
                tracks = _with_rows(tracks, kind, own, unrelated)
        return tracks

    def _should_have(self, path: PathLike, name: str) -> bool:
        """By its record, or else by the name of another file."""
        if not (record := self._record):
            return path_beside(path, name) in tables_beside(path)
        is_ours = FURTHER not in record.get(USERS_KEYS, ()) and self._is_whole
        return is_ours and name in record.get(FURTHER, ())

    def _add_own(self, path: PathLike, kind: TableKind, stack: ExitStack, is_asked: bool) -> None:
        """From the same file or folder, or from beside it unless that is of another run."""
        is_inside = input_format(path) == "root" or Path(path).is_dir()
        file = path if is_inside else path_beside(path, kind.name)
        table = stack.enter_context(_open_further(file, kind))
        table.expect(kind.name)
        if self._record and table.metadata:
            if _run_of(self._record) != _run_of(table.metadata.description):
                raise InputError(f"{file}: by its record it is of another run than {path}")
        elif Path(file).stat().st_mtime_ns < Path(path).stat().st_mtime_ns:
            doubt = f"{file} is older than {path}, so it may be of another run"
            if not is_asked:
                raise InputError(f"{doubt}; --with {kind.name} (tables= in Python) takes it")
            warn_of([InputWarning(doubt)])
        self._add(kind, table)

    def _add(self, kind: TableKind, table: Table) -> None:
        table.expect(kind.name)
        if kind not in READ_BACK:
            self.derived[kind.name] = table, table.match([*self.empty.names, *kind.required])
            return
        wanted = table.match([*self.empty.names, "track_id", *kind.required], kind.optional)
        wanted |= _other_parameters(table, wanted) if kind is PARAMETERS else {}
        self.tables.append((table, wanted))
        self.kinds.append(kind)

    def _with_empty(self, empty: Columns, rows: Sequence[Columns]) -> Tracks:
        ids = empty["event_id"]
        first = np.array([np.zeros_like(ids), ids, empty.get("file_index", ids)])
        return _with_empty_events(self.tracks_of(rows), first)

    def of_event(self, event_id: int, file_index: int | None) -> Tracks:
        """`file_index` may be None if the tracks are of one file."""
        if self.has_files and file_index is None:
            raise InputError(f"{self.label}: these are of several files; give --file")
        tables = [(self.empty, self.empty.wanted), *self.tables]
        empty, *rows = (rows_near(*table, (file_index or 0, event_id)) for table in tables)
        for own in rows:
            del own["source_row"]
        return self._with_empty(empty, rows)

    def derived_of_event(self, name: str, event_id: int, file_index: int | None) -> Columns | None:
        if name not in self.derived:
            return None
        return rows_near(*self.derived[name], (file_index or 0, event_id))


def read_in_step(readers: Sequence[TrackReader], size: int) -> Iterator[list[Tracks]]:
    """The tracks of the same events from each reader, in order of event, `size` rows at a time."""
    streams, nothing = [], []
    for reader in readers:
        for table, wanted in [(reader.empty, reader.empty.wanted), *reader.tables]:
            keys = partial(_blocks, table, {n: wanted[n] for n in TRACK_KEYS if n in wanted}, size)
            streams.append(in_event_order(keys, _blocks(table, wanted, size), size))
            nothing.append(no_rows(wanted))
    for step in map(iter, in_step(streams, nothing)):
        yield [it._with_empty(next(step), [*islice(step, len(it.tables))]) for it in readers]


def _open_further(path: PathLike, kind: TableKind) -> AbstractContextManager[Table]:
    return open_table(path, (*TRACK_KEYS, *kind.columns), required=kind.required, further=kind.name)


def _run_of(record: Mapping[str, Any]) -> dict[str, Any]:
    """What the tables of one output have in common."""
    return {name: value for name, value in record.items() if name not in ("table", "rows", PARTS)}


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


def _with_rows(tracks: Tracks, kind: TableKind, hits: Columns, unrelated: str) -> Tracks:
    own = tracks.parameter_table()
    keys = [name for name in TRACK_KEYS if name in own]
    track = matching_rows([own[name] for name in keys], [hits[name] for name in keys])
    if (stray := track < 0).any():
        event, track_id = (hits[name][stray.argmax()] for name in ("event_id", "track_id"))
        raise InputError(f"{unrelated}: there is no track {track_id} in event {event}")
    counts = np.bincount(track, minlength=len(tracks))
    if (differs := np.nan_to_num(own.get(kind.count, counts)) != counts).any():
        at = differs.argmax()
        raise InputError(
            f"{unrelated}: track {own['track_id'][at]} of event {own['event_id'][at]} has"
            f" {counts[at]} here, but its {kind.count} is {own[kind.count][at]:g}"
        )
    held = {kind.held_as: picked(hits, np.argsort(track, kind="stable"))}
    return tracks.replace(parameters={kind.count: counts, **tracks.parameters}, **held)
