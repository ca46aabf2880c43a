"""Grows a seed, a row of hits, into a proposal: a helix with all the hits that lie on it."""
from libc.math cimport fabs, fabsf, sqrt
from libc.stdint cimport int32_t

from lotf_cy.phases.frame cimport (
    NONE, Frame, Node, fits_window, neighbours_of, widen,
)
from lotf_cy.refine.appraise cimport appraise
from lotf_cy.refine.follow cimport follow
from lotf_cy.refine.helix cimport Helix
from lotf_cy.refine.helix_fit cimport fit, measure, pull_to_origin
from lotf_cy.refine.workbench cimport (
    END_REACH, LONG_SEED, MAX_SKETCH_HITS, ORIGIN_CUT, SPOTS_PER_NODE, Sketch, Tuning, Workbench,
    add_hit, centre_sketch, clear_sketch,
)

cdef const double SEED_CHI2 = 1.6  # for each hit; a seed that fits worse is no helix
cdef const double SEED_ORIGIN_CUT = 8.0  # chi-square
cdef const double TAKE_MARGIN = 0.03  # cm beyond the wall at which a neighbour enters the fit
cdef const double KEEP_MARGIN = 0.22  # and at which a followed hit leaves it,
cdef const double KEEP_MARGIN_PER_TURN = 0.05  # for each radian turned
cdef const double REFIT_SHARE = 0.1  # of the hits must change for the helix to be refitted


cdef int propose(
    Frame frame, Workbench bench, const int32_t* seed, int count, bint from_origin
) noexcept nogil:
    """The new proposal's index, or NONE if the seed is no helix or leads nowhere.

    With `from_origin` the seed must agree with the interaction point, which then guides it.
    """
    cdef Sketch* sketch = &bench.sketch
    cdef const Tuning* tuning = &bench.tuning
    # The room is set by the frame, not by the scratch, so that the batch cannot change the result.
    if bench.n_proposals >= frame.n_nodes or bench.n_spots > SPOTS_PER_NODE * frame.n_nodes:
        return NONE
    begin_sketch(frame, bench, seed, count)
    if not fit(sketch, tuning.wire_variance, 4) or sketch.chi2 > SEED_CHI2 * (count - 1):
        return NONE
    sketch.first_path = sketch.path[0]
    sketch.last_path = sketch.path[count - 1]
    if from_origin:
        if not pull_to_origin(sketch, tuning, SEED_ORIGIN_CUT):
            return NONE
    else:
        pull_to_origin(sketch, tuning, ORIGIN_CUT if count > LONG_SEED else 0)
    if follow(frame, bench, seed[count - 1], 1) and not refit(sketch, tuning):
        return NONE
    sketch.n_forwards = sketch.count
    if follow(frame, bench, seed[0], -1) and not refit(sketch, tuning):
        return NONE
    sketch.n_followed = sketch.count
    if sketch.count + 1 < frame.cuts.min_track_tubes:
        return NONE
    if gather(frame, bench):
        if not refit(sketch, tuning):
            return NONE
        measure(sketch)
    return appraise(frame, bench)


cdef inline bint refit(Sketch* sketch, const Tuning* tuning) noexcept nogil:
    if not fit(sketch, tuning.wire_variance, 3):
        return False
    pull_to_origin(sketch, tuning, ORIGIN_CUT)
    return True


cdef void begin_sketch(Frame frame, Workbench bench, const int32_t* seed, int count) noexcept nogil:
    """Starts from the circle through the seed's ends and an axial hit near its middle."""
    cdef Sketch* sketch = &bench.sketch
    cdef int at, middle = count // 2, last = count - 1
    clear_sketch(frame, sketch)
    for at in range(count):
        add_hit(frame, bench, seed[at], at - middle)
    if frame.timed:
        for at in range(count):
            widen(&sketch.span, frame.nodes[seed[at]].time)
    while frame.nodes[seed[middle]].traits.skew and 4 * middle > count:
        middle -= 1
    cdef double z = 0.5 * (sketch.z_min[count // 2] + sketch.z_max[count // 2])
    cdef double x = sketch.x[middle] + sketch.slope_x[middle] * z
    cdef double y = sketch.y[middle] + sketch.slope_y[middle] * z
    cdef double ax = x - sketch.x[0] - sketch.slope_x[0] * z
    cdef double ay = y - sketch.y[0] - sketch.slope_y[0] * z
    cdef double bx = sketch.x[last] + sketch.slope_x[last] * z - x
    cdef double by = sketch.y[last] + sketch.slope_y[last] * z - y
    cdef double aa = ax * ax + ay * ay + 1e-3, bb = bx * bx + by * by + 1e-3
    cdef double tx = ax * bb + bx * aa + 1e-9, ty = ay * bb + by * aa
    cdef double scale = 1 / sqrt(tx * tx + ty * ty + 1e-20)
    cdef double k = 2 * (ax * by - ay * bx) * scale
    if count < 12 or frame.nodes[seed[0]].traits.skew or frame.nodes[seed[last]].traits.skew:
        k *= 0.3  # three points so close, or so uncertain, overstate it
    sketch.state.helix = Helix(x, y, tx * scale, ty * scale, min(max(k, -1.0), 1.0), z, 0)
    sketch.first_path = -sqrt(aa)
    sketch.last_path = sqrt(bb)
    centre_sketch(sketch, 0)


cdef bint gather(Frame frame, Workbench bench) noexcept nogil:
    """Weighs the sketch's hits and their neighbours by distance. True if that changed any."""
    cdef Sketch* sketch = &bench.sketch
    cdef const Tuning* tuning = &bench.tuning
    cdef const Node* nodes = &frame.nodes[0]
    cdef Py_ssize_t at, index, node, members = sketch.count
    cdef const int32_t* around
    cdef int mark = sketch.mark, changes = 0, inside
    for at in range(members):
        around = neighbours_of(frame, sketch.node[at])
        for index in range(nodes[sketch.node[at]].degree):
            node = around[index]
            if nodes[node].mark != mark and sketch.count < MAX_SKETCH_HITS:
                if not frame.timed or fits_window(frame, sketch.span, nodes[node].time):
                    add_hit(frame, bench, node, sketch.path[at])
    measure(sketch)
    cdef double turn = fabs(sketch.state.helix.k) * (sketch.last_path - sketch.first_path)
    cdef float keep = tuning.tube_radius + KEEP_MARGIN + KEEP_MARGIN_PER_TURN * turn
    cdef float take = tuning.tube_radius + TAKE_MARGIN, beyond = END_REACH
    for at in range(members):
        inside = (fabsf(sketch.left[at]) < keep) & (fabsf(sketch.beyond[at]) < beyond)
        sketch.weight[at] = inside
        changes += 1 - inside
    for at in range(members, sketch.count):
        inside = (fabsf(sketch.left[at]) < take) & (fabsf(sketch.beyond[at]) < beyond)
        sketch.weight[at] = inside
        changes += inside
    return changes > REFIT_SHARE * members
