"""Ambiguity resolution: again and again, takes the candidate that explains most of what is left."""
from libc.math cimport INFINITY, fabsf
from libc.stdint cimport int32_t

from lotf_cy.core.bits cimport opaque
from lotf_cy.core.time_slice cimport HITS_PER_FREE_HIT, NONE, TimeSlice
from lotf_cy.refine.workspace cimport UNTOUCHED, Assignment, Candidate, HitOnTrack, Workspace

cdef const double MIN_GAIN = 3.5
cdef const double TAKEN_COST = 1.1  # times the reward of a hit that is explained already
cdef const int MIN_FREE_HITS = 2
cdef const double MIN_FREE_SHARE = 0.1


cdef void resolve_ambiguities(TimeSlice slice, Workspace work) noexcept nogil:
    """Starts afresh. A gain only falls as others are chosen, so only the top one is reckoned."""
    cdef int32_t* heap = &work.heap[0]
    cdef int index, size = work.n_candidates
    cdef float gain, trust
    cdef Assignment* assignments = &work.assignments[0]
    for index in range(slice.n_nodes):
        assignments[index] = Assignment(NONE, -INFINITY, NONE, UNTOUCHED)
    work.n_chosen = 0
    for index in range(size):
        heap[index] = index
        work.candidates[index].gain = work.candidates[index].score * work.candidates[index].trust
    for index in range(size // 2 - 1, -1, -1):
        sift_down(work, heap, index, size)
    while size:
        index = heap[0]
        gain = remaining_gain(work, &work.candidates[index])
        trust = work.candidates[index].trust
        if MIN_GAIN <= gain and trust * gain < work.candidates[index].gain - 0.01:
            work.candidates[index].gain = trust * gain
        else:
            if gain >= MIN_GAIN:
                accept(work, index)
            size -= 1
            heap[0] = heap[size]
        sift_down(work, heap, 0, size)


cdef inline void sift_down(Workspace work, int32_t* heap, int at, int size) noexcept nogil:
    cdef int child, moving = heap[at]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and precedes(work, heap[child + 1], heap[child])
        if not precedes(work, heap[child], moving):
            break
        heap[at] = heap[child]
        at = child
    heap[at] = moving


cdef inline bint precedes(Workspace work, int a, int b) noexcept nogil:
    return work.candidates[a].gain > work.candidates[b].gain


cdef inline float remaining_gain(Workspace work, const Candidate* candidate) noexcept nogil:
    cdef float taken = 0, least = 0 if work.tuning.precise else -INFINITY
    cdef Py_ssize_t at
    cdef int is_taken, free = candidate.count
    cdef const HitOnTrack* hits = &work.hits[0]
    cdef const Assignment* assignments = &work.assignments[0]
    for at in range(candidate.first, candidate.first + candidate.count):
        is_taken = opaque(assignments[hits[at].node].reward > least)
        taken += is_taken * (hits[at].reward + fabsf(hits[at].reward))
        free -= is_taken
    cdef float gain = candidate.score - <float>(0.5 * TAKEN_COST) * taken
    if candidate.count > HITS_PER_FREE_HIT * free:
        return -INFINITY
    return gain if free >= MIN_FREE_HITS + MIN_FREE_SHARE * candidate.count else -INFINITY


cdef inline void accept(Workspace work, int index) noexcept nogil:
    cdef Candidate* candidate = &work.candidates[index]
    cdef Assignment* assignment
    cdef Assignment* assignments = &work.assignments[0]
    cdef const HitOnTrack* hits = &work.hits[candidate.first]
    cdef Py_ssize_t at
    for at in range(candidate.count):
        assignment = &assignments[hits[at].node]
        if candidate.trust * hits[at].reward > assignment.reward:
            assignment.reward = candidate.trust * hits[at].reward
            assignment.candidate = index
    candidate.leader = index
    candidate.next_piece = NONE
    work.chosen[work.n_chosen] = index
    work.n_chosen += 1
