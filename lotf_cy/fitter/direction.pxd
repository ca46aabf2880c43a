from lotf_cy.fitter.lists cimport FittedTrack, Fitter

cdef void choose_flight(Fitter fitter, FittedTrack* track) noexcept nogil
