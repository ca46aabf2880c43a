"""Reconstructing one input chunk by chunk: the work that a single machine and a cluster share."""

from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from lotf_cy.data.columns import Columns
from lotf_cy.data.events import Events
from lotf_cy.data.hit_columns import HIT_COLUMNS
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError, from_input
from lotf_cy.files.by_event import with_every_row
from lotf_cy.files.hit_file import HitFile
from lotf_cy.files.hits import chunks
from lotf_cy.files.sources import HitSource
from lotf_cy.finder.assumptions import origins_in_words
from lotf_cy.finder.segments import Segments
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.runner.stream import batches

NOTES = {
    "ideal": "the input has no digitised hits, so its simulated points are taken as ideal ones",
    "stream": "the input is a stream: a track takes the id of the entry with its earliest hit",
}


@dataclass(frozen=True)
class Summary:
    """How much was reconstructed. `hits` counts the rows read, repeated tubes included.

    `fields` says which were used, and whence; `notes` what else the input decided.
    """

    events: int = 0
    hits: int = 0
    tracks: int = 0
    fields: tuple[str, ...] = field(default=(), compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def of(cls, events: Events, tracks: Tracks) -> "Summary":
        if not events.n_hits:
            return cls(len(events))
        words, origins = origins_in_words(tracks.metadata), tracks.metadata["origins"]
        notes = [note for name, note in NOTES.items() if events.metadata.get(name)]
        if tracks.mvd is not None and len(tracks.mvd["x"]):
            notes.append("the vertex detector's hits are used; --no-mvd leaves them out")
        if origins["geometry"] == "hits" and tracks.metadata["geometry"] != "panda-stt1":
            notes.append(words["geometry"])
        if origins["drift"] == "hits" and tracks.metadata["drift"] != "polynomial":
            notes.append(words["drift"])
        return cls(len(events), events.n_hits, len(tracks), (words["field"],), tuple(notes))

    def __add__(self, other: "Summary") -> "Summary":
        return Summary(
            self.events + other.events,
            self.hits + other.hits,
            self.tracks + other.tracks,
            tuple(dict.fromkeys(self.fields + other.fields)),
            tuple(dict.fromkeys(self.notes + other.notes)),
        )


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
        reading = chunks(source, self.chunk_hits, span)
        with (
            closing(reading),
            closing(_read_ahead(reading) if self.threads > 1 else reading) as ready,
        ):
            if source.metadata.get("stream"):
                yield from self.run_stream(source, ((events, True) for events in ready))
            else:
                yield from ((events, self._reconstruct(source, events)) for events in ready)

    def run_stream(
        self, source: HitSource, marked: Iterable[tuple[Events, bool]]
    ) -> Generator[tuple[Events, Tracks], None, None]:
        """The same for the chunks of a stream that are marked True; the others lie around them."""
        if self.by_event:
            raise InputError(f"{source.label}: --by-event needs events, and a stream has none")
        for events, others in batches(source.label, marked, self.segments(source)):
            yield events, self._reconstruct(source, events, others)

    def segments(self, source: HitSource) -> Segments:
        return Segments.of(
            self.finder.suited_to(Events([], [0], metadata=source.metadata)).settings
        )

    def _reconstruct(
        self, source: HitSource, events: Events, others: Columns | None = None
    ) -> Tracks:
        try:
            tracks, alarms = self.finder.reconstruct_quietly(events, self.threads, others)
        except InputError as error:
            raise InputError(f"{self.file.path}: {error}") from None
        source.alarms += from_input(self.file.path, alarms)
        if self.by_event:
            tracks = with_every_row(events, tracks, tracks.metadata["settings"]["drift_window"])
        if self.file_index is not None:
            tracks = tracks.replace(file_index=np.full(len(events), self.file_index, np.int32))
        return tracks.in_source_rows()


def unused_columns(finder: TrackFinder) -> frozenset[str]:
    """Columns that this finder never reads, so that neither their time nor their faults count."""
    precise = finder.preset == "precise"
    used = {"tube_id": True, "isochrone": finder.isochrones or precise, "deposit": precise}
    used |= dict.fromkeys(("time", "time_fine"), not finder.ignore_time)
    return frozenset(name for name in HIT_COLUMNS if not used.get(name))


def _read_ahead(reading: Iterator[Events]) -> Generator[Events, None, None]:
    # The first chunk can take a pass over the whole file, which Ctrl-C must be able to stop.
    chunk = next(reading, None)
    with ThreadPoolExecutor(1) as reader:
        while chunk is not None:
            following = reader.submit(next, reading, None)
            yield chunk
            chunk = following.result()
