cimport cython
from libc.math cimport INFINITY, fabs, isfinite, rint
from libc.stdint cimport int32_t, int64_t

from lotf_cy.core.detector cimport Detector
from lotf_cy.core.hits cimport Hits
from lotf_cy.core.memory cimport Memory
from lotf_cy.core.time_slice cimport TimeSlice

cdef enum:
    SLICE_WINDOWS = 8  # the most drift windows in a slice
    MAX_NODES_PER_TUBE = SLICE_WINDOWS + 1
    UNTIMED_PER_TIMED = 32  # hits in a slice, beyond which it looks for no more without a time

cdef struct Firing:
    double time  # infinite for none, which sorts last
    int32_t tube  # NONE once a track has it
    int32_t row
    float isochrone


@cython.final
cdef class Slicer(Memory):
    # One for each row of the largest event.
    cdef Firing[::1] firings  # in order of time; if all make one slice, only for each tube
    cdef Firing[::1] sorting_room
    cdef int32_t[::1] chosen  # the firings of the slice in hand
    cdef int32_t[::1] firing_of_node

    cdef int32_t[::1] last_firing_of_tube  # NONE between events
    cdef int32_t[::1] untimed_firing_of_tube  # valid only where that firing names the tube

    cdef int n_timed
    cdef int n_firings
    cdef int first_waiting

    cdef int64_t load(
        self, Detector detector, TimeSlice slice, Hits hits, int64_t event
    ) noexcept nogil
    cdef void sort(self, int count) noexcept nogil
    cdef void merge_repeats(self, int count, float window) noexcept nogil
    cdef bint fill_next_slice(self, Detector detector, TimeSlice slice) noexcept nogil
    cdef void fill_slice(
        self, Detector detector, TimeSlice slice, int first, int stop
    ) noexcept nogil
    cdef int add_untimed_nearby(
        self, Detector detector, TimeSlice slice, int32_t* chosen, int count
    ) noexcept nogil
    cdef void use_up_firings(self, TimeSlice slice) noexcept nogil


cdef inline double on_clock(double time, double clock) noexcept nogil:
    """On the finest clock, a shift of all times changes nothing."""
    if not isfinite(time):
        return INFINITY
    return rint(time * (1 / clock)) * clock if fabs(time) < 1e15 else time
