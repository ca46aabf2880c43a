cimport cython
from libc.stdint cimport int32_t, int64_t

from lotf_cy.core.detector cimport Detector
from lotf_cy.core.growing_table cimport GrowingTable
from lotf_cy.core.time_slice cimport Chain, TimeSlice, Track


@cython.final
cdef class OutputBuffer:
    cdef tuple names  # of its parameters,
    cdef const int32_t[::1] members  # and the place of each in the struct
    cdef readonly list overfull  # the event of each frame that exceeded a limit
    cdef dict hit_columns
    cdef dict track_columns
    cdef Py_ssize_t n_hits
    cdef Py_ssize_t n_tracks
    cdef Py_ssize_t n_events

    cdef int32_t[::1] tube_id
    cdef int64_t[::1] row
    cdef float[:, ::1] values  # a row for each of HIT_VALUES
    cdef int64_t[::1] offsets  # of each track's hits
    cdef int32_t[::1] track_id
    cdef double[::1] t0
    cdef float[:, ::1] parameters
    cdef int64_t[::1] event_offsets
    cdef GrowingTable mvd, residuals, states, equations

    cdef int make_room(self, Py_ssize_t hits, Py_ssize_t tracks) except -1
    cdef int write(self, Detector detector, TimeSlice slice) except -1 nogil
    cdef void copy_hits(
        self, Detector detector, TimeSlice slice, const Chain* chain, Py_ssize_t hit
    ) noexcept nogil
    cdef int copy_further(self, TimeSlice slice, const Track* track) except -1 nogil
    cdef int next_track_id(self) noexcept nogil
    cdef void end_event(self) noexcept nogil
    cdef int copy_from(self, OutputBuffer other) except -1 nogil
