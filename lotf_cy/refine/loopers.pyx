"""Joins the arcs of one slow particle: its later turns, and its way back from outside."""
from libc.math cimport fabs
from libc.stdint cimport int32_t

from lotf_cy.phases.frame cimport NONE, Frame, share_window, widen
from lotf_cy.refine.helix cimport Helix, move
from lotf_cy.refine.workbench cimport Proposal, Tuning, Workbench


cdef void join_loopers(Frame frame, Workbench bench) noexcept nogil:
    cdef const Tuning* tuning = &bench.tuning
    cdef int32_t* pieces = &bench.queue[0]
    cdef const Proposal* a
    cdef const Proposal* b
    cdef int first, second, count = 0
    for first in range(bench.n_chosen):
        a = &bench.proposals[bench.chosen[first]]
        pieces[count] = bench.chosen[first]
        count += fabs(a.helix.k) * tuning.join_radius > 1 or not is_primary(tuning, a)
    for first in range(count):
        a = &bench.proposals[pieces[first]]
        for second in range(first + 1, count):
            b = &bench.proposals[pieces[second]]
            if fabs(a.t0 - b.t0) > tuning.time_join:
                continue
            if are_in_line(tuning, a, b) or (
                are_one_circle(tuning, a, b) and not is_decay(bench, a, b)
            ):
                unite(frame, bench, a.leader, b.leader)


cdef inline bint is_primary(const Tuning* tuning, const Proposal* proposal) noexcept nogil:
    return proposal.origin_chi2 < tuning.origin_cut


cdef inline bint are_in_line(
    const Tuning* tuning, const Proposal* a, const Proposal* b
) noexcept nogil:
    """Whether two helices continue each other across the bore: their chord suits them both."""
    if is_primary(tuning, a) or is_primary(tuning, b) or min(a.count, b.count) < tuning.line_hits:
        return False
    cdef const Helix* p = &a.helix
    cdef const Helix* q = &b.helix
    cdef double dx = q.x - p.x, dy = q.y - p.y, squared = dx * dx + dy * dy + 1e-9
    cdef double p_bend = 2 * (p.tx * dy - p.ty * dx) / squared
    cdef double q_bend = 2 * (q.ty * dx - q.tx * dy) / squared
    cdef double p_ahead = p.tx * dx + p.ty * dy, q_ahead = q.tx * dx + q.ty * dy
    cdef double sense = 1 if p_ahead * q_ahead > 0 else -1
    return (
        fabs(p_bend - p.k) < tuning.line_k
        and fabs(q_bend - q.k) < tuning.line_k
        and (p_bend - sense * q_bend) ** 2 * squared < 4 * tuning.line_angle ** 2
        and fabs(q.z - p.z - 0.5 * (p.slope * p_ahead + q.slope * q_ahead)) < tuning.line_z
    )


cdef inline bint are_one_circle(
    const Tuning* tuning, const Proposal* a, const Proposal* b
) noexcept nogil:
    """Whether the centres nearly coincide. Only a particle's first arc points to the origin."""
    cdef const Helix* p = &a.helix
    cdef const Helix* q = &b.helix
    if not min(fabs(p.k), fabs(q.k)) * tuning.join_radius > 1:
        return False
    cdef double rp = 1 / p.k, rq = 1 / q.k, smaller = min(fabs(rp), fabs(rq))
    cdef double dx = p.x - rp * p.ty - q.x + rq * q.ty, dy = p.y + rp * p.tx - q.y - rq * q.tx
    cdef int primaries = (a.origin_chi2 < tuning.origin_cut) + (b.origin_chi2 < tuning.origin_cut)
    cdef double share = (
        tuning.join0 if primaries == 0 else tuning.join1 if primaries == 1 else tuning.join2
    )
    cdef double limit = share * (min(smaller, tuning.join_cap) + tuning.join_floor)
    return dx * dx + dy * dy + tuning.join_dr * (fabs(rp) - fabs(rq)) ** 2 < limit * limit


cdef bint is_decay(Workbench bench, const Proposal* a, const Proposal* b) noexcept nogil:
    """Whether two long arcs meet end to end within one turn: there a daughter took over."""
    cdef const Proposal* arcs[2]
    cdef Helix ends[2][2]
    cdef double paths[2]
    cdef double turn = 0
    cdef int arc, end
    if min(a.count, b.count) < bench.tuning.veto_hits:
        return False
    arcs = [a, b]
    for arc in range(2):
        for end in range(2):
            paths[end] = bench.spots[arcs[arc].first + end * (arcs[arc].count - 1)].path
            ends[arc][end] = arcs[arc].helix
            move(&ends[arc][end], paths[end])
        turn += fabs(arcs[arc].helix.k) * (paths[1] - paths[0])
    cdef int meetings = 0
    for arc in range(2):
        for end in range(2):
            meetings += (
                (ends[0][arc].x - ends[1][end].x) ** 2 + (ends[0][arc].y - ends[1][end].y) ** 2
                < bench.tuning.veto ** 2
                and (2 * arc - 1) * (2 * end - 1) * a.helix.k * b.helix.k < 0
            )
    return turn < 6 and meetings == 1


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
