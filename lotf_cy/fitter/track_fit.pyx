"""The fit with material. It is repeated where the first helix was too rough to tell the mass."""
from libc.math cimport NAN, fabs, isnan, sqrt

from lotf_cy.fit.helix cimport N_PARAMETERS
from lotf_cy.fit.species cimport mass_of
from lotf_cy.fitter.dedx cimport Deposits, identify, truncated_mean
from lotf_cy.fitter.filtering cimport add_origin, carry_to_perigee, filter_straws

cdef const int ROUNDS = 3  # at most
cdef const double SLOPE_SETTLED = 0.12  # changes of the secant of the dip, and of the curvature,
cdef const double CURVATURE_SETTLED = 0.12  # as shares
cdef const double STRAIGHT = 0.004  # 1/cm
cdef const double LEAST_DEDX = 0.55  # of a fast pion's; with less, the track was not so steep
cdef const double KNOWN_SLOPE = 1.0  # a standard deviation
cdef const double KNOWN_THETA = 0.25


cdef bint fit_track(
    Trajectory* trajectory, const FitModel* model, Dip dip, TrackFit* fit
) noexcept nogil:
    """Picks the mass too. False if it breaks down."""
    cdef Helix* middle = &trajectory.middle
    cdef bint has_z = dip != GUESSED, keeps_z = dip == FROM_POINTS
    cdef Deposits deposits = truncated_mean(trajectory, model)
    for _ in range(ROUNDS):
        fit.identity = identify(deposits, middle, model, has_z)
        if fit.identity.dedx < LEAST_DEDX * model.mip_deposit and not (
            keeps_z or isnan(trajectory.exit_path)
        ):
            trajectory.exit_path, has_z = NAN, False
            middle.slope = model.tuning.fit_typical_slope
            fit.identity = identify(deposits, middle, model, has_z)
        trajectory.mass = model.given_mass or mass_of(fit.identity.likeliest)
        if not filter_track(trajectory, model, fit):
            return False
        if not move_middle(middle, fit) and has_z == (fit.has_z or keeps_z):
            break
        has_z = fit.has_z or keeps_z
    if not (fit.has_z or keeps_z):
        fit.identity.dedx = NAN
    return True


cdef bint filter_track(
    const Trajectory* trajectory, const FitModel* model, TrackFit* fit
) noexcept nogil:
    """The free fit, and then the interaction point if it agrees. False if it breaks down."""
    cdef Estimate* estimate = &fit.estimate
    cdef Estimate tied
    filter_straws(trajectory, model, &fit.entry)
    fit.middle, fit.exit_path = trajectory.middle, trajectory.exit_path
    estimate[0], fit.cost, fit.origin_worth = fit.entry, fit.entry.chi2, 0
    cdef bint lies_behind = carry_to_perigee(estimate, model)
    if not trajectory.has_radii:  # the helix of the wires was no more than a start
        estimate.tightening = fit.entry.tightening = (
            estimate.mean_curvature + estimate.curvature_change - estimate.state.helix.curvature
        )
    if lies_behind:
        tied = estimate[0]
        fit.origin_worth = add_origin(&tied, model) * model.use_origin
        estimate.origin_chi2 = tied.origin_chi2
        if fit.origin_worth > 0:
            estimate[0] = tied
    fit.has_z = knows_z(estimate)
    return is_sound(estimate)


cdef bint knows_z(const Estimate* estimate) noexcept nogil:
    cdef double spread = sqrt(fabs(estimate.state.covariance[4][4]))
    return spread < min(KNOWN_SLOPE, KNOWN_THETA * (1 + estimate.state.helix.slope ** 2))


cdef bint move_middle(Helix* middle, const TrackFit* fit) noexcept nogil:
    """To the fit's momentum, if that is far enough off to change what the material does."""
    cdef const Helix* start = &fit.estimate.state.helix
    cdef double change = fit.entry.curvature_change
    cdef double steeper = sqrt((1 + start.slope ** 2) / (1 + middle.slope ** 2)) - 1
    if fabs(change) < CURVATURE_SETTLED * max(fabs(middle.curvature), STRAIGHT) and not (
        fit.has_z and fabs(steeper) > SLOPE_SETTLED
    ):
        return False
    middle.curvature = min(max(middle.curvature + change, -1.0), 1.0)
    if fit.has_z:
        middle.z, middle.slope = start.z - start.slope * fit.estimate.path, start.slope
    return True


cdef bint is_sound(const Estimate* estimate) noexcept nogil:
    cdef const Helix* helix = &estimate.state.helix
    cdef int i
    for i in range(<int>N_PARAMETERS):
        if not 0 < estimate.state.covariance[i][i] < 1e8:
            return False
    return fabs(helix.x) + fabs(helix.y) + fabs(helix.z) + fabs(helix.slope) + estimate.chi2 < 1e6
