"""Tracks of one interaction share their t0."""
from libc.math cimport isnan

from lotf_cy.core.time_slice cimport NONE
from lotf_cy.refine.workspace cimport Candidate, Flight, Workspace

cdef const double T0_FLOOR = 0.7  # ns; of a track's error, for its unknown mass and birthplace
cdef const double ELSEWHERE = 3.0  # ns more for one that is not from the interaction point
cdef const double SAME_T0 = 5.0  # chi-square at which another track no longer counts


cdef void share_t0(Workspace work) noexcept nogil:
    """Each takes the weighted mean of the times that agree with its own."""
    cdef const Flight* own
    cdef const Flight* other
    cdef double difference, weight, weights, moment
    cdef int a, b
    for a in range(work.n_chosen):
        own = timed_flight(work, a)
        if own == NULL:
            continue
        weights = moment = 0
        for b in range(work.n_chosen):
            other = timed_flight(work, b)
            if other == NULL:
                continue
            difference = other.t0 - own.t0
            weight = 1 - difference ** 2 / (SAME_T0 * (variance_of(own) + variance_of(other)))
            if weight > 0:
                weights += weight / variance_of(other)
                moment += weight / variance_of(other) * difference
        work.candidates[work.chosen[a]].t0 = own.t0 + moment / weights


cdef inline const Flight* timed_flight(Workspace work, int index) noexcept nogil:
    """That of a chosen candidate, if it leads a track that has a t0."""
    cdef const Candidate* candidate = &work.candidates[work.chosen[index]]
    if candidate.flight == NONE or isnan(work.flights[candidate.flight].t0):
        return NULL
    return &work.flights[candidate.flight]


cdef inline double variance_of(const Flight* flight) noexcept nogil:
    cdef double elsewhere = ELSEWHERE * (1 - flight.parameters.origin_constrained)
    return flight.t0_variance + T0_FLOOR ** 2 + elsewhere ** 2
