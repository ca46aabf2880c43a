from lotf_cy.refine.workspace cimport Flight, Workspace

cdef void follow_into_mvd(Workspace work, Flight* flight) noexcept nogil
