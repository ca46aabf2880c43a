"""The helix stage: replaces LOTF's tracks by the helices that best explain the slice."""
from libc.math cimport NAN

from lotf_cy.finding.radius_check cimport check_radii
from lotf_cy.finding.seeding cimport seed_across_bore, seed_from_tracks, seed_from_uncovered
from lotf_cy.finding.workspace cimport UNCHECKED, Workspace
from lotf_cy.fitter.plain cimport PlainFit
from lotf_cy.refine.final_fit cimport fit_isochrones, fit_with_material
from lotf_cy.refine.scratch cimport Outcome
from lotf_cy.refine.track_making cimport make_tracks
from lotf_cy.resolving.ambiguity cimport cover_assigned, drop_strangers, resolve_ambiguities
from lotf_cy.resolving.loopers cimport fill_looper_bands, join_loopers
from lotf_cy.resolving.resolution cimport Resolution


cdef void refine(TimeSlice slice, HelixStage stage) noexcept nogil:
    find_pieces(slice, stage)
    fit_pieces(slice, stage)


cdef void find_pieces(TimeSlice slice, HelixStage stage) noexcept nogil:
    find(slice, stage.work, stage.choice, stage.fitter is not None)
    join_loopers(slice, stage.work, stage.choice)
    fill_looper_bands(slice, stage.work, stage.choice)


cdef void fit_pieces(TimeSlice slice, HelixStage stage) noexcept nogil:
    cdef int piece
    for piece in range(stage.choice.n_pieces):
        stage.outcomes[piece] = Outcome(
            PlainFit(0, NAN, 0, 0, False, stage.isochrones), NULL, NULL, False
        )
        if stage.isochrones and stage.fitter is None:
            fit_isochrones(
                slice, stage.work, stage.choice.pieces[piece].candidate,
                &stage.outcomes[piece].plain,
            )
    if stage.fitter is not None:
        fit_with_material(slice, stage)
    make_tracks(slice, stage)


cdef void find(TimeSlice slice, Workspace work, Resolution choice, bint precise) noexcept nogil:
    """Rounds of seeds, after each of which the choice is made anew."""
    cdef bint by_radii = precise and (slice.has_isochrones or slice.timed and work.model.use_drift)
    seed_from_tracks(slice, work)
    resolve_ambiguities(slice, work, choice, precise)
    cover_assigned(slice, work, choice, False)
    if seed_from_uncovered(slice, work):
        resolve_ambiguities(slice, work, choice, precise)
    if by_radii:
        check_chosen(slice, work, choice)
        cover_assigned(slice, work, choice, True)
        if seed_from_uncovered(slice, work):
            resolve_ambiguities(slice, work, choice, precise)
            check_chosen(slice, work, choice)
    if seed_across_bore(slice, work, &choice.chosen[0], choice.n_pieces):
        resolve_ambiguities(slice, work, choice, precise)
        if by_radii:
            check_chosen(slice, work, choice)
    if by_radii and slice.timed:
        drop_strangers(work, choice)


cdef void check_chosen(TimeSlice slice, Workspace work, Resolution choice) noexcept nogil:
    """Each gives way to the candidates that its radii confirm."""
    cdef int piece, checked
    for _ in range(work.tuning.check_rounds):
        checked = 0
        for piece in range(choice.n_pieces):
            if choice.pieces[piece].candidate.verdict == UNCHECKED:
                check_radii(slice, work, choice.pieces[piece].candidate)
                checked += 1
        if not checked:
            return
        resolve_ambiguities(slice, work, choice, True)
