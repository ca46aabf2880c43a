"""Gives hits that lie on no helix to the looper beside them, whose turns blur into a band."""
from libc.math cimport fabs
from libc.stdint cimport int32_t

from lotf_cy.core.time_slice cimport NONE, TimeSlice, fits_window, neighbours_of, widen
from lotf_cy.finding.straw_map cimport straw_of
from lotf_cy.finding.workspace cimport Candidate, Workspace
from lotf_cy.fit.helix cimport Helix, Place, place_of
from lotf_cy.fit.wires cimport Straw
from lotf_cy.resolving.resolution cimport Assignment, Piece, Resolution
from lotf_cy.tuning.constants cimport Constants


cdef void fill_looper_bands(TimeSlice slice, Workspace work, Resolution choice) noexcept nogil:
    cdef int at, node, piece
    cdef const Candidate* candidate
    for piece in range(choice.n_pieces):
        candidate = choice.pieces[piece].candidate
        if not may_loop(work, &choice.pieces[piece], piece):
            continue
        for at in range(candidate.first, candidate.first + candidate.count):
            node = work.hits[at].node
            if choice.assignments[node].piece == piece:
                flood(slice, work, choice, piece, node, work.hits[at].path)


cdef inline bint may_loop(Workspace work, const Piece* piece, int index) noexcept nogil:
    cdef const Constants* tuning = work.tuning
    cdef const Candidate* candidate = piece.candidate
    cdef double k = fabs(candidate.fit.helix.curvature)
    if piece.leader != index or piece.next != NONE:
        return k * tuning.band_joined_radius > 1
    if candidate.fit.is_primary and candidate.is_clean:
        return k * tuning.band_primary_radius > 1
    return k * tuning.band_radius > 1 or candidate.count < tuning.band_stub


cdef void flood(
    TimeSlice slice, Workspace work, Resolution choice, int piece, int host, double path
) noexcept nogil:
    """Hangs the unassigned hits connected to `host`, and near its helix, behind it in a list."""
    cdef const Helix* helix = &choice.pieces[piece].candidate.fit.helix
    cdef Candidate* leader = choice.pieces[choice.pieces[piece].leader].candidate
    cdef Place place
    cdef double skewed, z = helix.z + helix.slope * path
    cdef int at, other, last = host, node = host
    cdef const int32_t* around
    cdef const Straw* straw
    cdef Assignment* assignment
    while node != NONE:
        around = neighbours_of(slice, node)
        for at in range(slice.nodes[node].degree):
            other = around[at]
            assignment = &choice.assignments[other]
            if assignment.piece != NONE:
                continue
            if not fits_window(slice, leader.span, slice.nodes[other].time):
                continue
            straw = straw_of(work.straws, slice.nodes[other].tube)
            place = place_of(helix, straw.x + straw.slope_x * z, straw.y + straw.slope_y * z)
            skewed = work.tuning.band_skewed if slice.nodes[other].traits.skew else 0
            if fabs(place.residual) < work.tuning.band_width + skewed:
                assignment.piece = piece
                choice.assignments[last].next_in_band = other
                last = other
                widen(&leader.span, slice.nodes[other].time)
        node = choice.assignments[node].next_in_band
