# The scratch of one thread. A frame is what the phases see at once: an event, or a stretch of a
# burst. A node is a fired tube of the frame.
cimport cython
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int32_t, uint32_t, uint64_t

from lotf_cy.phases.detector cimport Run, Traits
from lotf_cy.phases.memory cimport Memory

cdef enum:
    NONE = -1
    MAX_DEGREE = 257  # the largest stride
    MAX_USERS = 3  # candidates that may hold one node; this bounds the pool
    POOL_PER_NODE = 2 + 4 * MAX_USERS  # connect; two ends fitted, merged, with guests; groups

cdef struct Cuts:
    int crowded_neighbours
    int anchor_tubes
    int min_track_tubes
    int min_leftover_tubes
    bint use_origin
    float max_distance
    float drift_window

cdef struct Node:
    int32_t tube
    Traits traits
    int32_t row  # in the event
    float time  # since the frame began; NaN, which fits every window, for none
    int32_t owner  # its first candidate; after merging, its longest track
    int32_t mark  # equal to the frame's newest mark while it belongs to the set in hand
    int32_t degree
    int32_t users

cdef struct Span:  # of the times in a set of nodes
    float earliest
    float latest

cdef struct Chain:  # a candidate or a track
    int32_t first  # its nodes are pool[first:first + count]
    int32_t count
    Span span

cdef struct Candidate:
    Chain chain
    int32_t link[2]  # the end (2 * candidate + 0 for tail, 1 for head) to merge with, or NONE
    int32_t finished

cdef struct Parameters:
    float charge
    float pt
    float pz
    float phi
    float x0
    float y0
    float z0
    float chi2
    float ndf
    float pt_error

cdef struct Track:
    Chain chain
    int32_t candidate  # the first of those it was made of, or NONE
    float t0
    Parameters parameters

cdef struct Position:
    float x
    float y
    float z


@cython.final
cdef class Frame(Memory):
    cdef bint timed  # whether the event in hand has times
    cdef Cuts cuts

    cdef uint32_t[::1] fired  # a bit for each tube; clear between frames
    cdef uint64_t[::1] fired_words  # a bit for each two words of `fired`; clear after filling
    cdef int32_t[::1] node_of_tube  # valid for fired tubes; a tube's later nodes follow its first
    cdef int n_nodes
    cdef Node[::1] nodes  # in order of tube, then time; one more than n_nodes ends the list
    cdef float[::1] isochrones
    cdef int stride
    cdef int32_t[::1] neighbours  # node n's start at n * stride
    cdef int32_t newest_mark

    cdef int n_pooled
    cdef int32_t[::1] pool
    cdef Position[::1] positions  # of the pool's entries that are in tracks
    cdef int n_candidates
    cdef Candidate[::1] candidates
    cdef int32_t[::1] track_of_candidate
    cdef int n_tracks
    cdef Track[::1] tracks

    # Any phase may use these, and none leaves anything in them for another.
    cdef int32_t[:, ::1] integers
    cdef double[:, ::1] reals


cdef inline int new_mark(Frame frame) noexcept nogil:
    frame.newest_mark += 1
    return frame.newest_mark


cdef inline const int32_t* neighbours_of(Frame frame, int node) noexcept nogil:
    return &frame.neighbours[<Py_ssize_t>node * frame.stride]


cdef inline uint32_t fired_among(const uint32_t* fired, const Run* run) noexcept nogil:
    cdef const uint32_t* words = fired + (run.first_tube >> 5)
    return ((<uint64_t>words[1] << 32 | words[0]) >> (run.first_tube & 31)) & run.members


cdef inline uint32_t fired_members(Frame frame, const Run* run) noexcept nogil:
    return fired_among(&frame.fired[0], run)


cdef inline Span empty_span() noexcept nogil:
    return Span(INFINITY, -INFINITY)


cdef inline void widen(Span* span, float time) noexcept nogil:
    span.earliest = time if time < span.earliest else span.earliest
    span.latest = time if time > span.latest else span.latest


cdef inline bint fits_window(Frame frame, Span span, float time) noexcept nogil:
    cdef float window = frame.cuts.drift_window
    return not ((time - span.earliest > window) | (span.latest - time > window))


cdef inline bint share_window(Frame frame, Span a, Span b) noexcept nogil:
    cdef float window = frame.cuts.drift_window
    return not ((a.latest - b.earliest > window) | (b.latest - a.earliest > window))


cdef inline void append(Frame frame, Chain* chain, int node) noexcept nogil:
    """Adds a node to the chain that lies last in the pool."""
    frame.pool[frame.n_pooled] = node
    frame.n_pooled += 1
    chain.count += 1
    widen(&chain.span, frame.nodes[node].time)


cdef inline void start_parameters(Track* track) noexcept nogil:
    """All unknown but the event time: about 4 ns of flight and drift before the earliest hit."""
    track.parameters = Parameters(NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN)
    track.t0 = track.chain.span.earliest - 4 if track.chain.span.earliest < INFINITY else NAN


cdef inline Chain new_chain(Frame frame) noexcept nogil:
    return Chain(frame.n_pooled, 0, empty_span())


cdef inline int node_from_end(Frame frame, const Chain* chain, int end, int depth) noexcept nogil:
    return frame.pool[chain.first + (chain.count - 1 - depth if end else depth)]
