"""Chooses among rival proposals: again and again, the one that explains most of what is left."""
from libc.math cimport INFINITY, fabsf
from libc.stdint cimport int32_t

from lotf_cy.phases.frame cimport MAX_USERS, NONE, Frame
from lotf_cy.refine.workbench cimport Claim, Proposal, Spot, Workbench


cdef void choose(Frame frame, Workbench bench) noexcept nogil:
    """Starts afresh. A gain only falls as others are chosen, so only the top one is reckoned."""
    cdef int32_t* heap = &bench.queue[0]
    cdef int index, size = bench.n_proposals
    cdef float gain
    for index in range(frame.n_nodes):
        bench.claims[index].proposal = NONE
        bench.claims[index].distance = INFINITY
        bench.claims[index].users = 0
        bench.claims[index].next_stray = NONE
    bench.n_chosen = 0
    for index in range(size):
        heap[index] = index
        bench.proposals[index].gain = bench.proposals[index].score
    for index in range(size // 2 - 1, -1, -1):
        sift_down(bench, heap, index, size)
    while size:
        index = heap[0]
        gain = reckon(bench, &bench.proposals[index])
        if bench.tuning.min_gain <= gain < bench.proposals[index].gain - 0.01:
            bench.proposals[index].gain = gain
        else:
            if gain >= bench.tuning.min_gain:
                accept(bench, index)
            size -= 1
            heap[0] = heap[size]
        sift_down(bench, heap, 0, size)


cdef inline void sift_down(Workbench bench, int32_t* heap, int at, int size) noexcept nogil:
    cdef int child, moving = heap[at]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and precedes(bench, heap[child + 1], heap[child])
        if not precedes(bench, heap[child], moving):
            break
        heap[at] = heap[child]
        at = child
    heap[at] = moving


cdef inline bint precedes(Workbench bench, int a, int b) noexcept nogil:
    return bench.proposals[a].gain > bench.proposals[b].gain


cdef inline float reckon(Workbench bench, const Proposal* proposal) noexcept nogil:
    cdef float gain = proposal.score, taken = bench.tuning.taken
    cdef int at, free = 0
    cdef const Spot* spot
    for at in range(proposal.first, proposal.first + proposal.count):
        spot = &bench.spots[at]
        if bench.claims[spot.node].users:
            gain -= taken * max(spot.reward, <float>0)
        else:
            free += 1
    return gain if free >= bench.tuning.min_free + bench.tuning.min_free_share * proposal.count else -INFINITY


cdef inline void accept(Workbench bench, int index) noexcept nogil:
    cdef Proposal* proposal = &bench.proposals[index]
    cdef Claim* claim
    cdef int at
    for at in range(proposal.first, proposal.first + proposal.count):
        claim = &bench.claims[bench.spots[at].node]
        claim.users += claim.users < MAX_USERS
        if fabsf(bench.spots[at].left) < claim.distance:
            claim.distance = fabsf(bench.spots[at].left)
            claim.proposal = index
    proposal.leader = index
    proposal.next_piece = NONE
    bench.chosen[bench.n_chosen] = index
    bench.n_chosen += 1
