"""From files to tracks in constant memory."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import Any

from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.files.atomic import PathLike, check_outputs
from lotf_cy.files.formats import input_format
from lotf_cy.files.hits import CHUNK_HITS, HitFile, check_count, files_behind
from lotf_cy.files.tracks import TrackFiles
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.runner.job import Job, Summary, unused_columns

MAX_DEFAULT_CHUNK_HITS = 4 * CHUNK_HITS


def iter_tracks(
    finder: TrackFinder,
    path: PathLike,
    *,
    threads: int = 1,
    chunk_hits: int | None = None,
    columns: Mapping[str, str | None] | None = None,
    tree: str | None = None,
) -> Iterator[Tracks]:
    """The tracks of a file, a chunk of events at a time. Their `row` is the row in the file."""
    (job,) = _jobs(finder, [path], threads, chunk_hits, columns, tree)
    with job.file.open() as source, closing(job.run(source)) as results:
        for _, tracks in results:
            yield tracks


def reconstruct_files(
    finder: TrackFinder,
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    parameters: PathLike | None = None,
    rows: bool = False,
    threads: int = 1,
    chunk_hits: int | None = None,
    columns: Mapping[str, str | None] | None = None,
    tree: str | None = None,
    scheduler: Any = None,
    progress: Callable[[float], object] | None = None,
) -> Summary:
    """Reconstruct files of any size into one file of tracks, as `lotf reconstruct` does.

    With several inputs, the column `file_index` keeps their events apart. `scheduler` is the
    address of a Dask scheduler, or a client, whose workers then do the work. `progress` is called
    with the share that is done. The output depends on none of `threads`, `chunk_hits` and
    `scheduler`. See `read_events` and `write_tracks` for the other arguments.
    """
    paths = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    jobs = _jobs(finder, paths, threads, chunk_hits, columns, tree)
    check_outputs([output, parameters], [file for path in paths for file in files_behind(path)])
    details = {**finder.describe(), "inputs": [os.fspath(path) for path in paths]}
    outputs = TrackFiles(output, parameters, rows, details)
    report = progress or (lambda share: None)
    if scheduler is None:
        return _run_here(jobs, outputs, report)
    from lotf_cy.runner.cluster import run_on_cluster

    return run_on_cluster(scheduler, jobs, outputs, report)


def _jobs(
    finder: TrackFinder,
    paths: Sequence[PathLike],
    threads: int,
    chunk_hits: int | None,
    columns: Mapping[str, str | None] | None,
    tree: str | None,
) -> list[Job]:
    if not isinstance(finder, TrackFinder):
        raise InputError(f"the first argument must be a TrackFinder, not {type(finder).__name__}")
    if not paths:
        raise InputError("there are no input files")
    check_count("threads", threads)
    if chunk_hits is None:
        chunk_hits = min(threads * CHUNK_HITS, MAX_DEFAULT_CHUNK_HITS)
    check_count("chunk_hits", chunk_hits)
    for path in paths:
        input_format(path)  # a mistyped last name should not cost the work on all before it
    files = [
        HitFile(path, None, dict(columns or {}), tree, unused_columns(finder)) for path in paths
    ]
    return [
        Job(finder, file, index if len(files) > 1 else None, chunk_hits, threads)
        for index, file in enumerate(files)
    ]


def _run_here(jobs: list[Job], outputs: TrackFiles, report: Callable[[float], object]) -> Summary:
    summary = Summary()
    writing: Future[None] | None = None
    with outputs.open() as write, ThreadPoolExecutor(1) as writer:
        for index, job in enumerate(jobs):
            with job.file.open() as source, closing(job.run(source)) as results:
                for events, tracks in results:
                    if writing:
                        writing.result()
                    if job.threads > 1:
                        writing = writer.submit(write, tracks)
                    else:
                        write(tracks)
                    summary += Summary(len(events), events.n_hits, len(tracks))
                    report((index + source.done) / len(jobs))
        if writing:
            writing.result()
    report(1.0)
    return summary
