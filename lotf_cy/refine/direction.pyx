"""Chooses the arc that a particle flew first, and the way that it flew."""
from libc.math cimport INFINITY, fabs, isnan

from lotf_cy.core.time_slice cimport NONE
from lotf_cy.refine.perigee cimport forget_direction
from lotf_cy.refine.workspace cimport Candidate, Workspace

cdef const double CLEAR_CHOICE = 1.2  # chi-square between the two ways,
cdef const double CLEAR_FOR_STRAYS = 6.0  # and where the hits alone must tell
cdef const double ORDER_COST = 9.0  # at most, for a later arc that is faster than the first
cdef const double KINK = 0.03  # by which the curvature may fall by chance from arc to arc


cdef void choose_flights(Workspace work) noexcept nogil:
    cdef int index
    for index in range(work.n_chosen):
        if work.candidates[work.chosen[index]].leader == work.chosen[index]:
            choose_flight(work, work.chosen[index])


cdef void choose_flight(Workspace work, int leader) noexcept nogil:
    """All arcs turn the same way, so each has a say."""
    cdef double least[2]
    cdef int best[2]
    cdef double cost
    cdef int piece = leader, turns_left
    least, best = [INFINITY, INFINITY], [NONE, NONE]
    while piece != NONE:
        for turns_left in range(2):
            cost = cost_as_first(work, leader, piece, turns_left)
            if cost < least[turns_left]:
                least[turns_left], best[turns_left] = cost, piece
        piece = work.candidates[piece].next_piece
    turns_left = least[1] < least[0]
    piece = best[turns_left]
    if piece == NONE:
        return
    cdef Candidate* first = &work.candidates[piece]
    first.flight = flight_of(work, piece, turns_left)
    first.sense = 1 if first.flight % 2 else -1
    if not isnan(work.flights[first.flight].t0):
        first.t0 = work.flights[first.flight].t0
    if least[not turns_left] - least[turns_left] < (
        CLEAR_FOR_STRAYS if work.flights[first.flight].is_stray else CLEAR_CHOICE
    ):
        forget_direction(&work.flights[first.flight].parameters)
    if piece != leader:
        put_first(work, leader, piece)


cdef inline int flight_of(Workspace work, int piece, bint turns_left) noexcept nogil:
    return 2 * piece + ((work.candidates[piece].helix.curvature > 0) == turns_left)


cdef double cost_as_first(Workspace work, int leader, int first, bint turns_left) noexcept nogil:
    cdef const Candidate* a = &work.candidates[first]
    cdef const Candidate* b
    cdef double gain, variance, cost = work.flights[flight_of(work, first, turns_left)].start_cost
    cdef int piece = leader
    while piece != NONE:
        b = &work.candidates[piece]
        gain = max(fabs(a.helix.curvature) - fabs(b.helix.curvature), 0.0)
        variance = fabs(a.circle_covariance[2][2]) + fabs(b.circle_covariance[2][2])
        cost += min(gain * gain / (variance + (KINK * a.helix.curvature) ** 2 + 1e-12), ORDER_COST)
        cost += work.flights[flight_of(work, piece, turns_left)].cost
        piece = b.next_piece
    return cost


cdef void put_first(Workspace work, int leader, int first) noexcept nogil:
    cdef Candidate* candidate
    cdef int piece = leader
    while piece != NONE:
        candidate = &work.candidates[piece]
        if candidate.next_piece == first:
            candidate.next_piece = work.candidates[first].next_piece
        candidate.leader, piece = first, candidate.next_piece
    work.candidates[first].leader, work.candidates[first].next_piece = first, leader
