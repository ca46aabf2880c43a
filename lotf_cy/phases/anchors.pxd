# The anchors at the end of a candidate, which the fit and the merge test read.
from lotf_cy.phases.arithmetic cimport Kernels, anchor, wire_point
from lotf_cy.phases.detector cimport Detector, VirtualNode, virtual_node, wire_of
from lotf_cy.phases.float_kernels cimport MAX_ANCHOR_TUBES, MAX_ANCHORS, Point, Wire
from lotf_cy.phases.frame cimport NONE, Chain, Frame, node_from_end

cdef enum:
    LOOK_BACK = 6  # nodes read to rebuild an end's anchors

cdef struct Trail:
    Point anchors[MAX_ANCHORS]  # oldest first
    int n_anchors
    Point tubes[MAX_ANCHOR_TUBES]  # of the newest anchor
    int n_tubes
    int node  # the newest
    int heading  # the sign of the last anchor's step in layer
    double z  # of the last virtual node; skewed tubes are placed there


cdef inline const VirtualNode* virtual_node_between(
    Detector detector, Frame frame, int a, int b
) noexcept nogil:
    if frame.nodes[a].skew == frame.nodes[b].skew:
        return NULL
    return virtual_node(detector, frame.nodes[a].tube, frame.nodes[b].tube)


cdef inline Point place(
    Detector detector, Frame frame, Kernels* kernels, const Trail* trail, int node, double* z
) noexcept nogil:
    """Where the trail would cross a node's tube next, and at what z."""
    cdef const Wire* wire = wire_of(detector, frame.nodes[node].tube)
    cdef const VirtualNode* crossing
    z[0] = trail.z
    if not frame.nodes[node].skew:
        return Point(wire.x, wire.y)
    if trail.node != NONE:
        crossing = virtual_node_between(detector, frame, trail.node, node)
        if crossing != NULL:
            z[0] = crossing.z
    return wire_point(kernels, wire, z[0])


cdef inline void advance(
    Detector detector, Frame frame, Kernels* kernels, Trail* trail, int node
) noexcept nogil:
    """Adds a node to the newest anchor, or opens another if that is full or on another layer."""
    cdef Point point = place(detector, frame, kernels, trail, node, &trail.z)
    cdef int step = 0
    if trail.node != NONE:
        step = frame.nodes[node].layer - frame.nodes[trail.node].layer
    trail.node = node
    if step == 0 and 0 < trail.n_tubes < frame.cuts.anchor_tubes:
        trail.tubes[trail.n_tubes] = point
        trail.n_tubes += 1
        trail.anchors[trail.n_anchors - 1] = anchor(kernels, trail.tubes, trail.n_tubes)
        return
    if trail.n_anchors == MAX_ANCHORS:
        trail.anchors[0] = trail.anchors[1]
        trail.anchors[1] = trail.anchors[2]
    else:
        trail.n_anchors += 1
    trail.anchors[trail.n_anchors - 1] = trail.tubes[0] = point
    trail.n_tubes = 1
    trail.heading = (step > 0) - (step < 0)


cdef inline void trail_to_end(
    Detector detector, Frame frame, Kernels* kernels, const Chain* chain, int end, Trail* trail
) noexcept nogil:
    cdef int depth, oldest = min(chain.count, LOOK_BACK) - 1
    cdef int node = node_from_end(frame, chain, end, oldest)
    cdef const VirtualNode* crossing
    trail.n_anchors = trail.n_tubes = 0
    trail.node = NONE
    trail.z = wire_of(detector, frame.nodes[node].tube).z
    if frame.nodes[node].skew:
        for depth in range(oldest, 0, -1):
            crossing = virtual_node_between(
                detector,
                frame,
                node_from_end(frame, chain, end, depth),
                node_from_end(frame, chain, end, depth - 1),
            )
            if crossing != NULL:
                trail.z = crossing.z
                break
    for depth in range(oldest, -1, -1):
        advance(detector, frame, kernels, trail, node_from_end(frame, chain, end, depth))


cdef inline Point tip_of(const Trail* trail) noexcept nogil:
    return trail.anchors[trail.n_anchors - 1]
