from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.finding.workspace cimport Workspace
from lotf_cy.resolving.resolution cimport Resolution

cdef void join_loopers(TimeSlice slice, Workspace work, Resolution choice) noexcept nogil
cdef void put_first(Resolution choice, int first) noexcept nogil
cdef void fill_looper_bands(TimeSlice slice, Workspace work, Resolution choice) noexcept nogil
