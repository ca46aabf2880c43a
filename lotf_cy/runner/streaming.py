"""From files to tracks in constant memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from lotf_cy.data.tables import CLUSTER_TRACKS, CLUSTERS, UNASKED
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError, warn_of
from lotf_cy.files.common.atomic import PathLike, check_outputs
from lotf_cy.files.formats.opening import input_format
from lotf_cy.files.hit_file import HitFile, hit_files
from lotf_cy.files.hits import CHUNK_HITS, check_count, files_read
from lotf_cy.files.inputs import Paths
from lotf_cy.files.track_writing import TrackFiles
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
    clusters: Paths | bool = False,
) -> Iterator[Tracks]:
    """The tracks of a file, a chunk of events at a time. Their `row` is the row in the file."""
    summary = Summary()
    files = hit_files(path, None, columns, tree, stream, mvd=mvd, clusters=clusters)
    for job in jobs_for(finder, files, threads, chunk_hits):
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
    clusters: Paths | bool = False,
    mvd_tracks: PathLike | None = None,
    vertices: PathLike | None = None,
    tables: str | Iterable[str] = (),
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
    files = hit_files(inputs, None, columns, tree, stream, mvd=mvd, clusters=clusters)
    jobs = jobs_for(finder, files, threads, chunk_hits, by_event)
    named = {"parameters": parameters, "mvd_tracks": mvd_tracks, "vertices": vertices}
    wanted = replace(TrackFiles.of(output, tables, **named), rows=rows, by_event=by_event)
    return run_jobs(jobs, wanted, progress, scheduler)


def run_jobs(
    jobs: list[Job],
    wanted: TrackFiles,
    progress: Callable[[float], object] | None,
    scheduler: Any = None,
    also_read: Sequence[PathLike] = (),
) -> Summary:
    """Those of one finder, into their files."""
    finder, files = jobs[0].finder, [job.file for job in jobs]
    for kind in wanted.kinds:
        if kind.needs:
            _require_use(finder, kind.needs.name, f"the table {kind.name}")
    finder = finder.keeping(kind.name for kind in wanted.kinds)
    jobs = [replace(job, finder=finder, file=_read_by(finder, job.file)) for job in jobs]
    outputs = wanted.for_inputs([file.path for file in files])
    if each := wanted.is_for_each_input:
        jobs = [replace(job, file_index=None) for job in jobs]
    check_outputs(
        [path for own in outputs for path in own.paths],
        [*(path for file in files for path in files_read(file)), *also_read],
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
    warn_of([*alarms, *(alarm for own in outputs for alarm in own.leftovers())])
    return summary


def jobs_for(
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
        for name in (*file.beside, *file.own - UNASKED):
            _require_use(finder, name, f"--{name}")
        if CLUSTERS.name in (*file.beside, *file.own):
            finder = finder.keeping([CLUSTER_TRACKS.name])
    is_one = len(files) == 1
    return [
        Job(finder, _read_by(finder, file), None if is_one else at, chunk_hits, threads, by_event)
        for at, file in enumerate(files)
    ]


def _read_by(finder: TrackFinder, file: HitFile) -> HitFile:
    """With just the columns and the tables of its own that this finder uses."""
    asked = {CLUSTERS.name} - file.beside.keys() if finder.uses_clusters else set()
    own = (file.own & finder.tables_used()) | asked
    return replace(file, skipped=unused_columns(finder), own=own)


def _require_use(finder: TrackFinder, table: str, asker: str) -> None:
    if table not in finder.tables_used():
        unless = f", without --no-{table}" * (table in UNASKED)
        raise InputError(f"{asker} needs --preset precise{unless}")
