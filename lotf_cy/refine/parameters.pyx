"""The parameters of a plain helix, with the material put in afterwards, as for a pion."""
from libc.math cimport INFINITY, fabs, sqrt

from lotf_cy.core.parameters cimport Parameters
from lotf_cy.core.time_slice cimport NONE
from lotf_cy.fit.dedx cimport pion_mass
from lotf_cy.fit.helix cimport N_PARAMETERS, Arc, Helix, correct, move, place_of, reverse, scaled
from lotf_cy.fit.material cimport Effects, Thickness, effects_of, thickness_between
from lotf_cy.fit.model cimport FitModel, momentum_of
from lotf_cy.refine.perigee cimport Spreads, forget_direction, set_perigee
from lotf_cy.refine.strays cimport is_stray
from lotf_cy.refine.workspace cimport Candidate, HitOnTrack, Workspace, is_primary, radius_at

cdef const double MOST_GAIN = 1.0  # of the momentum, back to the perigee
cdef const double LOSS_ERROR = 0.3  # of the loss
# Shares of the scattering's variance, matched to the pulls in the simulator: the squared length
# times that of the curvature, in the straws and, for a fit to the interaction point, before them;
cdef const double BEND_IN_STRAWS = 1.4
cdef const double BEND_BEFORE = 1.0
cdef const double TURN_IF_CONSTRAINED = 0.2  # and that of the direction,
cdef const double TURN_WITH_RADII = 1.2  # unless drift radii outweigh that point across the beam
cdef const double CLEAR_RISE = 3.0  # cm outwards, from which the way that a track flew is clear
cdef const int CLEAR_SKEWED = 8  # hits, with which z tells it,
cdef const double CLEAR_SLOPE = 3.0  # at so many standard deviations
cdef const double ORIGIN_REACH = 4.0  # cm; a helix that is still further away was not bent to it


cdef void set_parameters(
    Parameters* parameters, Workspace work, const Candidate* candidate
) noexcept nogil:
    cdef const FitModel* model = &work.model
    cdef const HitOnTrack* hits = &work.hits[candidate.first]
    cdef double unit = work.straws.unit, first = hits[0].path, last = hits[candidate.count - 1].path
    cdef Candidate line = candidate[0]
    if model.bending == 0:
        candidate = straightened(&line)
    cdef Helix start = candidate.helix, entry = candidate.helix
    cdef double sense = candidate.sense
    if sense < 0:
        first, last = last, first
    move(&start, 0.5 * candidate.origin_path)
    move(&start, place_of(&start, 0, 0).path)  # the fit has moved the perigee since
    move(&entry, first)
    cdef double rise = radius_at(candidate, last) - sqrt(entry.x * entry.x + entry.y * entry.y)
    start, entry = scaled(start, unit), scaled(entry, unit)
    if sense < 0:
        reverse(&start)

    cdef Helix middle = scaled(candidate.helix, unit)
    cdef double k = start.curvature, stretch = 1 + start.slope * start.slope
    cdef double lead = max(sense * (first - candidate.origin_path), 0.0) * unit
    cdef double length = fabs(last - first) * unit + model.tube_radius
    cdef double momentum = momentum_of(model, k, start.slope)
    cdef Effects before = effects_between(model, &start, &entry, lead * sqrt(stretch), momentum)
    cdef Effects inside = effects_between(model, &entry, &middle, length * sqrt(stretch), momentum)
    cdef bint is_constrained = is_primary(candidate) and work.tuning.origin.constrains
    cdef double gain = before.loss + 0.5 * inside.loss
    gain = min(gain / (1 + (1 - before.beta_squared) * gain), MOST_GAIN)  # it was faster then
    start.curvature = k / (1 + gain)

    cdef Spreads spreads = spreads_at_perigee(candidate, unit)
    cdef double bend = BEND_IN_STRAWS * inside.scattering * stretch / (length * length)
    cdef double turn = before.scattering + 0.5 * inside.scattering
    if is_constrained:
        bend += BEND_BEFORE * before.scattering * stretch / (length + lead) ** 2
        turn *= TURN_IF_CONSTRAINED
    spreads.curvature = (spreads.curvature + bend + (LOSS_ERROR * gain * k) ** 2) / (1 + gain) ** 2
    spreads.angle += stretch * (
        TURN_WITH_RADII * before.scattering if is_constrained and work.tuning.isochrones else turn
    )
    spreads.slope += turn * stretch * stretch
    if is_constrained and start.x * start.x + start.y * start.y > (ORIGIN_REACH * unit) ** 2:
        spreads.curvature = INFINITY
    set_perigee(parameters, model, &start, spreads, k, candidate.has_z)
    parameters.chi2 = candidate.chi2
    parameters.ndf = max(candidate.n_fitted - 3 - 2 * candidate.has_z, 0)
    parameters.origin_constrained, parameters.mass = is_constrained, pion_mass()
    cdef bint z_tells = (
        is_constrained
        and candidate.n_skewed >= CLEAR_SKEWED
        and start.slope ** 2 > CLEAR_SLOPE ** 2 * spreads.slope
    )
    if work.tuning.fly_downwards:
        return
    if (rise < CLEAR_RISE and not z_tells) or has_rival(work, candidate) or (
        not is_primary(candidate) and is_stray(
            model, middle, first * unit, last * unit, sqrt(spreads.curvature), candidate.has_z
        )
    ):
        forget_direction(parameters)


cdef const Candidate* straightened(Candidate* candidate) noexcept nogil:
    """The line that fits best. The hits keep their places, in case the field is not really 0."""
    cdef double change[N_PARAMETERS]
    cdef double gain, weight = 1 / (fabs(candidate.circle_covariance[2][2]) + 1e-20)
    cdef int i, j
    change = [0, 0, 0, 0, 0]
    candidate.chi2 += weight * candidate.helix.curvature ** 2
    candidate.n_fitted += 1
    for i in range(3):
        gain = weight * candidate.circle_covariance[i][2]
        change[i] = -gain * candidate.helix.curvature
        for j in range(3):
            candidate.circle_covariance[i][j] -= gain * candidate.circle_covariance[2][j]
    correct(&candidate.helix, change)
    return candidate


cdef inline Effects effects_between(
    const FitModel* model, const Helix* start, const Helix* end, double length, double momentum
) noexcept nogil:
    cdef Thickness thickness = thickness_between(&model.material, start, end, length)
    return effects_of(thickness, thickness.radiation, momentum, pion_mass())


cdef bint has_rival(Workspace work, const Candidate* leader) noexcept nogil:
    """Whether another of a looper's arcs points to the origin too, but the other way round."""
    cdef const Candidate* other = leader
    cdef double turn = leader.helix.curvature * leader.origin_path
    while other.next_piece != NONE:
        other = &work.candidates[other.next_piece]
        if is_primary(other) and other.helix.curvature * other.origin_path * turn < 0:
            return True
    return False


cdef inline Spreads spreads_at_perigee(const Candidate* candidate, double unit) noexcept nogil:
    """Of the hits' own errors."""
    cdef double k = candidate.helix.curvature, angle = 0
    cdef Helix probe = candidate.helix
    cdef Arc arc = move(&probe, candidate.origin_path)
    cdef double derivatives[3]
    cdef int i, j
    derivatives = [-k * k * arc.ahead, arc.cosine, arc.ahead]
    for i in range(3):
        for j in range(3):
            angle += derivatives[i] * candidate.circle_covariance[i][j] * derivatives[j]
    cdef double curvature = candidate.circle_covariance[2][2] / (unit * unit)
    return Spreads(fabs(angle), fabs(curvature), fabs(candidate.slope_variance))
