# One thread's scratch for finding: the proto-track in hand, and the candidates so far.
cimport cython
from libc.math cimport NAN
from libc.stdint cimport int32_t

from lotf_cy.core.memory cimport Memory
from lotf_cy.core.time_slice cimport Span, TimeSlice, empty_span, new_mark, widen
from lotf_cy.finding.straw_map cimport StrawMap, straw_of
from lotf_cy.fit.helix cimport RoughFit, move
from lotf_cy.fit.least_squares cimport Fit
from lotf_cy.fit.left_right cimport DriftRadii
from lotf_cy.fit.measurements cimport LANES, Measurements
from lotf_cy.fit.model cimport DetectorModel, FitModel
from lotf_cy.fit.quad cimport load, splat, store
from lotf_cy.fit.wires cimport Wires, add_wire
from lotf_cy.tuning.constants cimport Constants

cdef enum:
    HITS_PER_NODE = 12  # building stops when they are used up,
    SPARE_NODES = 64  # with so many more, as a small event needs as many rounds as a large one
    OFF_HELIX = -100  # the reward of a hit that is not on the helix at all

cdef enum Cover:
    UNTOUCHED
    TRIED  # as a seed
    TAKEN  # by a candidate

cdef enum Verdict:  # of the drift radii on a candidate
    UNCHECKED
    DOUBTED  # it stays as the wires gave it, in case none that they confirm is better
    CONFIRMED  # it was fitted to them, and only hits that match have a reward over 0

cdef struct ProtoTrack:  # the candidate that is being built
    Fit fit  # with the helix's point near the middle of the hits
    Measurements hits
    Wires wires
    DriftRadii radii
    float t0  # at the helix's point, for those radii
    int32_t node[LANES]
    int n_forwards  # the seed and what was followed from its last hit; then from its first,
    int n_followed  # and after those the neighbours
    int mark  # of its nodes in the slice
    Span span
    double first_path
    double last_path

cdef struct HitOnTrack:  # a hit of a candidate
    int32_t node
    float path
    float residual
    float reward

cdef struct Candidate:  # a helix that may become a track
    RoughFit fit
    int32_t first  # its hits are hits[first:first + count], in order of path
    int32_t count
    Span span
    float score
    float t0  # of its interaction
    int32_t verdict
    int32_t is_clean


@cython.final
cdef class Workspace(Memory):
    cdef StrawMap straws
    cdef DetectorModel detector  # which owns the next two
    cdef const FitModel* model
    cdef const Constants* tuning
    cdef ProtoTrack proto
    cdef int n_hits
    cdef HitOnTrack[::1] hits  # HITS_PER_NODE for each node, and room for one more candidate

    # One for each node and spare node, and one more. Building stops at as many candidates as nodes.
    cdef int n_candidates
    cdef Candidate[::1] candidates
    cdef int32_t[::1] covered  # the Cover of each node
    cdef int32_t[::1] uncovered  # nodes, for the seeding


cdef inline bint has_room(TimeSlice slice, Workspace work) noexcept nogil:
    """For a candidate. The slice sets it, not the scratch, so a batch cannot change the result."""
    cdef int nodes = slice.n_nodes + SPARE_NODES
    return work.n_candidates < nodes and work.n_hits <= HITS_PER_NODE * nodes


cdef inline void clear_proto(TimeSlice slice, ProtoTrack* proto) noexcept nogil:
    proto.hits.count = 0
    proto.mark = new_mark(slice)
    proto.span, proto.t0 = empty_span(), NAN


cdef inline void centre_proto(ProtoTrack* proto, double helix_path) noexcept nogil:
    """Moves the helix's point, now at `helix_path`, to the middle, and counts paths from there."""
    cdef double middle = 0.5 * (proto.first_path + proto.last_path)
    cdef Py_ssize_t at
    move(&proto.fit.state.helix, middle - helix_path)
    for at in range(0, proto.hits.count, 4):
        store(&proto.hits.path[at], load(&proto.hits.path[at]) - splat(middle))
    proto.first_path -= middle
    proto.last_path -= middle


cdef inline void keep_fit(Workspace work, RoughFit* kept) noexcept nogil:
    cdef const Fit* fit = &work.proto.fit
    cdef int i, j
    kept.helix, kept.slope_variance = fit.state.helix, fit.state.covariance[4][4]
    for i in range(3):
        for j in range(3):
            kept.circle_covariance[i][j] = fit.state.covariance[i][j]
    kept.origin_path, kept.is_primary = fit.origin_path, fit.origin_chi2 < work.model.origin_cut


cdef inline void add_hit(TimeSlice slice, Workspace work, int node, double path) noexcept nogil:
    """The caller sees to it that the proto-track has room."""
    cdef ProtoTrack* proto = &work.proto
    slice.nodes[node].mark = proto.mark
    proto.node[proto.hits.count] = node
    add_wire(&proto.hits, &proto.wires, straw_of(work.straws, slice.nodes[node].tube), path)


cdef inline void load_proto(
    TimeSlice slice, Workspace work, const Candidate* candidate, int first, int stop, float reward
) noexcept nogil:
    """With the candidate's helix, and those of these hits that earn more than `reward`."""
    cdef ProtoTrack* proto = &work.proto
    cdef const HitOnTrack* hits = &work.hits[candidate.first]
    cdef int at
    clear_proto(slice, proto)
    for at in range(first, stop):
        if hits[at].reward > reward:
            add_hit(slice, work, hits[at].node, hits[at].path)
            widen(&proto.span, slice.nodes[hits[at].node].time)
    proto.fit.state.helix = candidate.fit.helix
    proto.first_path, proto.last_path = hits[first].path, hits[stop - 1].path
    proto.n_forwards = proto.n_followed = proto.hits.count
