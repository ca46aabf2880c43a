"""Joins the arcs of one slow particle: its later turns, and its way back from outside."""
from libc.math cimport fabs
from libc.stdint cimport int32_t

from lotf_cy.core.time_slice cimport NONE, TimeSlice, share_window, widen
from lotf_cy.fit.helix cimport Helix, move
from lotf_cy.refine.workspace cimport Candidate, Workspace, is_primary

cdef const double MAX_RADIUS = 40.0  # cm; a wider circle does not come back
cdef const double CENTRE_SHIFT = 0.45  # of the radius, between the centres of two arcs
cdef const double CENTRE_SHIFT_ONE_PRIMARY = 0.28
cdef const double CENTRE_SHIFT_TWO_PRIMARIES = 0.15
cdef const double RADIUS_CAP = 13.0  # that radius counts up to this,
cdef const double RADIUS_FLOOR = 4.5  # and this is added
cdef const double SHRINK_WEIGHT = 0.3  # of the squared difference of the radii
cdef const double MAX_T0_DIFFERENCE = 40.0  # ns
cdef const int DECAY_HITS = 15  # on each arc
cdef const double DECAY_DISTANCE = 5.0  # cm between their ends
cdef const int LINE_HITS = 10  # on each piece that is joined across the bore
cdef const double LINE_CURVATURE = 0.0047  # 1/cm
cdef const double LINE_ANGLE = 0.023
cdef const double LINE_Z = 25.0


cdef void join_loopers(TimeSlice slice, Workspace work) noexcept nogil:
    cdef int32_t* pieces = &work.arcs[0]
    cdef const Candidate* a
    cdef const Candidate* b
    cdef int first, second, count = 0
    for first in range(work.n_chosen):
        a = &work.candidates[work.chosen[first]]
        pieces[count] = work.chosen[first]
        count += fabs(a.helix.curvature) * MAX_RADIUS > 1 or not is_primary(a)
    for first in range(count):
        a = &work.candidates[pieces[first]]
        for second in range(first + 1, count):
            b = &work.candidates[pieces[second]]
            if fabs(a.t0 - b.t0) > MAX_T0_DIFFERENCE:
                continue
            if are_in_line(a, b) or (
                are_one_circle(a, b) and not is_decay(work, a, b)
            ):
                unite(slice, work, a.leader, b.leader)


cdef inline bint are_in_line(const Candidate* a, const Candidate* b) noexcept nogil:
    """Whether two helices continue each other across the bore: their chord suits them both."""
    if is_primary(a) or is_primary(b) or min(a.count, b.count) < LINE_HITS:
        return False
    cdef const Helix* p = &a.helix
    cdef const Helix* q = &b.helix
    cdef double dx = q.x - p.x, dy = q.y - p.y, squared = dx * dx + dy * dy + 1e-9
    cdef double p_bend = 2 * (p.tx * dy - p.ty * dx) / squared
    cdef double q_bend = 2 * (q.ty * dx - q.tx * dy) / squared
    cdef double p_ahead = p.tx * dx + p.ty * dy, q_ahead = q.tx * dx + q.ty * dy
    cdef double sense = 1 if p_ahead * q_ahead > 0 else -1
    return (
        fabs(p_bend - p.curvature) < LINE_CURVATURE
        and fabs(q_bend - q.curvature) < LINE_CURVATURE
        and (p_bend - sense * q_bend) ** 2 * squared < 4 * LINE_ANGLE ** 2
        and fabs(q.z - p.z - 0.5 * (p.slope * p_ahead + q.slope * q_ahead)) < LINE_Z
    )


cdef inline bint are_one_circle(const Candidate* a, const Candidate* b) noexcept nogil:
    """Whether the centres nearly coincide. Only a particle's first arc points to the origin."""
    cdef const Helix* p = &a.helix
    cdef const Helix* q = &b.helix
    if not min(fabs(p.curvature), fabs(q.curvature)) * MAX_RADIUS > 1:
        return False
    cdef double rp = 1 / p.curvature, rq = 1 / q.curvature, smaller = min(fabs(rp), fabs(rq))
    cdef double dx = p.x - rp * p.ty - q.x + rq * q.ty, dy = p.y + rp * p.tx - q.y - rq * q.tx
    cdef int primaries = is_primary(a) + is_primary(b)
    cdef double share = CENTRE_SHIFT
    if primaries:
        share = CENTRE_SHIFT_ONE_PRIMARY if primaries == 1 else CENTRE_SHIFT_TWO_PRIMARIES
    cdef double limit = share * (min(smaller, RADIUS_CAP) + RADIUS_FLOOR)
    return dx * dx + dy * dy + SHRINK_WEIGHT * (fabs(rp) - fabs(rq)) ** 2 < limit * limit


cdef bint is_decay(Workspace work, const Candidate* a, const Candidate* b) noexcept nogil:
    """Whether two long arcs meet end to end within one turn: there a daughter took over."""
    cdef const Candidate* arcs[2]
    cdef Helix ends[2][2]
    cdef double paths[2]
    cdef double turn = 0
    cdef int arc, end
    if min(a.count, b.count) < DECAY_HITS:
        return False
    arcs = [a, b]
    for arc in range(2):
        for end in range(2):
            paths[end] = work.hits[arcs[arc].first + end * (arcs[arc].count - 1)].path
            ends[arc][end] = arcs[arc].helix
            move(&ends[arc][end], paths[end])
        turn += fabs(arcs[arc].helix.curvature) * (paths[1] - paths[0])
    cdef int meetings = 0
    for arc in range(2):
        for end in range(2):
            meetings += (
                (ends[0][arc].x - ends[1][end].x) ** 2 + (ends[0][arc].y - ends[1][end].y) ** 2
                < DECAY_DISTANCE ** 2
                and (2 * arc - 1) * (2 * end - 1) * a.helix.curvature * b.helix.curvature < 0
            )
    return turn < 6 and meetings == 1


cdef inline bint comes_first(const Candidate* a, const Candidate* b) noexcept nogil:
    """An arc from the origin leads; after it, the particle loses energy."""
    if is_primary(a) != is_primary(b):
        return is_primary(a)
    if (a.count < 12) != (b.count < 12):  # too short to trust its radius
        return b.count < 12
    return fabs(a.helix.curvature) < fabs(b.helix.curvature)


cdef void unite(TimeSlice slice, Workspace work, int a, int b) noexcept nogil:
    """Merges two lists of pieces, given their leaders."""
    cdef int32_t leader = NONE
    cdef int32_t* link = &leader
    cdef int piece
    if a == b or not share_window(slice, work.candidates[a].span, work.candidates[b].span):
        return
    while a != NONE or b != NONE:
        if a == NONE or (
            b != NONE and comes_first(&work.candidates[b], &work.candidates[a])
        ):
            a, b = b, a
        piece = link[0] = a
        link = &work.candidates[piece].next_piece
        a = link[0]
        work.candidates[piece].leader = leader
        if work.candidates[piece].span.earliest <= work.candidates[piece].span.latest:
            widen(&work.candidates[leader].span, work.candidates[piece].span.earliest)
            widen(&work.candidates[leader].span, work.candidates[piece].span.latest)
