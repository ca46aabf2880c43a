"""Gives hits that lie on no helix to the looper beside them, whose turns blur into a band."""
from libc.math cimport fabs
from libc.stdint cimport int32_t

from lotf_cy.phases.frame cimport NONE, Frame, fits_window, neighbours_of, widen
from lotf_cy.refine.helix cimport place_of
from lotf_cy.refine.straws cimport Straw, straw_of
from lotf_cy.refine.workbench cimport Claim, Proposal, Workbench, is_primary

cdef const double LOOPER_RADIUS = 10.0  # cm
cdef const double PRIMARY_LOOPER_RADIUS = 8.0
cdef const int STUB_HITS = 8  # so short a helix may be part of a tiny looper
cdef const double BAND = 2.5  # cm either side of the helix
cdef const double SKEWED_BAND = 2.0  # more for skewed tubes, whose z differs from turn to turn


cdef void attach_strays(Frame frame, Workbench bench) noexcept nogil:
    cdef int index, at, node, piece
    cdef const Proposal* proposal
    for index in range(bench.n_chosen):
        piece = bench.chosen[index]
        proposal = &bench.proposals[piece]
        if not may_loop(proposal, piece):
            continue
        for at in range(proposal.first, proposal.first + proposal.count):
            node = bench.spots[at].node
            if bench.claims[node].proposal == piece:
                flood(frame, bench, piece, node, bench.spots[at].path)


cdef inline bint may_loop(const Proposal* proposal, int piece) noexcept nogil:
    if proposal.leader != piece or proposal.next_piece != NONE:
        return True
    if is_primary(proposal) and proposal.is_clean:
        return fabs(proposal.helix.k) * PRIMARY_LOOPER_RADIUS > 1
    return fabs(proposal.helix.k) * LOOPER_RADIUS > 1 or proposal.count < STUB_HITS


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
            if claim.proposal != NONE:
                continue
            if not fits_window(frame, leader.span, frame.nodes[other].time):
                continue
            straw = straw_of(bench.straws, frame.nodes[other].tube)
            if fabs(
                place_of(
                    &proposal.helix, straw.x + straw.slope_x * z, straw.y + straw.slope_y * z
                ).left
            ) < BAND + SKEWED_BAND * (frame.nodes[other].traits.skew != 0):
                claim.proposal = piece
                bench.claims[last].next_stray = other
                last = other
                widen(&leader.span, frame.nodes[other].time)
        node = bench.claims[node].next_stray
