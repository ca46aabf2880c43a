"""Gives each point of the vertex detector to one track, whose parameters then include it."""
from libc.math cimport isnan
from libc.stdint cimport int32_t

from lotf_cy.fitter.lists cimport NOT_FITTED, FittedTrack, Fitter, Flight, MvdMatch, flight_of
from lotf_cy.fitter.mvd_following cimport follow_into_mvd
from lotf_cy.fitter.perigee cimport forget_direction, set_estimate
from lotf_cy.fitter.track_fit cimport knows_z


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
                follow_into_mvd(fitter, flight)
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
    cdef bint is_open = isnan(track.parameters.phi)
    cdef float dedx = track.parameters.dedx
    cdef int at
    track.first_point = fitter.n_taken
    for at in range(match.count - 1, -1, -1):
        fitter.is_taken[match.point[at]] = True
        fitter.taken[fitter.n_taken] = fitter.points[match.point[at]]
        fitter.n_taken += 1
    set_estimate(&track.parameters, fitter.model, &match.estimate, knows_z(&match.estimate), False)
    track.parameters.dedx, track.parameters.n_mvd = dedx, match.count
    if is_open:
        forget_direction(&track.parameters)
