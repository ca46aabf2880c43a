"""Turns the chosen proposals into the frame's tracks, with positions and parameters."""
from libc.math cimport NAN, atan2, fabs, fabsf

from lotf_cy.phases.frame cimport (
    NONE, Frame, Parameters, Position, Track, append, new_chain, new_mark,
)
from lotf_cy.phases.leftovers cimport group_leftovers
from lotf_cy.refine.helix cimport Arc, Helix, arc_of, move, reverse
from lotf_cy.refine.straws cimport Straw, straw_of
from lotf_cy.refine.workbench cimport Proposal, Spot, Workbench

cdef double GEV_PER_TESLA_CM = 0.00299792458


cdef void publish(Frame frame, Workbench bench) noexcept nogil:
    cdef int index, piece, mark, node, at
    cdef const Straw* straw
    cdef float z
    cdef Track* track
    frame.n_tracks = frame.n_pooled = 0
    for node in range(frame.n_nodes):
        frame.nodes[node].owner = NONE
    for index in range(bench.n_chosen):
        piece = bench.chosen[index]
        if bench.proposals[piece].leader != piece:
            continue
        track = &frame.tracks[frame.n_tracks]
        track.chain = new_chain(frame)
        track.candidate = NONE
        mark = new_mark(frame)
        while piece != NONE:
            add_piece(frame, bench, track, piece, mark)
            piece = bench.proposals[piece].next_piece
        if track.chain.count >= frame.cuts.min_track_tubes:
            frame.n_tracks += 1
    index = frame.n_tracks
    group_leftovers(frame)
    for index in range(index, frame.n_tracks):
        track = &frame.tracks[index]
        track.t0 = track.chain.span.earliest - 4
        track.parameters = Parameters(NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN)
        for at in range(track.chain.first, track.chain.first + track.chain.count):
            straw = straw_of(bench.straws, frame.nodes[frame.pool[at]].tube)
            z = 0.5 * (straw.z_min + straw.z_max)
            frame.positions[at] = Position(straw.x + straw.slope_x * z, straw.y + straw.slope_y * z, NAN)


cdef void add_piece(
    Frame frame, Workbench bench, Track* track, int piece, int mark
) noexcept nogil:
    cdef const Proposal* proposal = &bench.proposals[piece]
    cdef const Helix* helix = &proposal.helix
    cdef const Spot* spots = &bench.spots[proposal.first]
    cdef const Spot* spot
    cdef int at, n_skewed = 0, first = frame.n_pooled
    cdef Arc arc
    cdef const Proposal* leader = &bench.proposals[proposal.leader]
    cdef bint backwards = (leader.origin_path > 0) != ((helix.k > 0) != (leader.helix.k > 0))
    cdef Position position
    cdef const Straw* straw
    cdef int node
    for at in range(proposal.count):
        spot = &spots[proposal.count - 1 - at if backwards else at]
        if frame.nodes[spot.node].mark == mark or frame.n_pooled == frame.pool.shape[0]:
            continue
        if bench.claims[spot.node].proposal != piece and fabsf(spot.left) > bench.tuning.share:
            continue
        frame.nodes[spot.node].mark = mark
        frame.nodes[spot.node].owner = frame.n_tracks
        n_skewed += frame.nodes[spot.node].traits.skew != 0
        arc = arc_of(helix.k, spot.path)
        position = frame.positions[frame.n_pooled] = Position(
            helix.x + arc.ahead * helix.tx - helix.k * arc.bend * helix.ty,
            helix.y + arc.ahead * helix.ty + helix.k * arc.bend * helix.tx,
            helix.z + helix.slope * spot.path,
        )
        append(frame, &track.chain, spot.node)
        node = bench.claims[spot.node].next_stray
        while node != NONE and bench.claims[node].proposal == piece:
            straw = straw_of(bench.straws, frame.nodes[node].tube)
            frame.positions[frame.n_pooled] = Position(
                straw.x + straw.slope_x * position.z, straw.y + straw.slope_y * position.z, position.z
            )
            frame.nodes[node].owner = frame.n_tracks
            append(frame, &track.chain, node)
            node = bench.claims[node].next_stray
    if not n_skewed:
        for at in range(first, frame.n_pooled):
            frame.positions[at].z = NAN
    if piece == proposal.leader:
        track.t0 = track.chain.span.earliest - 4
        track.parameters = parameters_of(bench, proposal, proposal.origin_path, n_skewed > 0)


cdef Parameters parameters_of(
    Workbench bench, const Proposal* proposal, double origin_path, bint has_z
) noexcept nogil:
    """At the closest approach to the beam axis."""
    cdef Helix helix = proposal.helix
    move(&helix, origin_path)
    if origin_path > 0:
        reverse(&helix)
    cdef double bending = helix.k * bench.tuning.field
    cdef double pt = GEV_PER_TESLA_CM * fabs(bench.tuning.field / helix.k) if bending else NAN
    return Parameters(
        (-1 if bending > 0 else 1) if bending else NAN,
        pt,
        pt * helix.slope if has_z else NAN,
        atan2(helix.ty, helix.tx),
        helix.x,
        helix.y,
        helix.z if has_z else NAN,
        proposal.chi2,
        proposal.count - (5 if has_z else 3),
    )
