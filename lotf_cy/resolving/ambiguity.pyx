"""Ambiguity resolution: again and again, takes the candidate that explains most of what is left."""
from libc.math cimport INFINITY, fabsf
from libc.stdint cimport int32_t
from libc.string cimport memset

from lotf_cy.core.bits cimport opaque
from lotf_cy.core.time_slice cimport HITS_PER_FREE_HIT, NONE
from lotf_cy.finding.workspace cimport CONFIRMED, DOUBTED, TAKEN, UNTOUCHED, Candidate, HitOnTrack
from lotf_cy.resolving.resolution cimport Assignment, Piece, Rival
from lotf_cy.tuning.constants cimport Constants


cdef void resolve_ambiguities(
    TimeSlice slice, Workspace work, Resolution choice, bint by_radii
) noexcept nogil:
    """Starts afresh. A gain only falls as others are chosen, so only the top one is reckoned.

    `by_radii`, a hit is explained only by a candidate for which it earns something.
    """
    cdef Rival* heap = &choice.heap[0]
    cdef Assignment* assignments = &choice.assignments[0]
    cdef const Candidate* candidate
    cdef int index, size = work.n_candidates
    cdef float gain, trust
    for index in range(slice.n_nodes):
        assignments[index] = Assignment(NONE, -INFINITY, NONE)
    memset(&work.covered[0], UNTOUCHED, slice.n_nodes * sizeof(int32_t))
    choice.n_pieces = 0
    for index in range(size):
        candidate = &work.candidates[index]
        heap[index] = Rival(index, candidate.score * trust_in(work, candidate))
    for index in range(size // 2 - 1, -1, -1):
        sift_down(heap, index, size)
    while size:
        candidate = &work.candidates[heap.candidate]
        gain = remaining_gain(work, assignments, candidate, 0 if by_radii else -INFINITY)
        trust = trust_in(work, candidate)
        if work.tuning.choice_gain <= gain and trust * gain < heap.gain - 0.01:
            heap.gain = trust * gain
        else:
            if gain >= work.tuning.choice_gain:
                accept(work, choice, heap.candidate, trust)
            size -= 1
            heap[0] = heap[size]
        sift_down(heap, 0, size)


cdef inline float trust_in(Workspace work, const Candidate* candidate) noexcept nogil:
    """The share of its gain that counts against rivals."""
    return work.tuning.check_trust if candidate.verdict == DOUBTED else 1


cdef inline void sift_down(Rival* heap, int at, int size) noexcept nogil:
    cdef Rival moving = heap[at]
    cdef int child
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and heap[child + 1].gain > heap[child].gain
        if not heap[child].gain > moving.gain:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = moving


cdef inline float remaining_gain(
    Workspace work, const Assignment* assignments, const Candidate* candidate, float least
) noexcept nogil:
    cdef const Constants* tuning = work.tuning
    cdef float taken = 0
    cdef Py_ssize_t at
    cdef int is_taken, free = candidate.count
    cdef const HitOnTrack* hits = &work.hits[0]
    for at in range(candidate.first, candidate.first + candidate.count):
        is_taken = opaque(assignments[hits[at].node].reward > least)
        taken += is_taken * (hits[at].reward + fabsf(hits[at].reward))
        free -= is_taken
    if candidate.count > HITS_PER_FREE_HIT * free or (
        free < tuning.choice_free_hits + tuning.choice_free_share * candidate.count
    ):
        return -INFINITY
    return candidate.score - <float>(0.5 * tuning.choice_taken_cost) * taken


cdef inline void accept(Workspace work, Resolution choice, int index, float trust) noexcept nogil:
    cdef Candidate* candidate = &work.candidates[index]
    cdef Assignment* assignment
    cdef Assignment* assignments = &choice.assignments[0]
    cdef const HitOnTrack* hits = &work.hits[candidate.first]
    cdef int piece = choice.n_pieces
    cdef Py_ssize_t at
    for at in range(candidate.count):
        assignment = &assignments[hits[at].node]
        if trust * hits[at].reward > assignment.reward:
            assignment.reward, assignment.piece = trust * hits[at].reward, piece
    choice.chosen[piece], choice.pieces[piece] = index, Piece(candidate, piece, NONE)
    choice.n_pieces += 1


cdef void cover_assigned(
    TimeSlice slice, Workspace work, Resolution choice, bint confirmed
) noexcept nogil:
    """Keeps the next seeds off the assigned hits, or only off those that radii have `confirmed`."""
    cdef const Assignment* assignment
    cdef bint is_taken
    cdef int node
    for node in range(slice.n_nodes):
        assignment = &choice.assignments[node]
        is_taken = assignment.piece != NONE
        if is_taken and confirmed:
            is_taken = choice.pieces[assignment.piece].candidate.verdict == CONFIRMED
            is_taken &= assignment.reward > 0
        work.covered[node] = TAKEN * is_taken


cdef void drop_strangers(Workspace work, Resolution choice) noexcept nogil:
    """A firing is one particle's alone: the tube is dead for any that comes later."""
    cdef Candidate* candidate
    cdef HitOnTrack* hits
    cdef int index, at, kept, owner
    for index in range(choice.n_pieces):
        candidate = choice.pieces[index].candidate
        hits, kept = &work.hits[candidate.first], 0
        for at in range(candidate.count):
            owner = choice.assignments[hits[at].node].piece
            hits[kept] = hits[at]
            kept += owner == index or (
                hits[at].reward > 0 if candidate.verdict == CONFIRMED
                else choice.pieces[owner].candidate.verdict != CONFIRMED
            )
        candidate.count = max(kept, 1)
