"""Turns the chosen candidates into the slice's tracks, with positions and parameters."""
from libc.math cimport M_PI, NAN, fabs, fabsf, isnan, sqrtf
from libc.stdint cimport int32_t

from lotf_cy.cleanup.unassigned cimport group_unassigned
from lotf_cy.core.time_slice cimport (
    NONE, Chain, Node, Position, TimeSlice, Track, neighbours_of, new_chain, new_mark,
    start_parameters, widen,
)
from lotf_cy.fit.helix cimport Helix, move, place_of, reverse
from lotf_cy.fit.wires cimport Straw
from lotf_cy.refine.parameters cimport set_parameters
from lotf_cy.refine.perigee cimport forget_direction
from lotf_cy.refine.straw_map cimport StrawMap, straw_of
from lotf_cy.refine.time_scoring cimport event_time
from lotf_cy.refine.workspace cimport Assignment, Candidate, HitOnTrack, Workspace

cdef const int OWN_Z_HITS = 3  # skewed ones; a looper's later arc with fewer takes z from the last
cdef const double OVERLAP = 3.0  # cm by which that may begin before the last one ends
cdef const double FURTHEST_PLACE = 1.5  # tube radii from a hit's wire
cdef const double MAX_CONTACTS = 1.5  # of a group with tracks, for each link within it


cdef void make_tracks(TimeSlice slice, Workspace work) noexcept nogil:
    """Hits that no helix took become tracks without parameters, where enough hang together."""
    cdef int index, n_owned = 0
    slice.n_tracks = slice.n_pooled = 0
    for index in range(slice.n_nodes):
        slice.nodes[index].owner = work.assignments[index].candidate
        n_owned += work.assignments[index].candidate != NONE
    for index in range(work.n_chosen):
        if work.candidates[work.chosen[index]].leader == work.chosen[index]:
            add_track(slice, work, work.chosen[index])
    if slice.n_nodes - n_owned < slice.cuts.min_leftover_tubes:
        return
    cdef int kept = slice.n_tracks
    group_unassigned(slice)
    for index in range(kept, slice.n_tracks):
        if stands_apart(slice, work, &slice.tracks[index].chain):
            slice.tracks[kept] = slice.tracks[index]
            place_group(slice, work.straws, &slice.tracks[kept])
            kept += 1
    slice.n_tracks = kept


cdef bint stands_apart(TimeSlice slice, Workspace work, const Chain* group) noexcept nogil:
    """A tiny looper does; the crumbs between crossing tracks do not."""
    cdef int at, index, contacts = 0, links = 0
    cdef const int32_t* around
    for at in range(group.first, group.first + group.count):
        around = neighbours_of(slice, slice.pool[at])
        links += slice.nodes[slice.pool[at]].degree
        for index in range(slice.nodes[slice.pool[at]].degree):
            contacts += work.assignments[around[index]].candidate != NONE
    return contacts <= MAX_CONTACTS * (links - contacts)


cdef void add_track(TimeSlice slice, Workspace work, int leader) noexcept nogil:
    cdef Track* track = &slice.tracks[slice.n_tracks]
    cdef int at, piece = leader, mark = new_mark(slice)
    track.chain = new_chain(slice)
    track.tracklet = NONE
    while piece != NONE:
        add_piece(slice, work, piece, mark)
        if work.candidates[piece].next_piece != NONE:
            carry_z(slice, work, &work.candidates[piece])
        piece = work.candidates[piece].next_piece
    track.chain.count = slice.n_pooled - track.chain.first
    if slice.timed:
        for at in range(track.chain.first, slice.n_pooled):
            widen(&track.chain.span, slice.nodes[slice.pool[at]].time)
    start_parameters(slice, track)
    cdef const Candidate* candidate = &work.candidates[leader]
    if candidate.flight != NONE:
        track.parameters = work.flights[candidate.flight].parameters
        track.first_mvd = work.flights[candidate.flight].first_mvd
    else:
        set_parameters(&track.parameters, work, candidate)
    if work.tuning.fly_downwards and track.parameters.phi > 0:  # it turns back before its perigee
        forget_direction(&track.parameters)
    if not (isnan(candidate.t0) or isnan(track.t0)):  # all its timed hits may have gone to others
        track.t0 = candidate.t0 if work.tuning.precise else event_time(slice, work, candidate)
    slice.n_tracks += track.chain.count >= slice.cuts.min_track_tubes


cdef inline bint is_flown_backwards(Workspace work, const Candidate* piece) noexcept nogil:
    """All arcs turn the same way as the leader."""
    cdef const Candidate* leader = &work.candidates[piece.leader]
    cdef bint turns_back = (piece.helix.curvature > 0) != (leader.helix.curvature > 0)
    return (leader.sense < 0) != turns_back


