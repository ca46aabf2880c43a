"""Fits a list of hits with material, in both directions of flight."""
from libc.math cimport INFINITY, NAN, fabs, isnan, sqrt

from lotf_cy.fit.helix cimport Helix, radius_at, reverse
from lotf_cy.fit.model cimport FitModel, flight_time, light_speed
from lotf_cy.fit.species cimport ELECTRON, mass_of
from lotf_cy.fitter.filtering cimport Estimate
from lotf_cy.fitter.last_pass cimport smooth_flight
from lotf_cy.fitter.lists cimport Flight, likely_sense
from lotf_cy.fitter.mvd_following cimport follow_into_mvd
from lotf_cy.fitter.strays cimport is_stray
from lotf_cy.fitter.track_fit cimport (
    FROM_POINTS, FROM_STRAWS, GUESSED, TrackFit, filter_track, fit_track, knows_z,
)
from lotf_cy.fitter.trajectory cimport OFF_TRACK, StrawHit, Trajectory
from lotf_cy.tuning.constants cimport Constants

cdef struct Course:  # along a list of hits
    int sense
    double rise  # of the radius, from its first hit to its last


cdef void fit_flights(Fitter fitter, HitList* arc) noexcept nogil:
    """The likelier direction picks the mass. A flight whose fit breaks down costs infinitely."""
    cdef const FitModel* model = fitter.model
    cdef Trajectory* trajectory = &fitter.trajectory
    cdef Helix* helix = &arc.rough.helix
    cdef Flight* flights = arc.flights
    cdef double first = arc.hits[0].path, last = arc.hits[arc.count - 1].path
    cdef double rise = radius_at(helix[0], last) - radius_at(helix[0], first)
    cdef bint is_radial = fabs(rise) > fitter.tuning.flight_radial * (last - first)
    cdef int sense = 1 if rise >= 0 else -1
    cdef TrackFit fit, other
    flights[0].cost = flights[1].cost = arc.has_z = 0
    flights[0].start_cost = flights[1].start_cost = INFINITY
    flights[0].hits = flights[1].hits = NULL
    fitter.journal.free = fitter.records
    if model.fly_downwards or (arc.rough.is_primary and not is_radial):
        sense = likely_sense(model, &arc.rough)

    cdef bint is_skewed = begin_trajectory(trajectory, model, arc, sense)
    if not fit_track(trajectory, model, FROM_STRAWS if is_skewed else GUESSED, &fit):
        return
    arc.is_stray = not fit.estimate.origin_chi2 < model.tuning.fit_origin_cut and is_stray(
        model, trajectory.middle, sense * first, sense * last,
        sqrt(fit.entry.state.covariance[2][2]), fit.has_z,
    )
    cdef Flight* flight = &flights[sense > 0]
    cdef Course course = Course(sense, sense * rise)
    set_flight(fitter, arc, flight, &fit, course)
    if fitter.n_points and not is_skewed:
        take_slope_from_mvd(fitter, arc, flight, &fit, course)
    smooth_flight(fitter, arc, sense)
    cdef const Estimate* best = &flight.mvd.estimate if flight.mvd.count else &fit.estimate
    arc.has_z = knows_z(best)
    if arc.has_z and not is_skewed:
        helix.slope = sense * best.state.helix.slope
        helix.z = best.state.helix.z - best.state.helix.slope * best.path
    if model.fly_downwards or ((fit.origin_worth > 0 or flight.mvd.count) and is_radial):
        return

    begin_trajectory(trajectory, model, arc, -sense)
    other.identity = fit.identity
    if filter_track(trajectory, model, &other):
        set_flight(fitter, arc, &flights[sense < 0], &other, Course(-sense, -course.rise))
        smooth_flight(fitter, arc, -sense)
        flights[sense * (fit.cost - other.cost) > 0].cost = cost_of_worse(
            fitter.tuning, arc, &fit, &other
        )


cdef void match_again(Fitter fitter, HitList* arc, int sense) noexcept nogil:
    """With the points that are still free. The filter runs again, as its journal is gone."""
    cdef Flight* flight = &arc.flights[sense > 0]
    cdef Trajectory* trajectory = &fitter.trajectory
    cdef TrackFit fit
    fitter.journal.free = fitter.records
    begin_trajectory(trajectory, fitter.model, arc, sense)
    trajectory.middle, trajectory.exit_path = flight.middle, flight.exit_path
    trajectory.mass = flight.entry.mass
    filter_track(trajectory, fitter.model, &fit)
    flight.entry, flight.estimate = fit.entry, fit.estimate
    follow_into_mvd(fitter, flight)
    smooth_flight(fitter, arc, sense)


