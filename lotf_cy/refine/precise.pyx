"""Refits the chosen candidates with material, in both directions of flight."""
from libc.math cimport INFINITY, NAN, fabs, fabsf, isnan, sqrt

from lotf_cy.core.parameters cimport Parameters
from lotf_cy.core.time_slice cimport Node, TimeSlice
from lotf_cy.fit.dedx cimport truncated_dedx
from lotf_cy.fit.helix cimport Helix, move, reverse, scaled
from lotf_cy.fit.kalman cimport ORIGIN_CHI2, Estimate
from lotf_cy.fit.model cimport FitModel, light_speed
from lotf_cy.fit.track_fit cimport TYPICAL_SLOPE, TrackFit, filter_track, fit_track, knows_z
from lotf_cy.fit.trajectory cimport LEFT, OFF_TRACK, RIGHT, UNKNOWN_SIDE, StrawHit, Trajectory
from lotf_cy.refine.holes cimport is_hole
from lotf_cy.refine.mvd_following cimport follow_into_mvd
from lotf_cy.refine.perigee cimport set_estimate
from lotf_cy.refine.straw_map cimport straw_of
from lotf_cy.refine.strays cimport is_stray
from lotf_cy.refine.time_scoring cimport event_time
from lotf_cy.refine.workspace cimport (
    CONFIRMED, Candidate, Flight, HitOnTrack, Workspace, flight_time, has_mvd, is_primary,
    radius_at,
)

cdef const double INWARD_COST = 0.8  # chi-square for each cm that a track ends inside its start,
cdef const double MOST_INWARD_COST = 14.0
cdef const double HOMEWARD_COST = 0.15  # for each cm of z from which it flies towards the target,
cdef const double MOST_HOMEWARD_COST = 6.0
cdef const double MOST_COST = 10.0  # and for the worse direction
cdef const double POOR_CHI2 = 3.0  # for each degree of freedom: that is often two particles
cdef const int FULL_HITS = 12  # an arc with fewer says less
cdef const double SHORT_COST = 6.0
cdef const double MVD_SHARE = 0.2  # of the worth of hits there counts for a direction,
cdef const double MOST_MVD_WORTH = 14.0  # up to this
cdef const double ROUGH_T0 = 5.0  # ns, for a track whose radii were not fitted
cdef const double RADIAL = 0.6  # of a track's length that takes it outwards
cdef const double PROBE_STEP = 0.5  # cm, on the way to the tube that should have fired next
cdef const int PROBES = 8
cdef const int SURE_HOLES = 3
cdef const double SKIN = 1.0  # cm from the last wire to the next row's


cdef void fit_precisely(TimeSlice slice, Workspace work) noexcept nogil:
    cdef int index, chosen
    for index in range(work.n_chosen):
        chosen = work.chosen[index]
        refit(slice, work, &work.candidates[chosen], &work.flights[2 * chosen])


