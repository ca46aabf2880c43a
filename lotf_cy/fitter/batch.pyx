"""The fit with material, for a batch of tracks."""
from lotf_cy.fitter.direction cimport choose_flight
from lotf_cy.fitter.flights cimport fit_flights
from lotf_cy.fitter.lists cimport Fitter
from lotf_cy.fitter.mvd_claims cimport settle_mvd_claims


cdef void fit_batch(Fitter fitter) noexcept nogil:
    cdef int index
    for index in range(fitter.n_lists):
        fit_flights(fitter, &fitter.lists[index])
    for index in range(fitter.n_tracks):
        choose_flight(fitter, &fitter.tracks[index])
    settle_mvd_claims(fitter)
