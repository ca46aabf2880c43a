"""From files to tracks in constant memory."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError, warn_of
from lotf_cy.files.common.atomic import PathLike, check_outputs, file_name
from lotf_cy.files.formats.opening import input_format
from lotf_cy.files.hit_file import HitFile, hit_files
from lotf_cy.files.hits import CHUNK_HITS, check_count, files_read
from lotf_cy.files.inputs import Paths
from lotf_cy.files.output_names import Outputs, names_for_each
from lotf_cy.files.tracks import TrackFiles
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.runner.job import Job, unused_columns
from lotf_cy.runner.local import results_of, run_each_here, run_here
from lotf_cy.runner.summary import Summary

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
    summary, files = Summary(), hit_files(path, None, columns, tree, stream, mvd)
    for job in _jobs(finder, files, threads, chunk_hits):
        for events, tracks, _ in results_of(job):
            summary += Summary.of(events, tracks, job.file.path)
            yield tracks
    warn_of(summary.across_inputs()[1])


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
    """Reconstruct files of any size into files of tracks, as `lotf reconstruct` does.

    With several inputs, as a list or a pattern, the column `file_index` keeps their events apart.
    If the outputs' names hold `{stem}` or `{index}`, each input gets its own instead: these stand
    for its name without folder and ending, and for its place among the inputs, from 0.
    `scheduler` is the address of a Dask scheduler, or a client, whose workers then do the work.
    `progress` is called with the share that is done. The output depends on none of `threads`,
    `chunk_hits` and `scheduler`. `by_event` writes a ROOT tree with an entry for each event, for
    PndTrackImport. See `read_events` and `write_tracks` for the other arguments.
    """
    files = hit_files(inputs, None, columns, tree, stream, mvd)
    jobs = _jobs(finder, files, threads, chunk_hits, by_event)
    if (mvd_tracks, vertices) != (None, None):
        _require_mvd(finder, "--mvd-tracks and --vertices need")

    def track_files(names: Outputs, sources: Sequence[PathLike]) -> TrackFiles:
        path, parameters, mvd_tracks, vertices = names
        details = {"inputs": [os.fspath(source) for source in sources]}
        return TrackFiles(
            file_name(path), parameters, rows, details, by_event, mvd_tracks, vertices
        )

    names, paths = (output, parameters, mvd_tracks, vertices), [file.path for file in files]
    if each := names_for_each(names, paths):
        jobs = [replace(job, file_index=None) for job in jobs]
        outputs = [track_files(own, [path]) for own, path in zip(each, paths, strict=True)]
    else:
        outputs = [track_files(names, paths)]
    check_outputs(
        [path for own in outputs for path in own.paths.values()],
        [path for file in files for path in files_read(file)],
    )
    report = progress or (lambda share: None)
    if scheduler is None:
        total = run_each_here(jobs, outputs, report) if each else run_here(jobs, outputs[0], report)
    else:
        from lotf_cy.runner.cluster import run_each_on_cluster, run_on_cluster

        if each:
            total = run_each_on_cluster(scheduler, jobs, outputs, report)
        else:
            total = run_on_cluster(scheduler, jobs, outputs[0], report)
    summary, alarms = total.across_inputs()
    warn_of(alarms)
    return summary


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
