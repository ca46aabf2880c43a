from libc.stdint cimport int32_t

from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.finding.workspace cimport Workspace

cdef void try_seed(
    TimeSlice slice, Workspace work, const int32_t* seed, int count, bint is_whole
) noexcept nogil
cdef bint gather(TimeSlice slice, Workspace work) noexcept nogil
