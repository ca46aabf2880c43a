"""Chooses among rival proposals: again and again, the one that explains most of what is left."""
from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from lotf_cy.phases.frame cimport NONE, Frame
from lotf_cy.refine.workbench cimport UNTOUCHED, Claim, Proposal, Spot, Workbench

cdef const double MIN_GAIN = 3.5
cdef const double TAKEN_COST = 1.1  # times the reward of a hit that is explained already
cdef const int MIN_FREE_HITS = 2
cdef const double MIN_FREE_SHARE = 0.1  # this also keeps all tracks within the pool


cdef void choose(Frame frame, Workbench bench) noexcept nogil:
    """Starts afresh. A gain only falls as others are chosen, so only the top one is reckoned."""
    cdef int32_t* heap = &bench.queue[0]
    cdef int index, size = bench.n_proposals
    cdef float gain
    cdef Claim* claims = &bench.claims[0]
    for index in range(frame.n_nodes):
        claims[index] = Claim(NONE, -INFINITY, NONE, UNTOUCHED)
    bench.n_chosen = 0
    for index in range(size):
        heap[index] = index
        bench.proposals[index].gain = bench.proposals[index].score
    for index in range(size // 2 - 1, -1, -1):
        sift_down(bench, heap, index, size)
    while size:
        index = heap[0]
        gain = reckon(bench, &bench.proposals[index])
        if MIN_GAIN <= gain < bench.proposals[index].gain - 0.01:
            bench.proposals[index].gain = gain
        else:
            if gain >= MIN_GAIN:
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
    cdef float gain = proposal.score
    cdef Py_ssize_t at
    cdef int free = proposal.count
    cdef const Spot* spots = &bench.spots[0]
    cdef const Claim* claims = &bench.claims[0]
    for at in range(proposal.first, proposal.first + proposal.count):
        if claims[spots[at].node].proposal != NONE:
            gain -= <float>TAKEN_COST * max(spots[at].reward, <float>0)
            free -= 1
    return gain if free >= MIN_FREE_HITS + MIN_FREE_SHARE * proposal.count else -INFINITY


cdef inline void accept(Workbench bench, int index) noexcept nogil:
    cdef Proposal* proposal = &bench.proposals[index]
    cdef Claim* claim
    cdef Claim* claims = &bench.claims[0]
    cdef const Spot* spots = &bench.spots[proposal.first]
    cdef Py_ssize_t at
    for at in range(proposal.count):
        claim = &claims[spots[at].node]
        if spots[at].reward > claim.reward:
            claim.reward = spots[at].reward
            claim.proposal = index
    proposal.leader = index
    proposal.next_piece = NONE
    bench.chosen[bench.n_chosen] = index
    bench.n_chosen += 1
