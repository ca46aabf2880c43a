"""From files to tracks in constant memory."""

import os
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from typing import Any

from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError, warn_of
from lotf_cy.files.atomic import PathLike, check_outputs
from lotf_cy.files.formats import input_format
from lotf_cy.files.hit_file import HitFile, hit_files
from lotf_cy.files.hits import CHUNK_HITS, check_count, files_read
from lotf_cy.files.inputs import Paths
from lotf_cy.files.tracks import TrackFiles
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.runner.job import Job, Summary, unused_columns

MAX_DEFAULT_CHUNK_HITS = 4 * CHUNK_HITS


def iter_tracks(
    finder: TrackFinder,
    path: Paths,
    *,
    threads: int = 1,
    chunk_hits: int | None = None,
    columns: Mapping[str, str | None] | None = None,
    tree: str | None = None,
    stream: bool = False,
    mvd: Paths | None = None,
) -> Iterator[Tracks]:
    """The tracks of a file, a chunk of events at a time. Their `row` is the row in the file."""
    for job in _jobs(
        finder, hit_files(path, None, columns, tree, stream, mvd), threads, chunk_hits
    ):
        for _, tracks, _ in _results(job):
            yield tracks


def reconstruct_files(
    finder: TrackFinder,
    inputs: Paths,
    output: PathLike,
    *,
    parameters: PathLike | None = None,
    rows: bool = False,
    threads: int = 1,
    chunk_hits: int | None = None,
    columns: Mapping[str, str | None] | None = None,
    tree: str | None = None,
    stream: bool = False,
    by_event: bool = False,
    mvd: Paths | None = None,
    mvd_tracks: PathLike | None = None,
    vertices: PathLike | None = None,
    scheduler: Any = None,
    progress: Callable[[float], object] | None = None,
) -> Summary:
    """Reconstruct files of any size into one file of tracks, as `lotf reconstruct` does.

    With several inputs, as a list or a pattern, the column `file_index` keeps their events apart.
    `scheduler` is the address of a Dask scheduler, or a client, whose workers then do the work.
    `progress` is called with the share that is done. The output depends on none of `threads`,
    `chunk_hits` and `scheduler`. `by_event` writes a ROOT tree with an entry for each event, for
    PndTrackImport. See `read_events` and `write_tracks` for the other arguments.
    """
    files = hit_files(inputs, None, columns, tree, stream, mvd)
    jobs = _jobs(finder, files, threads, chunk_hits, by_event)
    if (mvd_tracks, vertices) != (None, None):
        _require_mvd(finder, "--mvd-tracks and --vertices need")
    details = {"inputs": [os.fspath(file.path) for file in files]}
    outputs = TrackFiles(output, parameters, rows, details, by_event, mvd_tracks, vertices)
    check_outputs(outputs.paths.values(), [path for file in files for path in files_read(file)])
    report = progress or (lambda share: None)
    if scheduler is None:
        return _run_here(jobs, outputs, report)
    from lotf_cy.runner.cluster import run_on_cluster

    return run_on_cluster(scheduler, jobs, outputs, report)


def _jobs(
    finder: TrackFinder,
    files: Sequence[HitFile],
    threads: int,
    chunk_hits: int | None,
    by_event: bool = False,
) -> list[Job]:
    if not isinstance(finder, TrackFinder):
        raise InputError(f"the first argument must be a TrackFinder, not {type(finder).__name__}")
    threads = check_count("threads", threads)
    if chunk_hits is None:
        chunk_hits = min(threads * CHUNK_HITS, MAX_DEFAULT_CHUNK_HITS)
    chunk_hits = check_count("chunk_hits", chunk_hits)
    for file in files:
        input_format(file.path)  # a mistyped last name should not cost the work on all before it
        if not isinstance(file.mvd, bool):
            _require_mvd(finder, "--mvd needs")
    skipped, numbered = unused_columns(finder), len(files) > 1
    return [
        Job(
            finder,
            replace(file, skipped=skipped, mvd=finder.uses_mvd and file.mvd),
            index if numbered else None,
            chunk_hits,
            threads,
            by_event,
        )
        for index, file in enumerate(files)
    ]


def _require_mvd(finder: TrackFinder, what_needs: str) -> None:
    if not finder.uses_mvd:
        raise InputError(f"{what_needs} --preset precise, without --no-mvd")


def _results(job: Job) -> Generator[tuple[Events, Tracks, float], None, None]:
    """With the share that is done. It warns of each thing once."""
    hits, shown = 0, set[str]()
    with job.file.open() as source, closing(job.run(source)) as results:
        for events, tracks in results:
            alarms = {
                str(alarm): alarm for alarm in source.take_alarms() if str(alarm) not in shown
            }
            shown |= alarms.keys()
            warn_of(alarms.values())
            hits += events.n_hits
            yield events, tracks, source.done
        warn_of(source.closing_alarms(hits))


def _run_here(jobs: list[Job], outputs: TrackFiles, report: Callable[[float], object]) -> Summary:
    summary = Summary()
    writing: Future[None] | None = None
    with outputs.open() as write, ThreadPoolExecutor(1) as writer:
        for index, job in enumerate(jobs):
            with closing(_results(job)) as results:
                for events, tracks, done in results:
                    if writing:
                        writing.result()
                    if job.threads > 1:
                        writing = writer.submit(write, tracks)
                    else:
                        write(tracks)
                    summary += Summary.of(events, tracks)
                    report((index + done) / len(jobs))
        if writing:
            writing.result()
    report(1.0)
    return summary
