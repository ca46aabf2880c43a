"""Refits the chosen candidates with material, in both directions of flight."""
from libc.math cimport INFINITY, NAN, fabs, fabsf, isnan, sqrt

from lotf_cy.core.parameters cimport N_COLUMNS, Parameters
from lotf_cy.core.time_slice cimport Node, TimeSlice
from lotf_cy.fit.helix cimport Helix, HelixState, move, reverse, scaled
from lotf_cy.fit.model cimport FitModel, light_speed
from lotf_cy.fit.track_fit cimport TrackFit, filter_track, fit_track
from lotf_cy.fit.trajectory cimport LEFT, OFF_TRACK, RIGHT, UNKNOWN_SIDE, StrawHit, Trajectory
from lotf_cy.refine.holes cimport is_hole
from lotf_cy.refine.perigee cimport Spreads, set_covariance, set_perigee
from lotf_cy.refine.straw_map cimport straw_of
from lotf_cy.refine.time_scoring cimport event_time
from lotf_cy.refine.workspace cimport (
    CONFIRMED, Candidate, Flight, HitOnTrack, Workspace, flight_time, is_primary, radius_at,
)

cdef const double INWARD_COST = 0.8  # chi-square for each cm that a track ends inside its start,
cdef const double MOST_INWARD_COST = 14.0
cdef const double HOMEWARD_COST = 0.15  # for each cm of z from which it flies towards the target,
cdef const double MOST_HOMEWARD_COST = 6.0
cdef const double MOST_COST = 10.0  # and for the worse direction
cdef const double POOR_CHI2 = 3.0  # for each degree of freedom: that is often two particles
cdef const int FULL_HITS = 12  # an arc with fewer says less
cdef const double SHORT_COST = 6.0
cdef const double RADIAL = 0.6  # of a track's length that takes it outwards
cdef const double TYPICAL_SLOPE = 0.7  # of a track without skewed hits, unless an end cap tells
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
    if is_primary(candidate) and not is_radial:
        sense = -1 if candidate.origin_path > 0 else 1

    cdef bint is_skewed = begin_trajectory(slice, work, candidate, sense)
    if not fit_track(trajectory, model, is_skewed, &fit):
        return
    set_flight(&flights[sense > 0], model, trajectory, &fit, sense * rise)
    candidate.has_z = fit.has_z
    if fit.has_z and not is_skewed:
        candidate.helix.slope = sense * fit.estimate.state.helix.slope
        candidate.helix.z = (
            fit.estimate.state.helix.z - fit.estimate.state.helix.slope * fit.estimate.path
        ) / work.straws.unit
    if fit.origin_worth > 0 and is_radial:
        return

    begin_trajectory(slice, work, candidate, -sense)
    other.dedx = fit.dedx
    if filter_track(trajectory, model, &other):
        set_flight(&flights[sense < 0], model, trajectory, &other, -sense * rise)
        cost = fit.cost - other.cost
        flights[sense * cost > 0].cost = min(fabs(cost), MOST_COST)


cdef bint begin_trajectory(
    TimeSlice slice, Workspace work, const Candidate* candidate, int sense
) noexcept nogil:
    """For flight along the candidate's path, or with a `sense` of -1 against it.

    False if no hit is skewed.
    """
    cdef Trajectory* trajectory = work.trajectory
    cdef const HitOnTrack* hit = &work.hits[candidate.first + (candidate.count - 1) * (sense < 0)]
    cdef double unit = work.straws.unit
    cdef const Node* node
    cdef StrawHit* made
    cdef bint is_skewed = False
    cdef int at
    trajectory.middle, trajectory.n_hits = scaled(candidate.helix, unit), candidate.count
    if sense < 0:
        reverse(&trajectory.middle)
    trajectory.t0 = NAN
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
            elif made.isochrone < 2 * work.model.tube_radius or not isnan(made.time - trajectory.t0):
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
    Flight* flight, const FitModel* model, const Trajectory* trajectory, const TrackFit* fit,
    double rise,
) noexcept nogil:
    cdef Parameters* parameters = &flight.parameters
    cdef bint is_constrained = fit.origin_worth > 0
    cdef double fullness = min(<double>trajectory.n_hits / FULL_HITS, 1.0)
    cdef const HelixState* state = &fit.estimate.state
    cdef int column
    for column in range(N_COLUMNS):
        (<float*>parameters)[column] = NAN
    set_perigee(
        parameters, model, &state.helix,
        Spreads(state.covariance[1][1], state.covariance[2][2], state.covariance[4][4]),
        trajectory.middle.curvature, fit.has_z,
    )
    set_covariance(parameters, model, state, fit.has_z)
    parameters.chi2 = fit.estimate.chi2
    parameters.ndf = max(fit.estimate.n_measurements - (5 if fit.has_z else 3 + is_constrained), 0)
    parameters.origin_constrained = is_constrained
    parameters.mass = trajectory.mass
    parameters.dedx = fit.dedx if fit.dedx < 1e38 else NAN
    flight.start_cost = min(INWARD_COST * max(-rise, 0.0), MOST_INWARD_COST)
    flight.start_cost += SHORT_COST * (1 - fullness) - fit.origin_worth
    if fit.has_z and state.helix.z * state.helix.slope < 0:
        flight.start_cost += min(HOMEWARD_COST * fabs(state.helix.z), MOST_HOMEWARD_COST)
    if not is_constrained and parameters.chi2 > POOR_CHI2 * (parameters.ndf + 1):
        parameters.charge = NAN
    flight.t0_variance = fit.estimate.time_variance
    flight.t0 = fit.estimate.time - sqrt(
        state.helix.x ** 2 + state.helix.y ** 2 + (state.helix.z ** 2 if fit.has_z else 0)
    ) / light_speed()
