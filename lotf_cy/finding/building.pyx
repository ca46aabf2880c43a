"""Grows a seed, a row of hits, into a candidate: a helix with all the hits that lie on it."""
from libc.math cimport INFINITY, fabs, fabsf, sqrt

from lotf_cy.core.time_slice cimport (
    MAX_DEGREE, NONE, USUAL_DEGREE, Node, fits_window, neighbours_of, widen,
)
from lotf_cy.finding.following cimport follow
from lotf_cy.finding.scoring cimport score_candidate
from lotf_cy.finding.workspace cimport (
    Candidate, ProtoTrack, add_hit, centre_proto, clear_proto, has_room,
)
from lotf_cy.fit.helix cimport Helix
from lotf_cy.fit.least_squares cimport fit_helix
from lotf_cy.fit.measurements cimport MAX_MEASUREMENTS, linearise
from lotf_cy.fit.model cimport FitModel
from lotf_cy.fit.origin cimport constrain_to_origin, try_origin
from lotf_cy.tuning.constants cimport Constants


cdef void try_seed(
    TimeSlice slice, Workspace work, const int32_t* seed, int count, bint is_whole
) noexcept nogil:
    """First as a track from the interaction point and, unless that turns out clean, as any.

    A seed that `is_whole` can tell by itself whether that point should guide it.
    """
    cdef ProtoTrack* proto = &work.proto
    cdef const FitModel* model = work.model
    cdef const Candidate* made = &work.candidates[work.n_candidates]
    if not fit_seed(slice, work, seed, count):
        return
    if is_whole:
        constrain_to_origin(&proto.fit, model, model.origin_cut)
    elif constrain_to_origin(&proto.fit, model, min(work.tuning.seed_origin_cut, model.origin_cut)):
        if grow(slice, work, seed, count) != NONE and made.is_clean:
            return
        if not fit_seed(slice, work, seed, count):
            return
        constrain_to_origin(&proto.fit, model, 0)
    else:
        proto.fit.origin_chi2 = INFINITY
    grow(slice, work, seed, count)


cdef inline bint fit_seed(
    TimeSlice slice, Workspace work, const int32_t* seed, int count
) noexcept nogil:
    """False if it is no helix."""
    cdef ProtoTrack* proto = &work.proto
    if not has_room(slice, work):
        return False
    begin_proto(slice, work, seed, count)
    if not fit_helix(&proto.fit, &proto.hits, work.tuning, 4):
        return False
    proto.first_path = proto.hits.path[0]
    proto.last_path = proto.hits.path[count - 1]
    return not proto.fit.chi2 > work.tuning.seed_chi2 * (count - 1)


cdef int grow(TimeSlice slice, Workspace work, const int32_t* seed, int count) noexcept nogil:
    """The new candidate's index, or NONE if the fitted seed leads nowhere."""
    cdef ProtoTrack* proto = &work.proto
    if follow(slice, work, seed[count - 1], 1) and not refit(proto, work.model):
        return NONE
    proto.n_forwards = proto.hits.count
    if follow(slice, work, seed[0], -1) and not refit(proto, work.model):
        return NONE
    proto.n_followed = proto.hits.count
    if proto.hits.count + 1 < slice.cuts.min_track_tubes:
        return NONE
    if gather(slice, work) or not work.model.use_origin:
        if not fit_helix(&proto.fit, &proto.hits, work.tuning, 3):
            return NONE
        try_origin(&proto.fit, work.model)
        linearise(&proto.hits, &proto.fit.state.helix)
    return score_candidate(slice, work)


cdef inline bint refit(ProtoTrack* proto, const FitModel* model) noexcept nogil:
    if not fit_helix(&proto.fit, &proto.hits, model.tuning, 3):
        return False
    constrain_to_origin(&proto.fit, model, model.origin_cut)
    return True


