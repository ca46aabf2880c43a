"""Gives hits that lie on no helix to the looper beside them, whose turns blur into a band."""
from libc.math cimport fabs
from libc.stdint cimport int32_t

from lotf_cy.phases.frame cimport NONE, Frame, fits_window, neighbours_of, widen
from lotf_cy.refine.helix cimport place_of
from lotf_cy.refine.straws cimport Straw, straw_of
from lotf_cy.refine.workbench cimport Claim, Proposal, Tuning, Workbench


cdef void attach_strays(Frame frame, Workbench bench) noexcept nogil:
    cdef int index, at, node, piece
    cdef const Proposal* proposal
    for index in range(bench.n_chosen):
        piece = bench.chosen[index]
        proposal = &bench.proposals[piece]
        if not may_loop(&bench.tuning, proposal, piece):
            continue
        for at in range(proposal.first, proposal.first + proposal.count):
            node = bench.spots[at].node
            if bench.claims[node].proposal == piece:
                flood(frame, bench, piece, node, bench.spots[at].path)


cdef inline bint may_loop(const Tuning* tuning, const Proposal* proposal, int piece) noexcept nogil:
    if proposal.leader != piece or proposal.next_piece != NONE:
        return True
    if proposal.origin_chi2 < tuning.origin_cut and proposal.is_clean:
        return fabs(proposal.helix.k) * tuning.stray_radius_primary > 1
    return fabs(proposal.helix.k) * tuning.stray_radius > 1 or proposal.count < tuning.stray_short


cdef void flood(Frame frame, Workbench bench, int piece, int host, double path) noexcept nogil:
    """Hangs the unclaimed hits connected to `host`, and near its helix, behind it in a list."""
    cdef const Proposal* proposal = &bench.proposals[piece]
    cdef Proposal* leader = &bench.proposals[proposal.leader]
    cdef double z = proposal.helix.z + proposal.helix.slope * path
    cdef int at, other, last = host, node = host
    cdef const int32_t* around
    cdef const Straw* straw
    cdef Claim* claim
    while node != NONE:
        around = neighbours_of(frame, node)
        for at in range(frame.nodes[node].degree):
            other = around[at]
            claim = &bench.claims[other]
            if claim.proposal != NONE or not fits_window(frame, leader.span, frame.nodes[other].time):
                continue
            straw = straw_of(bench.straws, frame.nodes[other].tube)
            if fabs(
                place_of(
                    &proposal.helix, straw.x + straw.slope_x * z, straw.y + straw.slope_y * z
                ).left
            ) < bench.tuning.stray_band + bench.tuning.stray_skew * (frame.nodes[other].traits.skew != 0):
                claim.proposal = piece
                bench.claims[last].next_stray = other
                last = other
                widen(&leader.span, frame.nodes[other].time)
        node = bench.claims[node].next_stray