cdef void take_slope_from_mvd(
    Fitter fitter, const HitList* arc, Flight* flight, TrackFit* fit, Course course
) noexcept nogil:
    """For a track without skewed hits. It may have stopped, rather than left by an end cap."""
    cdef Trajectory* trajectory = &fitter.trajectory
    cdef TrackFit other
    cdef Flight trial = flight[0]
    if not flight.mvd.count and not isnan(trajectory.exit_path):
        trajectory.exit_path, trajectory.middle.slope = NAN, fitter.tuning.fit_typical_slope
        if not fit_track(trajectory, fitter.model, GUESSED, &other):
            return
        set_flight(fitter, arc, &trial, &other, course)
    elif fit.has_z:
        return
    if not trial.mvd.count:
        return
    cdef const Helix* start = &trial.mvd.estimate.state.helix
    trajectory.middle.slope = start.slope
    trajectory.middle.z = start.z - start.slope * trial.mvd.estimate.path
    if fit_track(trajectory, fitter.model, FROM_POINTS, &other):  # that changes mass and loss
        set_flight(fitter, arc, &trial, &other, course)
        if trial.mvd.count:
            flight[0], fit[0] = trial, other


cdef bint begin_trajectory(
    Trajectory* trajectory, const FitModel* model, const HitList* arc, int sense
) noexcept nogil:
    """For flight along the path, or with a `sense` of -1 against it. False if no hit is skewed."""
    cdef StrawHit* hit
    cdef bint is_skewed = False
    cdef int at
    trajectory.middle, trajectory.n_hits = arc.rough.helix, arc.count
    trajectory.has_radii, trajectory.exit_path = arc.has_radii, arc.to_hole[sense > 0]
    trajectory.t0 = arc.t0 + flight_time(&arc.rough.helix) if arc.uses_times else NAN
    if sense < 0:
        reverse(&trajectory.middle)
    if model.bending == 0:
        trajectory.middle.curvature = 0
    for at in range(arc.count):
        hit = &trajectory.hits[at]
        hit[0] = arc.hits[at if sense > 0 else arc.count - 1 - at]
        hit.path *= sense
        if hit.side != OFF_TRACK:
            hit.side *= sense
            is_skewed |= hit.straw.slope_x != 0 or hit.straw.slope_y != 0
    if not (is_skewed or arc.has_z):  # either way it then meets the same material
        trajectory.middle.slope = model.tuning.fit_typical_slope
    return is_skewed


cdef void set_flight(
    Fitter fitter, const HitList* arc, Flight* flight, const TrackFit* fit, Course course
) noexcept nogil:
    """By the straws alone, and with the hits that it would take in the vertex detector."""
    cdef const Constants* tuning = fitter.tuning
    cdef const Helix* start = &fit.estimate.state.helix
    flight.entry, flight.estimate = fit.entry, fit.estimate
    flight.middle, flight.exit_path = fit.middle, fit.exit_path
    flight.identity, flight.is_constrained = fit.identity, fit.origin_worth > 0
    flight.t0_variance = fit.estimate.time_variance
    flight.t0 = fit.estimate.time - sqrt(
        start.x ** 2 + start.y ** 2 + (start.z ** 2 if fit.has_z else 0)
    ) / light_speed()
    if isnan(flight.t0):
        flight.t0, flight.t0_variance = arc.t0, tuning.flight_rough_t0 ** 2
    follow_into_mvd(fitter, flight)
    flight.start_cost = cost_of_start(tuning, arc, flight, fit, course)


cdef inline double cost_of_start(
    const Constants* tuning, const HitList* arc, const Flight* flight, const TrackFit* fit,
    Course course,
) noexcept nogil:
    """What speaks against a particle's having set out so, as a chi-square."""
    cdef double fullness = min(<double>arc.count / tuning.flight_full, 1.0)
    cdef double cost = tuning.flight_short_cost * (1 - fullness)
    cost += tuning.flight_hole_cost * (not isnan(arc.to_hole[course.sense < 0]))
    if arc.is_stray:
        return cost
    cdef const Helix* first = &fit.entry.state.helix
    cdef double z = first.z * fit.has_z, slope = first.slope * fit.has_z
    cdef double outwards = (first.x * first.tx + first.y * first.ty + z * slope) / sqrt(
        (first.x * first.x + first.y * first.y + z * z + 1e-9) * (1 + slope * slope)
    )
    cdef double inward = tuning.flight_inward_cost * max(-course.rise, 0.0)
    cdef double homeward = -tuning.flight_homeward_cost * z * slope
    inward = min(inward, tuning.flight_inward_cap)
    cost += inward * (tuning.flight_electron_share if is_electron(fit) else 1)
    cost += min(max(homeward, -tuning.flight_homeward_cap), tuning.flight_homeward_cap)
    cost -= min(tuning.flight_mvd_share * flight.mvd.worth, tuning.flight_mvd_cap)
    return cost - tuning.flight_pointing_cost * outwards - fit.origin_worth


cdef inline double cost_of_worse(
    const Constants* tuning, const HitList* arc, const TrackFit* one, const TrackFit* other
) noexcept nogil:
    """Of two directions. If both fit badly, or for an electron, energy loss does not decide it."""
    cdef double badness = max(min(one.cost, other.cost) / arc.count, 1.0)
    cdef double cost = min(fabs(one.cost - other.cost) / (badness * badness), tuning.flight_cap)
    return 0 if is_electron(one) else tuning.flight_fit_share * cost


cdef inline bint is_electron(const TrackFit* fit) noexcept nogil:
    return fit.entry.mass < 2 * mass_of(ELECTRON)
