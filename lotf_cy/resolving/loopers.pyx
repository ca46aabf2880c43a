"""Joins the arcs of one slow particle: its later turns, and its way back from outside.

Hits that lie on no helix go to the looper beside them, whose turns blur into a band.
"""

from libc.math cimport INFINITY, M_PI, fabs, sqrt
from libc.stdint cimport int32_t

from lotf_cy.core.time_slice cimport NONE, Span, fits_window, neighbours_of, share_window, widen
from lotf_cy.finding.straw_map cimport straw_of
from lotf_cy.finding.workspace cimport CONFIRMED, Candidate
from lotf_cy.fit.helix cimport Helix, Place, move, place_of
from lotf_cy.fit.wires cimport Straw
from lotf_cy.resolving.resolution cimport Assignment, Piece
from lotf_cy.tuning.constants cimport Constants


cdef void join_loopers(TimeSlice slice, Workspace work, Resolution choice) noexcept nogil:
    cdef const Constants* tuning = work.tuning
    cdef int32_t* arcs = &choice.arcs[0]
    cdef const Piece* pieces = choice.pieces
    cdef const Candidate* a
    cdef const Candidate* b
    cdef int first, second, count = 0
    for first in range(choice.n_pieces):
        a = pieces[first].candidate
        arcs[count] = first
        count += fabs(a.fit.helix.curvature) * tuning.looper_max_radius > 1 or not a.fit.is_primary
    for first in range(count):
        a = pieces[arcs[first]].candidate
        for second in range(first + 1, count):
            b = pieces[arcs[second]].candidate
            if fabs(a.t0 - b.t0) > (
                tuning.looper_sure_t0_gap if are_confirmed(a, b) else tuning.looper_t0_gap
            ):
                continue
            if are_in_line(work, a, b) or (are_one_looper(work, a, b) and not is_decay(work, a, b)):
                unite(slice, choice, pieces[arcs[first]].leader, pieces[arcs[second]].leader)


cdef inline bint are_in_line(Workspace work, const Candidate* a, const Candidate* b) noexcept nogil:
    """Whether two helices continue each other across the bore: their chord suits them both."""
    cdef const Constants* tuning = work.tuning
    if a.fit.is_primary or b.fit.is_primary or min(a.count, b.count) < tuning.line_hits:
        return False
    cdef const Helix* p = &a.fit.helix
    cdef const Helix* q = &b.fit.helix
    cdef double dx = q.x - p.x, dy = q.y - p.y, squared = dx * dx + dy * dy + 1e-9
    cdef double p_bend = 2 * (p.tx * dy - p.ty * dx) / squared
    cdef double q_bend = 2 * (q.ty * dx - q.tx * dy) / squared
    cdef double p_ahead = p.tx * dx + p.ty * dy, q_ahead = q.tx * dx + q.ty * dy
    cdef double sense = 1 if p_ahead * q_ahead > 0 else -1
    return (
        fabs(p_bend - p.curvature) < tuning.line_curvature
        and fabs(q_bend - q.curvature) < tuning.line_curvature
        and (p_bend - sense * q_bend) ** 2 * squared < 4 * tuning.line_angle ** 2
        and fabs(q.z - p.z - 0.5 * (p.slope * p_ahead + q.slope * q_ahead)) < tuning.line_z
    )


cdef inline bint are_confirmed(const Candidate* a, const Candidate* b) noexcept nogil:
    return a.verdict == CONFIRMED and b.verdict == CONFIRMED


cdef inline bint are_one_looper(
    Workspace work, const Candidate* a, const Candidate* b
) noexcept nogil:
    cdef double shift = centre_shift(work, a, b)
    if not shift < 1 + work.tuning.looper_turn_bonus:
        return False
    cdef double turns = (turn_of(work, a) + turn_of(work, b)) / (2 * M_PI)
    return shift + cost_in_z(work, a, b) < 1 + work.tuning.looper_turn_bonus * min(turns, 1.0)


cdef inline double turn_of(Workspace work, const Candidate* arc) noexcept nogil:
    cdef double length = work.hits[arc.first + arc.count - 1].path - work.hits[arc.first].path
    return fabs(arc.fit.helix.curvature) * length


