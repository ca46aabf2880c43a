from lotf_cy.phases.frame cimport Frame
from lotf_cy.refine.workbench cimport Workbench

cdef int follow(Frame frame, Workbench bench, int node, int sense) noexcept nogil
