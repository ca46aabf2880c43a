"""A track's parameters from its helix at the perigee, in cm. What is not known stays NaN."""
from libc.math cimport NAN, atan2, fabs, isnan, sqrt

from lotf_cy.core.parameters cimport N_COLUMNS

cdef const double SIGNIFICANCE = 2  # standard deviations of curvature that make a momentum
cdef const double STRAIGHTEST = 1e-6  # 1/cm
cdef const double UNKNOWN_QOP = 1e3  # its error without a field, so that the matrix has an inverse
cdef const double ROUNDING = 1e-5  # added to each variance, so that single precision stays positive


cdef void set_perigee(
    Parameters* parameters, const FitModel* model, const Helix* helix, Spreads spreads,
    double mean_curvature, bint has_z,
) noexcept nogil:
    cdef double k = fabs(helix.curvature), error = sqrt(spreads.curvature), pt = NAN
    if model.bending != 0 and min(k, fabs(mean_curvature)) > max(SIGNIFICANCE * error, STRAIGHTEST):
        pt = fabs(model.bending) / k
        parameters.charge = -1 if helix.curvature * model.bending > 0 else 1
        parameters.pt, parameters.pt_error = pt, pt * error / k
        parameters.pt_mean = fabs(model.bending / mean_curvature)
    parameters.phi, parameters.phi_error = atan2(helix.ty, helix.tx), sqrt(spreads.angle)
    parameters.x0, parameters.y0 = helix.x, helix.y
    if has_z:
        parameters.z0, parameters.pz = helix.z, pt * helix.slope
        parameters.theta = atan2(1, helix.slope)
        parameters.theta_error = sqrt(spreads.slope) / (1 + helix.slope * helix.slope)


cdef void set_estimate(
    Parameters* parameters, const FitModel* model, const Estimate* estimate, bint has_z,
    bint is_constrained,
) noexcept nogil:
    """All that the fit with material gives."""
    cdef const HelixState* state = &estimate.state
    cdef double mean = state.helix.curvature + estimate.tightening
    cdef int column
    for column in range(N_COLUMNS):
        (<float*>parameters)[column] = NAN
    set_perigee(
        parameters, model, &state.helix,
        Spreads(state.covariance[1][1], state.covariance[2][2], state.covariance[4][4]),
        estimate.mean_curvature if isnan(mean) else mean, has_z,
    )
    cdef double d0 = state.helix.y * state.helix.tx - state.helix.x * state.helix.ty
    parameters.d0 = d0
    if has_z and set_errors(&parameters.qop, &parameters.cov_d0_d0, model, state, d0):
        parameters.phi_error = sqrt(parameters.cov_phi_phi / (1 + ROUNDING))
    parameters.chi2, parameters.mass, parameters.n_mvd = estimate.chi2, estimate.mass, 0
    cdef int n_free = (5 if has_z else 3 + is_constrained) - (model.bending == 0)
    parameters.ndf = max(estimate.n_measurements - n_free, 0)
    parameters.origin_constrained = is_constrained
    parameters.origin_chi2 = estimate.origin_chi2 if estimate.origin_chi2 < 1e30 else NAN


cdef bint set_errors(
    float* qop, float* entry, const FitModel* model, const HelixState* state, double d0
) noexcept nogil:
    """q/p, which even a straight track has, and the covariance. False if that makes no sense."""
    cdef const Helix* helix = &state.helix
    cdef double stretch = 1 + helix.slope ** 2
    cdef double by_curvature = -1 / (model.bending * sqrt(stretch)) if model.bending else 0
    cdef double per_p = by_curvature * helix.curvature
    cdef double turn = 1 / max(1 + helix.curvature * d0, 1e-3)  # the perigee slides with the angle
    cdef double jacobian[N_PARAMETERS][N_PARAMETERS]
    cdef HelixState perigee = state[0]
    cdef int i, j
    jacobian[0] = [1, 0, 0, 0, 0]
    jacobian[1] = [0, -helix.slope * d0 * turn, 0, 1, 0]
    jacobian[2] = [0, turn, 0, 0, 0]
    jacobian[3] = [0, 0, 0, 0, -1 / stretch]
    jacobian[4] = [0, 0, by_curvature, 0, -per_p * helix.slope / stretch]
    transform(jacobian, perigee.covariance)
    if model.bending == 0:
        perigee.covariance[4][4] = UNKNOWN_QOP ** 2
    if not (fabs(per_p) < 1e15 and is_positive_definite(perigee)):
        return False
    qop[0] = per_p if model.bending else NAN
    for i in range(<int>N_PARAMETERS):
        for j in range(i, <int>N_PARAMETERS):
            entry[0] = perigee.covariance[i][j] * (1 + ROUNDING * (i == j))
            entry += 1
    return True


cdef void transform(
    const double (*jacobian)[N_PARAMETERS], double (*covariance)[N_PARAMETERS]
) noexcept nogil:
    cdef double product[N_PARAMETERS][N_PARAMETERS]
    cdef double summed
    cdef int i, j, k
    for i in range(<int>N_PARAMETERS):
        for j in range(<int>N_PARAMETERS):
            summed = 0
            for k in range(<int>N_PARAMETERS):
                summed += jacobian[i][k] * covariance[k][j]
            product[i][j] = summed
    for i in range(<int>N_PARAMETERS):
        for j in range(i + 1):
            summed = 0
            for k in range(<int>N_PARAMETERS):
                summed += product[i][k] * jacobian[j][k]
            covariance[i][j] = covariance[j][i] = summed


cdef bint is_positive_definite(HelixState state) noexcept nogil:
    """By elimination, and within the range of single precision."""
    cdef int pivot, i, j
    for i in range(<int>N_PARAMETERS):
        if not 1e-15 < state.covariance[i][i] < 1e30:
            return False
    for pivot in range(<int>N_PARAMETERS):
        if not state.covariance[pivot][pivot] > 0:
            return False
        for i in range(pivot + 1, <int>N_PARAMETERS):
            for j in range(pivot + 1, <int>N_PARAMETERS):
                state.covariance[i][j] -= (
                    state.covariance[i][pivot] * state.covariance[pivot][j]
                    / state.covariance[pivot][pivot]
                )
    return True


cdef void forget_direction(Parameters* parameters) noexcept nogil:
    """Flown the other way, the particle has the other charge and the opposite momentum."""
    cdef float* entry = &parameters.cov_d0_d0
    parameters.charge = parameters.phi = parameters.pz = parameters.theta = NAN
    parameters.phi_error = parameters.theta_error = parameters.d0 = parameters.qop = NAN
    while entry <= &parameters.cov_qop_qop:
        entry[0] = NAN
        entry += 1
