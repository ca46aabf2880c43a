"""Joins the arcs of one slow particle: its later turns, and its way back from outside."""
from libc.math cimport fabs
from libc.stdint cimport int32_t

from lotf_cy.phases.frame cimport NONE, Frame, share_window, widen
from lotf_cy.refine.helix cimport Helix
from lotf_cy.refine.workbench cimport Proposal, Tuning, Workbench


cdef void join_loopers(Frame frame, Workbench bench) noexcept nogil:
    cdef int32_t* curled = &bench.queue[0]
    cdef int a, b, count = 0
    for a in range(bench.n_chosen):
        curled[count] = bench.chosen[a]
        count += fabs(bench.proposals[bench.chosen[a]].helix.k) * bench.tuning.join_radius > 1
    for a in range(count):
        for b in range(a + 1, count):
            if are_one_circle(&bench.tuning, &bench.proposals[curled[a]], &bench.proposals[curled[b]]):
                unite(frame, bench, bench.proposals[curled[a]].leader, bench.proposals[curled[b]].leader)


cdef inline bint are_one_circle(
    const Tuning* tuning, const Proposal* a, const Proposal* b
) noexcept nogil:
    """Whether the centres nearly coincide. Only a particle's first arc points to the origin."""
    cdef const Helix* p = &a.helix
    cdef const Helix* q = &b.helix
    cdef double rp = 1 / p.k, rq = 1 / q.k, smaller = min(fabs(rp), fabs(rq))
    cdef double dx = p.x - rp * p.ty - q.x + rq * q.ty, dy = p.y + rp * p.tx - q.y - rq * q.tx
    cdef int primaries = (a.origin_chi2 < tuning.origin_cut) + (b.origin_chi2 < tuning.origin_cut)
    cdef double share = (
        tuning.join0 if primaries == 0 else tuning.join1 if primaries == 1 else tuning.join2
    )
    cdef double limit = share * (min(smaller, tuning.join_cap) + tuning.join_floor)
    return dx * dx + dy * dy + tuning.join_dr * (fabs(rp) - fabs(rq)) ** 2 < limit * limit


cdef inline bint comes_first(const Tuning* tuning, const Proposal* a, const Proposal* b) noexcept nogil:
    """An arc from the origin leads; after it, the particle loses energy."""
    cdef bint primary = a.origin_chi2 < tuning.origin_cut
    if primary != (b.origin_chi2 < tuning.origin_cut):
        return primary
    if (a.count < 12) != (b.count < 12):  # too short to trust its radius
        return b.count < 12
    return fabs(a.helix.k) < fabs(b.helix.k)


cdef void unite(Frame frame, Workbench bench, int a, int b) noexcept nogil:
    """Merges two lists of pieces, given their leaders."""
    cdef int32_t leader = NONE
    cdef int32_t* link = &leader
    cdef int piece
    if a == b or not share_window(frame, bench.proposals[a].span, bench.proposals[b].span):
        return
    while a != NONE or b != NONE:
        if a == NONE or (
            b != NONE and comes_first(&bench.tuning, &bench.proposals[b], &bench.proposals[a])
        ):
            a, b = b, a
        piece = link[0] = a
        link = &bench.proposals[piece].next_piece
        a = link[0]
        bench.proposals[piece].leader = leader
        if bench.proposals[piece].span.earliest <= bench.proposals[piece].span.latest:
            widen(&bench.proposals[leader].span, bench.proposals[piece].span.earliest)
            widen(&bench.proposals[leader].span, bench.proposals[piece].span.latest)
