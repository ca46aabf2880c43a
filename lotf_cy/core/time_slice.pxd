# What one thread's stages see at once: an event, or a stretch of a burst. A node is a fired tube.
cimport cython
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from lotf_cy.core.detector cimport CellRange, Run, Traits
from lotf_cy.core.memory cimport Memory
from lotf_cy.core.parameters cimport N_COLUMNS, HitValues, Parameters, Residual, StateRow
from lotf_cy.fit.measurements cimport SpacePoint
from lotf_cy.geometry.approach cimport MAX_NEIGHBOURS
from lotf_cy.kernels.records cimport Point

cdef enum:
    NONE = -1
    MAX_DEGREE = 2 * MAX_NEIGHBOURS + 1  # the largest stride, but for the trigger's
    # A node's neighbours are padded with itself, so that loops take the usual number uncounted.
    USUAL_DEGREE = 5
    PADDED_DEGREE = 8
    MAX_USERS = 3  # tracklets that may hold one node
    # LOTF pools a node once in connect, and for each user in fitting, merging and cleanup.
    POOL_PER_NODE = 2 + 4 * MAX_USERS
    # The helix stage pools it once as unassigned. Its tracks may have this many hits for each that
    # no earlier track has.
    HITS_PER_FREE_HIT = POOL_PER_NODE - 1

cdef struct Cuts:
    int crowded_neighbours
    int anchor_tubes
    int min_track_tubes
    int min_leftover_tubes
    bint use_origin
    float max_distance
    float drift_window
    int slice_windows  # drift windows in a slice of a burst; the last overlaps the next slice
    double clock  # ns, to which times are rounded; a power of two
    float lead  # by which an event precedes a track's earliest hit, typically

cdef struct Node:
    int32_t tube
    Traits traits
    int32_t row  # in the event
    float time  # since the slice began; NaN, which fits every window, for none
    int32_t owner  # its first tracklet; after merging, its longest track
    int32_t mark  # equal to the slice's newest mark while it belongs to the set in hand
    int32_t degree
    int32_t users

cdef struct Edge:  # of the graph, while it is filled
    int32_t node
    int32_t tube

cdef struct Span:  # of the times in a set of nodes
    float earliest
    float latest

cdef struct Chain:  # a tracklet or a track
    int32_t first  # its nodes are pool[first:first + count]
    int32_t count
    Span span

cdef struct Tracklet:
    Chain chain
    int32_t link[2]  # the end (2 * tracklet + 0 for tail, 1 for head) to merge with, or NONE
    int32_t finished

cdef struct Track:
    Chain chain
    int32_t tracklet  # the first of those it was made of, or NONE
    float t0
    int32_t first_mvd  # of its `parameters.n_mvd` among the slice's `mvd_hits`
    int32_t first_state  # likewise
    int64_t first_equation_value
    Parameters parameters

cdef struct EndShape:  # of a tracklet
    Point inner
    Point tip

cdef struct PlacedHit:
    Point point
    double z
    double path


