from lotf_cy.phases.frame cimport Frame
from lotf_cy.refine.workbench cimport Workbench

cdef void fit_isochrones(Frame frame, Workbench bench) noexcept nogil
