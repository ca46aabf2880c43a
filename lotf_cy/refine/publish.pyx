"""Turns the chosen proposals into the frame's tracks, with positions and parameters."""
from libc.math cimport NAN, atan2, fabs, fabsf
from libc.stdint cimport int32_t

from lotf_cy.phases.frame cimport (
    NONE, Chain, Frame, Node, Parameters, Position, Track, neighbours_of, new_chain, new_mark,
    start_parameters, widen,
)
from lotf_cy.phases.leftovers cimport group_leftovers
from lotf_cy.refine.helix cimport Helix, move, reverse
from lotf_cy.refine.straws cimport Straw, Straws, straw_of
from lotf_cy.refine.workbench cimport Claim, Proposal, Spot, Tuning, Workbench

cdef const double MAX_CONTACTS = 1.5  # of a group with tracks, for each link within it
cdef const double GEV_PER_TESLA_CM = 0.00299792458
cdef const double CHARGE_SIGNIFICANCE = 2  # standard deviations of curvature that tell the charge


cdef void publish(Frame frame, Workbench bench) noexcept nogil:
    """Hits that no helix took become tracks without parameters, where enough hang together."""
    cdef int index, n_owned = 0
    frame.n_tracks = frame.n_pooled = 0
    for index in range(frame.n_nodes):
        frame.nodes[index].owner = bench.claims[index].proposal
        n_owned += bench.claims[index].proposal != NONE
    for index in range(bench.n_chosen):
        if bench.proposals[bench.chosen[index]].leader == bench.chosen[index]:
            add_track(frame, bench, bench.chosen[index])
    if frame.n_nodes - n_owned < frame.cuts.min_leftover_tubes:
        return
    cdef int kept = frame.n_tracks
    group_leftovers(frame)
    for index in range(kept, frame.n_tracks):
        if stands_apart(frame, bench, &frame.tracks[index].chain):
            frame.tracks[kept] = frame.tracks[index]
            place_group(frame, bench.straws, &frame.tracks[kept])
            kept += 1
    frame.n_tracks = kept


cdef bint stands_apart(Frame frame, Workbench bench, const Chain* group) noexcept nogil:
    """A tiny looper does; the crumbs between crossing tracks do not."""
    cdef int at, index, contacts = 0, links = 0
    cdef const int32_t* around
    for at in range(group.first, group.first + group.count):
        around = neighbours_of(frame, frame.pool[at])
        links += frame.nodes[frame.pool[at]].degree
        for index in range(frame.nodes[frame.pool[at]].degree):
            contacts += bench.claims[around[index]].proposal != NONE
    return contacts <= MAX_CONTACTS * (links - contacts)


cdef void add_track(Frame frame, Workbench bench, int leader) noexcept nogil:
    cdef Track* track = &frame.tracks[frame.n_tracks]
    cdef int at, piece = leader, mark = new_mark(frame)
    track.chain = new_chain(frame)
    track.candidate = NONE
    while piece != NONE:
        add_piece(frame, bench, piece, mark)
        piece = bench.proposals[piece].next_piece
    track.chain.count = frame.n_pooled - track.chain.first
    if frame.timed:
        for at in range(track.chain.first, frame.n_pooled):
            widen(&track.chain.span, frame.nodes[frame.pool[at]].time)
    start_parameters(track)
    track.parameters = parameters_of(&bench.tuning, &bench.proposals[leader])
    if bench.proposals[leader].t0 == bench.proposals[leader].t0:
        track.t0 = bench.proposals[leader].t0
    frame.n_tracks += track.chain.count >= frame.cuts.min_track_tubes


