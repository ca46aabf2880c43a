"""Reconstructing one input chunk by chunk: the work that a single machine and a cluster share."""

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from lotf_cy.data.events import HIT_COLUMNS, Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.files.hits import HitFile, chunks
from lotf_cy.files.sources import HitSource
from lotf_cy.finder.track_finder import TrackFinder


@dataclass(frozen=True)
class Summary:
    """How much was reconstructed. `hits` counts the rows read, repeated tubes included."""

    events: int = 0
    hits: int = 0
    tracks: int = 0

    def __add__(self, other: "Summary") -> "Summary":
        return Summary(
            self.events + other.events, self.hits + other.hits, self.tracks + other.tracks
        )


@dataclass(frozen=True)
class Job:
    finder: TrackFinder
    file: HitFile
    file_index: int | None
    chunk_hits: int
    threads: int

    def run(
        self, source: HitSource, span: range | None = None
    ) -> Generator[tuple[Events, Tracks], None, None]:
        """Each chunk with its tracks, whose rows are those of the file."""
        reading = chunks(source, self.chunk_hits, span)
        with (
            closing(reading),
            closing(_read_ahead(reading) if self.threads > 1 else reading) as ready,
        ):
            for events in ready:
                yield events, self._reconstruct(events)

    def _reconstruct(self, events: Events) -> Tracks:
        try:
            tracks = self.finder.reconstruct(events, self.threads).in_source_rows()
        except InputError as error:
            raise InputError(f"{self.file.path}: {error}") from None
        if self.file_index is not None:
            tracks = tracks.replace(file_index=np.full(len(events), self.file_index, np.int32))
        return tracks


def unused_columns(finder: TrackFinder) -> frozenset[str]:
    """Columns that this finder never reads, so that neither their time nor their faults count."""
    used = {"tube_id": True, "time": not finder.ignore_time, "isochrone": finder.isochrones}
    return frozenset(name for name in HIT_COLUMNS if not used.get(name))


def _read_ahead(reading: Iterator[Events]) -> Generator[Events, None, None]:
    # The first chunk can take a pass over the whole file, which Ctrl-C must be able to stop.
    chunk = next(reading, None)
    with ThreadPoolExecutor(1) as reader:
        while chunk is not None:
            following = reader.submit(next, reading, None)
            yield chunk
            chunk = following.result()
