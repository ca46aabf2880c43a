from lotf_cy.phases.frame cimport Frame
from lotf_cy.refine.workbench cimport Workbench

cdef void seed_from_tracks(Frame frame, Workbench bench) noexcept nogil
cdef void seed_from_leftovers(Frame frame, Workbench bench) noexcept nogil
