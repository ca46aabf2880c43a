"""Runs the stages over a range of events, without the GIL."""
import numpy as np

cimport cython
from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from fixedpoint.trigger.declared cimport FRAME_WINDOWS, MAX_FRAME_HITS

from lotf_cy.cleanup.duplicates cimport drop_duplicates
from lotf_cy.cleanup.unassigned cimport place_unassigned
from lotf_cy.core.detector cimport Detector, wire_of
from lotf_cy.core.hits cimport Hits
from lotf_cy.core.nodes cimport clear_fired, list_event
from lotf_cy.core.output cimport OutputBuffer
from lotf_cy.core.parameters cimport Residual, hit_at
from lotf_cy.core.slicer cimport MAX_NODES_PER_TUBE, SLICE_WINDOWS, Slicer
from lotf_cy.core.time_slice cimport NONE, Chain, TimeSlice, is_deferred, start_parameters
from lotf_cy.finding.straw_map cimport StrawMap
from lotf_cy.fit.model cimport DetectorModel
from lotf_cy.kernels.arithmetic cimport Arithmetic
from lotf_cy.kernels.dispatch cimport Kernels
from lotf_cy.kernels.recorder cimport name_tracklets
from lotf_cy.kernels.records cimport Wire
from lotf_cy.phases.connect cimport find_tracklets
from lotf_cy.phases.fill cimport fill_graph
from lotf_cy.phases.fitting cimport fit_next_hits
from lotf_cy.phases.merging cimport merge_tracklets
from lotf_cy.phases.z_reconstruction cimport reconstruct_z
from lotf_cy.refine.scratch cimport HelixStage
from lotf_cy.refine.stage cimport refine
from lotf_cy.trigger.search cimport Search, has_too_many_edges

STAGES = ("fill", "connect", "fitting", "merging", "z", "refine", "trigger", "output")

cdef enum Stage:
    FILL, CONNECT, FITTING, MERGING, Z, REFINE, TRIGGER, OUTPUT, N_STAGES


