from lotf_cy.phases.frame cimport Frame
from lotf_cy.refine.workbench cimport Workbench

cdef void join_loopers(Frame frame, Workbench bench) noexcept nogil
