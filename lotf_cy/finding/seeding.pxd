from libc.stdint cimport int32_t

from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.finding.workspace cimport Workspace

cdef void seed_from_tracks(TimeSlice slice, Workspace work) noexcept nogil
cdef bint seed_from_uncovered(TimeSlice slice, Workspace work) noexcept nogil
cdef bint seed_across_bore(
    TimeSlice slice, Workspace work, const int32_t* chosen, int count
) noexcept nogil
