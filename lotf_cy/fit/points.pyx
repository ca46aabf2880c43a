"""Space points as measurements of the Kalman filter."""
from libc.math cimport fabs, sqrt

from lotf_cy.fit.helix cimport (
    N_PARAMETERS, HelixState, Innovation, Place, kalman_update, place_of, project,
)
from lotf_cy.fit.kalman cimport Estimate
from lotf_cy.fit.model cimport FitModel


cdef double add_point(
    Estimate* estimate, const FitModel* model, double x, double y, double z, double* area
) noexcept nogil:
    """Of a point near the state's own. Returns its chi-square.

    `area` becomes the product of the standard deviations of its prediction, across and in z.
    """
    cdef HelixState* state = &estimate.state
    cdef Place place = place_of(&state.helix, x, y)
    cdef Innovation across, along
    cdef double noise = model.point_resolution ** 2, z_noise = noise * (1 + state.helix.slope ** 2)
    cdef double derivatives[N_PARAMETERS]
    derivatives = [place.arc.cosine, place.arc.ahead, place.arc.bend, 0, 0]
    project(state, derivatives, N_PARAMETERS, &across)
    across.residual = place.residual
    kalman_update(state, &across, noise)
    derivatives = [0, 0, 0, 1, place.path]
    project(state, derivatives, N_PARAMETERS, &along)
    along.residual = z - state.helix.z - state.helix.slope * place.path
    kalman_update(state, &along, z_noise)
    noise, z_noise = noise + fabs(across.variance), z_noise + fabs(along.variance)
    cdef double chi2 = across.residual ** 2 / noise + along.residual ** 2 / z_noise
    estimate.chi2 += chi2
    estimate.n_measurements += 2
    area[0] = sqrt(noise * z_noise)
    return chi2
