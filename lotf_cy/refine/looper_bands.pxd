from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.refine.workspace cimport Workspace

cdef void fill_looper_bands(TimeSlice slice, Workspace work) noexcept nogil
