"""Carries states through the material to a cylinder, a plane or the closest approach to a point."""
import numpy as np

from libc.math cimport INFINITY, M_PI, NAN, copysign, fabs, isnan, sqrt

from lotf_cy.core.parameters cimport StateRow
from lotf_cy.fit.helix cimport Helix, move
from lotf_cy.fit.kalman cimport transport
from lotf_cy.fit.model cimport DetectorModel, momentum_of
from lotf_cy.fitter.states cimport set_state, state_of
from lotf_cy.fitter.trajectory cimport Step, propagate, take_step

SHAPES = ("radius", "plane", "point")

cdef const double LONGEST_STEP = 4.0  # cm in x-y
cdef const double SHORTEST_STEP = 0.002
cdef const double WIDEST_TURN = 0.25  # radians in a step
cdef const double MOST_LOSS = 0.02  # of the momentum in a step
cdef const double STOPPED = 0.06  # beta gamma
cdef const double FURTHEST = 2000.0  # cm
cdef const double ARRIVED = 1e-5  # cm
cdef const int MAX_STEPS = 4000

cdef struct Bearing:  # of a target, from a point on a helix
    double beyond  # by so many cm, or short of it if negative
    double rate  # at which that grows with the path
    double normal[3]  # of the surface on which the way ends


def carry_states(
    DetectorModel detector, const float[:, :, ::1] starts, const double[::1] masses, str shape,
    const double[:, ::1] targets,
):
    """Each track from the best of its `starts`, which are rows of STATE.

    A target is a place and a normal. Gives such a row for each, and the errors of x, y and z.
    """
    cdef Py_ssize_t track, count = starts.shape[0], width = sizeof(StateRow) // sizeof(float)
    if (starts.shape[2], masses.shape[0], targets.shape[0], targets.shape[1]) != (
        width, count, count, 6
    ) or not starts.shape[1]:
        raise ValueError("the states, masses and targets do not fit together")
    cdef float[:, ::1] ends = np.full((count, width), NAN, np.float32)
    cdef float[:, ::1] errors = np.full((count, 3), NAN, np.float32)
    cdef Goal target
    cdef int axis
    target.shape = <Shape><int>SHAPES.index(shape)
    with nogil:
        for track in range(count):
            for axis in range(3):
                target.place[axis] = targets[track, axis]
                target.normal[axis] = targets[track, 3 + axis]
            carry_state(
                &detector.model, <const StateRow*>&starts[track, 0, 0], starts.shape[1],
                masses[track], &target, <StateRow*>&ends[track, 0], &errors[track, 0],
            )
    return ends.base, errors.base


cdef void carry_state(
    const FitModel* model, const StateRow* starts, int n_starts, double mass, const Goal* target,
    StateRow* end, float* errors,
) noexcept nogil:
    cdef Traveller particle
    cdef HelixState state
    cdef StateRow row
    cdef double remoteness, least = INFINITY
    cdef int at
    for at in range(n_starts):
        state = state_of(&starts[at], model)
        remoteness = remoteness_of(&state.helix, target) + 0 * (state.covariance[2][2] + mass)
        if remoteness < least and fabs(state.helix.curvature) <= 1:  # never if any is NaN
            least = remoteness
            particle = Traveller(state, mass, starts[at].length, starts[at].flight_time)
    if least < INFINITY and travel_to(&particle, model, target) and (
        set_state(&row, model, &particle.state)
    ):
        row.place, row.length, row.flight_time = NAN, particle.length, particle.time
        end[0] = row
        set_place_errors(errors, &particle.state, target)


cdef double remoteness_of(const Helix* helix, const Goal* target) noexcept nogil:
    """A cylinder is better reached from where the track moves outwards."""
    cdef Bearing bearing = bearing_of(helix, target)
    if target.shape == CLOSEST:
        return sqrt(
            (helix.x - target.place[0]) ** 2 + (helix.y - target.place[1]) ** 2
            + (helix.z - target.place[2]) ** 2
        ) + 0 * bearing.rate
    return fabs(bearing.beyond) + 0 * bearing.rate + FURTHEST * (
        target.shape == CYLINDER and bearing.rate < 0
    )


cdef Bearing bearing_of(const Helix* helix, const Goal* target) noexcept nogil:
    cdef double x = helix.x - target.place[0], y = helix.y - target.place[1]
    cdef double z = helix.z - target.place[2], size
    cdef Bearing bearing
    cdef double* normal = bearing.normal
    if target.shape == CYLINDER:
        size = sqrt(helix.x * helix.x + helix.y * helix.y)
        normal[0] = helix.x / size if size else helix.tx
        normal[1] = helix.y / size if size else helix.ty
        normal[2], bearing.beyond = 0, size - target.place[0]
    else:
        size = sqrt(1 + helix.slope * helix.slope)
        normal[0], normal[1], normal[2] = helix.tx / size, helix.ty / size, helix.slope / size
        if target.shape == PLANE:
            normal[0], normal[1], normal[2] = target.normal[0], target.normal[1], target.normal[2]
        bearing.beyond = x * normal[0] + y * normal[1] + z * normal[2]
    bearing.rate = helix.tx * normal[0] + helix.ty * normal[1] + helix.slope * normal[2]
    return bearing


