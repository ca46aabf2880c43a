"""Turns the chosen candidates into the slice's tracks, with positions and parameters."""
from libc.math cimport M_PI, NAN, fabs, fabsf, isnan, sqrtf
from libc.stdint cimport int32_t

from lotf_cy.cleanup.unassigned cimport group_unassigned
from lotf_cy.core.parameters cimport HitValues, Residual, hit_at
from lotf_cy.core.time_slice cimport (
    NONE, Chain, Node, Track, neighbours_of, new_chain, new_mark, start_parameters, widen,
)
from lotf_cy.finding.scoring cimport event_time
from lotf_cy.finding.straw_map cimport StrawMap, straw_of
from lotf_cy.finding.workspace cimport Candidate, HitOnTrack, Workspace
from lotf_cy.fit.helix cimport Helix, RoughFit, move, place_of, reverse
from lotf_cy.fit.wires cimport Straw
from lotf_cy.fitter.lists cimport FittedTrack, Flight, likely_sense
from lotf_cy.fitter.perigee cimport forget_direction
from lotf_cy.fitter.plain cimport PlainFit, set_plain_parameters
from lotf_cy.fitter.smoothing cimport SmoothedHit
from lotf_cy.resolving.resolution cimport Assignment, Piece
from lotf_cy.tuning.constants cimport Constants

cdef const double FURTHEST_PLACE = 1.5  # tube radii from a hit's wire


cdef void make_tracks(TimeSlice slice, HelixStage stage) noexcept nogil:
    """Hits that no helix took become tracks without parameters, where enough hang together."""
    cdef int index, n_owned = 0
    slice.n_tracks = slice.n_pooled = 0
    for index in range(slice.n_nodes):
        slice.nodes[index].owner = stage.choice.assignments[index].piece
        n_owned += slice.nodes[index].owner != NONE
    for index in range(stage.choice.n_pieces):
        if stage.choice.pieces[index].leader == index:
            add_track(slice, stage, index)
    if slice.n_nodes - n_owned < slice.cuts.min_leftover_tubes:
        return
    cdef int kept = slice.n_tracks
    group_unassigned(slice)
    for index in range(kept, slice.n_tracks):
        if stands_apart(slice, stage, &slice.tracks[index].chain):
            slice.tracks[kept] = slice.tracks[index]
            place_group(slice, stage.work.straws, &slice.tracks[kept])
            kept += 1
    slice.n_tracks = kept


cdef bint stands_apart(TimeSlice slice, HelixStage stage, const Chain* group) noexcept nogil:
    """A tiny looper does; the crumbs between crossing tracks do not."""
    cdef int at, index, contacts = 0, links = 0
    cdef const int32_t* around
    for at in range(group.first, group.first + group.count):
        around = neighbours_of(slice, slice.pool[at])
        links += slice.nodes[slice.pool[at]].degree
        for index in range(slice.nodes[slice.pool[at]].degree):
            contacts += stage.choice.assignments[around[index]].piece != NONE
    return contacts <= stage.work.tuning.track_contacts * (links - contacts)


