"""Carries a helix through the material, step by step, and its covariance with it."""
from libc.math cimport fabs, sqrt

from lotf_cy.fit.helix cimport (
    ANGLE, CURVATURE, HEIGHT, N_PARAMETERS, OFFSET, SLOPE, Arc, correct, move,
)
from lotf_cy.fit.kalman cimport carry_covariance
from lotf_cy.fit.material cimport Thickness, effects_in, part_of_layer, thickness_between
from lotf_cy.fit.model cimport light_speed, momentum_of
from lotf_cy.fit.species cimport ELECTRON, mass_of

cdef const double LAYER = 15.0  # cm of path over which scattering adds up
cdef const double THICKEST_LAYER = 0.2  # radiation lengths; a short step in a disc seems far more
cdef const double MOST_LOSS = 0.18  # of the momentum in one step
cdef const double STEEPEST = 30.0  # dz/dpath
cdef const double SHORTEST_STEP = 2.0  # cm
cdef const double LONGEST_STEP = 9.0
cdef const double STEP_SCALE = 0.3  # its length, where a cm scatters by a radian
# Of an electron's momentum in a radiation length. Bethe and Heitler's mean is 1 and their variance
# 0.42, but both come from the few that lose nearly all.
cdef const double RADIATED = 0.4
cdef const double RADIATED_VARIANCE = 0.2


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
    cdef Effects effects = part_of_layer(thickness, min(layer, THICKEST_LAYER), momentum, mass)
    # The loss goes with the inverse of the momentum to about this power.
    cdef double power = 3.7 - 2.7 * effects.beta_squared
    cdef double loss = min(max(effects.loss, -MOST_LOSS), MOST_LOSS)
    loss += 0.5 * (power - 1) * loss * loss
    cdef double growth = 1 / (1 - loss), by_curvature = (1 + (power - 1) * loss) * growth * growth
    cdef double radiated = 1
    if mass < 2 * mass_of(ELECTRON):
        radiated = RADIATED * min(max(thickness.radiation, -1.0), 1.0)
        radiated = 1 + radiated * (1 + radiated * (0.5 + radiated * (1.0 / 6)))
        effects.straggling += RADIATED_VARIANCE * fabs(thickness.radiation)
    cdef double rise = k * (growth * radiated - 1)
    cdef double change[N_PARAMETERS]
    change = [rise * (path * path * (1.0 / 6)), rise * (path / 2), rise, 0, 0]
    correct(helix, change)
    return Step(
        Jacobian(path, arc, by_curvature * radiated, helix.slope * helix.curvature),
        length * effects.per_beta * (1 / light_speed()),
        effects,
    )


cdef void propagate(HelixState* state, const Step* step) noexcept nogil:
    """The covariance, over the step that the helix has taken.

    The material is spread evenly over the step. A change of slope changes pT, and the curvature.
    """
    carry_covariance(&step.jacobian, state)
    cdef const Helix* helix = &state.helix
    cdef double stretch = 1 + helix.slope * helix.slope
    cdef double path = step.jacobian.path, half = path / 2, third = path * path * (1.0 / 3)
    cdef double angle = step.effects.scattering * stretch, slope = angle * stretch
    cdef double mixed = helix.curvature * helix.slope * angle
    cdef double curvature = helix.curvature ** 2 * (
        step.effects.scattering * helix.slope * helix.slope + step.effects.straggling
    )
    add_noise(state, OFFSET, OFFSET, angle * third)
    add_noise(state, ANGLE, OFFSET, angle * half)
    add_noise(state, ANGLE, ANGLE, angle)
    add_noise(state, CURVATURE, CURVATURE, curvature)
    add_noise(state, HEIGHT, CURVATURE, mixed * half)
    add_noise(state, SLOPE, CURVATURE, mixed)
    add_noise(state, HEIGHT, HEIGHT, slope * third)
    add_noise(state, SLOPE, HEIGHT, slope * half)
    add_noise(state, SLOPE, SLOPE, slope)


cdef inline void add_noise(HelixState* state, int i, int j, double noise) noexcept nogil:
    state.covariance[i][j] = state.covariance[j][i] = state.covariance[i][j] + noise
