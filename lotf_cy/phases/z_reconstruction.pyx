"""The z-reconstruction: virtual nodes place the skewed hits, and a line through them gives z."""
from libc.math cimport NAN
from libc.stdint cimport int32_t

from lotf_cy.phases.anchors cimport virtual_node_between
from lotf_cy.phases.arithmetic cimport Kernels, intersect, path_length, wire_point, z_at, z_line
from lotf_cy.phases.detector cimport Detector, VirtualNode, wire_of
from lotf_cy.phases.float_kernels cimport MAX_Z_POINTS, Point, Wire, ZLine
from lotf_cy.phases.frame cimport Chain, Frame, Position

cdef enum:
    CHORD_TUBES = 8  # paths are measured along chords this long: single steps zigzag

cdef struct Hit:
    Point point
    double z
    double path

cdef struct Measured:  # the hits whose z is known before the line is fitted
    int count
    int32_t* hits


cdef void reconstruct_z(Detector detector, Frame frame, Kernels* kernels) noexcept nogil:
    cdef int index
    cdef bint from_origin
    cdef Chain* chain
    cdef Hit* hits = <Hit*>&frame.reals[0, 0]
    cdef Measured measured = Measured(0, &frame.integers[0, 0])
    for index in range(frame.n_tracks):
        chain = &frame.tracks[index].chain
        kernels.candidate = frame.n_candidates + index
        from_origin = point_outwards(frame, chain) and frame.cuts.use_origin
        correct_skewed_xy(detector, frame, kernels, chain, hits, &measured)
        interpolate_z(frame, kernels, chain, hits, &measured, from_origin)


cdef inline bint point_outwards(Frame frame, const Chain* chain) noexcept nogil:
    """Puts the inner end first. False if the track curls, ending far from its outermost layer."""
    cdef int32_t* nodes = &frame.pool[chain.first]
    cdef int at, last = chain.count - 1, outermost = 0
    if frame.nodes[nodes[0]].layer > frame.nodes[nodes[last]].layer:
        for at in range(chain.count // 2):
            nodes[at], nodes[last - at] = nodes[last - at], nodes[at]
    for at in range(chain.count):
        outermost = max(outermost, frame.nodes[nodes[at]].layer)
    cdef int start = frame.nodes[nodes[0]].layer
    return 2 * (frame.nodes[nodes[last]].layer - start) > outermost - start


cdef inline void correct_skewed_xy(
    Detector detector, Frame frame, Kernels* kernels, const Chain* chain, Hit* hits,
    Measured* measured,
) noexcept nogil:
    """Puts each skewed hit where its wire meets the segment between the virtual nodes around it.

    Skewed hits before the first virtual node or after the last take that node's z.
    """
    cdef const int32_t* nodes = &frame.pool[chain.first]
    cdef const VirtualNode* last = NULL
    cdef const VirtualNode* crossing
    cdef const Wire* wire
    cdef int at, fallback = -1, waiting = 0
    measured.count = 0
    for at in range(chain.count):
        wire = wire_of(detector, frame.nodes[nodes[at]].tube)
        hits[at].point = Point(wire.x, wire.y)
        crossing = virtual_node_between(detector, frame, nodes[max(at - 1, 0)], nodes[at])
        if crossing != NULL:
            place_skewed(
                detector, frame, kernels, nodes, hits, waiting, at, last, crossing, measured
            )
            fallback = at if frame.nodes[nodes[at]].skew else at - 1
            last = crossing
            waiting = at
    if last != NULL:
        place_skewed(
            detector, frame, kernels, nodes, hits, waiting, chain.count, NULL, last, measured
        )
        if not measured.count:
            measured.hits[0] = fallback
            measured.count = 1


cdef inline void place_skewed(
    Detector detector, Frame frame, Kernels* kernels, const int32_t* nodes, Hit* hits, int first,
    int stop, const VirtualNode* other, const VirtualNode* near, Measured* measured,
) noexcept nogil:
    cdef const Wire* wire
    cdef int at
    for at in range(first, stop):
        if not frame.nodes[nodes[at]].skew:
            continue
        wire = wire_of(detector, frame.nodes[nodes[at]].tube)
        if other != NULL and intersect(
            kernels, Point(other.x, other.y), Point(near.x, near.y), wire, &hits[at].z
        ):
            measured.hits[measured.count] = at
            measured.count += 1
        else:
            hits[at].z = near.z
        hits[at].point = wire_point(kernels, wire, hits[at].z)


cdef inline void interpolate_z(
    Frame frame, Kernels* kernels, const Chain* chain, Hit* hits, const Measured* measured,
    bint from_origin,
) noexcept nogil:
    """Fits z against the path length in x-y. Of too many points, an even selection is fitted."""
    cdef Position* positions = &frame.positions[chain.first]
    cdef double paths[MAX_Z_POINTS]
    cdef double zs[MAX_Z_POINTS]
    cdef ZLine line
    cdef int at, hit, start, count = min(measured.count, MAX_Z_POINTS)
    cdef bint known = count > 0
    if known:
        hits[0].path = path_length(kernels, 0, Point(0, 0), hits[0].point) if from_origin else 0
        for at in range(1, chain.count):
            start = (at - 1) & -CHORD_TUBES
            hits[at].path = path_length(
                kernels, hits[start].path, hits[start].point, hits[at].point
            )
        for at in range(count):
            hit = at if count == measured.count else at * measured.count // count
            paths[at] = hits[measured.hits[hit]].path
            zs[at] = hits[measured.hits[hit]].z
        known = z_line(kernels, paths, zs, count, from_origin, &line)
    for at in range(chain.count):
        positions[at].x = hits[at].point.x
        positions[at].y = hits[at].point.y
        positions[at].z = z_at(kernels, &line, hits[at].path) if known else NAN
