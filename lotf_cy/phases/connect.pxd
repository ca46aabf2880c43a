from lotf_cy.phases.frame cimport Frame

cdef void find_tracklets(Frame frame) noexcept nogil
