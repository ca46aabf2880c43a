"""Drives the compiled phases: scratch for each thread, and batches cut into chunks."""

from collections import deque
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from lotf_cy.core.detector import Detector
from lotf_cy.core.output import OutputBuffer
from lotf_cy.data.tables import kept_for
from lotf_cy.errors import InputError
from lotf_cy.finder.batch import Batch
from lotf_cy.finder.pipeline import Pipeline
from lotf_cy.finder.threads import in_turns
from lotf_cy.finding.straw_map import StrawMap
from lotf_cy.fit.model import DetectorModel
from lotf_cy.geometry.cells import cell_scales
from lotf_cy.geometry.graph import Graph
from lotf_cy.kernels.arithmetic import Arithmetic
from lotf_cy.settings import FINEST_CLOCK
from lotf_cy.trigger.search import Search

CHUNK_ROWS = 30_000  # a few milliseconds: Ctrl-C is heard, and a chunk's tracks stay in cache
SMALLEST_CHUNK = 4000  # threads get smaller ones, so that they finish together:
CHUNKS_PER_THREAD = 16
SMALLEST_SCRATCH = 8192
_LOTF = ("fill", "connect", "fitting", "merging", "z")
STAGES_OF = {
    **dict.fromkeys(("refined", "precise"), (*_LOTF, "refine")),
    **{"paper": _LOTF, "trigger": ("fill", "connect", "trigger")},
}
FLIGHT = 1.4  # ns to the tracker,
NEAREST_HIT = 0.04  # and tube radii from its wire, for a track's earliest hit
_straw_map = lru_cache(maxsize=4)(StrawMap)  # a finder that learns its field needs the same again


