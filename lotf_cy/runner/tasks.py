"""What the workers of a cluster do: reconstruct an input whole, or in parts that are joined."""

import json
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from lotf_cy.data.events import Events
from lotf_cy.data.mvd import Pairing
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.files.atomic import atomic_output
from lotf_cy.files.hits import chunks
from lotf_cy.files.sources import HitSource
from lotf_cy.files.tracks import TrackFiles
from lotf_cy.runner.job import Job, Summary
from lotf_cy.runner.local import run_here
from lotf_cy.runner.stream import entry_times, require_order

CHUNKS_PER_TASK = 16
TABLES = ("parameters", "mvd")  # of Tracks; their columns are saved as `table name`


class Stretch(NamedTuple):
    """Entries of an input. In a stream, with its first row and the stretches that bear on it."""

    entries: range | None
    first_row: int = 0
    before: tuple["Stretch", ...] = ()
    after: tuple["Stretch", ...] = ()


@dataclass(frozen=True)
class Part:
    """What a task left in the scratch folder."""

    path: Path
    job: int
    n_chunks: int
    summary: Summary
    row_shift: int
    alarms: list[Warning]
    other_hits: int
    mvd_pairing: Pairing | None


def reconstruct_whole(job: Job, outputs: TrackFiles) -> tuple[Summary, list[Warning]]:
    _require_visible(job, Path(outputs.path).parent)
    alarms: list[Warning] = []
    return run_here([job], outputs, lambda share: None, alarms.extend), alarms


def _require_visible(job: Job, scratch: Path) -> None:
    tables = [] if isinstance(job.file.mvd, bool) else [job.file.mvd]
    for path in map(Path, (job.file.path, *tables, scratch)):
        if not path.exists():
            raise InputError(f"a Dask worker cannot see {path}; use a shared file system")


def plan(job: Job, scratch: Path) -> list[Stretch]:
    _require_visible(job, scratch)
    with job.file.open() as source:
        spans = source.spans(job.chunk_hits * CHUNKS_PER_TASK)
        if len(spans) > 1 and source.metadata.get("stream"):
            return _plan_stream(job, source, spans)
    return [Stretch(span) for span in spans]


def _plan_stream(job: Job, source: HitSource, spans: list[range | None]) -> list[Stretch]:
    """Reads all times, as a late hit may lie in any entry."""
    segments, stretches, first_row, reached = job.segments(source), [], 0, -np.inf
    earliest, latest = np.full((2, len(spans)), np.nan)
    for at, span in enumerate(spans):
        for events in chunks(source, job.chunk_hits, span):
            reached = require_order(source.label, events, reached, segments)
            starts, ends = entry_times(events)
            earliest[at] = np.fmin.reduce(starts, initial=earliest[at])
            latest[at] = np.fmax.reduce(ends, initial=latest[at])
        stretches.append(Stretch(span, first_row))
        first_row += source.row_shift
    planned = []
    for at, stretch in enumerate(stretches):
        start, stop = segments.reach(earliest[at], latest[at])
        near = np.flatnonzero((latest >= start) & (earliest <= stop))
        before, after = (
            tuple(stretches[n] for n in side) for side in (near[near < at], near[near > at])
        )
        planned.append(stretch._replace(before=before, after=after))
    return planned


def reconstruct_part(job: Job, index: int, own: Stretch, path: Path) -> Part:
    summary, n_chunks = Summary(), 0
    with atomic_output(path) as temporary, temporary.open("wb") as file, job.file.open() as source:
        is_stream = source.metadata.get("stream")
        results = (
            job.run_stream(source, _marked(job, source, own))
            if is_stream
            else job.run(source, own.entries)
        )
        with closing(results):
            for events, tracks in results:
                _save(tracks, file)
                n_chunks += 1
                summary += Summary.of(events, tracks)
    row_shift = 0 if is_stream or job.by_event else source.row_shift
    alarms = list({str(alarm): alarm for alarm in source.alarms}.values())
    pairing = None if source.mvd_table is None else source.mvd_table.pairing
    return Part(path, index, n_chunks, summary, row_shift, alarms, source.other_hits, pairing)


def _marked(job: Job, source: HitSource, own: Stretch) -> Iterator[tuple[Events, bool]]:
    for stretch in (*own.before, own, *own.after):
        for events in chunks(source, job.chunk_hits, stretch.entries):
            assert events.source_row is not None or not events.n_hits
            rows = None if events.source_row is None else events.source_row + stretch.first_row
            yield events.replace(source_row=rows), stretch is own


def join_parts(parts: list[Part], outputs: TrackFiles) -> list[Warning]:
    shifts = dict.fromkeys((part.job for part in parts), 0)
    alarms: list[Warning] = []
    with outputs.open(alarms.extend) as write:
        for part in parts:
            with part.path.open("rb") as file:
                for _ in range(part.n_chunks):
                    write(_load(file, shifts[part.job]))
            shifts[part.job] += part.row_shift
    return alarms


def _save(tracks: Tracks, file: IO[bytes]) -> None:
    arrays = {name: value for name, value in vars(tracks).items() if isinstance(value, np.ndarray)}
    for table in TABLES:
        arrays |= {f"{table} {n}": column for n, column in (getattr(tracks, table) or {}).items()}
    arrays["metadata"] = np.array(json.dumps(dict(tracks.metadata)))
    for array in (np.array(list(arrays)), *arrays.values()):
        np.save(file, array)


def _load(file: IO[bytes], row_shift: int) -> Tracks:
    arrays = {name: np.load(file) for name in np.load(file).tolist()}
    for table, _, name in [saved.partition(" ") for saved in arrays if " " in saved]:
        arrays.setdefault(table, {})[name] = arrays.pop(f"{table} {name}")
    arrays["row"] += row_shift
    arrays["metadata"] = json.loads(arrays["metadata"].item())
    return Tracks(**arrays)
