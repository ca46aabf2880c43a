"""Drives the compiled phases: scratch for each thread, and batches cut into chunks."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from lotf_cy.core.detector import Detector
from lotf_cy.core.hits import Hits
from lotf_cy.core.output import OutputBuffer
from lotf_cy.data.events import MAX_HITS_PER_EVENT, Events
from lotf_cy.data.mvd import exact_mvd_time
from lotf_cy.data.parameters import FITTED, PRECISE
from lotf_cy.errors import InputError
from lotf_cy.files.conversion import as_events
from lotf_cy.finder.pipeline import STAGES, Pipeline
from lotf_cy.geometry.drift_relation import DriftRelation
from lotf_cy.geometry.graph import Graph
from lotf_cy.kernels.arithmetic import Arithmetic
from lotf_cy.refine.straw_map import StrawMap
from lotf_cy.settings import Settings

if TYPE_CHECKING:
    from fixedpoint import Formats

CHUNK_ROWS = 30_000  # a few milliseconds: Ctrl-C is heard, and a chunk's tracks stay in cache
SMALLEST_SCRATCH = 8192
MVD_READ = ("sensor_id", "x", "y", "z", "deposit", "is_pixel")
FLIGHT = 1.4  # ns to the tracker,
NEAREST_HIT = 0.04  # and tube radii from its wire, for a track's earliest hit


class Batch:
    """Events checked against the limits, with the columns that the phases may read."""

    def __init__(
        self, given: object, *, times: bool, isochrones: bool, precise: bool, mvd: bool
    ) -> None:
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
        if time is not None:
            time = events.exact_time()
        self.parameters = PRECISE if precise else FITTED
        self.hits = Hits(
            events.tube_id,
            events.offsets,
            time,
            events.isochrone if isochrones or precise else None,
            events.deposit if precise else None,
        )
        self.has_mvd, self.largest_mvd = mvd and events.mvd is not None, 0
        if mvd and events.mvd is not None:
            columns = {name: events.mvd.column(name) for name in MVD_READ}
            time = exact_mvd_time(events.mvd, events.time_origin())
            self.hits.add_mvd(events.mvd.offsets, time, **columns)
            self.largest_mvd = int(np.diff(events.mvd.offsets).max(initial=0))

    def chunks(self) -> list[tuple[int, int]]:
        """Ranges of events of about CHUNK_ROWS rows."""
        offsets = self.events.offsets
        cuts = np.searchsorted(offsets, np.arange(CHUNK_ROWS, offsets[-1], CHUNK_ROWS))
        return list(pairwise(sorted({0, *cuts.tolist(), len(self.events)})))

    def size(self, first: int, stop: int) -> tuple[int, int]:
        """The events and rows of a chunk."""
        return stop - first, int(self.events.offsets[stop] - self.events.offsets[first])

    def new_output(self) -> OutputBuffer:
        return OutputBuffer(len(self.events), self.events.n_hits, self.parameters)


class Engine:
    """The tables of one finder, and the pipelines that no thread is using."""

    def __init__(
        self,
        graph: Graph,
        settings: Settings,
        formats: "Formats | None",
        straws: StrawMap | None,
        drift: DriftRelation,
        isochrones: bool,
        precise: bool,
    ) -> None:
        self._lead = round(FLIGHT + float(drift.time_at(NEAREST_HIT * settings.tube_radius)))
        self._graph = graph
        self._settings = settings
        self._formats = formats
        self._detector = Detector(graph, self.new_arithmetic())
        self._straws = straws
        self._isochrones, self._precise = isochrones, precise
        self._idle: dict[bool, deque[Pipeline]] = {False: deque(), True: deque()}

    def new_arithmetic(self) -> Arithmetic:
        return Arithmetic(
            quadratic=self._settings.quadratic,
            cut=self._settings.max_distance,
            merge_angle=self._settings.merge_angle,
            formats=self._formats,
            z_range=self._graph.z_range,
        )

    def run(
        self,
        batch: Batch,
        arithmetic: Arithmetic | None = None,
        snapshots: dict[str, OutputBuffer] | None = None,
    ) -> dict[str, Any]:
        """The columns of the tracks, on this thread."""
        output = batch.new_output()
        with self._pipeline(batch, arithmetic) as pipeline:
            for first, stop in batch.chunks():
                self._require_known(batch, pipeline.run(batch.hits, first, stop, output, snapshots))
        return output.columns()

    def trace(self, batch: Batch) -> dict[str, dict[str, Any]]:
        """The columns after each stage from connect on."""
        *earlier, last = STAGES[1 : STAGES.index("z" if self._straws is None else "refine") + 1]
        snapshots = {stage: batch.new_output() for stage in earlier}
        result = self.run(batch, snapshots=snapshots)
        return {stage: output.columns() for stage, output in snapshots.items()} | {last: result}

    def run_threaded(self, batch: Batch, threads: int) -> dict[str, Any]:
        chunks = batch.chunks()
        if min(threads, len(chunks)) <= 1:
            return self.run(batch)

        from concurrent.futures import ThreadPoolExecutor

        emptied: list[OutputBuffer] = []  # fresh memory for each chunk would cost page faults

        def run_chunk(chunk: tuple[int, int]) -> OutputBuffer:
            try:
                part = emptied.pop()
                part.restart(*batch.size(*chunk))
            except IndexError:
                part = OutputBuffer(*batch.size(*chunk), batch.parameters)
            with self._pipeline(batch) as pipeline:
                self._require_known(batch, pipeline.run(batch.hits, *chunk, part))
            return part

        output = batch.new_output()
        pool = ThreadPoolExecutor(threads)
        try:
            for part in pool.map(run_chunk, chunks):
                output.extend(part)
                emptied.append(part)
        finally:
            pool.shutdown(cancel_futures=True)
        return output.columns()

    def profile(self, batch: Batch) -> tuple[dict[str, float], int]:
        """The seconds of each stage, and the nodes worked on, which tests can bound."""
        with self._pipeline(batch) as pipeline:
            row = pipeline.run(batch.hits, 0, len(batch.events), batch.new_output(), profiling=True)
            self._require_known(batch, row)
            return pipeline.stage_seconds(), pipeline.nodes_worked

    def _require_known(self, batch: Batch, row: int) -> None:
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
        if 0 < pipeline.burst_rows < batch.largest or pipeline.mvd_rows < batch.largest_mvd:
            pipeline = self._new_pipeline(batch, self.new_arithmetic())
        yield pipeline
        idle.append(pipeline)

    def _new_pipeline(self, batch: Batch, arithmetic: Arithmetic) -> Pipeline:
        rows = max(2 * batch.largest, SMALLEST_SCRATCH) if batch.hits.has_times else 0
        return Pipeline(
            self._detector,
            self._straws,
            arithmetic,
            self._settings,
            self._lead,
            self._isochrones,
            self._precise,
            rows,
            max(2 * batch.largest_mvd, SMALLEST_SCRATCH) if batch.has_mvd else 0,
        )
