from lotf_cy.fit.helix cimport HelixState
from lotf_cy.fit.measurements cimport SpacePoint
from lotf_cy.fit.model cimport FitModel
from lotf_cy.fitter.journal cimport Bookmark
from lotf_cy.fitter.trajectory cimport Trajectory

cdef struct Estimate:
    HelixState state
    double mass
    double steps_per_cm  # before the straws
    double path  # of that state, from the trajectory's middle
    double time  # there
    double time_variance
    double mean_curvature  # the trajectory's,
    double curvature_change  # and by how much that was off
    double tightening  # from the perigee to the mean, where that gives a better one; or NaN
    double chi2
    int n_measurements
    double origin_chi2  # against the interaction point, before that was added; NaN until tried
    Bookmark mark  # the last thing that was done to it

cdef void filter_straws(
    const Trajectory* trajectory, const FitModel* model, Estimate* estimate
) noexcept nogil
cdef void step_back(Estimate* estimate, const FitModel* model, double path) noexcept nogil
cdef bint carry_to_perigee(Estimate* estimate, const FitModel* model) noexcept nogil
cdef double add_origin(Estimate* estimate, const FitModel* model) noexcept nogil
cdef double add_point(
    Estimate* estimate, const FitModel* model, const SpacePoint* point, double* area
) noexcept nogil
