"""Reading and writing hits."""

import json
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lotf_cy.arrays.events import as_events
from lotf_cy.data.blocks import no_rows
from lotf_cy.data.columns import Columns, picked
from lotf_cy.data.events import Events, source_rows
from lotf_cy.data.hit_columns import FIELD
from lotf_cy.data.tables import INPUTS, PARTICLES
from lotf_cy.errors import InputError, InputWarning, warn_of
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.files.common.tables import MIN_BLOCK_ROWS
from lotf_cy.files.formats.opening import files_within, output_format
from lotf_cy.files.hit_file import HitFile, hit_files
from lotf_cy.files.inputs import Paths
from lotf_cy.files.layouts import trackml
from lotf_cy.files.layouts.hit_source import HitSource
from lotf_cy.files.particles import particles_in
from lotf_cy.files.streaming.writer import at_least_one, table_writers

CHUNK_HITS = 1 << 18


def read_events(
    path: Paths,
    *,
    truth: Paths | None = None,
    columns: Mapping[str, str | None] | None = None,
    tree: str | None = None,
    stream: bool = False,
    mvd: Paths | bool = True,
    clusters: Paths | bool = False,
) -> Events:
    """All events of a file, or of a TrackML-style folder or zip. The layout is recognised.

    `truth` is the _sim.root that belongs to a PandaRoot _digi.root, and gives its `particles` too.
    `columns` gives the file's name for any of ours, as in {"tube_id": "straw"}; None leaves a
    column out. `tree` picks one of several ROOT trees. With `stream`, times run on through the file
    and tracks cross its entries; PandaRoot's time-based files are known to be such. `mvd` is a
    table of the vertex detector's hits; True reads those that the input has, and False none.
    `clusters` is the same for the calorimeter, whose clusters are read only if they are asked for.

    A list or a pattern gives the events of several files, told apart by their `file_index`.
    """
    files = hit_files(path, truth, columns, tree, stream, mvd=mvd, clusters=clusters)
    results = [_read(file) for file in files]
    parts = [events for events, _ in results]
    warn_of(alarm for _, alarms in results for alarm in alarms)
    if len(parts) == 1:
        return parts[0]
    if any(part.metadata.get("stream") for part in parts):
        raise InputError("each stream has its own clock, so read them one at a time")
    for name in ("field", "drift", "material", "geometry_digest"):
        if len({json.dumps(part.metadata.get(name)) for part in parts if part.n_hits}) > 1:
            raise InputError(f"these files differ in their {name}, so read them one at a time")
    return Events.concatenate(_numbered(part, index) for index, part in enumerate(parts))


def _read(file: HitFile) -> tuple[Events, list[Warning]]:
    with file.open() as source:
        (events,) = _with_tables(source, (unread.whole() for unread in [source]))
    alarms = [*source.alarms, *source.closing_alarms(events.n_hits)]
    rows, particles = events.source_row, None
    in_place = rows is None or np.array_equal(rows, np.arange(events.n_hits))
    if (truth := file.particles_file(source)) is not None:
        try:
            particles = particles_in(truth)
        except InputError as error:  # the hits are whole without them
            alarms.append(InputWarning(f"the particles are left out: {error}"))
    rows = None if in_place else rows
    return events.replace(source=file.path, source_row=rows, particles=particles), alarms


def _with_tables(source: HitSource, unread: Iterable[Events]) -> Iterable[Events]:
    """In a stream, a table beside the straws meets them by time. `unread` must be lazy."""
    for table in source.beside if source.metadata.get("stream") else ():
        unread = table.among(unread)
    return unread


def _numbered(events: Events, file_index: int) -> Events:
    particles = events.particles
    if particles is not None:
        particles = particles | {"file_index": np.full(len(particles["event_id"]), file_index)}
    files = np.full(len(events), file_index)
    return events.replace(file_index=files, particles=particles, source_row=source_rows(events))