cdef inline double centre_shift(
    Workspace work, const Candidate* a, const Candidate* b
) noexcept nogil:
    """Squared, in units of what is allowed. Only a particle's first arc points to the origin."""
    cdef const Constants* tuning = work.tuning
    cdef const Helix* p = &a.fit.helix
    cdef const Helix* q = &b.fit.helix
    if not min(fabs(p.curvature), fabs(q.curvature)) * tuning.looper_max_radius > 1:
        return INFINITY
    cdef double rp = 1 / p.curvature, rq = 1 / q.curvature, smaller = min(fabs(rp), fabs(rq))
    cdef double dx = p.x - rp * p.ty - q.x + rq * q.ty, dy = p.y + rp * p.tx - q.y - rq * q.tx
    cdef int primaries = a.fit.is_primary + b.fit.is_primary
    cdef double share = tuning.looper_shift
    if primaries:
        share = tuning.looper_shift_one if primaries == 1 else tuning.looper_shift_two
    cdef double limit = min(smaller, tuning.looper_radius_cap) + tuning.looper_radius_floor
    limit *= share
    return (dx * dx + dy * dy + tuning.looper_shrink * (fabs(rp) - fabs(rq)) ** 2) / (limit * limit)


cdef inline double cost_in_z(Workspace work, const Candidate* a, const Candidate* b) noexcept nogil:
    """As both turn one way, z changes alike. Two particles that part have opposite slopes."""
    cdef const Constants* tuning = work.tuning
    cdef double slope = a.fit.helix.slope, k = a.fit.helix.curvature
    cdef double other = b.fit.helix.slope if k * b.fit.helix.curvature > 0 else -b.fit.helix.slope
    cdef double gentler = min(fabs(slope), fabs(other))
    cdef double scatter = tuning.looper_slope_scatter * (1 + gentler * gentler)
    cdef float variance = a.fit.slope_variance + b.fit.slope_variance
    cdef double chi2 = (slope - other) ** 2 / (variance + scatter ** 2)
    cdef double surely = max(
        fabs(slope) - 2 * sqrt(fabs(a.fit.slope_variance)),
        fabs(other) - 2 * sqrt(fabs(b.fit.slope_variance)),
        0.0,
    )
    cdef double pitch = 2 * M_PI * surely / fabs(k * (work.model.z_max - work.model.z_min))
    cdef double weight = tuning.looper_slope_cost
    if are_confirmed(a, b):
        weight = tuning.looper_sure_slope_cost
    if not (a.fit.is_primary and b.fit.is_primary):  # else they may be a pair, back to back
        chi2 = min(chi2, tuning.looper_slope_chi2)
    return weight * chi2 + tuning.looper_steep_cost * min(pitch, 1.0)


cdef bint is_decay(Workspace work, const Candidate* a, const Candidate* b) noexcept nogil:
    """Whether two long arcs meet end to end within one turn: there a daughter took over."""
    cdef const Candidate* arcs[2]
    cdef Helix ends[2][2]
    cdef int arc, end
    if min(a.count, b.count) < work.tuning.decay_hits:
        return False
    arcs = [a, b]
    for arc in range(2):
        for end in range(2):
            ends[arc][end] = arcs[arc].fit.helix
            move(&ends[arc][end], work.hits[arcs[arc].first + end * (arcs[arc].count - 1)].path)
    cdef double curvatures = a.fit.helix.curvature * b.fit.helix.curvature
    cdef int meetings = 0
    for arc in range(2):
        for end in range(2):
            meetings += (
                (ends[0][arc].x - ends[1][end].x) ** 2 + (ends[0][arc].y - ends[1][end].y) ** 2
                < work.tuning.decay_distance ** 2
                and (2 * arc - 1) * (2 * end - 1) * curvatures < 0
            )
    return turn_of(work, a) + turn_of(work, b) < 6 and meetings == 1


