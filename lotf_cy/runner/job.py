"""Reconstructing one input chunk by chunk: the work that a single machine and a cluster share."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from lotf_cy.data.events import Events
from lotf_cy.data.hit_columns import HIT_COLUMNS
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError, from_input
from lotf_cy.files.hit_file import HitFile
from lotf_cy.files.hits import chunks
from lotf_cy.files.layouts.hit_source import HitSource
from lotf_cy.files.layouts.pandaroot_tracks import with_every_row
from lotf_cy.finder.batch import WITH_RADII
from lotf_cy.finder.segments import Segments, Timed, timed
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.runner.checks import CHECKED_HITS, Pool
from lotf_cy.runner.stream import Marked, batches

Read = TypeVar("Read")


@dataclass(frozen=True)
class Job:
    finder: TrackFinder
    file: HitFile
    file_index: int | None
    chunk_hits: int
    threads: int
    by_event: bool = False

    def run(
        self, source: HitSource, span: range | None = None
    ) -> Generator[tuple[Events, Tracks], None, None]:
        """Each chunk with its tracks, whose rows are those of the file. Alarms go to the source."""
        if source.metadata.get("stream"):
            yield from self.run_stream(source, lambda it, size: _all_own(chunks(it, size, span)))
            return
        reading, pool = chunks(source, self.chunk_hits, span), Pool(self.finder)
        with closing(reading), closing(self._ahead(reading)) as ready:
            events = next(ready, None)
            while events is not None:
                tracks = self._reconstruct(source, events)
                pool.add(events, tracks)
                # Alarms come with the chunk that completes their sample, which may be the last.
                following = None if pool.is_full else next(ready, None)
                if following is None:
                    source.alarms += from_input(self.file.path, pool.take_alarms())
                yield events, self._finished(events, tracks)
                events = next(ready, None) if following is None else following

    def run_stream(
        self,
        source: HitSource,
        read: Callable[[HitSource, int], Generator[tuple[Events, bool], None, None]],
    ) -> Generator[tuple[Events, Tracks], None, None]:
        """The same for a stream's chunks that `read` marks True; the others lie around them."""
        if self.by_event:
            raise InputError(f"{source.label}: --by-event needs events, and a stream has none")

        def again() -> Marked:
            with self.without_tables().open() as other:
                yield from read(other, CHECKED_HITS)

        segments = self.segments(source)
        for table in source.beside:
            table.by_time()
        with (
            closing(read(source, self.chunk_hits)) as reading,
            closing(self._ahead(reading)) as ready,
        ):
            for events, others in batches(source.label, ready, again, segments):
                for table in source.beside:
                    rows = table.beside(events, *segments.around(events.time))
                    others[table.kind.name] = timed(table.kind, rows)
                yield events, self._finished(events, self._reconstruct(source, events, others))

    def without_tables(self) -> HitFile:
        """The input without the files beside it."""
        return replace(self.file, beside={})

    def segments(self, source: HitSource) -> Segments:
        finder = self.finder.suited_to(Events([], [0], metadata=source.metadata))
        return Segments.of(finder.settings, finder.conditions)

    def _ahead(self, reading: Generator[Read, None, None]) -> Generator[Read, None, None]:
        return _read_ahead(reading) if self.threads > 1 else reading

    def _reconstruct(
        self, source: HitSource, events: Events, others: Timed | None = None
    ) -> Tracks:
        """A stream's batches are large enough to be checked one by one."""
        try:
            tracks, alarms = self.finder.reconstruct_quietly(
                events, self.threads, others, checks=others is not None
            )
        except InputError as error:
            raise InputError(f"{self.file.path}: {error}") from None
        source.alarms += from_input(self.file.path, alarms)
        return tracks

    def _finished(self, events: Events, tracks: Tracks) -> Tracks:
        if self.by_event:
            tracks = with_every_row(events, tracks, tracks.metadata["settings"]["drift_window"])
        if self.file_index is not None:
            tracks = tracks.replace(file_index=np.full(len(events), self.file_index, np.int32))
        return tracks.in_source_rows()


def unused_columns(finder: TrackFinder) -> frozenset[str]:
    """Columns that this finder never reads, so that neither their time nor their faults count."""
    radii = finder.isochrones or finder.preset in WITH_RADII
    used = {"tube_id": True, "isochrone": radii, "deposit": finder.preset == "precise"}
    used |= dict.fromkeys(("time", "time_fine"), not finder.ignore_time)
    return frozenset(name for name in HIT_COLUMNS if not used.get(name))


def _all_own(reading: Generator[Events, None, None]) -> Generator[tuple[Events, bool], None, None]:
    with closing(reading):
        yield from ((events, True) for events in reading)


def _read_ahead(reading: Iterator[Read]) -> Generator[Read, None, None]:
    # The first chunk can take a pass over the whole file, which Ctrl-C must be able to stop.
    chunk = next(reading, None)
    with ThreadPoolExecutor(1) as reader:
        while chunk is not None:
            following = reader.submit(next, reading, None)
            yield chunk
            chunk = following.result()
