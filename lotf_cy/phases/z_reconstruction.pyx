"""The z-reconstruction: virtual nodes place the skewed hits, and a line through them gives z."""
from libc.math cimport NAN
from libc.stdint cimport int32_t

from lotf_cy.phases.arithmetic cimport Kernels, intersect, path_length, wire_point, z_at, z_line
from lotf_cy.phases.detector cimport Detector, VirtualNode, virtual_node, wire_of
from lotf_cy.phases.float_kernels cimport MAX_Z_POINTS, Point, Wire, ZLine
from lotf_cy.phases.frame cimport Chain, Frame, Node, Position

cdef enum:
    CHORD_TUBES = 8  # paths are measured along chords this long: single steps zigzag

cdef struct Hit:
    Point point
    double z
    double path

cdef struct Walk:  # one track, laid out
    int count
    Hit* hits
    int n_measured
    int32_t* measured  # the hits whose z is known before the line is fitted
    int n_turns
    int32_t* turns  # the hits whose skew is not that of the hit before


cdef void reconstruct_z(Detector detector, Frame frame, Kernels* kernels) noexcept nogil:
    cdef int index
    cdef bint runs_outwards
    cdef Chain* chain
    cdef Walk walk = Walk(
        0, <Hit*>&frame.reals[0, 0], 0, &frame.integers[0, 0], 0, &frame.integers[1, 0]
    )
    for index in range(frame.n_tracks):
        chain = &frame.tracks[index].chain
        kernels.candidate = frame.n_candidates + index
        runs_outwards = lay_out(detector, frame, chain, &walk)
        correct_skewed_xy(detector, frame, kernels, &frame.pool[chain.first], &walk)
        interpolate_z(
            kernels, &walk, runs_outwards and frame.cuts.use_origin, &frame.positions[chain.first]
        )


cdef inline bint lay_out(
    Detector detector, Frame frame, const Chain* chain, Walk* walk
) noexcept nogil:
    """Puts the inner end first. False if the track curls, ending far from its outermost layer."""
    cdef int32_t* members = &frame.pool[chain.first]
    cdef const Node* nodes = &frame.nodes[0]
    cdef const Node* node
    cdef const Wire* wires = wire_of(detector, 0)
    cdef Py_ssize_t at, n_turns = 0, last = chain.count - 1
    if nodes[members[0]].traits.layer > nodes[members[last]].traits.layer:
        for at in range(chain.count // 2):
            members[at], members[last - at] = members[last - at], members[at]
    cdef int start = nodes[members[0]].traits.layer, outermost = start
    cdef int skew = nodes[members[0]].traits.skew
    for at in range(last + 1):
        node = &nodes[members[at]]
        walk.hits[at].point = Point(wires[node.tube].x, wires[node.tube].y)
        outermost = max(outermost, node.traits.layer)
        walk.turns[n_turns] = at
        n_turns += node.traits.skew != skew
        skew = node.traits.skew
    walk.count = last + 1
    walk.n_turns = n_turns
    return 2 * (nodes[members[last]].traits.layer - start) > outermost - start


cdef inline void correct_skewed_xy(
    Detector detector, Frame frame, Kernels* kernels, const int32_t* members, Walk* walk
) noexcept nogil:
    """Puts each skewed hit where its wire meets the segment between the virtual nodes around it.

    Skewed hits before the first virtual node or after the last take that node's z.
    """
    cdef const Node* nodes = &frame.nodes[0]
    cdef const VirtualNode* last = NULL
    cdef const VirtualNode* crossing
    cdef int turn, at, waiting = 0
    walk.n_measured = 0
    if walk.n_turns and not nodes[members[0]].traits.skew:
        waiting = walk.turns[0]
    for turn in range(walk.n_turns):
        at = walk.turns[turn]
        crossing = virtual_node(detector, nodes[members[at - 1]].tube, nodes[members[at]].tube)
        if crossing != NULL:
            place_skewed(detector, nodes, kernels, members, walk, waiting, at, last, crossing)
            last = crossing
            waiting = at
    if last == NULL:
        return
    at = walk.count if nodes[members[walk.count - 1]].traits.skew else walk.turns[walk.n_turns - 1]
    place_skewed(detector, nodes, kernels, members, walk, waiting, at, NULL, last)
    if not walk.n_measured:
        walk.measured[0] = waiting if nodes[members[waiting]].traits.skew else waiting - 1
        walk.n_measured = 1


cdef inline void place_skewed(
    Detector detector, const Node* nodes, Kernels* kernels, const int32_t* members, Walk* walk,
    int first, int stop, const VirtualNode* other, const VirtualNode* near,
) noexcept nogil:
    cdef const Wire* wire
    cdef double z
    cdef Py_ssize_t at
    for at in range(first, stop):
        if not nodes[members[at]].traits.skew:
            continue
        wire = wire_of(detector, nodes[members[at]].tube)
        if other != NULL and intersect(
            kernels, Point(other.x, other.y), Point(near.x, near.y), wire, &z
        ):
            walk.measured[walk.n_measured] = at
            walk.n_measured += 1
        else:
            z = near.z
        walk.hits[at].z = z
        walk.hits[at].point = wire_point(kernels, wire, z)


cdef inline void interpolate_z(
    Kernels* kernels, const Walk* walk, bint from_origin, Position* positions
) noexcept nogil:
    """Fits z against the path length in x-y. Of too many points, an even selection is fitted."""
    cdef Hit* hits = walk.hits
    cdef const Hit* start
    cdef double paths[MAX_Z_POINTS]
    cdef double zs[MAX_Z_POINTS]
    cdef ZLine line
    cdef Py_ssize_t at, hit, size = walk.count, count = min(walk.n_measured, MAX_Z_POINTS)
    if count:
        hits[0].path = path_length(kernels, 0, Point(0, 0), hits[0].point) if from_origin else 0
        for at in range(1, size):
            start = &hits[(at - 1) & -CHORD_TUBES]
            hits[at].path = path_length(kernels, start.path, start.point, hits[at].point)
        for at in range(count):
            hit = walk.measured[at if count == walk.n_measured else at * walk.n_measured // count]
            paths[at] = hits[hit].path
            zs[at] = hits[hit].z
    if count and z_line(kernels, paths, zs, count, from_origin, &line):
        for at in range(size):
            positions[at] = Position(
                hits[at].point.x, hits[at].point.y, z_at(kernels, &line, hits[at].path)
            )
    else:
        for at in range(size):
            positions[at] = Position(hits[at].point.x, hits[at].point.y, NAN)