cdef inline bint comes_first(const Candidate* a, const Candidate* b) noexcept nogil:
    """An arc from the origin leads; after it, the particle loses energy."""
    if a.fit.is_primary != b.fit.is_primary:
        return a.fit.is_primary
    if (a.count < 12) != (b.count < 12):  # too short to trust its radius
        return b.count < 12
    return fabs(a.fit.helix.curvature) < fabs(b.fit.helix.curvature)


cdef void unite(TimeSlice slice, Resolution choice, int a, int b) noexcept nogil:
    """Merges two lists of pieces, given their leaders."""
    cdef Piece* pieces = choice.pieces
    cdef int32_t leader = NONE
    cdef int32_t* link = &leader
    cdef Span span
    if a == b or not share_window(slice, pieces[a].candidate.span, pieces[b].candidate.span):
        return
    while a != NONE or b != NONE:
        if a == NONE or (b != NONE and comes_first(pieces[b].candidate, pieces[a].candidate)):
            a, b = b, a
        link[0], span = a, pieces[a].candidate.span
        pieces[a].leader, link = leader, &pieces[a].next
        a = link[0]
        if span.earliest <= span.latest:
            widen(&pieces[leader].candidate.span, span.earliest)
            widen(&pieces[leader].candidate.span, span.latest)


cdef void put_first(Resolution choice, int first) noexcept nogil:
    """Makes a piece the leader of its track."""
    cdef Piece* pieces = choice.pieces
    cdef int leader = pieces[first].leader, piece = leader
    if leader == first:
        return
    while piece != NONE:
        if pieces[piece].next == first:
            pieces[piece].next = pieces[first].next
        pieces[piece].leader, piece = first, pieces[piece].next
    pieces[first].leader, pieces[first].next = first, leader


cdef void fill_looper_bands(TimeSlice slice, Workspace work, Resolution choice) noexcept nogil:
    cdef int at, node, piece
    cdef const Candidate* candidate
    for piece in range(choice.n_pieces):
        candidate = choice.pieces[piece].candidate
        if not may_loop(work, &choice.pieces[piece], piece):
            continue
        for at in range(candidate.first, candidate.first + candidate.count):
            node = work.hits[at].node
            if choice.assignments[node].piece == piece:
                flood(slice, work, choice, piece, node, work.hits[at].path)


cdef inline bint may_loop(Workspace work, const Piece* piece, int index) noexcept nogil:
    cdef const Constants* tuning = work.tuning
    cdef const Candidate* candidate = piece.candidate
    cdef double k = fabs(candidate.fit.helix.curvature)
    if piece.leader != index or piece.next != NONE:
        return k * tuning.band_joined_radius > 1
    if candidate.fit.is_primary and candidate.is_clean:
        return k * tuning.band_primary_radius > 1
    return k * tuning.band_radius > 1 or candidate.count < tuning.band_stub


cdef void flood(
    TimeSlice slice, Workspace work, Resolution choice, int piece, int host, double path
) noexcept nogil:
    """Hangs the unassigned hits connected to `host`, and near its helix, behind it in a list."""
    cdef const Helix* helix = &choice.pieces[piece].candidate.fit.helix
    cdef Candidate* leader = choice.pieces[choice.pieces[piece].leader].candidate
    cdef Place place
    cdef double skewed, z = helix.z + helix.slope * path
    cdef int at, other, last = host, node = host
    cdef const int32_t* around
    cdef const Straw* straw
    cdef Assignment* assignment
    while node != NONE:
        around = neighbours_of(slice, node)
        for at in range(slice.nodes[node].degree):
            other = around[at]
            assignment = &choice.assignments[other]
            if assignment.piece != NONE:
                continue
            if not fits_window(slice, leader.span, slice.nodes[other].time):
                continue
            straw = straw_of(work.straws, slice.nodes[other].tube)
            place = place_of(helix, straw.x + straw.slope_x * z, straw.y + straw.slope_y * z)
            skewed = work.tuning.band_skewed if slice.nodes[other].traits.skew else 0
            if fabs(place.residual) < work.tuning.band_width + skewed:
                assignment.piece = piece
                choice.assignments[last].next_in_band = other
                last = other
                widen(&leader.span, slice.nodes[other].time)
        node = choice.assignments[node].next_in_band
