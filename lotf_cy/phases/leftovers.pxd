from lotf_cy.phases.frame cimport Frame

cdef void place_leftovers(Frame frame) noexcept nogil
cdef void group_leftovers(Frame frame) noexcept nogil
