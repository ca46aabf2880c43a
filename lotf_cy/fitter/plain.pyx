"""The parameters of a plain helix, with the material put in afterwards, as for a pion."""
from libc.math cimport INFINITY, fabs, sqrt

from lotf_cy.fit.helix cimport N_PARAMETERS, Arc, Helix, correct, move, place_of, radius_at, reverse
from lotf_cy.fit.material cimport Effects, Thickness, effects_of, pion_mass, thickness_between
from lotf_cy.fit.model cimport momentum_of
from lotf_cy.fitter.perigee cimport Spreads, forget_direction, set_perigee
from lotf_cy.fitter.strays cimport is_stray
from lotf_cy.tuning.constants cimport Constants

cdef const double MOST_GAIN = 1.0  # of the momentum, back to the perigee


cdef void set_plain_parameters(
    Parameters* parameters, const FitModel* model, RoughFit rough, PlainFit fit, double first,
    double last,
) noexcept nogil:
    """`first` and `last` are the least and the greatest path of its hits."""
    cdef const Constants* tuning = model.tuning
    if model.bending == 0:
        straighten(&rough, &fit)
    cdef Helix start = rough.helix, entry = rough.helix
    if fit.sense < 0:
        first, last = last, first
    move(&start, 0.5 * rough.origin_path)
    move(&start, place_of(&start, 0, 0).path)  # the fit has moved the perigee since
    move(&entry, first)
    cdef double rise = radius_at(rough.helix, last) - sqrt(entry.x * entry.x + entry.y * entry.y)
    if fit.sense < 0:
        reverse(&start)

    cdef double k = start.curvature, stretch = 1 + start.slope * start.slope
    cdef double lead = max(fit.sense * (first - rough.origin_path), 0.0)
    cdef double length = fabs(last - first) + model.tube_radius
    cdef double momentum = momentum_of(model, k, start.slope)
    cdef Effects before = effects_between(model, &start, &entry, lead * sqrt(stretch), momentum)
    cdef Effects inside = effects_between(
        model, &entry, &rough.helix, length * sqrt(stretch), momentum
    )
    cdef bint is_constrained = rough.is_primary and model.use_origin
    cdef double gain = before.loss + 0.5 * inside.loss
    gain = min(gain / (1 + (1 - before.beta_squared) * gain), MOST_GAIN)  # it was faster then
    start.curvature = k / (1 + gain)

    cdef Spreads spreads = spreads_at_perigee(&rough)
    cdef double bend = tuning.plain_bend * inside.scattering * stretch / (length * length)
    cdef double turn = before.scattering + 0.5 * inside.scattering
    if is_constrained:
        bend += tuning.plain_bend_before * before.scattering * stretch / (length + lead) ** 2
        turn *= tuning.plain_turn
    spreads.curvature = spreads.curvature + bend + (tuning.fit_loss_error * gain * k) ** 2
    spreads.curvature /= (1 + gain) ** 2
    spreads.angle += stretch * (
        tuning.plain_turn_radii * before.scattering if is_constrained and fit.has_radii else turn
    )
    spreads.slope += turn * stretch * stretch
    if is_constrained and start.x * start.x + start.y * start.y > tuning.plain_origin_reach ** 2:
        spreads.curvature = INFINITY
    set_perigee(parameters, model, &start, spreads, k, fit.has_z)
    parameters.chi2 = fit.chi2
    parameters.ndf = max(fit.n_fitted - 3 - 2 * fit.has_z, 0)
    parameters.origin_constrained, parameters.mass = is_constrained, pion_mass()
    cdef bint z_tells = (
        is_constrained
        and fit.n_skewed >= tuning.plain_clear_skewed
        and start.slope ** 2 > tuning.plain_clear_slope ** 2 * spreads.slope
    )
    if not model.fly_downwards and (
        (rise < tuning.plain_clear_rise and not z_tells) or not rough.is_primary
        and is_stray(model, rough.helix, first, last, sqrt(spreads.curvature), fit.has_z)
    ):
        forget_direction(parameters)


cdef void straighten(RoughFit* rough, PlainFit* fit) noexcept nogil:
    """To the line that fits best. The hits keep their places, in case the field is not really 0."""
    cdef double change[N_PARAMETERS]
    cdef double gain, weight = 1 / (fabs(rough.circle_covariance[2][2]) + 1e-20)
    cdef int i, j
    change = [0, 0, 0, 0, 0]
    fit.chi2 += weight * rough.helix.curvature ** 2
    fit.n_fitted += 1
    for i in range(3):
        gain = weight * rough.circle_covariance[i][2]
        change[i] = -gain * rough.helix.curvature
        for j in range(3):
            rough.circle_covariance[i][j] -= gain * rough.circle_covariance[2][j]
    correct(&rough.helix, change)


cdef inline Effects effects_between(
    const FitModel* model, const Helix* start, const Helix* end, double length, double momentum
) noexcept nogil:
    cdef Thickness thickness = thickness_between(&model.material, start, end, length)
    return effects_of(thickness, momentum, pion_mass())


cdef inline Spreads spreads_at_perigee(const RoughFit* rough) noexcept nogil:
    """Of the hits' own errors."""
    cdef double k = rough.helix.curvature, angle = 0
    cdef Helix probe = rough.helix
    cdef Arc arc = move(&probe, rough.origin_path)
    cdef double derivatives[3]
    cdef int i, j
    derivatives = [-k * k * arc.ahead, arc.cosine, arc.ahead]
    for i in range(3):
        for j in range(3):
            angle += derivatives[i] * rough.circle_covariance[i][j] * derivatives[j]
    return Spreads(fabs(angle), fabs(rough.circle_covariance[2][2]), fabs(rough.slope_variance))