@cython.final
cdef class TimeSlice(Memory):
    cdef Cuts cuts
    cdef bint timed  # whether the event in hand has times
    cdef bint has_isochrones
    cdef int64_t first_row  # of that event
    cdef const float* deposits  # of its rows, or NULL
    cdef const SpacePoint* mvd_hits  # that its tracks have taken
    cdef const StateRow* states  # of its tracks
    cdef const float* equations  # likewise
    cdef double start_time  # NaN without times
    cdef float deferred_from  # tracks that begin later are left to the next slice

    cdef uint32_t[::1] fired  # a bit for each tube; clear between slices
    cdef int32_t[::1] fired_tubes  # in order, with room for a few more
    cdef int32_t[::1] node_of_tube  # valid for fired tubes; a tube's later nodes follow its first

    # One for each node, and one to spare. Each tracklet and each track has a node of its own.
    cdef int n_nodes, n_tracklets, n_tracks
    cdef Node[::1] nodes  # in order of tube, then time; the spare one ends the list
    cdef float[::1] isochrones
    cdef Tracklet[::1] tracklets
    cdef int32_t[::1] first_tracklet  # of the track that each tracklet is merged into
    cdef Track[::1] tracks
    cdef int32_t[::1] seeds  # of connect
    cdef int32_t[::1] unfinished  # tracklets, in the order of their fitting
    cdef int32_t[::1] shared_hits, joined_by, is_joined  # of the cleanup
    cdef PlacedHit[::1] placed_hits  # of the z-reconstruction, for one track at a time
    cdef int32_t[::1] measured_hits, skew_changes

    # Two for each node: one for each end of a tracklet, or for each tracklet and each track.
    cdef int32_t[::1] open_ends, nearby_ends, has_shape  # of merging
    cdef float[::1] end_time  # of the tube at each open end,
    cdef CellRange[::1] end_x, end_y  # and its place
    cdef EndShape[::1] end_shapes
    cdef int32_t[::1] recorded_ids

    cdef int stride
    cdef int32_t[::1] neighbours  # `stride` for each node
    cdef Edge[::1] edges  # likewise
    cdef int32_t newest_mark

    cdef int n_pooled
    cdef int32_t[::1] pool  # POOL_PER_NODE for each node
    cdef HitValues[::1] values  # of the pool's entries that are in tracks
    cdef Residual* residuals  # likewise, if they are asked for; or NULL


cdef inline int new_mark(TimeSlice slice) noexcept nogil:
    slice.newest_mark += 1
    return slice.newest_mark


cdef inline const int32_t* neighbours_of(TimeSlice slice, int node) noexcept nogil:
    return &slice.neighbours[<Py_ssize_t>node * slice.stride]


cdef inline uint32_t fired_among(const uint32_t* fired, const Run* run) noexcept nogil:
    cdef const uint32_t* words = fired + (run.first_tube >> 5)
    return ((<uint64_t>words[1] << 32 | words[0]) >> (run.first_tube & 31)) & run.members


cdef inline uint32_t fired_members(TimeSlice slice, const Run* run) noexcept nogil:
    return fired_among(&slice.fired[0], run)


cdef inline Span empty_span() noexcept nogil:
    return Span(INFINITY, -INFINITY)


cdef inline void widen(Span* span, float time) noexcept nogil:
    span.earliest = time if time < span.earliest else span.earliest
    span.latest = time if time > span.latest else span.latest


cdef inline bint fits_window(TimeSlice slice, Span span, float time) noexcept nogil:
    cdef float window = slice.cuts.drift_window
    return not ((time - span.earliest > window) | (span.latest - time > window))


cdef inline bint share_window(TimeSlice slice, Span a, Span b) noexcept nogil:
    cdef float window = slice.cuts.drift_window
    return not ((a.latest - b.earliest > window) | (b.latest - a.earliest > window))


cdef inline void append(TimeSlice slice, Chain* chain, int node) noexcept nogil:
    """Adds a node to the chain that lies last in the pool."""
    slice.pool[slice.n_pooled] = node
    slice.n_pooled += 1
    chain.count += 1
    widen(&chain.span, slice.nodes[node].time)


cdef inline void start_parameters(TimeSlice slice, Track* track) noexcept nogil:
    """All unknown but the event time."""
    cdef int column
    for column in range(N_COLUMNS):
        (<float*>&track.parameters)[column] = NAN
    track.parameters.n_mvd = 0
    cdef float earliest = track.chain.span.earliest
    track.t0 = earliest - slice.cuts.lead if earliest < INFINITY else NAN


cdef inline bint is_deferred(TimeSlice slice, const Track* track) noexcept nogil:
    """Whether the slice's end may have cut the track."""
    return slice.deferred_from <= track.chain.span.earliest < INFINITY


cdef inline Chain new_chain(TimeSlice slice) noexcept nogil:
    return Chain(slice.n_pooled, 0, empty_span())


cdef inline int node_from_end(
    TimeSlice slice, const Chain* chain, int end, int depth
) noexcept nogil:
    return slice.pool[chain.first + (chain.count - 1 - depth if end else depth)]
