from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.refine.workspace cimport Workspace

cdef void seed_from_tracks(TimeSlice slice, Workspace work) noexcept nogil
cdef void seed_from_unassigned(TimeSlice slice, Workspace work, bint doubted) noexcept nogil