cdef void refit(
    TimeSlice slice, Workspace work, Candidate* candidate, Flight* flights
) noexcept nogil:
    """The likelier direction picks the mass. Where the fit breaks down, the plain helix stays."""
    cdef const HitOnTrack* hits = &work.hits[candidate.first]
    cdef const FitModel* model = &work.model
    cdef Trajectory* trajectory = work.trajectory
    cdef double first = hits[0].path, last = hits[candidate.count - 1].path
    cdef double rise = radius_at(candidate, last) - radius_at(candidate, first)
    cdef bint is_radial = fabs(rise) > RADIAL * (last - first)
    cdef int sense = 1 if rise >= 0 else -1
    cdef TrackFit fit, other
    cdef double cost
    flights[0].cost = flights[1].cost = 0
    flights[0].start_cost = flights[1].start_cost = INFINITY
    if not isnan(candidate.t0) and candidate.verdict != CONFIRMED:
        candidate.t0 = event_time(slice, work, candidate)
    if work.tuning.fly_downwards or (is_primary(candidate) and not is_radial):
        sense = candidate.sense

    cdef bint is_skewed = begin_trajectory(slice, work, candidate, sense)
    if not fit_track(trajectory, model, is_skewed, &fit):
        return
    flights[0].is_stray = flights[1].is_stray = (
        not fit.estimate.origin_chi2 < ORIGIN_CHI2 and is_stray(
            model, trajectory.middle, trajectory.hits[0].path,
            trajectory.hits[trajectory.n_hits - 1].path, sqrt(fit.entry.state.covariance[2][2]),
            fit.has_z,
        )
    )
    cdef Flight* flight = &flights[sense > 0]
    set_flight(work, flight, &fit, sense * rise, candidate.t0)
    if has_mvd(work) and not is_skewed:
        take_slope_from_mvd(work, flight, &fit, sense * rise, candidate.t0)
    cdef const Estimate* best = &flight.mvd.estimate if flight.mvd.count else &fit.estimate
    candidate.has_z = knows_z(best)
    if candidate.has_z and not is_skewed:
        candidate.helix.slope = sense * best.state.helix.slope
        candidate.helix.z = best.state.helix.z - best.state.helix.slope * best.path
        candidate.helix.z /= work.straws.unit
    if work.tuning.fly_downwards or ((fit.origin_worth > 0 or flight.mvd.count) and is_radial):
        return

    begin_trajectory(slice, work, candidate, -sense)
    other.dedx = fit.dedx
    if filter_track(trajectory, model, &other):
        set_flight(work, &flights[sense < 0], &other, -sense * rise, candidate.t0)
        cost = fit.cost - other.cost
        flights[sense * cost > 0].cost = min(fabs(cost), MOST_COST)


cdef void take_slope_from_mvd(
    Workspace work, Flight* flight, TrackFit* fit, double rise, float t0
) noexcept nogil:
    """For a track without skewed hits. It may have stopped, rather than left by an end cap."""
    cdef Trajectory* trajectory = work.trajectory
    cdef TrackFit other
    cdef Flight trial = flight[0]
    if not flight.mvd.count and not isnan(trajectory.exit_path):
        trajectory.exit_path, trajectory.middle.slope = NAN, TYPICAL_SLOPE
        if not fit_track(trajectory, &work.model, False, &other):
            return
        set_flight(work, &trial, &other, rise, t0)
    elif fit.has_z:
        return
    if not trial.mvd.count:
        return
    cdef const Helix* start = &trial.mvd.estimate.state.helix
    trajectory.middle.slope = start.slope
    trajectory.middle.z = start.z - start.slope * trial.mvd.estimate.path
    if fit_track(trajectory, &work.model, True, &other):  # the slope changes the mass and the loss
        other.dedx = truncated_dedx(trajectory, &work.model)
        set_flight(work, &trial, &other, rise, t0)
        if trial.mvd.count:
            flight[0], fit[0] = trial, other


