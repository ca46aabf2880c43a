"""Gives hits that lie on no helix to the looper beside them, whose turns blur into a band."""
from libc.math cimport fabs
from libc.stdint cimport int32_t

from lotf_cy.core.time_slice cimport NONE, TimeSlice, fits_window, neighbours_of, widen
from lotf_cy.fit.helix cimport place_of
from lotf_cy.fit.wires cimport Straw
from lotf_cy.refine.straw_map cimport straw_of
from lotf_cy.refine.workspace cimport Assignment, Candidate, Workspace, is_primary

cdef const double LOOPER_RADIUS = 10.0  # cm
cdef const double PRIMARY_LOOPER_RADIUS = 8.0
cdef const double JOINED_LOOPER_RADIUS = 18.0  # a wider one comes back once, and makes no band
cdef const int STUB_HITS = 8  # so short a helix may be part of a tiny looper
cdef const double BAND = 2.5  # cm either side of the helix
cdef const double SKEWED_BAND = 2.0  # more for skewed tubes, whose z differs from turn to turn


cdef void fill_looper_bands(TimeSlice slice, Workspace work) noexcept nogil:
    cdef int index, at, node, piece
    cdef const Candidate* candidate
    for index in range(work.n_chosen):
        piece = work.chosen[index]
        candidate = &work.candidates[piece]
        if not may_loop(candidate, piece):
            continue
        for at in range(candidate.first, candidate.first + candidate.count):
            node = work.hits[at].node
            if work.assignments[node].candidate == piece:
                flood(slice, work, piece, node, work.hits[at].path)


cdef inline bint may_loop(const Candidate* candidate, int piece) noexcept nogil:
    if candidate.leader != piece or candidate.next_piece != NONE:
        return fabs(candidate.helix.curvature) * JOINED_LOOPER_RADIUS > 1
    if is_primary(candidate) and candidate.is_clean:
        return fabs(candidate.helix.curvature) * PRIMARY_LOOPER_RADIUS > 1
    return fabs(candidate.helix.curvature) * LOOPER_RADIUS > 1 or candidate.count < STUB_HITS


cdef void flood(TimeSlice slice, Workspace work, int piece, int host, double path) noexcept nogil:
    """Hangs the unassigned hits connected to `host`, and near its helix, behind it in a list."""
    cdef const Candidate* candidate = &work.candidates[piece]
    cdef Candidate* leader = &work.candidates[candidate.leader]
    cdef double z = candidate.helix.z + candidate.helix.slope * path
    cdef int at, other, last = host, node = host
    cdef const int32_t* around
    cdef const Straw* straw
    cdef Assignment* assignment
    while node != NONE:
        around = neighbours_of(slice, node)
        for at in range(slice.nodes[node].degree):
            other = around[at]
            assignment = &work.assignments[other]
            if assignment.candidate != NONE:
                continue
            if not fits_window(slice, leader.span, slice.nodes[other].time):
                continue
            straw = straw_of(work.straws, slice.nodes[other].tube)
            if fabs(
                place_of(
                    &candidate.helix, straw.x + straw.slope_x * z, straw.y + straw.slope_y * z
                ).residual
            ) < BAND + SKEWED_BAND * (slice.nodes[other].traits.skew != 0):
                assignment.candidate = piece
                work.assignments[last].next_in_band = other
                last = other
                widen(&leader.span, slice.nodes[other].time)
        node = work.assignments[node].next_in_band
