from lotf_cy.fit.helix cimport HelixState
from lotf_cy.fit.trajectory cimport FitModel, Trajectory

cdef enum:
    END_CAP_CHI2 = 7  # by which the exit through one may worsen a fit
    SKIP_COST = 12  # chi-square of leaving a hit out

cdef struct Estimate:  # at the start of a trajectory
    HelixState state
    double t0_change
    double chi2
    int n_measurements

cdef void resolve_sides(
    Trajectory* trajectory, const FitModel* model, double inflation
) noexcept nogil
cdef void filter_backwards(
    const Trajectory* trajectory, const FitModel* model, double end_cap, Estimate* estimate
) noexcept nogil
cdef double add_origin(Estimate* estimate, const FitModel* model) noexcept nogil
