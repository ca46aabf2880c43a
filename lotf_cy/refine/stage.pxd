from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.refine.scratch cimport HelixStage

cdef void refine(TimeSlice slice, HelixStage stage) noexcept nogil
cdef void find_pieces(TimeSlice slice, HelixStage stage) noexcept nogil
cdef void fit_pieces(TimeSlice slice, HelixStage stage) noexcept nogil