cdef bint travel_to(
    Traveller* particle, const FitModel* model, const Goal* target
) noexcept nogil:
    """Forwards or back, whichever leads there. False if it stops, or turns away for good.

    A cylinder is crossed outwards.
    """
    cdef Helix* helix = &particle.state.helix
    cdef Bearing bearing = bearing_of(helix, target)
    cdef double side = copysign(1, bearing.beyond), start = particle.length, turned = 0, path
    cdef double sense = -side * (copysign(1, bearing.rate) if target.shape == PLANE else 1)
    cdef bint is_periodic = target.shape == CYLINDER or (
        target.shape == PLANE and target.normal[2] == 0
    )
    for _ in range(MAX_STEPS):
        path = sense * min(
            LONGEST_STEP, WIDEST_TURN / (fabs(helix.curvature) + 1e-9),
            max(2 * fabs(bearing.beyond), 0.2),  # so that it steps over no grazing crossing
        )
        path = advance(particle, model, short_of(helix, target, path, side))
        bearing, turned = bearing_of(helix, target), turned + fabs(path * helix.curvature)
        if side * bearing.beyond < ARRIVED:
            for _ in range(2):  # the loss in that step bent it a little
                transport(&particle.state, min(max(-bearing.beyond / bearing.rate, -0.05), 0.05))
                bearing = bearing_of(helix, target)
            return fabs(bearing.beyond) < 0.05 and not isnan(path)
        if not fabs(particle.length - start) < FURTHEST or isnan(path) or (
            is_periodic and turned > 2 * M_PI
        ):
            return False
    return False


cdef double short_of(
    const Helix* helix, const Goal* target, double path, double side
) noexcept nogil:
    """That path, or less if it reaches the target sooner; by false position."""
    cdef Helix probe = helix[0]
    cdef double near = 0, at_near = side * bearing_of(helix, target).beyond, far = path, left
    move(&probe, far)
    cdef double at_far = side * bearing_of(&probe, target).beyond
    for _ in range(6 if at_far < 0 else 0):
        path, probe = near + (far - near) * at_near / (at_near - at_far), helix[0]
        move(&probe, path)
        left = side * bearing_of(&probe, target).beyond
        if fabs(left) < 0.1 * ARRIVED:
            break
        if left > 0:
            near, at_near = path, left
        else:
            far, at_far = path, left
    return path


cdef double advance(Traveller* particle, const FitModel* model, double path) noexcept nogil:
    """By that path, or by less in dense material. Gives it, or NaN if the particle stops."""
    cdef Helix helix
    cdef Step step
    while True:
        helix = particle.state.helix
        step = take_step(&helix, model, particle.mass, path)
        if not fabs(step.effects.loss) > MOST_LOSS:
            break
        if fabs(path) < SHORTEST_STEP:
            return NAN
        path /= 2
    particle.state.helix = helix
    propagate(&particle.state, &step)
    particle.length += path * sqrt(1 + helix.slope * helix.slope)
    particle.time += step.time
    if momentum_of(model, helix.curvature, helix.slope) < STOPPED * particle.mass:
        return NAN
    return NAN if fabs(helix.curvature) >= 1 else path


cdef void set_place_errors(
    float* errors, const HelixState* state, const Goal* target
) noexcept nogil:
    """Of the crossing, which slides along the track when that is shifted."""
    cdef const Helix* helix = &state.helix
    cdef Bearing bearing = bearing_of(helix, target)
    cdef double by_offset, by_height
    cdef double along[3]
    cdef double left[3]
    cdef int axis
    along, left = [helix.tx, helix.ty, helix.slope], [-helix.ty, helix.tx, 0]
    cdef double tilt = bearing.normal[0] * left[0] + bearing.normal[1] * left[1]
    for axis in range(3):
        by_offset = left[axis] - along[axis] * tilt / bearing.rate
        by_height = (axis == 2) - along[axis] * bearing.normal[2] / bearing.rate
        errors[axis] = sqrt(min(1e30, fabs(
            by_offset ** 2 * state.covariance[0][0] + by_height ** 2 * state.covariance[3][3]
            + 2 * by_offset * by_height * state.covariance[0][3]
        )))