cdef bint begin_trajectory(
    TimeSlice slice, Workspace work, const Candidate* candidate, int sense
) noexcept nogil:
    """For flight along the candidate's path, or with a `sense` of -1 against it.

    False if no hit is skewed.
    """
    cdef Trajectory* trajectory = work.trajectory
    cdef const HitOnTrack* hit = &work.hits[candidate.first + (candidate.count - 1) * (sense < 0)]
    cdef double unit = work.straws.unit, diameter = 2 * work.model.tube_radius
    cdef const Node* node
    cdef StrawHit* made
    cdef bint is_skewed = False
    cdef int at
    trajectory.middle, trajectory.n_hits = scaled(candidate.helix, unit), candidate.count
    if sense < 0:
        reverse(&trajectory.middle)
    if work.model.bending == 0:
        trajectory.middle.curvature = 0
    trajectory.t0, trajectory.has_radii = NAN, candidate.verdict == CONFIRMED
    if candidate.verdict == CONFIRMED and not slice.has_isochrones:
        trajectory.t0 = candidate.t0 + flight_time(&candidate.helix, unit)
    for at in range(candidate.count):
        if at:
            hit += sense
        node, made = &slice.nodes[hit.node], &trajectory.hits[at]
        made.straw = straw_of(work.straws, node.tube)[0]
        made.straw.x *= unit
        made.straw.y *= unit
        made.path, made.distance = sense * hit.path * unit, fabsf(hit.residual) * unit
        made.isochrone = fabsf(slice.isochrones[hit.node]) if slice.has_isochrones else NAN
        made.time = node.time
        made.deposit = NAN if slice.deposits == NULL else slice.deposits[node.row]
        made.side = UNKNOWN_SIDE
        if candidate.verdict == CONFIRMED:
            if not hit.reward > 0:
                made.side = OFF_TRACK
            elif made.isochrone < diameter or not isnan(made.time - trajectory.t0):
                made.side = LEFT if sense * hit.residual > 0 else RIGHT
        is_skewed |= node.traits.skew != 0 and made.side != OFF_TRACK
    trajectory.exit_path = unit * path_to_hole(slice, work, candidate, hit.path, sense)
    if not (is_skewed or candidate.has_z):  # either way it then meets the same material
        trajectory.middle.slope = TYPICAL_SLOPE
    return is_skewed


cdef double path_to_hole(
    TimeSlice slice, Workspace work, const Candidate* candidate, double end, int sense
) noexcept nogil:
    """From the last hit into a tube that should have fired next, or NaN."""
    cdef Helix probe = candidate.helix
    cdef double path = NAN
    cdef int step, holes = 0
    work.proto.span = candidate.span
    move(&probe, end + sense * (SKIN - PROBE_STEP))
    for step in range(PROBES):
        move(&probe, sense * PROBE_STEP)
        if is_hole(slice, work, &probe):
            path = path if holes else SKIN + (step - 1) * PROBE_STEP
            holes += 1
    return path if holes >= SURE_HOLES else NAN


cdef void set_flight(
    Workspace work, Flight* flight, const TrackFit* fit, double rise, float t0
) noexcept nogil:
    """By the straws alone, and with the hits that it would take in the vertex detector.

    `t0` stands in for a fitted one, in the search for those.
    """
    cdef const Trajectory* trajectory = work.trajectory
    cdef Parameters* parameters = &flight.parameters
    cdef bint is_constrained = fit.origin_worth > 0
    cdef const Helix* start = &fit.estimate.state.helix
    flight.entry = fit.entry
    set_estimate(parameters, &work.model, &fit.estimate, fit.has_z, is_constrained)
    parameters.dedx = fit.dedx if fit.dedx < 1e38 else NAN
    if not is_constrained and parameters.chi2 > POOR_CHI2 * (parameters.ndf + 1):
        parameters.charge = NAN
    flight.t0_variance = fit.estimate.time_variance
    flight.t0 = fit.estimate.time - sqrt(
        start.x ** 2 + start.y ** 2 + (start.z ** 2 if fit.has_z else 0)
    ) / light_speed()
    if isnan(flight.t0):
        flight.t0, flight.t0_variance = t0, ROUGH_T0 ** 2
    flight.mvd.count, flight.mvd.worth = 0, 0
    if has_mvd(work):
        follow_into_mvd(work, flight)

    cdef double fullness = min(<double>trajectory.n_hits / FULL_HITS, 1.0)
    flight.start_cost = SHORT_COST * (1 - fullness)
    if flight.is_stray:
        return
    flight.start_cost += min(INWARD_COST * max(-rise, 0.0), MOST_INWARD_COST)
    flight.start_cost -= fit.origin_worth + min(MVD_SHARE * flight.mvd.worth, MOST_MVD_WORTH)
    if fit.has_z and start.z * start.slope < 0:
        flight.start_cost += min(HOMEWARD_COST * fabs(start.z), MOST_HOMEWARD_COST)
