"""Drives the compiled phases: scratch for each thread, and batches cut into chunks."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from lotf_cy.errors import InputError
from lotf_cy.events import MAX_HITS_PER_EVENT, Events, as_events
from lotf_cy.graph import Graph
from lotf_cy.phases.arithmetic import Arithmetic
from lotf_cy.phases.burst import MAX_NODES_PER_TUBE, Burst
from lotf_cy.phases.detector import Detector
from lotf_cy.phases.frame import Frame
from lotf_cy.phases.hits import Hits
from lotf_cy.phases.pipeline import Pipeline
from lotf_cy.phases.sink import Sink
from lotf_cy.refine.straws import Straws
from lotf_cy.refine.workbench import Workbench
from lotf_cy.settings import Settings

if TYPE_CHECKING:
    from fixedpoint import Formats

CHUNK_ROWS = 30_000  # a few milliseconds: Ctrl-C is heard, and a chunk's tracks stay in cache
SMALLEST_SCRATCH = 8192


class Batch:
    """Events checked against the limits, with the columns that the phases may read."""

    def __init__(self, given: object, *, times: bool, isochrones: bool) -> None:
        events: Events = as_events(given)
        self.is_converted = events is not given  # its `source_row` then counts the rows given
        sizes = events.offsets[1:] - events.offsets[:-1]
        self.events = events
        self.largest = int(sizes.max(initial=0))
        if self.largest > MAX_HITS_PER_EVENT:
            raise InputError(
                f"event {events.event_id[sizes.argmax()]} has {self.largest:,} hits; "
                f"the limit is {MAX_HITS_PER_EVENT:,}"
            )
        if isochrones and events.isochrone is None and events.n_hits:
            raise InputError("isochrones were asked for, but the hits have no column 'isochrone'")
        time = events.time if times else None
        if time is not None and np.isnan(time[:1]).all() and np.isnan(time).all():
            time = None
        self.hits = Hits(
            events.tube_id, events.offsets, time, events.isochrone if isochrones else None
        )

    def chunks(self) -> list[tuple[int, int]]:
        """Ranges of events of about CHUNK_ROWS rows."""
        offsets = self.events.offsets
        cuts = np.searchsorted(offsets, np.arange(CHUNK_ROWS, offsets[-1], CHUNK_ROWS))
        return list(pairwise(sorted({0, *cuts.tolist(), len(self.events)})))

    def size(self, first: int, stop: int) -> tuple[int, int]:
        """The events and rows of a chunk."""
        return stop - first, int(self.events.offsets[stop] - self.events.offsets[first])

    def new_sink(self) -> Sink:
        return Sink(len(self.events), self.events.n_hits)


class Engine:
    """The tables of one finder, and the pipelines that no thread is using."""

    def __init__(
        self,
        graph: Graph,
        settings: Settings,
        formats: "Formats | None",
        refined: bool,
        isochrones: bool,
    ) -> None:
        self._graph = graph
        self._settings = settings
        self._formats = formats
        self._detector = Detector(graph, self.new_arithmetic())
        self._straws = Straws(graph, settings.tube_radius) if refined else None
        self._isochrones = isochrones
        self._idle: dict[bool, deque[Pipeline]] = {False: deque(), True: deque()}
        self.last_phase = "refine" if refined else "z"

    def new_arithmetic(self) -> Arithmetic:
        return Arithmetic(
            quadratic=self._settings.quadratic,
            cut=self._settings.max_distance,
            merge_angle=self._settings.merge_angle,
            formats=self._formats,
            z_range=self._graph.z_range,
        )

    def run(
        self, batch: Batch, last_phase: str, arithmetic: Arithmetic | None = None
    ) -> dict[str, Any]:
        """The columns of the tracks after a phase, on this thread."""
        sink = batch.new_sink()
        with self._pipeline(batch, arithmetic) as pipeline:
            for first, stop in batch.chunks():
                self._run(pipeline, batch, first, stop, sink, last_phase)
        return sink.columns()

    def run_threaded(self, batch: Batch, threads: int) -> dict[str, Any]:
        chunks = batch.chunks()
        if min(threads, len(chunks)) <= 1:
            return self.run(batch, self.last_phase)

        from concurrent.futures import ThreadPoolExecutor

        emptied: list[Sink] = []  # fresh memory for each chunk would cost page faults

        def run_chunk(chunk: tuple[int, int]) -> Sink:
            try:
                part = emptied.pop()
                part.restart(*batch.size(*chunk))
            except IndexError:
                part = Sink(*batch.size(*chunk))
            with self._pipeline(batch) as pipeline:
                self._run(pipeline, batch, *chunk, part, self.last_phase)
            return part

        sink = batch.new_sink()
        pool = ThreadPoolExecutor(threads)
        try:
            for part in pool.map(run_chunk, chunks):
                sink.extend(part)
                emptied.append(part)
        finally:
            pool.shutdown(cancel_futures=True)
        return sink.columns()

    def profile(self, batch: Batch) -> dict[str, float]:
        count = len(batch.events)
        with self._pipeline(batch) as pipeline:
            self._run(pipeline, batch, 0, count, batch.new_sink(), self.last_phase, True)
            seconds = pipeline.phase_seconds()
        del seconds["z" if self.last_phase == "refine" else "refine"]
        return seconds

    def count_nodes(self, batch: Batch) -> int:
        """The work on a batch, which tests can bound where they must not measure time."""
        with self._pipeline(batch) as pipeline:
            self._run(pipeline, batch, 0, len(batch.events), batch.new_sink(), self.last_phase)
            return pipeline.nodes_worked

    def _run(
        self,
        pipeline: Pipeline,
        batch: Batch,
        first: int,
        stop: int,
        sink: Sink,
        last_phase: str,
        profiling: bool = False,
    ) -> None:
        row = pipeline.run(batch.hits, first, stop, sink, last_phase, profiling)
        if row >= 0:
            events = batch.events
            event = events.event_id[np.searchsorted(events.offsets, row, "right") - 1]
            ids = self._graph.tube_id
            place = row if events.source_row is None else events.source_row[row]
            raise InputError(
                f"event {event}, hit {place}: tube_id {events.tube_id[row]} is not in the geometry "
                f"{self._graph.name}, whose ids run from {ids.min()} to {ids.max()}; "
                "if the hits belong to another geometry, name it (--geometry)"
            )

    @contextmanager
    def _pipeline(self, batch: Batch, arithmetic: Arithmetic | None = None) -> Iterator[Pipeline]:
        """Lends a pipeline that is large enough. One that raised may be dirty, and is dropped."""
        if arithmetic is not None:
            yield self._new_pipeline(batch, arithmetic)
            return
        idle = self._idle[batch.hits.has_times]
        try:
            pipeline = idle.pop()
        except IndexError:
            pipeline = self._new_pipeline(batch, self.new_arithmetic())
        if pipeline.burst is not None and pipeline.burst.capacity < batch.largest:
            pipeline = self._new_pipeline(batch, self.new_arithmetic())
        yield pipeline
        idle.append(pipeline)

    def _new_pipeline(self, batch: Batch, arithmetic: Arithmetic) -> Pipeline:
        detector, timed = self._detector, batch.hits.has_times
        nodes, burst = detector.n_tubes, None
        if timed:
            burst = Burst(detector, max(2 * batch.largest, SMALLEST_SCRATCH))
            nodes = min(burst.capacity, nodes * MAX_NODES_PER_TUBE)
        frame = Frame(detector, asdict(self._settings), nodes, timed)
        bench = None
        if self._straws is not None:
            bench = Workbench(self._straws, self._settings, self._isochrones, nodes)
        return Pipeline(detector, frame, burst, arithmetic, bench)
