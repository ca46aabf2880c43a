"""The fit with material for a batch, and the choices among its fits.

Each track gets the arc that it flew first and its way; each point of the vertex detector one track.
"""

from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from lotf_cy.core.parameters cimport Parameters
from lotf_cy.fit.helix cimport RoughFit
from lotf_cy.fit.species cimport N_SPECIES
from lotf_cy.fitter.filtering cimport Estimate
from lotf_cy.fitter.flights cimport fit_flights, match_again
from lotf_cy.fitter.lists cimport NOT_FITTED, FittedTrack, Flight, HitList, MvdMatch, flight_of
from lotf_cy.fitter.perigee cimport forget_direction, set_estimate
from lotf_cy.fitter.track_fit cimport knows_z


cdef void fit_batch(Fitter fitter) noexcept nogil:
    cdef int index
    for index in range(fitter.n_lists):
        fit_flights(fitter, &fitter.lists[index])
    for index in range(fitter.n_tracks):
        choose_flight(fitter, &fitter.tracks[index])
    settle_mvd_claims(fitter)
    for index in range(fitter.n_tracks):
        if fitter.tracks[index].start != NOT_FITTED:
            set_parameters(fitter, &fitter.tracks[index])


cdef void choose_flight(Fitter fitter, FittedTrack* track) noexcept nogil:
    """All arcs turn the same way, so each has a say."""
    cdef double least[2]
    cdef int best[2]
    cdef double cost
    cdef int index, turns_left
    least, best = [INFINITY, INFINITY], [NOT_FITTED, NOT_FITTED]
    for index in range(track.first_list, track.first_list + track.n_lists):
        for turns_left in range(2):
            cost = cost_as_first(fitter, track, &fitter.lists[index], turns_left)
            if cost < least[turns_left]:
                least[turns_left], best[turns_left] = cost, index
    turns_left = least[1] < least[0]
    track.start, track.t0 = best[turns_left], NAN
    if track.start == NOT_FITTED:
        return
    cdef const HitList* first = &fitter.lists[track.start]
    track.sense = 1 if is_along(first, turns_left) else -1
    cdef const Flight* flight = flight_of(fitter, track)
    track.t0, track.t0_variance = flight.t0, flight.t0_variance
    track.is_open = least[not turns_left] - least[turns_left] < (
        fitter.tuning.flight_stray_clear if first.is_stray else fitter.tuning.flight_clear
    )


cdef inline bint is_along(const HitList* arc, bint turns_left) noexcept nogil:
    return (arc.rough.helix.curvature > 0) == turns_left


cdef double cost_as_first(
    Fitter fitter, const FittedTrack* track, const HitList* first, bint turns_left
) noexcept nogil:
    cdef const RoughFit* a = &first.rough
    cdef const HitList* b
    cdef double gain, variance, cost = first.flights[is_along(first, turns_left)].start_cost
    cdef int index
    for index in range(track.first_list, track.first_list + track.n_lists):
        b = &fitter.lists[index]
        gain = max(fabs(a.helix.curvature) - fabs(b.rough.helix.curvature), 0.0)
        variance = fabs(a.circle_covariance[2][2]) + fabs(b.rough.circle_covariance[2][2])
        variance = variance + (fitter.tuning.flight_kink * a.helix.curvature) ** 2 + 1e-12
        cost += min(gain * gain / variance, fitter.tuning.flight_order_cost)
        cost += b.flights[is_along(b, turns_left)].cost
    return cost


cdef void settle_mvd_claims(Fitter fitter) noexcept nogil:
    """The best match goes first. A track that loses a point searches again among the rest."""
    cdef FittedTrack* track
    cdef Flight* flight
    cdef int turn, at
    for turn in range(list_claimants(fitter)):
        track = &fitter.tracks[fitter.claimants[turn]]
        flight = flight_of(fitter, track)
        for at in range(flight.mvd.count):
            if fitter.is_taken[flight.mvd.point[at]]:
                match_again(fitter, &fitter.lists[track.start], track.sense)
                break
        if flight.mvd.count:
            take_match(fitter, track, &flight.mvd)


cdef int list_claimants(Fitter fitter) noexcept nogil:
    cdef int32_t* order = &fitter.claimants[0]
    cdef const FittedTrack* tracks = &fitter.tracks[0]
    cdef float worth
    cdef int index, slot, count = 0
    for index in range(fitter.n_tracks):
        if tracks[index].start == NOT_FITTED or not flight_of(fitter, &tracks[index]).mvd.count:
            continue
        slot, count, worth = count, count + 1, flight_of(fitter, &tracks[index]).mvd.worth
        while slot and flight_of(fitter, &tracks[order[slot - 1]]).mvd.worth < worth:
            order[slot] = order[slot - 1]
            slot -= 1
        order[slot] = index
    return count


cdef void take_match(Fitter fitter, FittedTrack* track, const MvdMatch* match) noexcept nogil:
    cdef int at
    track.first_point = fitter.n_taken
    for at in range(match.count - 1, -1, -1):
        fitter.is_taken[match.point[at]] = True
        fitter.taken[fitter.n_taken] = fitter.points[match.point[at]]
        fitter.n_taken += 1


cdef void set_parameters(Fitter fitter, FittedTrack* track) noexcept nogil:
    cdef Parameters* parameters = &track.parameters
    cdef const Flight* flight = flight_of(fitter, track)
    cdef const Estimate* estimate = &flight.mvd.estimate if flight.mvd.count else &flight.estimate
    cdef bint is_constrained = flight.is_constrained and not flight.mvd.count
    set_estimate(parameters, fitter.model, estimate, knows_z(estimate), is_constrained)
    parameters.dedx = flight.identity.dedx if flight.identity.dedx < 1e38 else NAN
    parameters.n_mvd = flight.mvd.count
    memcpy(&parameters.pid_electron, flight.identity.probability, N_SPECIES * sizeof(float))
    if track.is_open:
        forget_direction(parameters)
    if not (is_constrained or flight.mvd.count) and (
        parameters.chi2 > fitter.tuning.flight_poor_chi2 * (parameters.ndf + 1)
    ):
        parameters.charge = NAN
