from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.refine.scratch cimport HelixStage

cdef void fit_with_material(TimeSlice slice, HelixStage stage) noexcept nogil
