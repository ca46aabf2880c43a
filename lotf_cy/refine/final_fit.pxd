from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.finding.workspace cimport Candidate, Workspace
from lotf_cy.fitter.plain cimport PlainFit
from lotf_cy.refine.scratch cimport HelixStage

cdef void fit_with_material(TimeSlice slice, HelixStage stage) noexcept nogil
cdef void fit_isochrones(
    TimeSlice slice, Workspace work, Candidate* candidate, PlainFit* plain
) noexcept nogil
