# The anchors (section 3.1.2) at the end of a tracklet, which the fit and the merge test read.
from libc.stdint cimport int32_t

from fixedpoint.declared cimport MAX_ANCHOR_TUBES, MAX_ANCHORS

from lotf_cy.core.detector cimport Detector, VirtualNode, virtual_node, wire_of
from lotf_cy.core.time_slice cimport Chain, Node, TimeSlice
from lotf_cy.kernels.dispatch cimport Kernels, anchor, wire_point
from lotf_cy.kernels.records cimport Point, Wire

cdef enum:
    LOOK_BACK = 6  # nodes searched for the virtual node that gives an end its z

cdef struct Anchors:
    Point points[MAX_ANCHORS]  # the last count of them; the newest is last
    int count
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


cdef inline Point tube_position(
    Detector detector, Kernels* kernels, const Node* node, double z
) noexcept nogil:
    cdef const Wire* wire = wire_of(detector, node.tube)
    return wire_point(kernels, wire, z) if node.traits.skew else Point(wire.x, wire.y)


cdef inline double z_on_reaching(
    Detector detector, const Anchors* anchors, const Node* node
) noexcept nogil:
    cdef const VirtualNode* crossing = virtual_node_between(detector, anchors.node, node)
    return anchors.z if crossing == NULL else crossing.z


cdef inline void add_to_anchors(
    Kernels* kernels, Anchors* anchors, const Node* node, Point point, int anchor_tubes
) noexcept nogil:
    """Adds a node to the newest anchor, or opens another if that is full or on another layer."""
    cdef int step = node.traits.layer - anchors.node.traits.layer
    anchors.node = node
    if step == 0 and anchors.n_tubes < anchor_tubes:
        anchors.tubes[anchors.n_tubes] = point
        anchors.n_tubes += 1
        anchors.points[MAX_ANCHORS - 1] = anchor(kernels, anchors.n_tubes, anchors.tubes)
        return
    anchors.points[0] = anchors.points[1]
    anchors.points[1] = anchors.points[2]
    anchors.points[2] = anchors.tubes[0] = point
    anchors.count = min(anchors.count + 1, MAX_ANCHORS)
    anchors.n_tubes = 1
    anchors.heading = (step > 0) - (step < 0)


cdef inline void extract_anchors(
    Detector detector, TimeSlice slice, Kernels* kernels, const Chain* chain, int end,
    Anchors* anchors,
) noexcept nogil:
    """ExtractLast3Anc of Algorithm 2: the anchors at one end of a chain, from the end inwards."""
    cdef const Node* nodes = &slice.nodes[0]
    cdef const int32_t* tip = &slice.pool[chain.first + (chain.count - 1 if end else 0)]
    cdef Py_ssize_t depth, inwards = -1 if end else 1
    cdef const VirtualNode* crossing
    cdef const Node* node
    cdef Point older[MAX_ANCHOR_TUBES]
    cdef Point* tubes = anchors.tubes
    cdef int count, layer, slot = MAX_ANCHORS
    anchors.node = &nodes[tip[0]]
    anchors.z = wire_of(detector, anchors.node.tube).z
    for depth in range(min(chain.count, LOOK_BACK) - 1):
        crossing = virtual_node_between(
            detector, &nodes[tip[depth * inwards]], &nodes[tip[(depth + 1) * inwards]]
        )
        if crossing != NULL:
            anchors.z = crossing.z
            break
    depth = anchors.heading = 0
    while slot and depth < chain.count:
        slot -= 1
        count = 0
        node = &nodes[tip[depth * inwards]]
        layer = node.traits.layer
        while True:
            tubes[count] = tube_position(detector, kernels, node, anchors.z)
            count += 1
            depth += 1
            if depth == chain.count or count == slice.cuts.anchor_tubes:
                break
            node = &nodes[tip[depth * inwards]]
            if node.traits.layer != layer:
                break
        anchors.points[slot] = tubes[0] if count == 1 else anchor(kernels, count, tubes)
        if slot == MAX_ANCHORS - 1:
            anchors.n_tubes = count
            tubes = older
        elif slot == MAX_ANCHORS - 2:
            anchors.heading = min(max(anchors.node.traits.layer - layer, -1), 1)
    anchors.count = MAX_ANCHORS - slot


cdef inline const Point* oldest_of(const Anchors* anchors) noexcept nogil:
    return &anchors.points[MAX_ANCHORS - anchors.count]


cdef inline Point tip_of(const Anchors* anchors) noexcept nogil:
    return anchors.points[MAX_ANCHORS - 1]
