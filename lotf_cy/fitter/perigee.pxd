from lotf_cy.core.parameters cimport Parameters
from lotf_cy.fit.helix cimport N_PARAMETERS, Helix, HelixState
from lotf_cy.fit.model cimport FitModel
from lotf_cy.fitter.filtering cimport Estimate

cdef struct Spreads:  # variances at the perigee
    double angle
    double curvature
    double slope

cdef void set_perigee(
    Parameters* parameters, const FitModel* model, const Helix* helix, Spreads spreads,
    double mean_curvature, bint has_z,
) noexcept nogil
cdef void set_estimate(
    Parameters* parameters, const FitModel* model, const Estimate* estimate, bint has_z,
    bint is_constrained,
) noexcept nogil
cdef bint set_errors(
    float* qop, float* entry, const FitModel* model, const HelixState* state, double d0
) noexcept nogil
cdef void transform(
    const double (*jacobian)[N_PARAMETERS], double (*covariance)[N_PARAMETERS]
) noexcept nogil
cdef void forget_direction(Parameters* parameters) noexcept nogil
