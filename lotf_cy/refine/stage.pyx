"""The helix stage: replaces LOTF's tracks by the helices that best explain the frame."""
from lotf_cy.phases.frame cimport Frame
from lotf_cy.refine.choose cimport choose
from lotf_cy.refine.drift_fit cimport fit_isochrones
from lotf_cy.refine.loopers cimport join_loopers
from lotf_cy.refine.publish cimport publish
from lotf_cy.refine.seeds cimport seed_from_leftovers, seed_from_tracks
from lotf_cy.refine.strays cimport attach_strays
from lotf_cy.refine.workbench cimport Workbench


cdef void refine(Frame frame, Workbench bench) noexcept nogil:
    cdef int node, before
    bench.n_spots = bench.n_proposals = 0
    for node in range(frame.n_nodes):
        bench.claims[node].covered = 0
    seed_from_tracks(frame, bench)
    choose(frame, bench)
    before = bench.n_proposals
    seed_from_leftovers(frame, bench)
    if bench.n_proposals > before:
        choose(frame, bench)
    join_loopers(frame, bench)
    attach_strays(frame, bench)
    if bench.tuning.isochrones:
        fit_isochrones(frame, bench)
    publish(frame, bench)