def iter_events(
    path: Paths,
    *,
    chunk_hits: int = CHUNK_HITS,
    truth: Paths | None = None,
    columns: Mapping[str, str | None] | None = None,
    tree: str | None = None,
    stream: bool = False,
    mvd: Paths | bool = True,
    clusters: Paths | bool = False,
) -> Iterator[Events]:
    """The events that `read_events` gives, in chunks, for files larger than memory.

    A chunk holds whole events: at most `chunk_hits` hits, or a single event.
    """
    files = hit_files(path, truth, columns, tree, stream, mvd=mvd, clusters=clusters)
    for index, file in enumerate(files):
        with file.open() as source:
            hits = 0
            for events in _with_tables(source, chunks(source, chunk_hits)):
                hits += events.n_hits
                warn_of(source.take_alarms())
                events = events.replace(source=file.path)
                yield events if len(files) == 1 else _numbered(events, index)
            warn_of(source.closing_alarms(hits))


def chunks(
    source: HitSource, chunk_hits: int, span: range | None = None
) -> Generator[Events, None, None]:
    """At least one chunk, so that even an empty input shows its columns."""
    chunk_hits = check_count("chunk_hits", chunk_hits)
    # A block starts with what was left of the one before, so leave room for that.
    for piece in source.pieces(max(chunk_hits - chunk_hits // 32, MIN_BLOCK_ROWS), span):
        if piece.n_hits <= chunk_hits:
            yield piece
            continue
        start = 0
        while start < len(piece):
            fits = np.searchsorted(piece.offsets, piece.offsets[start] + chunk_hits, side="right")
            stop = max(int(fits) - 1, start + 1)
            yield piece[start:stop]
            start = stop


def files_behind(path: PathLike) -> list[PathLike]:
    """Every file that reading `path` may touch."""
    return [path, *trackml.member_files(Path(path)), *files_within(path)]


def files_read(file: HitFile) -> list[PathLike]:
    named = filter(None, (file.path, file.truth, *file.beside.values()))
    return [behind for path in named for behind in files_behind(path)]


def check_count(name: str, value: Any) -> int:
    """Also from a whole float, such as 1e6."""
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not 0 < value < 2**40:
        raise InputError(f"{name} must be a whole number from 1 to 2**40, not {value!r}")
    return int(value)


def write_events(
    events: Events | Iterator[Events] | Sequence[Events] | Any,
    path: PathLike,
    *,
    metadata: Mapping[str, Any] | None = None,
    particles: PathLike | None = None,
    mvd: PathLike | None = None,
    clusters: PathLike | None = None,
) -> None:
    """Write events, or chunks of them, with one row per hit. The ending picks the format.

    Parquet and ROOT also keep empty events and `metadata`, which must suit JSON, beside the events'
    own. Of those a CSV file keeps the field, as a column. `particles`, `mvd` and `clusters` name
    further files, for the events' tables of those names.
    """
    are_chunks = isinstance(events, Iterator) or (
        isinstance(events, Sequence)
        and not any(isinstance(e, Sequence | np.ndarray) for e in events)
    )
    parts = events if are_chunks else [events]
    paths = {"hits": path, "particles": particles, "mvd": mvd, "clusters": clusters}
    with table_writers(paths, metadata) as writers:
        hits, *others = writers
        for batch in at_least_one(map(as_events, parts), Events([], [0])):
            hits.note_events(batch.event_id, batch.offsets)
            table = {n: column for n, column in batch.to_table().items() if n != "file_index"}
            if "field" in batch.metadata and output_format(path) == "csv":
                table[FIELD] = np.full(batch.n_hits, batch.metadata["field"], np.float64)
            hits.write(table, batch.metadata)
            for writer in others:
                writer.write(_own_rows(batch, writer.table))


def _own_rows(events: Events, name: str) -> Columns:
    """Of a table beside the straws."""
    kind, table = INPUTS.get(name, PARTICLES), getattr(events, name)
    if table is None and (len(events) if name in INPUTS else events.n_hits):
        raise InputError(f"these events have no {kind.label} to write")
    table = table or no_rows(["event_id", *kind.required])
    return picked(table, np.isin(table["event_id"], events.event_id))
