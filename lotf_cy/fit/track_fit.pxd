from lotf_cy.fit.kalman cimport Estimate
from lotf_cy.fit.trajectory cimport FitModel, Trajectory

cdef enum Search:  # for the hits' sides
    FROM_ORIGIN  # guided by the interaction point, which the fit itself may still refuse
    FREELY
    AS_GIVEN  # they stay, as does the mass

cdef struct TrackFit:  # for one direction of flight
    Estimate estimate
    double cost  # the chi-square of the hits, with those left out
    double origin_worth  # likewise, of agreeing with the interaction point; 0 if it does not
    int n_skipped
    bint has_z
    double dedx

cdef bint fit_track(
    Trajectory* trajectory, const FitModel* model, Search search, TrackFit* fit
) noexcept nogil