cdef void add_track(TimeSlice slice, HelixStage stage, int leader) noexcept nogil:
    cdef Track* track = &slice.tracks[slice.n_tracks]
    cdef const Piece* pieces = stage.choice.pieces
    cdef const Candidate* candidate = pieces[leader].candidate
    cdef const FittedTrack* fitted = stage.outcomes[leader].fitted
    cdef const Flight* flight
    cdef int at, piece = leader, mark = new_mark(slice)
    cdef int sense = fitted.sense if fitted else likely_sense(stage.work.model, &candidate.fit)
    cdef bint turns_left = candidate.fit.helix.curvature > 0
    while piece != NONE:  # all arcs turn the same way as the leader
        stage.outcomes[piece].plain.sense = (
            sense if (pieces[piece].candidate.fit.helix.curvature > 0) == turns_left else -sense
        )
        piece = pieces[piece].next
    track.chain, track.tracklet, piece = new_chain(slice), NONE, leader
    while piece != NONE:
        add_piece(slice, stage, stage.work, piece, mark)
        if pieces[piece].next != NONE:
            carry_z(slice, stage, stage.work, piece, pieces[piece].next)
        piece = pieces[piece].next
    track.chain.count = slice.n_pooled - track.chain.first
    if slice.timed:
        for at in range(track.chain.first, slice.n_pooled):
            widen(&track.chain.span, slice.nodes[slice.pool[at]].time)
    start_parameters(slice, track)
    if fitted:
        track.parameters, track.first_mvd = fitted.parameters, fitted.first_point
        flight = &stage.outcomes[leader].flights[sense > 0]
        track.first_state, track.parameters.n_states = flight.first_state, flight.n_states
        track.first_equation_value = flight.first_equation_value
        track.parameters.n_equation_values = flight.n_equation_values
    else:
        set_plain_parameters(
            &track.parameters, stage.work.model, candidate.fit, stage.outcomes[leader].plain,
            end_path(stage.work, candidate, -1), end_path(stage.work, candidate, 1),
        )
    track.parameters.n_residuals = track.chain.count if slice.residuals else 0
    # A track that flies downwards at its hits may have turned by its perigee.
    if track.parameters.phi > 0 if stage.work.model.fly_downwards else (
        not fitted and has_rival(pieces, leader)
    ):
        forget_direction(&track.parameters)
    if not (isnan(candidate.t0) or isnan(track.t0)):  # all its timed hits may have gone to others
        track.t0 = candidate.t0
        if stage.fitter is None:
            track.t0 = event_time(slice, stage.work, candidate)
    slice.n_tracks += track.chain.count >= slice.cuts.min_track_tubes


cdef inline float end_path(Workspace work, const Candidate* arc, int sense) noexcept nogil:
    """Of the hit that comes last in this sense."""
    return work.hits[arc.first + (arc.count - 1) * (sense > 0)].path


cdef bint has_rival(const Piece* pieces, int piece) noexcept nogil:
    """Whether a later arc of a looper points to the origin too, but the other way round."""
    cdef const RoughFit* fit = &pieces[piece].candidate.fit
    cdef double turn = fit.helix.curvature * fit.origin_path
    while pieces[piece].next != NONE:
        piece = pieces[piece].next
        fit = &pieces[piece].candidate.fit
        if fit.is_primary and fit.helix.curvature * fit.origin_path * turn < 0:
            return True
    return False


cdef void carry_z(
    TimeSlice slice, HelixStage stage, Workspace work, int piece, int following
) noexcept nogil:
    """On to a looper's next arc, unless that measures its own. It comes within one turn."""
    cdef const Constants* tuning = work.tuning
    cdef const Candidate* arc = stage.choice.pieces[piece].candidate
    cdef Candidate* later = stage.choice.pieces[following].candidate
    cdef const PlainFit* before = &stage.outcomes[piece].plain
    cdef PlainFit* after = &stage.outcomes[following].plain
    cdef int at, skews = 0
    for at in range(later.first, later.first + later.count):
        skews += slice.nodes[work.hits[at].node].traits.skew != 0
    after.has_z |= skews >= tuning.track_own_z
    if skews >= tuning.track_own_z or not before.has_z:
        return
    cdef Helix end = arc.fit.helix, start = later.fit.helix
    cdef double first = end_path(work, later, -after.sense)
    move(&end, end_path(work, arc, before.sense))
    if before.sense < 0:
        reverse(&end)
    move(&start, first)
    cdef double gap = place_of(&end, start.x, start.y).path
    if gap < -tuning.track_overlap:
        gap += 2 * M_PI / fabs(end.curvature)
    later.fit.helix.slope = after.sense * end.slope
    later.fit.helix.z = end.z + end.slope * gap - later.fit.helix.slope * first
    after.has_z = stage.outcomes[following].is_z_carried = True