cdef void carry_z(TimeSlice slice, Workspace work, const Candidate* arc) noexcept nogil:
    """On to a looper's next arc, unless that measures its own. It comes within one turn."""
    cdef Candidate* later = &work.candidates[arc.next_piece]
    cdef int at, skews = 0
    for at in range(later.first, later.first + later.count):
        skews += slice.nodes[work.hits[at].node].traits.skew != 0
    later.has_z |= skews >= OWN_Z_HITS
    if skews >= OWN_Z_HITS or not arc.has_z:
        return
    cdef Helix end = arc.helix, start = later.helix
    cdef bint backwards = is_flown_backwards(work, arc)
    move(&end, work.hits[arc.first + (arc.count - 1) * (not backwards)].path)
    if backwards:
        reverse(&end)
    backwards = is_flown_backwards(work, later)
    cdef double first = work.hits[later.first + (later.count - 1) * backwards].path
    move(&start, first)
    cdef double gap = place_of(&end, start.x, start.y).path
    if gap < -OVERLAP:
        gap += 2 * M_PI / fabs(end.curvature)
    later.helix.slope = -end.slope if backwards else end.slope
    later.helix.z = end.z + end.slope * gap - later.helix.slope * first
    later.has_z = True


cdef inline void add_piece(TimeSlice slice, Workspace work, int piece, int mark) noexcept nogil:
    """Its hits, each where the helix passes its wire, turning the same way as the leader's."""
    cdef Candidate* candidate = &work.candidates[piece]
    cdef const Helix* helix = &candidate.helix
    cdef bint backwards = is_flown_backwards(work, candidate)
    cdef const HitOnTrack* hit = &work.hits[candidate.first + (candidate.count - 1) * backwards]
    cdef Py_ssize_t step = -1 if backwards else 1, top = slice.n_pooled
    cdef const Straw* straws = straw_of(work.straws, 0)
    cdef const Straw* straw
    cdef const Assignment* assignments = &work.assignments[0]
    cdef Node* nodes = &slice.nodes[0]
    cdef int32_t* pool = &slice.pool[0]
    cdef Position* positions = &slice.positions[0]
    cdef float k = helix.curvature, z0 = helix.z, slope = helix.slope, x, y, z, dx, dy, shift
    cdef float to_centre_x = k * helix.x - helix.ty, to_centre_y = k * helix.y + helix.tx
    cdef float radius = work.tuning.tube_radius, furthest = FURTHEST_PLACE * radius
    cdef float squares = 0
    cdef int node, skews = 0, placed = 0
    for _ in range(candidate.count):
        node = hit.node
        if nodes[node].mark != mark and (
            assignments[node].candidate == piece or fabsf(hit.residual) < radius
        ):
            straw = &straws[nodes[node].tube]
            z = z0 + slope * hit.path
            z = min(max(z, straw.z_min), straw.z_max)
            x = straw.x + straw.slope_x * z
            y = straw.y + straw.slope_y * z
            squares += hit.residual * hit.residual
            placed += 1
            shift = min(max(hit.residual, -radius), radius)  # the particle was inside the tube
            shift *= <float>1 + k * shift
            dx, dy = shift * (to_centre_x - k * x), shift * (to_centre_y - k * y)
            if dx * dx + dy * dy > furthest * furthest:  # that series fails far from the helix
                shift = radius / sqrtf(dx * dx + dy * dy)
                dx, dy = shift * dx, shift * dy
            positions[top] = Position(x - dx, y - dy, z)
            skews += nodes[node].traits.skew != 0
            while True:
                nodes[node].mark = mark
                pool[top] = node
                top += 1
                node = assignments[node].next_in_band
                if node == NONE or assignments[node].candidate != piece:
                    break
                positions[top] = on_wire(&straws[nodes[node].tube], z)
        hit = &hit[step]
    if isnan(candidate.chi2):
        candidate.chi2, candidate.n_fitted = squares / work.tuning.wire_variance, placed
    candidate.n_skewed = skews
    candidate.has_z |= skews != 0
    if not candidate.has_z:
        for step in range(slice.n_pooled, top):
            positions[step].z = NAN
    slice.n_pooled = top


cdef inline Position on_wire(const Straw* straw, float z) noexcept nogil:
    z = min(max(z, straw.z_min), straw.z_max)
    return Position(straw.x + straw.slope_x * z, straw.y + straw.slope_y * z, z)


cdef void place_group(TimeSlice slice, StrawMap straws, Track* track) noexcept nogil:
    cdef const Straw* straw
    cdef int at
    start_parameters(slice, track)
    for at in range(track.chain.first, track.chain.first + track.chain.count):
        straw = straw_of(straws, slice.nodes[slice.pool[at]].tube)
        slice.positions[at] = on_wire(straw, 0.5 * (straw.z_min + straw.z_max))
        slice.positions[at].z = NAN
