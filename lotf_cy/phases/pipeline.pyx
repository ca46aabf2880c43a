"""Runs the phases over a range of events, without the GIL."""
cimport cython
from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from lotf_cy.phases.arithmetic cimport Arithmetic, Kernels, name_tracks
from lotf_cy.phases.burst cimport Burst
from lotf_cy.phases.connect cimport find_tracklets
from lotf_cy.phases.detector cimport Detector, wire_of
from lotf_cy.phases.fill cimport clear, fill_event, link_neighbours
from lotf_cy.phases.fitting cimport fit_next_hits
from lotf_cy.phases.float_kernels cimport Wire
from lotf_cy.phases.frame cimport NONE, Chain, Frame, Position, start_parameters
from lotf_cy.phases.hits cimport Hits
from lotf_cy.phases.merging cimport merge_tracks
from lotf_cy.phases.sink cimport Sink
from lotf_cy.phases.z_reconstruction cimport reconstruct_z
from lotf_cy.refine.stage cimport refine
from lotf_cy.refine.workbench cimport Workbench

PHASES = ("fill", "connect", "fitting", "merging", "z", "refine", "output")

cdef enum Phase:
    FILL
    CONNECT
    FITTING
    MERGING
    Z
    REFINE
    OUTPUT
    N_PHASES


@cython.final
cdef class Pipeline:
    """One thread's scratch and kernels."""

    cdef Detector detector
    cdef Frame frame
    cdef readonly Burst burst
    cdef Arithmetic arithmetic
    cdef Workbench bench
    cdef int last_phase
    cdef bint profiling
    cdef readonly int64_t nodes_worked  # by the last run
    cdef double clock
    cdef double seconds[<int>N_PHASES]

    def __init__(
        self, Detector detector, Frame frame, Burst burst, Arithmetic arithmetic, Workbench bench
    ):
        self.bench = bench
        self.detector = detector
        self.frame = frame
        self.burst = burst
        self.arithmetic = arithmetic

    def run(self, Hits hits, int64_t first, int64_t stop, Sink sink, last_phase, bint profiling):
        """Reconstructs events up to and including a phase. Returns a row of an unknown tube, or -1.

        The caller makes sure that the scratch is large enough for the events.
        """
        cdef int64_t event, unknown = NONE
        cdef int phase
        self.last_phase = PHASES.index(last_phase)
        self.profiling = profiling
        self.nodes_worked = 0
        with nogil:
            self.lap(FILL)
            for phase in range(<int>N_PHASES):
                self.seconds[phase] = 0
            for event in range(first, stop):
                self.arithmetic.kernels.event = event
                self.frame.timed = hits.is_timed(event)
                if self.frame.timed:
                    unknown = self.run_burst(hits, event, sink)
                else:
                    unknown = self.run_event(hits, event, sink)
                if unknown != NONE:
                    break
                sink.end_event()
        return unknown

    def phase_seconds(self):
        """What the last run spent on each phase, if it was profiled."""
        return dict(zip(PHASES, self.seconds))

    cdef int64_t run_event(self, Hits hits, int64_t event, Sink sink) except -2 nogil:
        cdef int64_t unknown = fill_event(self.detector, self.frame, hits, event)
        self.run_phases()
        self.write(sink, hits.offsets[event], NAN)
        return unknown

    cdef int64_t run_burst(self, Hits hits, int64_t event, Sink sink) except -2 nogil:
        cdef int64_t unknown = self.burst.load(self.detector, self.frame, hits, event)
        while unknown == NONE and self.burst.fill_next_frame(self.detector, self.frame):
            self.run_phases()
            self.burst.keep_finished_tracks(self.frame)
            self.write(sink, hits.offsets[event], self.burst.frame_start)
        return unknown

    cdef void run_phases(self) noexcept nogil:
        cdef Kernels* kernels = &self.arithmetic.kernels
        cdef int index
        self.nodes_worked += self.frame.n_nodes
        link_neighbours(self.detector, self.frame)
        self.lap(FILL)
        find_tracklets(self.frame)
        self.lap(CONNECT)
        if self.last_phase >= FITTING:
            fit_next_hits(self.detector, self.frame, kernels)
            self.lap(FITTING)
        if self.last_phase >= MERGING:
            merge_tracks(self.detector, self.frame, kernels)
            self.lap(MERGING)
        else:
            take_candidates_as_tracks(self.frame)
        for index in range(self.frame.n_tracks):
            start_parameters(&self.frame.tracks[index])
        if self.last_phase == REFINE:
            refine(self.frame, self.bench)
            self.lap(REFINE)
        elif self.last_phase == Z:
            reconstruct_z(self.detector, self.frame, kernels)
            self.lap(Z)
        else:
            place_at_centres(self.detector, self.frame)
        clear(self.frame)

    cdef int write(self, Sink sink, int64_t first_row, double frame_start) except -1 nogil:
        sink.write(self.detector, self.frame, first_row, frame_start)
        name_tracks(&self.arithmetic.kernels, track_ids_of_candidates(self.frame))
        self.lap(OUTPUT)
        return 0

    cdef inline void lap(self, Phase phase) noexcept nogil:
        cdef timespec now
        if self.profiling:
            clock_gettime(CLOCK_MONOTONIC, &now)
            self.seconds[<int>phase] += now.tv_sec + 1e-9 * now.tv_nsec - self.clock
            self.clock = now.tv_sec + 1e-9 * now.tv_nsec


cdef void take_candidates_as_tracks(Frame frame) noexcept nogil:
    cdef int index
    for index in range(frame.n_candidates):
        frame.tracks[index].chain = frame.candidates[index].chain
        frame.tracks[index].candidate = frame.track_of_candidate[index] = index
    frame.n_tracks = frame.n_candidates


cdef void place_at_centres(Detector detector, Frame frame) noexcept nogil:
    cdef int index, at
    cdef const Chain* chain
    cdef const Wire* wire
    for index in range(frame.n_tracks):
        chain = &frame.tracks[index].chain
        for at in range(chain.first, chain.first + chain.count):
            wire = wire_of(detector, frame.nodes[frame.pool[at]].tube)
            frame.positions[at] = Position(wire.x, wire.y, NAN)


cdef const int32_t* track_ids_of_candidates(Frame frame) noexcept nogil:
    """For each candidate, and after them for each track, the id that the sink gave it, or NONE."""
    cdef const int32_t* id_of_track = &frame.integers[0, 0]
    cdef int32_t* id_of_first = &frame.integers[1, 0]
    cdef int32_t* ids = &frame.integers[2, 0]
    cdef int index
    for index in range(frame.n_candidates):
        id_of_first[index] = NONE
    for index in range(frame.n_tracks):
        ids[frame.n_candidates + index] = id_of_track[index]
        if frame.tracks[index].candidate != NONE:
            id_of_first[frame.tracks[index].candidate] = id_of_track[index]
    for index in range(frame.n_candidates):
        ids[index] = id_of_first[frame.track_of_candidate[index]]
    return ids
