"""The helix stage: replaces LOTF's tracks by the helices that best explain the slice."""
from lotf_cy.core.time_slice cimport TimeSlice, Track
from lotf_cy.refine.ambiguity cimport resolve_ambiguities
from lotf_cy.refine.crossings cimport seed_across_bore
from lotf_cy.refine.direction cimport choose_flights
from lotf_cy.refine.interactions cimport share_t0
from lotf_cy.refine.isochrones cimport fit_isochrones
from lotf_cy.refine.looper_bands cimport fill_looper_bands
from lotf_cy.refine.loopers cimport join_loopers
from lotf_cy.refine.mvd_claims cimport settle_mvd_claims
from lotf_cy.refine.precise cimport fit_precisely
from lotf_cy.refine.radius_check cimport choose_by_radii
from lotf_cy.refine.seeding cimport seed_from_tracks, seed_from_unassigned
from lotf_cy.refine.track_making cimport make_tracks
from lotf_cy.refine.workspace cimport Workspace

cdef void refine(TimeSlice slice, Workspace work) noexcept nogil:
    cdef int node, before
    work.n_hits = work.n_candidates = 0
    for node in range(slice.n_nodes):
        work.assignments[node].covered = 0
    seed_from_tracks(slice, work)
    resolve_ambiguities(slice, work)
    before = work.n_candidates
    seed_from_unassigned(slice, work, False)
    if work.n_candidates > before:
        resolve_ambiguities(slice, work)
    if work.tuning.precise and (slice.has_isochrones or (slice.timed and work.tuning.use_drift)):
        choose_by_radii(slice, work)
    elif seed_across_bore(slice, work):
        resolve_ambiguities(slice, work)
    join_loopers(slice, work)
    fill_looper_bands(slice, work)
    if work.tuning.precise:
        if work.mvd is not None:
            work.mvd.make_clusters(slice)
        fit_precisely(slice, work)
        choose_flights(work)
        settle_mvd_claims(work)
        if slice.timed:
            share_t0(work)
    elif work.tuning.isochrones:
        fit_isochrones(slice, work)
    make_tracks(slice, work)
    if work.straws.unit != 1:
        to_centimetres(slice, work.straws.unit)


cdef void to_centimetres(TimeSlice slice, float unit) noexcept nogil:
    cdef int index, at
    cdef Track* track
    for index in range(slice.n_tracks):
        track = &slice.tracks[index]
        for at in range(track.chain.first, track.chain.first + track.chain.count):
            slice.positions[at].x *= unit
            slice.positions[at].y *= unit
            slice.positions[at].z *= unit
