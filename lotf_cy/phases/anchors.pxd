# The anchors at the end of a candidate, which the fit and the merge test read.
from libc.stdint cimport int32_t

from lotf_cy.phases.arithmetic cimport Kernels, anchor, wire_point
from lotf_cy.phases.detector cimport Detector, VirtualNode, virtual_node, wire_of
from lotf_cy.phases.float_kernels cimport MAX_ANCHOR_TUBES, MAX_ANCHORS, Point, Wire
from lotf_cy.phases.frame cimport Chain, Frame, Node

cdef enum:
    LOOK_BACK = 6  # nodes searched for the virtual node that gives an end its z

cdef struct Trail:
    Point anchors[MAX_ANCHORS]  # the last n_anchors of them; the newest is last
    int n_anchors
    Point tubes[MAX_ANCHOR_TUBES]  # of the newest anchor
    int n_tubes
    const Node* node  # the newest
    int heading  # the sign of the last anchor's step in layer
    double z  # of the last virtual node; skewed tubes are placed there


cdef inline const VirtualNode* virtual_node_between(
    Detector detector, const Node* a, const Node* b
) noexcept nogil:
    if a.traits.skew == b.traits.skew:
        return NULL
    return virtual_node(detector, a.tube, b.tube)


cdef inline Point place(
    Detector detector, Kernels* kernels, const Node* node, double z
) noexcept nogil:
    cdef const Wire* wire = wire_of(detector, node.tube)
    return wire_point(kernels, wire, z) if node.traits.skew else Point(wire.x, wire.y)


cdef inline double z_on_reaching(
    Detector detector, const Trail* trail, const Node* node
) noexcept nogil:
    cdef const VirtualNode* crossing = virtual_node_between(detector, trail.node, node)
    return trail.z if crossing == NULL else crossing.z


cdef inline void advance(
    Kernels* kernels, Trail* trail, const Node* node, Point point, int anchor_tubes
) noexcept nogil:
    """Adds a node to the newest anchor, or opens another if that is full or on another layer."""
    cdef int step = node.traits.layer - trail.node.traits.layer
    trail.node = node
    if step == 0 and trail.n_tubes < anchor_tubes:
        trail.tubes[trail.n_tubes] = point
        trail.n_tubes += 1
        trail.anchors[MAX_ANCHORS - 1] = anchor(kernels, trail.tubes, trail.n_tubes)
        return
    trail.anchors[0] = trail.anchors[1]
    trail.anchors[1] = trail.anchors[2]
    trail.anchors[2] = trail.tubes[0] = point
    trail.n_anchors = min(trail.n_anchors + 1, MAX_ANCHORS)
    trail.n_tubes = 1
    trail.heading = (step > 0) - (step < 0)


cdef inline void trail_to_end(
    Detector detector, Frame frame, Kernels* kernels, const Chain* chain, int end, Trail* trail
) noexcept nogil:
    """Builds the anchors at one end of a chain, from the end inwards."""
    cdef const Node* nodes = &frame.nodes[0]
    cdef const int32_t* tip = &frame.pool[chain.first + (chain.count - 1 if end else 0)]
    cdef Py_ssize_t depth, inwards = -1 if end else 1
    cdef const VirtualNode* crossing
    cdef const Node* node
    cdef Point older[MAX_ANCHOR_TUBES]
    cdef Point* tubes = trail.tubes
    cdef int count, layer, slot = MAX_ANCHORS
    trail.node = &nodes[tip[0]]
    trail.z = wire_of(detector, trail.node.tube).z
    for depth in range(min(chain.count, LOOK_BACK) - 1):
        crossing = virtual_node_between(
            detector, &nodes[tip[depth * inwards]], &nodes[tip[(depth + 1) * inwards]]
        )
        if crossing != NULL:
            trail.z = crossing.z
            break
    depth = trail.heading = 0
    while slot and depth < chain.count:
        slot -= 1
        count = 0
        node = &nodes[tip[depth * inwards]]
        layer = node.traits.layer
        while True:
            tubes[count] = place(detector, kernels, node, trail.z)
            count += 1
            depth += 1
            if depth == chain.count or count == frame.cuts.anchor_tubes:
                break
            node = &nodes[tip[depth * inwards]]
            if node.traits.layer != layer:
                break
        trail.anchors[slot] = tubes[0] if count == 1 else anchor(kernels, tubes, count)
        if slot == MAX_ANCHORS - 1:
            trail.n_tubes = count
            tubes = older
        elif slot == MAX_ANCHORS - 2:
            trail.heading = (trail.node.traits.layer > layer) - (trail.node.traits.layer < layer)
    trail.n_anchors = MAX_ANCHORS - slot


cdef inline const Point* oldest_of(const Trail* trail) noexcept nogil:
    return &trail.anchors[MAX_ANCHORS - trail.n_anchors]


cdef inline Point tip_of(const Trail* trail) noexcept nogil:
    return trail.anchors[MAX_ANCHORS - 1]
