from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.finding.workspace cimport Candidate, Workspace

cdef void check_radii(TimeSlice slice, Workspace work, Candidate* candidate) noexcept nogil
