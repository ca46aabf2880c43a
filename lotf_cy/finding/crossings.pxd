from libc.stdint cimport int32_t

from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.finding.workspace cimport Workspace

cdef bint seed_across_bore(
    TimeSlice slice, Workspace work, const int32_t* chosen, int count
) noexcept nogil