@cython.final
cdef class Pipeline:
    """One thread's scratch and kernels. It ends with `helices`, with `search` or with z."""

    cdef readonly Detector detector
    cdef Arithmetic arithmetic
    cdef readonly TimeSlice slice
    cdef readonly Slicer slicer
    cdef readonly HelixStage helices
    cdef Search search
    cdef readonly bint prefers_isochrones
    cdef readonly int burst_rows  # the most in an event with times; 0 if there may be none
    cdef readonly int mvd_rows  # likewise, of the vertex detector
    cdef readonly int64_t nodes_worked  # by the last run
    cdef dict snapshots
    cdef bint profiling
    cdef double clock
    cdef double seconds[<int>N_STAGES]

    def __init__(
        self, Detector detector, StrawMap straws, DetectorModel model, Search search,
        Arithmetic arithmetic, settings, float lead, double clock, bint isochrones, bint precise,
        int burst_rows, int mvd_rows, tables=(),
    ):
        cdef int nodes = detector.n_tubes
        self.detector, self.arithmetic, self.burst_rows = detector, arithmetic, burst_rows
        if burst_rows:
            self.slicer = Slicer(detector, burst_rows)
            nodes = min(burst_rows, nodes * MAX_NODES_PER_TUBE)
        self.search, self.prefers_isochrones = search, isochrones
        windows = <int>SLICE_WINDOWS if search is None else <int>FRAME_WINDOWS
        cuts = vars(settings) | {"lead": lead, "clock": clock, "slice_windows": windows}
        # A tube's nodes are over a window apart, so at most two are within a window of another.
        # A node without a time meets them all, and the trigger's hardware leaves none out.
        firings = 1 if not burst_rows else 2 if search is None else windows
        self.slice = TimeSlice(detector, cuts, nodes, firings)
        if straws is not None:
            self.helices = HelixStage(
                straws, model, settings, isochrones, precise, nodes, mvd_rows, tables
            )
        if "residuals" in tables:
            self.slice.residuals = <Residual*>self.slice.reserve(
                len(self.slice.pool), sizeof(Residual)
            )
        self.mvd_rows = mvd_rows

    def run(
        self, Hits hits, int64_t first, int64_t stop, OutputBuffer output, dict snapshots=None,
        bint profiling=False,
    ):
        """Returns a row of an unknown tube, or -1. The caller keeps events within `burst_rows`.

        `snapshots` has a buffer for each earlier stage, which gets the state after it.
        """
        cdef int64_t event, unknown = NONE
        cdef int stage
        self.snapshots, self.profiling, self.nodes_worked = snapshots, profiling, 0
        with nogil:
            self.lap(FILL)
            for stage in range(<int>N_STAGES):
                self.seconds[stage] = 0
            for event in range(first, stop):
                unknown = self.run_event(hits, event, output)
                if unknown != NONE:
                    break
                output.end_event()
                if self.snapshots is not None:
                    with gil:
                        for buffer in snapshots.values():
                            (<OutputBuffer>buffer).end_event()
        self.snapshots = None
        return unknown

    def stage_seconds(self):
        """What the last run spent on each stage, if it was profiled."""
        return dict(zip(STAGES, self.seconds))

    cdef int64_t run_event(self, Hits hits, int64_t event, OutputBuffer output) except -2 nogil:
        cdef int64_t unknown
        self.arithmetic.kernels.event = event
        self.slice.first_row = hits.offsets[event]
        self.slice.deposits = &hits.deposit[0] + hits.offsets[event] if hits.has_deposits else NULL
        self.slice.timed = hits.is_timed(event)
        self.slice.has_isochrones = hits.has_isochrones and (
            self.prefers_isochrones or not self.slice.timed
        )
        if self.mvd_rows:
            self.helices.mvd.load(hits, event, self.slice.timed)
        if not self.slice.timed:
            unknown = list_event(self.detector, self.slice, hits, event)
            self.run_slice(output)
            return unknown
        unknown = self.slicer.load(self.detector, self.slice, hits, event)
        while unknown == NONE and self.slicer.fill_next_slice(self.detector, self.slice):
            self.run_slice(output)
            self.slicer.use_up_firings(self.slice)
        return unknown

    cdef int run_slice(self, OutputBuffer output) except -1 nogil:
        self.nodes_worked += self.slice.n_nodes
        if self.search is not None and self.search.frames is not None:
            with gil:
                self.search.record_frame(self.slice, self.arithmetic.kernels.event)
        if self.search is not None and self.slice.n_nodes > MAX_FRAME_HITS:
            return self.skip_overfull(output)
        fill_graph(self.detector, self.slice)
        if self.search is not None and has_too_many_edges(self.slice):
            return self.skip_overfull(output)
        self.finish(FILL)
        find_tracklets(self.slice)
        self.finish(CONNECT)
        if self.search is None:
            self.run_later_phases()
        else:
            self.search.event = self.arithmetic.kernels.event
            self.search.track_id = output.next_track_id()
            self.search.run(self.slice)
            self.lap(TRIGGER)
        clear_fired(self.slice)
        if self.arithmetic.log != NULL:
            name_tracklets(self.arithmetic.log, track_ids(self.slice, output.next_track_id()))
        output.write(self.detector, self.slice)
        self.lap(OUTPUT)
        return 0

    cdef int skip_overfull(self, OutputBuffer output) except -1 nogil:
        clear_fired(self.slice)
        with gil:
            output.overfull.append(self.arithmetic.kernels.event)
        return 0

    cdef int run_later_phases(self) except -1 nogil:
        cdef Kernels* kernels = &self.arithmetic.kernels
        fit_next_hits(self.detector, self.slice, kernels)
        self.finish(FITTING)
        merge_tracklets(self.detector, self.slice, kernels)
        drop_duplicates(self.slice)
        place_unassigned(self.slice)
        self.finish(MERGING)
        if self.helices is None:
            reconstruct_z(self.detector, self.slice, kernels)
            start_all_parameters(self.slice)
            self.lap(Z)
        else:
            self.finish(Z)
            refine(self.slice, self.helices)
            self.lap(REFINE)
        return 0

    cdef inline int finish(self, Stage stage) except -1 nogil:
        self.lap(stage)
        if self.snapshots is not None and stage != FILL:
            with gil:
                self.take_snapshot(stage)
        return 0

    cdef int take_snapshot(self, Stage stage) except -1:
        """Leaves all that later stages read as it was."""
        cdef TimeSlice slice = self.slice
        cdef int index
        pool = np.asarray(slice.pool)[:slice.n_pooled]
        before = pool.copy()
        if stage < MERGING:
            slice.n_tracks = slice.n_tracklets
            for index in range(slice.n_tracklets):
                slice.tracks[index].chain = slice.tracklets[index].chain
        if stage == Z:
            reconstruct_z(self.detector, slice, &self.arithmetic.kernels)
        else:
            place_at_centres(self.detector, slice)
        start_all_parameters(slice)
        (<OutputBuffer>self.snapshots[STAGES[stage]]).write(self.detector, slice)
        pool[:] = before
        if stage < MERGING:
            slice.n_tracks = 0
        return 0

    cdef inline void lap(self, Stage stage) noexcept nogil:
        cdef timespec now
        if self.profiling:
            clock_gettime(CLOCK_MONOTONIC, &now)
            self.seconds[<int>stage] += now.tv_sec + 1e-9 * now.tv_nsec - self.clock
            self.clock = now.tv_sec + 1e-9 * now.tv_nsec


cdef inline void start_all_parameters(TimeSlice slice) noexcept nogil:
    cdef int index
    for index in range(slice.n_tracks):
        start_parameters(slice, &slice.tracks[index])


cdef void place_at_centres(Detector detector, TimeSlice slice) noexcept nogil:
    cdef int index, at
    cdef const Chain* chain
    cdef const Wire* wire
    for index in range(slice.n_tracks):
        chain = &slice.tracks[index].chain
        for at in range(chain.first, chain.first + chain.count):
            wire = wire_of(detector, slice.nodes[slice.pool[at]].tube)
            slice.values[at] = hit_at(wire.x, wire.y, NAN)


cdef const int32_t* track_ids(TimeSlice slice, int next_id) noexcept nogil:
    """For each tracklet, and after them for each track, its id in the output, or NONE."""
    cdef int32_t* ids = &slice.recorded_ids[0]
    cdef int index, id
    for index in range(slice.n_tracklets):
        ids[index] = NONE
    for index in range(slice.n_tracks):
        id = NONE if is_deferred(slice, &slice.tracks[index]) else next_id
        next_id += id != NONE
        ids[slice.n_tracklets + index] = id
        if slice.tracks[index].tracklet != NONE:
            ids[slice.tracks[index].tracklet] = id
    for index in range(slice.n_tracklets):
        ids[index] = ids[slice.first_tracklet[index]]
    return ids