cdef inline void add_piece(
    TimeSlice slice, HelixStage stage, Workspace work, int piece, int mark
) noexcept nogil:
    """Its hits in the order of flight, each where the smoother or else the helix passes it."""
    cdef const Candidate* candidate = stage.choice.pieces[piece].candidate
    cdef PlainFit* plain = &stage.outcomes[piece].plain
    cdef const Helix* helix = &candidate.fit.helix
    cdef Py_ssize_t step = plain.sense, top = slice.n_pooled
    cdef const HitOnTrack* hit = &work.hits[candidate.first + (candidate.count - 1) * (step < 0)]
    cdef const Straw* straws = straw_of(work.straws, 0)
    cdef const Straw* straw
    cdef const Assignment* assignments = &stage.choice.assignments[0]
    cdef Node* nodes = &slice.nodes[0]
    cdef int32_t* pool = &slice.pool[0]
    cdef HitValues* values = &slice.values[0]
    cdef float k = helix.curvature, z0 = helix.z, slope = helix.slope, x, y, z, dx, dy, shift
    cdef float to_centre_x = k * helix.x - helix.ty, to_centre_y = k * helix.y + helix.tx
    cdef float radius = work.model.tube_radius, furthest = FURTHEST_PLACE * radius
    cdef float distance, squares = 0
    cdef int node, skews = 0, placed = 0
    cdef const Flight* flights = stage.outcomes[piece].flights
    cdef const SmoothedHit* smoothed = flights[step > 0].hits if flights else NULL
    cdef bint is_fitted = stage.outcomes[piece].fitted != NULL
    cdef bint takes_z = smoothed != NULL and flights[step > 0].has_z
    takes_z &= not stage.outcomes[piece].is_z_carried
    if smoothed and step < 0:
        smoothed += candidate.count - 1
    for _ in range(candidate.count):
        node = hit.node
        if nodes[node].mark != mark and (
            assignments[node].piece == piece or fabsf(hit.residual) < radius
        ):
            straw = &straws[nodes[node].tube]
            z = smoothed.z if takes_z else z0 + slope * hit.path
            distance = step * smoothed.distance if smoothed else hit.residual
            z = min(max(z, straw.z_min), straw.z_max)
            x = straw.x + straw.slope_x * z
            y = straw.y + straw.slope_y * z
            squares += hit.residual * hit.residual
            placed += 1
            shift = min(max(distance, -radius), radius)  # the particle was inside the tube
            shift *= <float>1 + k * shift
            dx, dy = shift * (to_centre_x - k * x), shift * (to_centre_y - k * y)
            if dx * dx + dy * dy > furthest * furthest:  # that series fails far from the helix
                shift = radius / sqrtf(dx * dx + dy * dy)
                dx, dy = shift * dx, shift * dy
            values[top] = hit_at(x - dx, y - dy, z)
            if slice.residuals:
                slice.residuals[top] = smoothed.row if smoothed else no_residual()
                slice.residuals[top].is_used *= is_fitted
            skews += nodes[node].traits.skew != 0
            while True:
                nodes[node].mark = mark
                pool[top] = node
                top += 1
                node = assignments[node].next_in_band
                if node == NONE or assignments[node].piece != piece:
                    break
                values[top] = on_wire(&straws[nodes[node].tube], z)
                if slice.residuals:
                    slice.residuals[top] = no_residual()
        hit = &hit[step]
        if smoothed:
            smoothed += step
    if isnan(plain.chi2):
        plain.chi2, plain.n_fitted = squares / work.model.wire_variance, placed
    plain.n_skewed = skews
    plain.has_z |= skews != 0
    if not plain.has_z:
        for step in range(slice.n_pooled, top):
            values[step].z = NAN
    slice.n_pooled = top


cdef inline Residual no_residual() noexcept nogil:
    return Residual(radius=NAN, side=1, residual=NAN, residual_error=NAN, is_used=0)


cdef inline HitValues on_wire(const Straw* straw, float z) noexcept nogil:
    z = min(max(z, straw.z_min), straw.z_max)
    return hit_at(straw.x + straw.slope_x * z, straw.y + straw.slope_y * z, z)


cdef void place_group(TimeSlice slice, StrawMap straws, Track* track) noexcept nogil:
    cdef const Straw* straw
    cdef int at
    start_parameters(slice, track)
    for at in range(track.chain.first, track.chain.first + track.chain.count):
        straw = straw_of(straws, slice.nodes[slice.pool[at]].tube)
        slice.values[at] = on_wire(straw, 0.5 * (straw.z_min + straw.z_max))
        slice.values[at].z = NAN
        if slice.residuals:
            slice.residuals[at], track.parameters.n_residuals = no_residual(), track.chain.count
