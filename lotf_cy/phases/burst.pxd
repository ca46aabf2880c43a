cimport cython
from libc.stdint cimport int32_t, int64_t

from lotf_cy.phases.detector cimport Detector
from lotf_cy.phases.frame cimport Frame
from lotf_cy.phases.hits cimport Hits
from lotf_cy.phases.memory cimport Memory

cdef enum:
    FRAME_WINDOWS = 8  # drift windows in a frame; the last overlaps the next frame
    UNTIMED_PER_TIMED = 32  # hits in a frame, beyond which it looks for no more without a time

cdef struct Signal:
    double time  # infinite for none, which sorts last
    int32_t tube  # NONE once a track has it
    int32_t row
    float isochrone


@cython.final
cdef class Burst(Memory):
    cdef readonly int capacity  # rows
    cdef Signal[::1] signals  # in order of time, one for each firing of a tube
    cdef Signal[::1] spare
    cdef int32_t[::1] last_signal_of_tube
    cdef int32_t[::1] untimed_signal_of_tube  # valid only where that signal names the tube
    cdef int32_t[::1] signal_of_node
    cdef int n_timed
    cdef int n_signals
    cdef int first_waiting
    cdef double frame_start
    cdef float frame_keeps  # tracks that begin later are left to the next frame

    cdef int64_t load(self, Detector detector, Frame frame, Hits hits, int64_t event) noexcept nogil
    cdef void sort(self, int count) noexcept nogil
    cdef void merge_repeats(self, int count, float window) noexcept nogil
    cdef bint fill_next_frame(self, Detector detector, Frame frame) noexcept nogil
    cdef int add_untimed_nearby(
        self, Detector detector, Frame frame, int32_t* chosen, int count
    ) noexcept nogil
    cdef void keep_finished_tracks(self, Frame frame) noexcept nogil
