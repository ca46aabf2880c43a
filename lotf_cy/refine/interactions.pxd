from lotf_cy.refine.workspace cimport Workspace

cdef void share_t0(Workspace work) noexcept nogil