cdef inline void add_piece(Frame frame, Workbench bench, int piece, int mark) noexcept nogil:
    """Its hits, each where the helix passes its wire, turning the same way as the leader's."""
    cdef Proposal* proposal = &bench.proposals[piece]
    cdef const Proposal* leader = &bench.proposals[proposal.leader]
    cdef const Helix* helix = &proposal.helix
    cdef bint backwards = (leader.origin_path > 0) != ((helix.k > 0) != (leader.helix.k > 0))
    cdef const Spot* spot = &bench.spots[proposal.first + (proposal.count - 1) * backwards]
    cdef Py_ssize_t step = -1 if backwards else 1, top = frame.n_pooled
    cdef const Straw* straws = straw_of(bench.straws, 0)
    cdef const Straw* straw
    cdef const Claim* claims = &bench.claims[0]
    cdef Node* nodes = &frame.nodes[0]
    cdef int32_t* pool = &frame.pool[0]
    cdef Position* positions = &frame.positions[0]
    cdef float k = helix.k, z0 = helix.z, slope = helix.slope, x, y, z, shift
    cdef float to_centre_x = k * helix.x - helix.ty, to_centre_y = k * helix.y + helix.tx
    cdef float radius = bench.tuning.tube_radius
    cdef int node, skews = 0
    for _ in range(proposal.count):
        node = spot.node
        if nodes[node].mark != mark and (
            claims[node].proposal == piece or fabsf(spot.left) < radius
        ):
            straw = &straws[nodes[node].tube]
            z = z0 + slope * spot.path
            z = min(max(z, straw.z_min), straw.z_max)
            x = straw.x + straw.slope_x * z
            y = straw.y + straw.slope_y * z
            shift = min(max(spot.left, -radius), radius)  # the particle was inside the tube
            shift *= <float>1 + k * shift
            positions[top] = Position(
                x - shift * (to_centre_x - k * x), y - shift * (to_centre_y - k * y), z
            )
            skews |= nodes[node].traits.skew
            while True:
                nodes[node].mark = mark
                pool[top] = node
                top += 1
                node = claims[node].next_stray
                if node == NONE or claims[node].proposal != piece:
                    break
                positions[top] = on_wire(&straws[nodes[node].tube], z)
        spot = &spot[step]
    proposal.has_z = skews != 0
    if not skews:
        for step in range(frame.n_pooled, top):
            positions[step].z = NAN
    frame.n_pooled = top


cdef inline Position on_wire(const Straw* straw, float z) noexcept nogil:
    z = min(max(z, straw.z_min), straw.z_max)
    return Position(straw.x + straw.slope_x * z, straw.y + straw.slope_y * z, z)


cdef void place_group(Frame frame, Straws straws, Track* track) noexcept nogil:
    cdef const Straw* straw
    cdef int at
    start_parameters(track)
    for at in range(track.chain.first, track.chain.first + track.chain.count):
        straw = straw_of(straws, frame.nodes[frame.pool[at]].tube)
        frame.positions[at] = on_wire(straw, 0.5 * (straw.z_min + straw.z_max))
        frame.positions[at].z = NAN


cdef Parameters parameters_of(const Tuning* tuning, const Proposal* proposal) noexcept nogil:
    """At the closest approach to the beam axis."""
    cdef Helix helix = proposal.helix
    move(&helix, 0.5 * proposal.origin_path)
    move(&helix, 0.5 * proposal.origin_path)
    if proposal.origin_path > 0:
        reverse(&helix)
    cdef double bending = helix.k * tuning.field, pt = NAN, charge = NAN
    if fabs(helix.k) > 1e-9 and bending != 0:
        pt = GEV_PER_TESLA_CM * fabs(tuning.field / helix.k)
        if fabs(helix.k) > CHARGE_SIGNIFICANCE * proposal.k_error:
            charge = -1 if bending > 0 else 1
    return Parameters(
        charge,
        pt,
        pt * helix.slope if proposal.has_z else NAN,
        atan2(helix.ty, helix.tx),
        helix.x,
        helix.y,
        helix.z if proposal.has_z else NAN,
        proposal.chi2,
        max(proposal.count - (5 if proposal.has_z else 3), 0),
        pt * proposal.k_error / fabs(helix.k),
    )
