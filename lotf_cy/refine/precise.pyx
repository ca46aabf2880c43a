"""Refits the chosen candidates with material, in both directions of flight."""
from libc.math cimport INFINITY, NAN, fabs, sqrt

from lotf_cy.core.parameters cimport N_COLUMNS, Parameters
from lotf_cy.core.time_slice cimport Node, Position, TimeSlice
from lotf_cy.fit.dedx cimport pion_mass
from lotf_cy.fit.helix cimport Helix, HelixState, move, reverse, scaled
from lotf_cy.fit.kalman cimport SKIP_COST
from lotf_cy.fit.track_fit cimport AS_GIVEN, FREELY, FROM_ORIGIN, TrackFit, fit_track
from lotf_cy.fit.trajectory cimport OFF_TRACK, UNKNOWN_SIDE, FitModel, StrawHit, Trajectory
from lotf_cy.fit.wires cimport Straw
from lotf_cy.refine.holes cimport is_hole
from lotf_cy.refine.perigee cimport Spreads, set_covariance, set_perigee
from lotf_cy.refine.straw_map cimport straw_of
from lotf_cy.refine.time_scoring cimport event_time
from lotf_cy.refine.workspace cimport (
    Candidate, Flight, HitOnTrack, Workspace, is_primary, radius_at,
)

cdef const double INWARD_COST = 0.8  # chi-square for each cm that a track ends inside its start,
cdef const double MOST_INWARD_COST = 14.0
cdef const double HOMEWARD_COST = 0.15  # for each cm of z from which it flies towards the target,
cdef const double MOST_HOMEWARD_COST = 6.0
cdef const double MOST_COST = 10.0  # and for the worse direction
cdef const double POOR_SKIPS = 0.33  # of the hits, or
cdef const double POOR_CHI2 = 3.0  # for each degree of freedom: that is often two particles
cdef const int FULL_HITS = 12  # an arc with fewer says less
cdef const double SHORT_COST = 6.0
cdef const double GOOD_CHI2 = 1.3  # for each hit, under which no other fit is tried
cdef const double ROUGH = 30.0  # times the variance, for a track that has a kink or is heavier,
cdef const double ROUGH_COST = 16.0  # if that gains this chi-square
cdef const double RADIAL = 0.6  # of a track's length that takes it outwards
cdef const double TYPICAL_SLOPE = 0.7  # of a track without skewed hits, unless an end cap tells
cdef const double CM_PER_NS = 29.9792458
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
    """Sides are searched in the likelier direction alone, so that chance does not choose the way.

    A candidate whose fit breaks down keeps the wires' helix.
    """
    cdef const HitOnTrack* hits = &work.hits[candidate.first]
    cdef double first = hits[0].path, last = hits[candidate.count - 1].path
    cdef double rise = radius_at(candidate, last) - radius_at(candidate, first)
    cdef int sense = 1 if rise >= 0 else -1
    cdef Trajectory* best = &work.trajectories[0]
    cdef Trajectory* trial = &work.trajectories[1]
    cdef TrackFit fit, other
    flights[0].cost = flights[1].cost = 0
    flights[0].start_cost = flights[1].start_cost = INFINITY
    if candidate.t0 == candidate.t0:
        candidate.t0 = event_time(slice, work, candidate)
    if is_primary(candidate) and fabs(rise) < RADIAL * (last - first):
        sense = -1 if candidate.origin_path > 0 else 1

    cdef double cost, least = INFINITY
    cdef int attempt
    for attempt in range(3):
        begin_trajectory(slice, work, candidate, sense, trial)
        trial.roughness = ROUGH if attempt == 2 else 1
        if fit_track(trial, &work.model, FREELY if attempt else FROM_ORIGIN, &other):
            cost = other.cost - other.origin_worth + ROUGH_COST * (attempt == 2)
            if cost < least:
                best, trial, fit, least = trial, best, other, cost
        if least < INFINITY and fit.cost < GOOD_CHI2 * candidate.count + SKIP_COST * attempt:
            if attempt or (fit.origin_worth > 0 and not fit.n_skipped):
                break
    if least == INFINITY:
        return
    set_flight(&flights[sense > 0], &work.model, best, &fit, sense * rise)
    keep_trajectory(work, candidate, best, sense)
    candidate.has_z = fit.has_z
    if fit.origin_worth > 0 and fabs(rise) > RADIAL * (last - first):
        return

    cdef int at
    begin_trajectory(slice, work, candidate, -sense, trial)
    trial.mass, trial.roughness = best.mass, best.roughness
    for at in range(best.n_hits):
        trial.hits[best.n_hits - 1 - at].side = (
            OFF_TRACK if best.hits[at].side == OFF_TRACK else -best.hits[at].side
        )
    if fit_track(trial, &work.model, AS_GIVEN, &other):
        set_flight(&flights[sense < 0], &work.model, trial, &other, -sense * rise)
        cost = fit.cost - other.cost
        flights[sense * cost > 0].cost = min(fabs(cost), MOST_COST)


