"""The fit with material: it traces and filters in turn, while sides, mass and state settle."""
from libc.math cimport NAN, fabs, isnan, sqrt
from libc.string cimport memset

from lotf_cy.fit.dedx cimport likeliest_mass, truncated_dedx
from lotf_cy.fit.helix cimport N_PARAMETERS, Helix, HelixState
from lotf_cy.fit.kalman cimport (
    END_CAP_CHI2, SKIP_COST, Estimate, add_origin, filter_backwards, resolve_sides,
)
from lotf_cy.fit.trajectory cimport (
    OFF_TRACK, FitModel, Trajectory, may_start_at_origin, momentum_of, trace, trace_back,
)

cdef const int ROUNDS = 3  # and two more for another mass than the pion's
cdef const int MASS_ROUND = 1
cdef const double WIRES_INFLATION = 3.0  # of their covariance, within which sides are searched,
cdef const double RADII_INFLATION = 25.0  # and searched again
cdef const double ORIGIN_REACH = 5.0  # cm; a perigee further out gets no guidance
cdef const double LEAST_DEDX = 0.55  # of a fast pion's; with less, the track was not so steep
cdef const double KNOWN_SLOPE = 1.0  # a standard deviation
cdef const double KNOWN_THETA = 0.25


cdef bint fit_track(
    Trajectory* trajectory, const FitModel* model, Search search, TrackFit* fit
) noexcept nogil:
    """From a rough helix in `trajectory.middle`. False if it breaks down."""
    cdef int at, done = search == AS_GIVEN, rounds = ROUNDS
    cdef double mass
    fit.has_z = False
    restart(trajectory, model)
    if search == FROM_ORIGIN and not start_at_origin(trajectory, model):
        return False
    while done < rounds:
        trace(trajectory, model)
        fit.dedx = truncated_dedx(trajectory, model) if fit.has_z else NAN
        if search != AS_GIVEN and done < rounds - 1:
            resolve_sides(trajectory, model, RADII_INFLATION if done else WIRES_INFLATION)
        if done == MASS_ROUND and fit.dedx < LEAST_DEDX * model.mip_deposit:
            trajectory.exit_path = NAN
        estimate_start(trajectory, model, fit)
        if not is_sound(&fit.estimate):
            return False
        trajectory.start = fit.estimate.state
        trajectory.t0 += fit.estimate.t0_change
        if search != AS_GIVEN and done == MASS_ROUND and fit.has_z and model.bending != 0:
            mass = likeliest_mass(
                fit.dedx / model.mip_deposit,
                momentum_of(model, trajectory.mean_curvature, trajectory.middle.slope),
            )
            if mass != trajectory.mass:
                trajectory.mass, rounds = mass, rounds + 2
                restart(trajectory, model)
        done += 1
    if not fit.has_z:
        fit.dedx = NAN
    fit.n_skipped = 0
    for at in range(trajectory.n_hits):
        fit.n_skipped += trajectory.hits[at].side == OFF_TRACK
    fit.cost += SKIP_COST * fit.n_skipped
    return True


cdef void estimate_start(
    const Trajectory* trajectory, const FitModel* model, TrackFit* fit
) noexcept nogil:
    """The free fit, and then an end cap and the interaction point, each if it agrees."""
    cdef Estimate* estimate = &fit.estimate
    cdef Estimate capped
    cdef int end
    filter_backwards(trajectory, model, NAN, estimate)
    fit.cost = estimate.chi2
    for end in range(0 if isnan(trajectory.exit_path) else 2):  # most tracks go forward
        filter_backwards(trajectory, model, model.z_min if end else model.z_max, &capped)
        if capped.chi2 < estimate.chi2 + END_CAP_CHI2:
            estimate[0] = capped
            break
    fit.origin_worth = add_origin(estimate, model) if may_start_at_origin(trajectory, model) else 0
    cdef double spread = sqrt(fabs(estimate.state.covariance[4][4]))
    fit.has_z = spread < min(KNOWN_SLOPE, KNOWN_THETA * (1 + estimate.state.helix.slope ** 2))


cdef void restart(Trajectory* trajectory, const FitModel* model) noexcept nogil:
    """With a covariance so wide that the next trace follows the hits."""
    cdef HelixState* start = &trajectory.start
    trace_back(trajectory, model)
    memset(start.covariance, 0, sizeof(start.covariance))
    start.covariance[0][0] = 2 ** 2
    start.covariance[1][1] = 0.15 ** 2
    start.covariance[2][2] = (0.004 + 0.2 * fabs(start.helix.curvature)) ** 2
    start.covariance[3][3] = 40 ** 2
    start.covariance[4][4] = 1.5 ** 2


cdef bint start_at_origin(Trajectory* trajectory, const FitModel* model) noexcept nogil:
    cdef HelixState* start = &trajectory.start
    if not may_start_at_origin(trajectory, model):
        return False
    if not start.helix.x ** 2 + start.helix.y ** 2 < ORIGIN_REACH ** 2:
        return False
    start.helix.x = start.helix.y = start.helix.z = 0
    start.covariance[0][0] = model.origin_size ** 2
    start.covariance[3][3] = model.origin_length ** 2
    return True


cdef inline bint is_sound(const Estimate* estimate) noexcept nogil:
    cdef const Helix* helix = &estimate.state.helix
    cdef int i
    for i in range(<int>N_PARAMETERS):
        if not 0 < estimate.state.covariance[i][i] < 1e8:
            return False
    return fabs(helix.x) + fabs(helix.y) + fabs(helix.z) + fabs(helix.slope) + estimate.chi2 < 1e6