class Engine:
    """The tables of one finder, and the pipelines that no thread is using."""

    def __init__(self, graph: Graph, options: Mapping[str, Any]) -> None:
        """`options` are the finder's arguments, loaded and checked."""
        settings, drift = options["settings"], options["drift"]
        self._lead = round(FLIGHT + float(drift.time_at(NEAREST_HIT * settings.tube_radius)))
        nominal, conditions, resolution = graph, options["conditions"], None
        if conditions is not None:
            graph, resolution = nominal.under(conditions), conditions.resolution
        self.graph, self._settings, self._formats = graph, settings, options["formats"]
        self._isochrones, self._precise = options["isochrones"], options["preset"] == "precise"
        self._stages, self._clock = STAGES_OF[options["preset"]], FINEST_CLOCK
        self._kept = kept_for(options["tables"])
        self._straws, self._model, self.trigger = None, None, None
        if options["preset"] != "paper":
            tuning = options["tuning"].in_cm(float(cell_scales(options["geometry"]).max()))
            self._model = DetectorModel(
                settings, tuning, graph.z_range, drift, options["material"], resolution=resolution
            )
        if "refine" in self._stages:
            straws = _straw_map(nominal, settings.tube_radius)
            self._straws = straws if conditions is None else straws.under(graph)
        if "trigger" in self._stages and self._model is not None:
            from lotf_cy.trigger.arithmetic import Trigger
            from lotf_cy.trigger.design import make_design

            design = make_design(graph, settings, tuning, drift, self._model)
            formats = self._formats and self._formats.trigger
            self._formats = None  # it calls none of LOTF's kernels
            self.trigger = Trigger(design, settings, formats, int(graph.layer.max()) + 1)
            self._clock = self.trigger.clock
        self._detector = Detector(graph, self.new_arithmetic())
        self._idle: dict[bool, deque[Pipeline]] = {False: deque(), True: deque()}
        self._emptied: deque[OutputBuffer] = deque(maxlen=64)  # fresh ones cost page faults

    def new_arithmetic(self) -> Arithmetic:
        return Arithmetic(
            quadratic=self._settings.quadratic,
            cut=self._settings.max_distance,
            merge_angle=self._settings.merge_angle,
            formats=self._formats,
            z_range=self.graph.z_range,
        )

    def run(
        self,
        batch: Batch,
        arithmetic: Arithmetic | Search | None = None,
        snapshots: dict[str, OutputBuffer] | None = None,
    ) -> dict[str, Any]:
        """The columns of the tracks, on this thread."""
        output = batch.new_output()
        if isinstance(arithmetic, Search):
            pipeline = self._new_pipeline(batch, self.new_arithmetic(), arithmetic)
        else:
            pipeline = self._new_pipeline(batch, arithmetic) if arithmetic else self._borrow(batch)
        for first, stop in batch.chunks(CHUNK_ROWS):
            self._require_known(batch, pipeline.run(batch.hits, first, stop, output, snapshots))
        if not arithmetic:
            self._give_back(pipeline)
        return output.columns()

    def trace(self, batch: Batch) -> dict[str, dict[str, Any]]:
        """The columns after each stage from connect on."""
        _, *earlier, last = self._stages
        snapshots = {stage: batch.new_output() for stage in earlier}
        result = self.run(batch, snapshots=snapshots)
        return {stage: output.columns() for stage, output in snapshots.items()} | {last: result}

    def run_threaded(self, batch: Batch, threads: int) -> dict[str, Any]:
        rows = batch.events.n_hits
        if rows <= min(SMALLEST_CHUNK, CHUNK_ROWS):
            part, unknown = self._run_chunk(batch, 0, len(batch.events))
            self._require_known(batch, unknown)
            columns = part.columns(True)
            self._emptied.append(part)
            return columns
        if threads == 1:
            return self.run(batch)
        size = min(max(rows // (threads * CHUNKS_PER_THREAD), SMALLEST_CHUNK), CHUNK_ROWS)
        chunks, output = batch.chunks(size), batch.new_output()

        def collect(result: tuple[OutputBuffer, int]) -> None:
            part, unknown = result
            self._require_known(batch, unknown)
            output.extend(part)
            self._emptied.append(part)

        in_turns(lambda at: self._run_chunk(batch, *chunks[at]), collect, len(chunks), threads)
        return output.columns()

    def profile(self, batch: Batch) -> tuple[dict[str, float], int]:
        """The seconds of each stage, and the nodes worked on, which tests can bound."""
        pipeline = self._borrow(batch)
        row = pipeline.run(batch.hits, 0, len(batch.events), batch.new_output(), profiling=True)
        self._require_known(batch, row)
        stages = [name for name in self._stages if name != "z" or self._straws is None]
        seconds = pipeline.stage_seconds()
        figures = {name: seconds[name] for name in (*stages, "output")}, pipeline.nodes_worked
        self._give_back(pipeline)
        return figures

    def _run_chunk(self, batch: Batch, first: int, stop: int) -> tuple[OutputBuffer, int]:
        """Its tracks in a buffer that can be used again, and a row of an unknown tube, or -1."""
        try:
            part = self._emptied.pop()
            part.restart(*batch.size(first, stop))
        except IndexError:
            part = OutputBuffer(*batch.size(first, stop), batch.parameters)
        pipeline = self._borrow(batch)
        unknown = pipeline.run(batch.hits, first, stop, part)
        if unknown < 0:
            self._give_back(pipeline)
        return part, unknown

    def _require_known(self, batch: Batch, row: int) -> None:
        if row >= 0:
            events = batch.events
            event = events.event_id[np.searchsorted(events.offsets, row, "right") - 1]
            ids = self.graph.tube_id
            place = row if events.source_row is None else events.source_row[row]
            raise InputError(
                f"event {event}, hit {place}: tube_id {events.tube_id[row]} is not in the geometry "
                f"{self.graph.name}, whose ids run from {ids.min()} to {ids.max()}; "
                "if the hits belong to another geometry, name it (--geometry)"
            )

    def _borrow(self, batch: Batch) -> Pipeline:
        """One that is large enough. After an error it may be dirty, and is not given back."""
        try:
            pipeline = self._idle[batch.hits.has_times].pop()
        except IndexError:
            return self._new_pipeline(batch, self.new_arithmetic())
        if 0 < pipeline.burst_rows < batch.largest or pipeline.mvd_rows < batch.largest_mvd:
            return self._new_pipeline(batch, self.new_arithmetic())
        return pipeline

    def _give_back(self, pipeline: Pipeline) -> None:
        self._idle[pipeline.burst_rows > 0].append(pipeline)

    def _new_pipeline(
        self, batch: Batch, arithmetic: Arithmetic, search: Search | None = None
    ) -> Pipeline:
        rows = max(2 * batch.largest, SMALLEST_SCRATCH) if batch.hits.has_times else 0
        if search is None and self.trigger is not None:
            search = self.trigger.new_search()
        return Pipeline(
            self._detector,
            self._straws,
            self._model,
            search,
            arithmetic,
            self._settings,
            self._lead,
            self._clock,
            self._isochrones,
            self._precise,
            rows,
            max(2 * batch.largest_mvd, SMALLEST_SCRATCH) if batch.has_mvd else 0,
            self._kept,
        )
