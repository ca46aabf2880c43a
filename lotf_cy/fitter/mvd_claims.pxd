from lotf_cy.fitter.lists cimport Fitter

cdef void settle_mvd_claims(Fitter fitter) noexcept nogil
