"""From files of hits and a file of lists to fitted tracks, in constant memory."""

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lotf_cy.data.columns import Column
from lotf_cy.data.events import Events
from lotf_cy.data.hit_lists import FitStatus, HitLists
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError, from_input, naming, warn_of
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.files.hit_file import hit_files
from lotf_cy.files.hit_lists import open_lists
from lotf_cy.files.hits import chunks, files_behind
from lotf_cy.files.inputs import Paths
from lotf_cy.files.layouts.hit_source import HitSource
from lotf_cy.files.streaming.external_sort import RowsById
from lotf_cy.files.track_writing import TrackFiles
from lotf_cy.finder.segments import Timed
from lotf_cy.finder.track_fitter import TrackFitter, UnfiredTubes
from lotf_cy.runner.job import Job
from lotf_cy.runner.streaming import jobs_for, run_jobs
from lotf_cy.runner.summary import Summary
from lotf_cy.text import counted

ABSENT_EVENTS = 2048  # at a time, of lists whose events the hits lack
FAILURES = {
    FitStatus.TOO_FEW_HITS: "too few hits",
    FitStatus.NO_HELIX: "no helix through the hits",
    FitStatus.PLAIN_HELIX: "only a plain helix",
}


@dataclass
class ListReader:
    """The file of lists, and what became of those that it gave."""

    rows: RowsById
    unfired: UnfiredTubes = field(default_factory=UnfiredTubes)
    statuses: Counter[int] = field(default_factory=Counter)

    def note(self, tracks: Tracks) -> None:
        self.unfired += UnfiredTubes.of(tracks)
        self.statuses.update(dict(enumerate(np.bincount(tracks.fit_status.astype(int)).tolist())))

    def notes(self) -> tuple[str, ...]:
        return tuple(
            f"{counted(self.statuses[status], 'list')} with {cause}: fit_status {status:d}"
            for status, cause in FAILURES.items()
            if self.statuses[status]
        )


@dataclass(frozen=True, kw_only=True)
class FitJob(Job):
    """Fits the lists of the input at this `position` among them."""

    mass: str | None
    lists: ListReader
    position: int
    _met: list[Column] = field(default_factory=list, init=False)  # the events that had lists

    @cached_property
    def fitter(self) -> TrackFitter:
        return TrackFitter.like(self.finder, self.mass)

    def run(
        self, source: HitSource, span: range | None = None
    ) -> Generator[tuple[Events, Tracks], None, None]:
        events = Events([], [0], metadata=source.metadata)
        if source.metadata.get("stream"):
            yield from super().run(source, span)
        else:
            with (
                closing(chunks(source, self.chunk_hits, span)) as reading,
                closing(self._ahead(reading)) as ready,
            ):
                for events in ready:
                    yield events, self._finished(events, self._reconstruct(source, events))
        met = np.concatenate([np.empty(0, np.int64), *self._met])
        if len(met) == self.lists.rows.events:
            return
        absent, nothing = self.lists.rows.others(met, self.position), events[:0]
        for start in range(0, len(absent), ABSENT_EVENTS):
            tracks = self._fit(source, nothing, absent[start : start + ABSENT_EVENTS])
            yield nothing, self._finished(Events([], np.zeros(tracks.n_events + 1, int)), tracks)

    def _reconstruct(
        self, source: HitSource, events: Events, others: Timed | None = None
    ) -> Tracks:
        return self._fit(source, events, events.event_id, others)

    def _fit(
        self, source: HitSource, events: Events, ids: Column, others: Timed | None = None
    ) -> Tracks:
        rows = dict(self.lists.rows.take(ids, self.position))
        rows.pop("file_index", None)
        with naming(str(self.file.path)):
            lists = HitLists.of(rows)
            tracks, alarms = self.fitter.fit_quietly(events, lists, self.threads, others)
        source.alarms += from_input(self.file.path, alarms)
        self._met.append(np.unique(lists.keys["event_id"]))
        self.lists.note(tracks)
        return tracks


def fit_files(
    fitter: TrackFitter,
    hits: Paths,
    lists: PathLike,
    output: PathLike,
    *,
    parameters: PathLike | None = None,
    rows: bool = False,
    threads: int = 1,
    chunk_hits: int | None = None,
    columns: Mapping[str, str | None] | None = None,
    tree: str | None = None,
    stream: bool = False,
    mvd: Paths | None = None,
    clusters: Paths | bool = False,
    mvd_tracks: PathLike | None = None,
    vertices: PathLike | None = None,
    tables: str | Iterable[str] = (),
    progress: Callable[[float], object] | None = None,
) -> Summary:
    """Fit the `lists` of a file to the hits in files of any size, as `lotf fit` does.

    For several inputs, the lists need the column `file_index`. The other arguments are those of
    `reconstruct_files`.
    """
    if not isinstance(fitter, TrackFitter):
        raise InputError(f"the first argument must be a TrackFitter, not {type(fitter).__name__}")
    files = hit_files(hits, None, columns, tree, stream, mvd=mvd, clusters=clusters)
    jobs = jobs_for(fitter.finder, files, threads, chunk_hits)
    named = {"parameters": parameters, "mvd_tracks": mvd_tracks, "vertices": vertices}
    wanted = replace(TrackFiles.of(output, tables, **named), rows=rows)
    with open_lists(lists, len(files)) as table:
        reader = ListReader(table)
        jobs = [
            FitJob(**vars(job), mass=fitter.mass, lists=reader, position=position)
            for position, job in enumerate(jobs)
        ]
        summary = run_jobs(jobs, wanted, progress, also_read=files_behind(lists))
    warn_of(from_input(lists, reader.unfired.alarms()))
    return replace(summary, tracks=reader.statuses.total(), notes=summary.notes + reader.notes())
