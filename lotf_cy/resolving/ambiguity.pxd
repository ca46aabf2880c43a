from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.finding.workspace cimport Workspace
from lotf_cy.resolving.resolution cimport Resolution

cdef void resolve_ambiguities(
    TimeSlice slice, Workspace work, Resolution choice, bint by_radii
) noexcept nogil
cdef void cover_assigned(
    TimeSlice slice, Workspace work, Resolution choice, bint confirmed
) noexcept nogil
cdef void drop_strangers(Workspace work, Resolution choice) noexcept nogil
