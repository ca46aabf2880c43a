"""What the workers of a cluster do: reconstruct an input whole, or in parts that are joined."""

import json
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from lotf_cy.data.clock import TimePairing, time_bins
from lotf_cy.data.event_rows import Pairing
from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError, from_input
from lotf_cy.files.common.atomic import atomic_output
from lotf_cy.files.hits import chunks
from lotf_cy.files.layouts.hit_source import HitSource
from lotf_cy.files.streaming.external_sort import bins_between
from lotf_cy.files.track_writing import TrackFiles
from lotf_cy.finder.segments import timed_rows
from lotf_cy.finder.uncalibrated import DetectorSurvey
from lotf_cy.runner.job import Job
from lotf_cy.runner.local import run_here
from lotf_cy.runner.stream import in_order
from lotf_cy.runner.summary import Summary

CHUNKS_PER_TASK = 16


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
    pairings: dict[str, Pairing | TimePairing]  # of the tables beside the straws


def reconstruct_whole(job: Job, outputs: TrackFiles) -> tuple[Summary, list[Warning]]:
    _require_visible(job, Path(outputs.path).parent)
    alarms: list[Warning] = []
    return run_here([job], outputs, lambda share: None, alarms.extend), alarms


def _require_visible(job: Job, scratch: Path) -> None:
    for path in map(Path, (job.file.path, *job.file.beside.values(), scratch)):
        if not path.exists():
            raise InputError(f"a Dask worker cannot see {path}; use a shared file system")


def plan(job: Job, scratch: Path, least_hits: int = 0) -> list[Stretch]:
    _require_visible(job, scratch)
    with job.without_tables().open() as source:
        spans = source.spans(max(job.chunk_hits * CHUNKS_PER_TASK, least_hits))
        if len(spans) > 1 and source.metadata.get("stream"):
            return _plan_stream(job, source, spans)
    return [Stretch(span) for span in spans]


def _plan_stream(job: Job, source: HitSource, spans: list[range | None]) -> list[Stretch]:
    """Reads all times, as a late hit may lie in any entry."""
    segments, stretches = job.segments(source), list[Stretch]()
    nothing = np.empty(0, np.int64)
    bins = [nothing for _ in spans]  # of time, in which each stretch has hits
    reaches = [[segments.around(None)] for _ in spans]

    def read() -> Generator[tuple[Events, bool], None, None]:
        first_row = 0
        for span in spans:
            stretches.append(Stretch(span, first_row))
            yield from ((events, True) for events in chunks(source, job.chunk_hits, span))
            first_row += source.row_shift

    for events, _, _ in in_order(source.label, read(), segments):
        at = len(stretches) - 1
        for rows in timed_rows(events).values():
            bins[at] = np.union1d(bins[at], time_bins(rows["time"]))
        reaches[at].append(segments.around(events.time))
    planned = []
    for at, stretch in enumerate(stretches):
        starts, stops = np.concatenate(reaches[at], axis=1)
        low, high = time_bins(np.array([starts.min(initial=np.inf), stops.max(initial=-np.inf)]))
        near = [
            n
            for n, own in enumerate(bins)
            if len(own)
            and own[0] <= high
            and own[-1] >= low
            and len(bins_between(own, starts, stops))
        ]
        before = tuple(stretches[n] for n in near if n < at)
        after = tuple(stretches[n] for n in near if n > at)
        planned.append(stretch._replace(before=before, after=after))
    return planned


def reconstruct_part(job: Job, index: int, own: Stretch, path: Path) -> Part:
    summary, n_chunks, survey = Summary(), 0, DetectorSurvey(job.finder)
    if own.entries is not None and own.entries.start:  # the input's first part has the sample
        survey.finish()
    with atomic_output(path) as temporary, temporary.open("wb") as file, job.file.open() as source:
        is_stream = source.metadata.get("stream")
        results = (
            job.run_stream(source, partial(_marked, own))
            if is_stream
            else job.run(source, own.entries)
        )
        with closing(results):
            for events, tracks in results:
                _save(tracks, file)
                n_chunks += 1
                source.alarms += from_input(job.file.path, survey.add(events, tracks))
                summary += Summary.of(events, tracks, job.file.path)
    source.alarms += from_input(job.file.path, survey.finish())
    row_shift = 0 if is_stream or job.by_event else source.row_shift
    alarms = list({str(alarm): alarm for alarm in source.alarms}.values())
    pairings = {table.kind.name: table.pairing for table in source.beside}
    return Part(path, index, n_chunks, summary, row_shift, alarms, source.other_hits, pairings)


def _marked(
    own: Stretch, source: HitSource, hits: int
) -> Generator[tuple[Events, bool], None, None]:
    for stretch in (*own.before, own, *own.after):
        for events in chunks(source, hits, stretch.entries):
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
    for name, table in vars(tracks).items():
        if isinstance(table, dict):
            arrays |= {f"{name} {own}": column for own, column in table.items()}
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
