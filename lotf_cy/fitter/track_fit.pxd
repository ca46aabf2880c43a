from lotf_cy.fit.helix cimport Helix
from lotf_cy.fit.model cimport FitModel
from lotf_cy.fitter.dedx cimport Identity
from lotf_cy.fitter.filtering cimport Estimate
from lotf_cy.fitter.trajectory cimport Trajectory

cdef enum Dip:  # what is known of the slope of a trajectory's middle
    GUESSED
    FROM_STRAWS  # unless the fit finds that they do not tell it
    FROM_POINTS

cdef struct TrackFit:  # for one direction of flight
    Estimate entry  # at the first hit
    Estimate estimate  # at the perigee
    double cost  # the chi-square of the hits alone
    double origin_worth  # likewise, of agreeing with the interaction point; 0 if it does not
    bint has_z
    Identity identity
    Helix middle  # of the trajectory that was filtered,
    double exit_path  # and its exit

cdef bint fit_track(
    Trajectory* trajectory, const FitModel* model, Dip dip, TrackFit* fit
) noexcept nogil
cdef bint filter_track(
    const Trajectory* trajectory, const FitModel* model, TrackFit* fit
) noexcept nogil
cdef bint knows_z(const Estimate* estimate) noexcept nogil
cdef bint is_sound(const Estimate* estimate) noexcept nogil
