"""Joins the arcs of one slow particle: its later turns, and its way back from outside."""
from libc.math cimport INFINITY, M_PI, fabs, sqrt
from libc.stdint cimport int32_t

from lotf_cy.core.time_slice cimport NONE, TimeSlice, share_window, widen
from lotf_cy.fit.helix cimport Helix, move
from lotf_cy.refine.workspace cimport CONFIRMED, Candidate, Workspace, is_primary

cdef const double MAX_RADIUS = 40.0  # cm; a wider circle does not come back
cdef const double CENTRE_SHIFT = 0.45  # of the radius, between the centres of two arcs
cdef const double CENTRE_SHIFT_ONE_PRIMARY = 0.32
cdef const double CENTRE_SHIFT_TWO_PRIMARIES = 0.15
cdef const double RADIUS_CAP = 10.0  # that radius counts up to this,
cdef const double RADIUS_FLOOR = 4.5  # and this is added
cdef const double SHRINK_WEIGHT = 0.3  # of the squared difference of the radii
cdef const double MAX_T0_DIFFERENCE = 40.0  # ns
cdef const double CONFIRMED_T0_DIFFERENCE = 20.0  # between arcs whose radii have fixed it
cdef const double SLOPE_SCATTER = 0.15  # by which the slope changes from arc to arc
cdef const double MOST_SLOPE_CHI2 = 12.0
# The shift of the centres may be 1 at most. These shares of it go
cdef const double SLOPE_COST = 0.04  # for each unit of the slopes' chi-square, by wires alone,
cdef const double CONFIRMED_SLOPE_COST = 0.062  # and by radii,
cdef const double STEEP_COST = 0.2  # for a turn as long as the detector,
cdef const double TURN_BONUS = 0.3  # and this is added for arcs that make up a whole turn
cdef const int DECAY_HITS = 15  # on each arc
cdef const double DECAY_DISTANCE = 5.0  # cm between their ends
cdef const int LINE_HITS = 10  # on each piece that is joined across the bore
cdef const double LINE_CURVATURE = 0.0036  # 1/cm
cdef const double LINE_ANGLE = 0.018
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
            if fabs(a.t0 - b.t0) > (
                CONFIRMED_T0_DIFFERENCE if are_confirmed(a, b) else MAX_T0_DIFFERENCE
            ):
                continue
            if are_in_line(a, b) or (are_one_looper(work, a, b) and not is_decay(work, a, b)):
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


cdef inline bint are_confirmed(const Candidate* a, const Candidate* b) noexcept nogil:
    return a.verdict == CONFIRMED and b.verdict == CONFIRMED


cdef inline bint are_one_looper(
    Workspace work, const Candidate* a, const Candidate* b
) noexcept nogil:
    cdef double shift = centre_shift(a, b)
    if not shift < 1 + TURN_BONUS:
        return False
    cdef double turns = (turn_of(work, a) + turn_of(work, b)) / (2 * M_PI)
    return shift + cost_in_z(work, a, b) < 1 + TURN_BONUS * min(turns, 1.0)


cdef inline double turn_of(Workspace work, const Candidate* arc) noexcept nogil:
    cdef double length = work.hits[arc.first + arc.count - 1].path - work.hits[arc.first].path
    return fabs(arc.helix.curvature) * length


cdef inline double centre_shift(const Candidate* a, const Candidate* b) noexcept nogil:
    """Squared, in units of what is allowed. Only a particle's first arc points to the origin."""
    cdef const Helix* p = &a.helix
    cdef const Helix* q = &b.helix
    if not min(fabs(p.curvature), fabs(q.curvature)) * MAX_RADIUS > 1:
        return INFINITY
    cdef double rp = 1 / p.curvature, rq = 1 / q.curvature, smaller = min(fabs(rp), fabs(rq))
    cdef double dx = p.x - rp * p.ty - q.x + rq * q.ty, dy = p.y + rp * p.tx - q.y - rq * q.tx
    cdef int primaries = is_primary(a) + is_primary(b)
    cdef double share = CENTRE_SHIFT
    if primaries:
        share = CENTRE_SHIFT_ONE_PRIMARY if primaries == 1 else CENTRE_SHIFT_TWO_PRIMARIES
    cdef double limit = share * (min(smaller, RADIUS_CAP) + RADIUS_FLOOR)
    return (dx * dx + dy * dy + SHRINK_WEIGHT * (fabs(rp) - fabs(rq)) ** 2) / (limit * limit)


cdef inline double cost_in_z(Workspace work, const Candidate* a, const Candidate* b) noexcept nogil:
    """As both turn one way, z changes alike. Two particles that part have opposite slopes."""
    cdef double slope = a.helix.slope, k = a.helix.curvature
    cdef double other = b.helix.slope if k * b.helix.curvature > 0 else -b.helix.slope
    cdef double gentler = min(fabs(slope), fabs(other))
    cdef double scatter = SLOPE_SCATTER * (1 + gentler * gentler)
    cdef double chi2 = (slope - other) ** 2 / (a.slope_variance + b.slope_variance + scatter ** 2)
    cdef double surely = max(
        fabs(slope) - 2 * sqrt(fabs(a.slope_variance)),
        fabs(other) - 2 * sqrt(fabs(b.slope_variance)),
        0.0,
    )
    cdef double pitch = 2 * M_PI * surely / fabs(k * (work.straws.z_max - work.straws.z_min))
    cdef double weight = CONFIRMED_SLOPE_COST if are_confirmed(a, b) else SLOPE_COST
    if not (is_primary(a) and is_primary(b)):  # else they may be a pair, back to back
        chi2 = min(chi2, MOST_SLOPE_CHI2)
    return weight * chi2 + STEEP_COST * min(pitch, 1.0)


cdef bint is_decay(Workspace work, const Candidate* a, const Candidate* b) noexcept nogil:
    """Whether two long arcs meet end to end within one turn: there a daughter took over."""
    cdef const Candidate* arcs[2]
    cdef Helix ends[2][2]
    cdef int arc, end
    if min(a.count, b.count) < DECAY_HITS:
        return False
    arcs = [a, b]
    for arc in range(2):
        for end in range(2):
            ends[arc][end] = arcs[arc].helix
            move(&ends[arc][end], work.hits[arcs[arc].first + end * (arcs[arc].count - 1)].path)
    cdef int meetings = 0
    for arc in range(2):
        for end in range(2):
            meetings += (
                (ends[0][arc].x - ends[1][end].x) ** 2 + (ends[0][arc].y - ends[1][end].y) ** 2
                < DECAY_DISTANCE ** 2
                and (2 * arc - 1) * (2 * end - 1) * a.helix.curvature * b.helix.curvature < 0
            )
    return turn_of(work, a) + turn_of(work, b) < 6 and meetings == 1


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
