from lotf_cy.fitter.lists cimport Fitter, HitList

cdef void fit_flights(Fitter fitter, HitList* arc) noexcept nogil
