"""A helix with its errors as a row of a table, and back. A state is a perigee to its own point."""
from libc.math cimport NAN, atan2, cos, fabs, isnan, sin, sqrt, tan

from lotf_cy.fit.helix cimport N_PARAMETERS
from lotf_cy.fitter.perigee cimport set_errors, transform


cdef bint set_state(StateRow* row, const FitModel* model, const HelixState* state) noexcept nogil:
    """Its place, momentum and errors. False if those make no sense."""
    cdef const Helix* helix = &state.helix
    cdef double pt = fabs(model.bending / helix.curvature) if model.bending else NAN
    row.x, row.y, row.z = helix.x, helix.y, helix.z
    row.px, row.py, row.pz = pt * helix.tx, pt * helix.ty, pt * helix.slope
    row.phi, row.theta = atan2(helix.ty, helix.tx), atan2(1, helix.slope)
    return set_errors(&row.qop, &row.cov_d0_d0, model, state, 0) and not pt > 1e15


cdef HelixState state_of(const StateRow* row, const FitModel* model) noexcept nogil:
    cdef HelixState state
    cdef const float* entry = &row.cov_d0_d0
    cdef double slope = 1 / tan(row.theta), stretch = 1 + slope * slope
    cdef double by_qop = -model.bending * sqrt(stretch), k = by_qop * row.qop
    cdef double jacobian[N_PARAMETERS][N_PARAMETERS]
    cdef int i, j
    if isnan(row.qop):  # it was fitted without a field
        k = by_qop = 0
    state.helix = Helix(row.x, row.y, cos(row.phi), sin(row.phi), k, row.z, slope)
    for i in range(<int>N_PARAMETERS):
        for j in range(i, <int>N_PARAMETERS):
            state.covariance[i][j] = state.covariance[j][i] = entry[0]
            entry += 1
    jacobian[0] = [1, 0, 0, 0, 0]
    jacobian[1] = [0, 0, 1, 0, 0]
    jacobian[2] = [0, 0, 0, -k * slope, by_qop]
    jacobian[3] = [0, 1, 0, 0, 0]
    jacobian[4] = [0, 0, 0, -stretch, 0]
    transform(jacobian, state.covariance)
    return state
