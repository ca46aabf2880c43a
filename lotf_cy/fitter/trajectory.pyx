"""Carries a helix through the material, step by step, and its covariance with it."""
from libc.math cimport fabs, sqrt

from lotf_cy.fit.helix cimport N_PARAMETERS, Arc, correct, move
from lotf_cy.fit.kalman cimport carry_covariance
from lotf_cy.fit.material cimport Thickness, effects_in, effects_of, thickness_between
from lotf_cy.fit.model cimport light_speed, momentum_of

cdef const double LAYER = 15.0  # cm of path over which scattering adds up
cdef const double MOST_LOSS = 0.18  # of the momentum in one step
cdef const double STEEPEST = 30.0  # dz/dpath
cdef const double SHORTEST_STEP = 2.0  # cm
cdef const double LONGEST_STEP = 9.0
cdef const double STEP_SCALE = 0.25  # its length, where a cm scatters by a radian


cdef double step_length(const FitModel* model, const Trajectory* trajectory) noexcept nogil:
    """Over which the material among the hits takes the track off a helix by less than they see."""
    cdef const Helix* middle = &trajectory.middle
    cdef Effects effects = effects_in(
        &model.material, middle, LAYER, momentum_of(model, middle.curvature, middle.slope),
        trajectory.mass,
    )
    cdef double per_cm = effects.scattering * (1 + middle.slope * middle.slope) / LAYER
    cdef double length = STEP_SCALE / sqrt(sqrt(per_cm + 1e-12))
    return min(max(length, SHORTEST_STEP), LONGEST_STEP, 0.5 / (fabs(middle.curvature) + 1e-9))


cdef Step take_step(Helix* helix, const FitModel* model, double mass, double path) noexcept nogil:
    """Against the direction of flight, the particle gains energy."""
    helix.slope = min(max(helix.slope, -STEEPEST), STEEPEST)
    cdef Helix before = helix[0]
    cdef Arc arc = move(helix, path)
    cdef double k = helix.curvature, length = path * sqrt(1 + helix.slope * helix.slope)
    cdef Thickness thickness = thickness_between(&model.material, &before, helix, length)
    cdef double layer = LAYER * fabs(thickness.radiation) / (fabs(path) + 1e-9)
    cdef double momentum = momentum_of(model, k, helix.slope)
    cdef Effects effects = effects_of(thickness, layer, momentum, mass)
    # The loss goes with the inverse of the momentum to about this power.
    cdef double power = 3.7 - 2.7 * effects.beta_squared
    cdef double loss = min(max(effects.loss, -MOST_LOSS), MOST_LOSS)
    loss += 0.5 * (power - 1) * loss * loss
    cdef double rise = k * loss / (1 - loss)
    cdef double change[N_PARAMETERS]
    change = [rise * path * path / 6, rise * path / 2, rise, 0, 0]
    correct(helix, change)
    return Step(
        Jacobian(
            path, arc, (1 + (power - 1) * loss) / (1 - loss) ** 2, helix.slope * helix.curvature
        ),
        length / (light_speed() * sqrt(effects.beta_squared)),
        effects,
    )


cdef void propagate(HelixState* state, const Step* step) noexcept nogil:
    """The covariance, over the step that the helix has taken.

    The material is spread evenly over the step. A change of slope changes pT, and the curvature.
    """
    carry_covariance(&step.jacobian, state)
    cdef const Helix* helix = &state.helix
    cdef double stretch = 1 + helix.slope * helix.slope
    cdef double path = step.jacobian.path, half = path / 2, third = path * path / 3
    cdef double angle = step.effects.scattering * stretch, slope = angle * stretch
    cdef double coupling = helix.curvature * helix.slope / stretch, mixed = coupling * slope
    cdef double curvature = coupling * mixed + step.effects.straggling * helix.curvature ** 2
    cdef double noise[N_PARAMETERS][N_PARAMETERS]
    cdef int i, j
    noise[0] = [angle * third, angle * half, 0, 0, 0]
    noise[1] = [angle * half, angle, 0, 0, 0]
    noise[2] = [0, 0, curvature, mixed * half, mixed]
    noise[3] = [0, 0, mixed * half, slope * third, slope * half]
    noise[4] = [0, 0, mixed, slope * half, slope]
    for i in range(<int>N_PARAMETERS):
        for j in range(<int>N_PARAMETERS):
            state.covariance[i][j] += noise[i][j]
