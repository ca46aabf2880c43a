"""The z-reconstruction (section 3.2): virtual nodes place the skewed hits, and a line gives z."""
from libc.math cimport NAN
from libc.stdint cimport int32_t

from fixedpoint.declared cimport CHORD_TUBES, MAX_Z_POINTS

from lotf_cy.core.detector cimport VirtualNode, virtual_node, wire_of
from lotf_cy.core.parameters cimport HitValues, hit_at
from lotf_cy.core.time_slice cimport Chain, Node, PlacedHit
from lotf_cy.kernels.dispatch cimport intersect, path_length, wire_point, z_at, z_line
from lotf_cy.kernels.records cimport Point, Sample, Wire, ZLine

cdef struct LaidOutTrack:
    int count
    PlacedHit* hits
    int n_measured
    int32_t* measured  # the hits whose z is known before the line is fitted
    int n_changes
    int32_t* skew_changes  # the hits whose skew is not that of the hit before


cdef void reconstruct_z(Detector detector, TimeSlice slice, Kernels* kernels) noexcept nogil:
    cdef int index
    cdef bint runs_outwards
    cdef Chain* chain
    cdef LaidOutTrack track = LaidOutTrack(
        0, &slice.placed_hits[0], 0, &slice.measured_hits[0], 0, &slice.skew_changes[0]
    )
    for index in range(slice.n_tracks):
        chain = &slice.tracks[index].chain
        kernels.tracklet = slice.n_tracklets + index
        runs_outwards = lay_out(detector, slice, chain, &track)
        correct_skewed_xy(detector, slice, kernels, &slice.pool[chain.first], &track)
        interpolate_z_coord(
            kernels, &track, runs_outwards and slice.cuts.use_origin, &slice.values[chain.first]
        )


cdef inline bint lay_out(
    Detector detector, TimeSlice slice, const Chain* chain, LaidOutTrack* track
) noexcept nogil:
    """Puts the inner end first. False if the track curls, ending far from its outermost layer."""
    cdef int32_t* members = &slice.pool[chain.first]
    cdef const Node* nodes = &slice.nodes[0]
    cdef const Node* node
    cdef const Wire* wires = wire_of(detector, 0)
    cdef Py_ssize_t at, n_changes = 0, last = chain.count - 1
    if nodes[members[0]].traits.layer > nodes[members[last]].traits.layer:
        for at in range(chain.count // 2):
            members[at], members[last - at] = members[last - at], members[at]
    cdef int start = nodes[members[0]].traits.layer, outermost = start
    cdef int skew = nodes[members[0]].traits.skew
    for at in range(last + 1):
        node = &nodes[members[at]]
        track.hits[at].point = Point(wires[node.tube].x, wires[node.tube].y)
        outermost = max(outermost, node.traits.layer)
        track.skew_changes[n_changes] = at
        n_changes += node.traits.skew != skew
        skew = node.traits.skew
    track.count = last + 1
    track.n_changes = n_changes
    return 2 * (nodes[members[last]].traits.layer - start) > outermost - start


cdef inline void correct_skewed_xy(
    Detector detector, TimeSlice slice, Kernels* kernels, const int32_t* members,
    LaidOutTrack* track,
) noexcept nogil:
    """CorrectSkewedXY of Algorithm 3.

    Puts each skewed hit where its wire meets the segment between the virtual nodes around it.
    Skewed hits before the first virtual node or after the last take that node's z.
    """
    cdef const Node* nodes = &slice.nodes[0]
    cdef const VirtualNode* last = NULL
    cdef const VirtualNode* crossing
    cdef int change, at, waiting = 0
    track.n_measured = 0
    if track.n_changes and not nodes[members[0]].traits.skew:
        waiting = track.skew_changes[0]
    for change in range(track.n_changes):
        at = track.skew_changes[change]
        crossing = virtual_node(detector, nodes[members[at - 1]].tube, nodes[members[at]].tube)
        if crossing != NULL:
            place_skewed(detector, nodes, kernels, members, track, waiting, at, last, crossing)
            last = crossing
            waiting = at
    if last == NULL:
        return
    at = track.count
    if not nodes[members[at - 1]].traits.skew:
        at = track.skew_changes[track.n_changes - 1]
    place_skewed(detector, nodes, kernels, members, track, waiting, at, NULL, last)
    if not track.n_measured:
        track.measured[0] = waiting if nodes[members[waiting]].traits.skew else waiting - 1
        track.n_measured = 1


cdef inline void place_skewed(
    Detector detector, const Node* nodes, Kernels* kernels, const int32_t* members,
    LaidOutTrack* track, int first, int stop, const VirtualNode* other, const VirtualNode* near,
) noexcept nogil:
    cdef const Wire* wire
    cdef double z
    cdef Py_ssize_t at
    for at in range(first, stop):
        if not nodes[members[at]].traits.skew:
            continue
        wire = wire_of(detector, nodes[members[at]].tube)
        z = NAN
        if other != NULL:
            z = intersect(kernels, Point(other.x, other.y), Point(near.x, near.y), wire)
        if z == z:
            track.measured[track.n_measured] = at
            track.n_measured += 1
        else:
            z = near.z
        track.hits[at].z = z
        track.hits[at].point = wire_point(kernels, wire, z)


cdef inline void interpolate_z_coord(
    Kernels* kernels, const LaidOutTrack* track, bint from_origin, HitValues* values
) noexcept nogil:
    """InterpolateZCoord of Algorithm 3; `z_line` is its FitZLine, and `z_at` ComputeZFromInterp.

    Fits z against the path length in x-y. Of too many points, an even selection is fitted.
    """
    cdef PlacedHit* hits = track.hits
    cdef const PlacedHit* start
    cdef Sample samples[MAX_Z_POINTS]
    cdef ZLine line
    cdef Py_ssize_t at, hit, size = track.count, known = track.n_measured
    cdef Py_ssize_t count = min(known, MAX_Z_POINTS)
    if count:
        hits[0].path = path_length(kernels, 0, Point(0, 0), hits[0].point) if from_origin else 0
        for at in range(1, size):
            start = &hits[(at - 1) & -CHORD_TUBES]
            hits[at].path = path_length(kernels, start.path, start.point, hits[at].point)
        for at in range(count):
            hit = track.measured[at if count == known else at * known // count]
            samples[at] = Sample(hits[hit].path, hits[hit].z)
        line = z_line(kernels, count, from_origin, samples)
        for at in range(size):
            values[at] = hit_at(
                hits[at].point.x, hits[at].point.y, z_at(kernels, &line, hits[at].path)
            )
    else:
        for at in range(size):
            values[at] = hit_at(hits[at].point.x, hits[at].point.y, NAN)