cdef void begin_trajectory(
    TimeSlice slice, Workspace work, const Candidate* candidate, int sense, Trajectory* trajectory
) noexcept nogil:
    """In cm, for flight along the candidate's path, or with a `sense` of -1 against it."""
    cdef const HitOnTrack* hit = &work.hits[candidate.first + (candidate.count - 1) * (sense < 0)]
    cdef double unit = work.straws.unit, before = hit.path
    cdef Helix middle = candidate.helix
    move(&middle, hit[sense * (candidate.count // 2)].path)
    if sense < 0:
        reverse(&middle)
    trajectory.middle, trajectory.mass = scaled(middle, unit), pion_mass()
    trajectory.t0 = NAN if slice.has_isochrones else candidate.t0
    trajectory.n_hits = candidate.count
    cdef const Node* node
    cdef StrawHit* made
    cdef bint is_skewed = False
    cdef int at
    for at in range(candidate.count):
        if at:
            hit += sense
        node, made = &slice.nodes[hit.node], &trajectory.hits[at]
        made.straw = straw_of(work.straws, node.tube)[0]
        made.straw.x *= unit
        made.straw.y *= unit
        made.gap, before = sense * (hit.path - before) * unit, hit.path
        made.isochrone = fabs(slice.isochrones[hit.node]) if slice.has_isochrones else NAN
        made.time = node.time
        made.deposit = NAN if slice.deposits == NULL else slice.deposits[node.row]
        made.side = UNKNOWN_SIDE
        is_skewed |= node.traits.skew != 0
    if not is_skewed:  # either way it then meets the same material
        trajectory.middle.slope = TYPICAL_SLOPE
    trajectory.exit_path = unit * path_to_hole(slice, work, candidate, hit.path, sense)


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
        trajectory.mean_curvature, fit.has_z,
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
    if not is_constrained and (
        fit.n_skipped > POOR_SKIPS * trajectory.n_hits
        or parameters.chi2 > POOR_CHI2 * (parameters.ndf + 1)
    ):
        parameters.charge = NAN
    flight.t0 = trajectory.t0 - sqrt(
        state.helix.x ** 2 + state.helix.y ** 2 + (state.helix.z ** 2 if fit.has_z else 0)
    ) / CM_PER_NS


cdef void keep_trajectory(
    Workspace work, Candidate* candidate, const Trajectory* trajectory, int sense
) noexcept nogil:
    """The candidate takes the helix at the middle hit, and the places of all."""
    cdef int index = candidate.first + (candidate.count - 1) * (sense < 0)
    cdef const StrawHit* hit
    cdef double scale = sense / work.straws.unit
    cdef double middle = trajectory.hits[trajectory.n_hits // 2].path
    cdef int at
    candidate.helix = scaled(trajectory.middle, 1 / work.straws.unit)
    if sense < 0:
        reverse(&candidate.helix)
    candidate.origin_path = -scale * middle
    candidate.circle_covariance[2][2] = trajectory.end.covariance[2][2] * work.straws.unit ** 2
    candidate.is_placed = True
    for at in range(candidate.count):
        hit = &trajectory.hits[at]
        work.hits[index].path = scale * (hit.path - middle)
        work.hits[index].residual = scale * hit.residual
        work.places[index] = place_in_tube(work, hit)
        index += sense


cdef inline Position place_in_tube(Workspace work, const StrawHit* hit) noexcept nogil:
    cdef const Straw* straw = &hit.straw
    cdef double radius = work.model.tube_radius, scale = 1 / work.straws.unit
    cdef double z = min(max(hit.passing.z, straw.z_min / scale), straw.z_max / scale)
    cdef double shift = min(max(hit.residual, -radius), radius)
    return Position(
        scale * (straw.x + straw.slope_x * z + shift * hit.passing.ty),
        scale * (straw.y + straw.slope_y * z - shift * hit.passing.tx),
        scale * z,
    )
