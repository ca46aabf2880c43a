"""Chooses the arc that a particle flew first, and the way that it flew."""
from libc.math cimport INFINITY, NAN, fabs

from lotf_cy.fit.helix cimport RoughFit
from lotf_cy.fitter.lists cimport NOT_FITTED, FittedTrack, Fitter, Flight, HitList, flight_of
from lotf_cy.fitter.perigee cimport forget_direction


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
    track.parameters, track.t0, track.t0_variance = flight.parameters, flight.t0, flight.t0_variance
    if least[not turns_left] - least[turns_left] < (
        fitter.tuning.flight_stray_clear if first.is_stray else fitter.tuning.flight_clear
    ):
        forget_direction(&track.parameters)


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
