from lotf_cy.refine.workspace cimport Workspace

cdef void choose_flights(Workspace work) noexcept nogil
