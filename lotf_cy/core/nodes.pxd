from libc.stdint cimport int64_t, uint32_t

from lotf_cy.core.detector cimport Detector
from lotf_cy.core.hits cimport Hits
from lotf_cy.core.time_slice cimport TimeSlice

cdef int64_t list_event(Detector detector, TimeSlice slice, Hits hits, int64_t event) noexcept nogil
cdef void list_fired_tubes(Detector detector, TimeSlice slice) noexcept nogil
cdef void clear_fired(TimeSlice slice) noexcept nogil


cdef inline bint is_fired(TimeSlice slice, int tube) noexcept nogil:
    return slice.fired[tube >> 5] >> (tube & 31) & 1


cdef inline void fire(TimeSlice slice, size_t tube) noexcept nogil:
    slice.fired[tube >> 5] |= <uint32_t>1 << (tube & 31)


cdef inline bint is_closer(float isochrone, float other) noexcept nogil:
    """Of a tube's repeated rows the smallest isochrone counts: that signal arrives first."""
    return isochrone < other or (other != other and isochrone == isochrone)
