from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.refine.scratch cimport HelixStage

cdef void find_arcs(TimeSlice slice, HelixStage stage) noexcept nogil
cdef void gather_list(
    TimeSlice slice, HelixStage search, TimeSlice gathered, HelixStage stage
) noexcept nogil
