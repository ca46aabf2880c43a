"""Gives each cluster of the vertex detector to one track, whose parameters then include it."""
from libc.math cimport isnan
from libc.stdint cimport int32_t

from lotf_cy.core.mvd cimport Cluster
from lotf_cy.core.time_slice cimport NONE
from lotf_cy.fit.track_fit cimport knows_z
from lotf_cy.refine.mvd_following cimport follow_into_mvd
from lotf_cy.refine.perigee cimport forget_direction, set_estimate
from lotf_cy.refine.workspace cimport Flight, Workspace


cdef void settle_mvd_claims(Workspace work) noexcept nogil:
    """The best match goes first. A track that loses a cluster searches again among the rest."""
    cdef Flight* flight
    cdef int turn, at
    for turn in range(list_claimants(work)):
        flight = &work.flights[work.claimants[turn]]
        for at in range(flight.mvd.count):
            if work.mvd.clusters[flight.mvd.cluster[at]].is_taken:
                follow_into_mvd(work, flight)
                break
        if flight.mvd.count:
            take_match(work, flight)


cdef int list_claimants(Workspace work) noexcept nogil:
    cdef int32_t* order = &work.claimants[0]
    cdef int index, flight, slot, count = 0
    for index in range(work.n_chosen):
        flight = work.candidates[work.chosen[index]].flight
        if flight == NONE or not work.flights[flight].mvd.count:
            continue
        slot, count = count, count + 1
        while slot and work.flights[order[slot - 1]].mvd.worth < work.flights[flight].mvd.worth:
            order[slot] = order[slot - 1]
            slot -= 1
        order[slot] = flight
    return count


cdef void take_match(Workspace work, Flight* flight) noexcept nogil:
    cdef bint is_open = isnan(flight.parameters.phi)
    cdef float dedx = flight.parameters.dedx
    cdef Cluster* cluster
    cdef int at, count = flight.mvd.count
    flight.first_mvd = work.mvd.n_taken
    for at in range(count - 1, -1, -1):
        cluster = &work.mvd.clusters[flight.mvd.cluster[at]]
        cluster.is_taken = True
        work.mvd.taken[work.mvd.n_taken] = cluster.position
        work.mvd.n_taken += 1
    set_estimate(
        &flight.parameters, &work.model, &flight.mvd.estimate, knows_z(&flight.mvd.estimate), False
    )
    flight.parameters.dedx, flight.parameters.n_mvd = dedx, count
    if is_open:
        forget_direction(&flight.parameters)
