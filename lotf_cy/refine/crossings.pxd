from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.refine.workspace cimport Workspace

cdef bint seed_across_bore(TimeSlice slice, Workspace work) noexcept nogil
