from lotf_cy.fit.helix cimport HelixState
from lotf_cy.fit.model cimport FitModel
from lotf_cy.fit.trajectory cimport Trajectory

cdef struct Estimate:
    HelixState state
    double path  # of that state, from the trajectory's middle
    double time  # there
    double time_variance
    double curvature_change  # by which the trajectory's was off
    double chi2
    int n_measurements

cdef void filter_straws(
    const Trajectory* trajectory, const FitModel* model, Estimate* estimate
) noexcept nogil
cdef void step_back(
    Estimate* estimate, const FitModel* model, const Trajectory* trajectory, double path
) noexcept nogil
cdef bint carry_to_perigee(
    Estimate* estimate, const FitModel* model, const Trajectory* trajectory
) noexcept nogil
cdef double add_origin(Estimate* estimate, const FitModel* model) noexcept nogil
