from lotf_cy.refine.workspace cimport Workspace

cdef void settle_mvd_claims(Workspace work) noexcept nogil
