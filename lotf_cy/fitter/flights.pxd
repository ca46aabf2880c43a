from lotf_cy.fitter.lists cimport Fitter, HitList

cdef void fit_flights(Fitter fitter, HitList* arc) noexcept nogil
cdef void match_again(Fitter fitter, HitList* arc, int sense) noexcept nogil