cdef void begin_proto(
    TimeSlice slice, Workspace work, const int32_t* seed, int count
) noexcept nogil:
    """Starts from the circle through the seed's ends and an axial hit near its middle."""
    cdef ProtoTrack* proto = &work.proto
    cdef int at, middle = count // 2, last = count - 1
    clear_proto(slice, proto)
    for at in range(count):
        add_hit(slice, work, seed[at], at - middle)
    if slice.timed:
        for at in range(count):
            widen(&proto.span, slice.nodes[seed[at]].time)
    while slice.nodes[seed[middle]].traits.skew and 4 * middle > count:
        middle -= 1
    cdef double z = 0.5 * (proto.wires.z_min[count // 2] + proto.wires.z_max[count // 2])
    cdef double x = proto.wires.x[middle] + proto.wires.slope_x[middle] * z
    cdef double y = proto.wires.y[middle] + proto.wires.slope_y[middle] * z
    cdef double ax = x - proto.wires.x[0] - proto.wires.slope_x[0] * z
    cdef double ay = y - proto.wires.y[0] - proto.wires.slope_y[0] * z
    cdef double bx = proto.wires.x[last] + proto.wires.slope_x[last] * z - x
    cdef double by = proto.wires.y[last] + proto.wires.slope_y[last] * z - y
    cdef double least = 1e-3 * work.tuning.cell ** 2, tightest = 1 / work.tuning.cell
    cdef double aa = ax * ax + ay * ay + least, bb = bx * bx + by * by + least
    cdef double tx = ax * bb + bx * aa + 1e-9, ty = ay * bb + by * aa
    cdef double scale = 1 / sqrt(tx * tx + ty * ty + 1e-20)
    cdef double k = 2 * (ax * by - ay * bx) * scale
    if count < 12 or slice.nodes[seed[0]].traits.skew or slice.nodes[seed[last]].traits.skew:
        k *= 0.3  # three points so close, or so uncertain, overstate it
    k = min(max(k, -tightest), tightest)
    proto.fit.state.helix = Helix(x, y, tx * scale, ty * scale, k, z, 0)
    proto.first_path = -sqrt(aa)
    proto.last_path = sqrt(bb)
    centre_proto(proto, 0)


cdef bint gather(TimeSlice slice, Workspace work) noexcept nogil:
    """Weighs the proto-track's hits and their neighbours by distance. True if that changed any."""
    cdef const Constants* tuning = work.tuning
    cdef ProtoTrack* proto = &work.proto
    cdef Py_ssize_t at, members = proto.hits.count
    cdef int changes = 0, inside
    add_neighbours(slice, work)
    linearise(&proto.hits, &proto.fit.state.helix)
    cdef double turn = fabs(proto.fit.state.helix.curvature) * (proto.last_path - proto.first_path)
    cdef double radius = work.model.tube_radius
    cdef float keep = radius + tuning.hit_keep_margin + tuning.hit_keep_per_turn * turn
    cdef float take = radius + tuning.hit_take_margin, beyond = tuning.hit_end_reach
    for at in range(members):
        inside = (fabsf(proto.hits.residual[at]) < keep) & (fabsf(proto.hits.z_excess[at]) < beyond)
        proto.hits.weight[at] = inside
        changes += 1 - inside
    for at in range(members, proto.hits.count):
        inside = (fabsf(proto.hits.residual[at]) < take) & (fabsf(proto.hits.z_excess[at]) < beyond)
        proto.hits.weight[at] = inside
        changes += inside
    return changes > tuning.hit_refit_share * members


cdef inline void add_neighbours(TimeSlice slice, Workspace work) noexcept nogil:
    cdef ProtoTrack* proto = &work.proto
    cdef Node* nodes = &slice.nodes[0]
    cdef const int32_t* around
    cdef int32_t found[MAX_MEASUREMENTS + MAX_DEGREE + 1]
    cdef int32_t beside[MAX_MEASUREMENTS + MAX_DEGREE + 1]
    cdef Py_ssize_t at, index, count = 0, room = MAX_MEASUREMENTS - proto.hits.count
    cdef int mark = proto.mark
    for at in range(proto.hits.count):
        around = neighbours_of(slice, proto.node[at])
        for index in range(USUAL_DEGREE):
            found[count], beside[count] = around[index], at
            count += marks_anew(&nodes[around[index]], mark)
        for index in range(USUAL_DEGREE, nodes[proto.node[at]].degree):
            found[count], beside[count] = around[index], at
            count += marks_anew(&nodes[around[index]], mark)
        if count >= room:
            break
    for at in range(min(count, room)):
        if not slice.timed or fits_window(slice, proto.span, nodes[found[at]].time):
            add_hit(slice, work, found[at], proto.hits.path[beside[at]])


cdef inline bint marks_anew(Node* node, int mark) noexcept nogil:
    cdef bint is_new = node.mark != mark
    node.mark = mark
    return is_new
