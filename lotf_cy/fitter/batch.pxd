from lotf_cy.fitter.lists cimport Fitter

cdef void fit_batch(Fitter fitter) noexcept nogil
