from lotf_cy.fitter.lists cimport Fitter, HitList

cdef void smooth_flight(Fitter fitter, HitList* arc, int sense) noexcept nogil
