from lotf_cy.fitter.lists cimport Fitter, Flight

cdef void follow_into_mvd(Fitter fitter, Flight* flight) noexcept nogil
