"""The vertex constraint: the interaction point as a measurement."""
from libc.math cimport INFINITY, M_PI, fabs

from lotf_cy.fit.helix cimport HEIGHT, N_PARAMETERS, Place, place_of
from lotf_cy.fit.kalman cimport Innovation, kalman_update, project
from lotf_cy.tuning.constants cimport Constants


cdef bint constrain_to_origin(Fit* fit, const FitModel* model, double cut) noexcept nogil:
    """Adds the interaction point to a helix whose chi-square against it is below `cut`."""
    cdef const Constants* tuning = model.tuning
    cdef HelixState* state = &fit.state
    cdef Place place = place_of(&state.helix, 0, 0)
    cdef Innovation across, along
    cdef double derivatives[N_PARAMETERS]
    cdef double turn = fabs(state.helix.curvature * place.path), path = place.path, other_way
    cdef double noise = model.origin_size ** 2 + tuning.origin_blur_across ** 2
    noise += (tuning.origin_scatter * turn) ** 2
    cdef double z_noise = model.origin_length ** 2 + (model.origin_size * state.helix.slope) ** 2
    z_noise += tuning.origin_blur_along ** 2 * (1 + turn * turn)
    if turn > 2.4:  # the origin is about as near either way round, so z decides
        other_way = path * (1 - 2 * M_PI / turn)
        if fabs(state.helix.z + state.helix.slope * other_way) < fabs(
            state.helix.z + state.helix.slope * path
        ):
            path = other_way
    fit.origin_path = path
    derivatives = [place.arc.cosine, place.arc.ahead, place.arc.bend, 0, 0]
    project(state, derivatives, HEIGHT, &across)
    across.residual = place.residual
    fit.origin_chi2 = place.residual * place.residual / (across.variance + noise)
    if not fit.origin_chi2 < cut:
        fit.origin_chi2 = INFINITY
        return False
    cdef HelixState pulled = state[0]
    kalman_update(&pulled, &across, noise)
    derivatives = [0, 0, 0, 1, path]
    project(&pulled, derivatives, N_PARAMETERS, &along)
    along.residual = -(pulled.helix.z + pulled.helix.slope * path)
    fit.origin_chi2 += along.residual * along.residual / (along.variance + z_noise)
    if not fit.origin_chi2 < cut:
        return False
    kalman_update(&pulled, &along, z_noise)
    state[0] = pulled
    return True
