from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.refine.workspace cimport Workspace

cdef void choose_by_radii(TimeSlice slice, Workspace work) noexcept nogil
