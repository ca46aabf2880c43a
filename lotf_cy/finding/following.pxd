from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.finding.workspace cimport Workspace

cdef int follow(TimeSlice slice, Workspace work, int node, int sense) noexcept nogil
