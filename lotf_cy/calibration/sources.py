"""The hits to calibrate on, which are gone through once for each pass."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol, TypeAlias

import numpy as np

from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import Warn, naming
from lotf_cy.files.hit_file import HitFile
from lotf_cy.files.hits import chunks
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.runner.local import results_of
from lotf_cy.runner.streaming import jobs_for

CHUNK_HITS = 1 << 17  # whatever the threads, so that the result does not depend on those

Progress: TypeAlias = Callable[[str, float], object]  # takes the stage, and the share of it
Chunks: TypeAlias = Generator[tuple[Events, float], None, None]  # with the share that is done
Results: TypeAlias = Generator[tuple[Events, Tracks, float], None, None]


class Source(Protocol):
    def events(self, finder: TrackFinder) -> Chunks: ...

    def results(self, finder: TrackFinder, warn: Warn) -> Results: ...


@dataclass(frozen=True)
class FileSource:
    files: Sequence[HitFile]
    threads: int

    def events(self, finder: TrackFinder) -> Chunks:
        for index, job in enumerate(jobs_for(finder, self.files, self.threads, CHUNK_HITS)):
            with job.without_tables().open() as source:
                for events in chunks(source, CHUNK_HITS):
                    with naming(job.file.path):
                        finder.suited_to(events).geometry.rows_of(events.tube_id)
                    yield events, (index + source.done) / len(self.files)

    def results(self, finder: TrackFinder, warn: Warn) -> Results:
        for index, job in enumerate(jobs_for(finder, self.files, self.threads, CHUNK_HITS)):
            with closing(results_of(job, warn)) as results:
                for events, tracks, done in results:
                    yield events, tracks, (index + done) / len(self.files)


@dataclass(frozen=True)
class MemorySource:
    whole: Events
    threads: int

    def events(self, finder: TrackFinder) -> Chunks:
        whole = self.whole
        cuts = np.searchsorted(whole.offsets, np.arange(CHUNK_HITS, whole.n_hits, CHUNK_HITS))
        for first, stop in pairwise(sorted({0, *cuts.tolist(), len(whole)})):
            yield whole[first:stop], stop / len(whole)

    def results(self, finder: TrackFinder, warn: Warn) -> Results:
        for events, done in self.events(finder):
            tracks, alarms = finder.reconstruct_quietly(events, self.threads)
            warn(alarms)
            yield events, tracks.in_source_rows(), done
