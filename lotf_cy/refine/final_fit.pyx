"""Hands the chosen candidates to the fitter as lists of hits, or refits them to isochrones."""

from libc.math cimport INFINITY, NAN, fabsf, isnan

from lotf_cy.core.time_slice cimport NONE, Node
from lotf_cy.finding.holes cimport is_hole
from lotf_cy.finding.radius_fit cimport fit_radii
from lotf_cy.finding.scoring cimport event_time
from lotf_cy.finding.straw_map cimport straw_of
from lotf_cy.finding.workspace cimport (
    CONFIRMED, HitOnTrack, ProtoTrack, centre_proto, keep_fit, load_proto,
)
from lotf_cy.fit.drift cimport usable_isochrone
from lotf_cy.fit.helix cimport Helix, move
from lotf_cy.fit.kalman cimport inflate
from lotf_cy.fit.left_right cimport DriftRadii
from lotf_cy.fit.origin cimport constrain_to_origin
from lotf_cy.fitter.batch cimport fit_batch
from lotf_cy.fitter.lists cimport (
    NOT_FITTED, FittedTrack, Fitter, HitList, add_list, begin_batch, begin_track,
)
from lotf_cy.fitter.trajectory cimport LEFT, OFF_TRACK, RIGHT, UNKNOWN_SIDE, StrawHit
from lotf_cy.resolving.interactions cimport shared_t0
from lotf_cy.resolving.loopers cimport put_first
from lotf_cy.resolving.resolution cimport Piece
from lotf_cy.tuning.constants cimport Constants


cdef void fit_with_material(TimeSlice slice, HelixStage stage) noexcept nogil:
    cdef const Piece* pieces = stage.choice.pieces
    cdef int index, piece
    if stage.mvd is None:
        begin_batch(stage.fitter, NULL, 0)
    else:
        stage.mvd.make_clusters(slice)
        begin_batch(stage.fitter, &stage.mvd.points[0], stage.mvd.n_points)
    for index in range(stage.choice.n_pieces):
        if pieces[index].leader == index:
            begin_track(stage.fitter)
            piece = index
            while piece != NONE:
                stage.piece_of_list[stage.fitter.n_lists] = piece
                list_hits(slice, stage.work, pieces[piece].candidate, stage.fitter)
                piece = pieces[piece].next
    fit_batch(stage.fitter)
    take_results(stage, stage.fitter)
    slice.mvd_hits, slice.states = &stage.fitter.taken[0], stage.fitter.states
    slice.equations = stage.fitter.equations


cdef void list_hits(
    TimeSlice slice, Workspace work, Candidate* candidate, Fitter fitter
) noexcept nogil:
    cdef const HitOnTrack* hits = &work.hits[candidate.first]
    cdef StrawHit* made = &fitter.hits[fitter.n_hits]
    cdef HitList* arc = add_list(fitter, candidate.count)
    cdef const Node* node
    cdef int at
    arc.has_radii = candidate.verdict == CONFIRMED
    if not (arc.has_radii or isnan(candidate.t0)):
        candidate.t0 = event_time(slice, work, candidate)
    arc.rough, arc.t0 = candidate.fit, candidate.t0
    arc.uses_times = arc.has_radii and not slice.has_isochrones
    arc.to_hole[0] = path_to_hole(slice, work, candidate, hits[0].path, -1)
    arc.to_hole[1] = path_to_hole(slice, work, candidate, hits[arc.count - 1].path, 1)
    for at in range(arc.count):
        node = &slice.nodes[hits[at].node]
        made.straw, made.time = straw_of(work.straws, node.tube)[0], node.time
        made.path, made.distance = hits[at].path, fabsf(hits[at].residual)
        made.isochrone = slice.isochrones[hits[at].node] if slice.has_isochrones else NAN
        made.deposit = NAN if slice.deposits == NULL else slice.deposits[node.row]
        made.side, made.tube = UNKNOWN_SIDE, node.tube
        if arc.has_radii and not hits[at].reward > 0:
            made.side = OFF_TRACK
        elif arc.has_radii and not isnan(
            made.time - arc.t0 if arc.uses_times else usable_isochrone(work.model, made.isochrone)
        ):
            made.side = LEFT if hits[at].residual > 0 else RIGHT
        made += 1


cdef double path_to_hole(
    TimeSlice slice, Workspace work, const Candidate* candidate, double end, int sense
) noexcept nogil:
    """From the hit at one end into a tube that should have fired next, or NaN."""
    cdef const Constants* tuning = work.tuning
    cdef Helix probe = candidate.fit.helix
    cdef double path = NAN, skin = tuning.exit_skin, stride = tuning.exit_stride
    cdef int step, holes = 0
    move(&probe, end + sense * (skin - stride))
    for step in range(tuning.exit_probes):
        move(&probe, sense * stride)
        if is_hole(slice, work, &probe, candidate.span.earliest):
            path = path if holes else skin + (step - 1) * stride
            holes += 1
    return path if holes >= tuning.exit_holes else NAN


cdef void take_results(HelixStage stage, Fitter fitter) noexcept nogil:
    """Where a fit broke down, the plain helix stays."""
    cdef const FittedTrack* tracks = &fitter.tracks[0]
    cdef int index, piece
    for index in range(fitter.n_lists):
        piece = stage.piece_of_list[index]
        stage.choice.pieces[piece].candidate.fit.helix = fitter.lists[index].rough.helix
        stage.outcomes[piece].plain.has_z = fitter.lists[index].has_z
        stage.outcomes[piece].flights = fitter.lists[index].flights
    for index in range(fitter.n_tracks):
        if tracks[index].start == NOT_FITTED:
            continue
        piece = stage.piece_of_list[tracks[index].start]
        put_first(stage.choice, piece)
        stage.outcomes[piece].fitted = &tracks[index]
        if not isnan(tracks[index].t0):
            stage.choice.pieces[piece].candidate.t0 = shared_t0(
                fitter.tuning, tracks, fitter.n_tracks, &tracks[index]
            )


cdef void fit_isochrones(
    TimeSlice slice, Workspace work, Candidate* candidate, PlainFit* plain
) noexcept nogil:
    cdef ProtoTrack* proto = &work.proto
    cdef const DriftRadii* radii = &proto.radii
    cdef HitOnTrack* hits = &work.hits[candidate.first]
    cdef float chi2
    cdef int at
    load_proto(slice, work, candidate, 0, candidate.count, -INFINITY)
    centre_proto(proto, 0)
    if not fit_radii(slice, work, 0):
        return
    keep_fit(work, &candidate.fit)
    if candidate.fit.is_primary and work.model.use_origin:
        # The material before the straws turns a track, so that point tells more of the perigee
        # than one helix admits.
        inflate(&proto.fit.state, work.tuning.plain_origin_pull)
        constrain_to_origin(&proto.fit, work.model, INFINITY)
        candidate.fit.helix = proto.fit.state.helix
    plain.chi2 = plain.n_fitted = 0
    for at in range(candidate.count):
        hits[at].path, hits[at].residual = proto.hits.path[at], proto.hits.residual[at]
        chi2 = (fabsf(hits[at].residual) - radii.radius[at]) ** 2 / radii.variance[at]
        if chi2 < work.tuning.plain_outlier:
            plain.chi2 += chi2
            plain.n_fitted += 1
