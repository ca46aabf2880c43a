# One thread's scratch for the helix stage.
cimport cython
from libc.math cimport NAN, sqrt
from libc.stdint cimport int32_t

from lotf_cy.core.memory cimport Memory
from lotf_cy.core.mvd cimport MvdClusters
from lotf_cy.core.parameters cimport Parameters
from lotf_cy.core.time_slice cimport NONE, Span, TimeSlice, empty_span, new_mark, widen
from lotf_cy.fit.helix cimport Helix, move
from lotf_cy.fit.kalman cimport Estimate
from lotf_cy.fit.least_squares cimport Fit
from lotf_cy.fit.left_right cimport DriftRadii
from lotf_cy.fit.measurements cimport LANES, Measurements
from lotf_cy.fit.model cimport FitModel, light_speed
from lotf_cy.fit.origin cimport ORIGIN_CUT, Origin
from lotf_cy.fit.quad cimport load, splat, store
from lotf_cy.fit.trajectory cimport Trajectory
from lotf_cy.fit.wires cimport Wires, add_wire
from lotf_cy.refine.straw_map cimport StrawMap, straw_of

cdef enum:
    HITS_PER_NODE = 12  # building stops when they are used up,
    SPARE_NODES = 64  # with so many more, as a small event needs as many rounds as a large one
    END_REACH = 15  # cm by which a helix may miss the end of a wire in z
    MAX_MVD_HITS = 12  # of a track
    OFF_HELIX = -100  # the reward of a hit that is not on the helix at all

cdef enum Cover:
    UNTOUCHED
    TRIED  # as a seed
    TAKEN  # by a candidate

cdef enum Verdict:  # of the drift radii on a candidate
    UNCHECKED
    DOUBTED  # it stays as the wires gave it, in case none that they confirm is better
    CONFIRMED  # it was fitted to them, and only hits that match have a reward over 0

cdef struct Tuning:  # what the stage takes from the settings
    double tube_radius
    double wire_variance  # of a track about the wire of a tube that it fires
    Origin origin
    bint fly_downwards
    bint use_drift
    bint isochrones
    bint precise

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
    Helix helix
    int32_t first  # its hits are hits[first:first + count], in order of path
    int32_t count
    Span span
    float score
    float gain  # the worth of what no chosen candidate explains, when last reckoned
    float chi2  # of its hits, or NaN until those of the track are known
    int32_t n_fitted  # how many those are
    float origin_chi2
    float origin_path
    int32_t sense  # of flight: 1 towards greater paths, or -1
    float circle_covariance[3][3]
    float slope_variance
    float t0
    float trust  # the share of its gain that counts against rivals
    int32_t verdict
    int32_t is_clean
    int32_t has_z
    int32_t n_skewed
    int32_t flight  # the one that gives its track's parameters, or NONE
    int32_t leader  # the chosen candidate whose track this one is part of
    int32_t next_piece

cdef struct MvdMatch:  # a track's way through the vertex detector
    Estimate estimate  # at the perigee; while it is followed, at its innermost hit
    float worth  # a chi-square, against those hits being strangers
    int count
    int32_t cluster[MAX_MVD_HITS]  # from the outside in

cdef struct Flight:  # a candidate fitted with material: against its helix's direction, or along it
    Parameters parameters
    float t0
    float t0_variance
    float cost  # a chi-square; that of the better direction is 0
    bint is_stray  # so nothing says that it flew outwards
    float start_cost  # of being a particle's first arc; infinite without a fit
    Estimate entry  # at its first straw
    MvdMatch mvd
    int32_t first_mvd  # among the clusters that are taken

cdef struct Assignment:  # what the stage knows of a node
    int32_t candidate  # the chosen one that it suits best, or NONE
    float reward
    int32_t next_in_band  # the hit of a looper's band that follows it, or NONE
    int32_t covered  # a Cover


@cython.final
cdef class Workspace(Memory):
    cdef StrawMap straws
    cdef Tuning tuning
    cdef FitModel model
    cdef ProtoTrack proto
    cdef int n_hits
    cdef HitOnTrack[::1] hits  # HITS_PER_NODE for each node, and room for one more candidate

    # One for each node and spare node, and one more. Building stops at as many candidates as nodes.
    cdef Assignment[::1] assignments
    cdef int n_candidates, n_chosen
    cdef Candidate[::1] candidates
    cdef int32_t[::1] chosen
    cdef int32_t[::1] heap  # of the ambiguity resolution
    cdef int32_t[::1] unassigned  # of the seeding
    cdef int32_t[::1] arcs  # the chosen that may be pieces of a looper

    # Only for the fit with material.
    cdef Flight* flights  # two for each candidate
    cdef Trajectory* trajectory
    cdef MvdClusters mvd  # or None
    cdef int32_t[::1] claimants  # the flights that have hits there; one for each node


cdef inline bint is_primary(const Candidate* candidate) noexcept nogil:
    return candidate.origin_chi2 < ORIGIN_CUT


cdef inline double radius_at(const Candidate* candidate, double path) noexcept nogil:
    """From the beam axis."""
    cdef Helix probe = candidate.helix
    move(&probe, path)
    return sqrt(probe.x * probe.x + probe.y * probe.y)


cdef inline float flight_time(const Helix* helix, double unit) noexcept nogil:
    """Of light, from the interaction point."""
    return unit * sqrt(helix.x * helix.x + helix.y * helix.y + helix.z * helix.z) / light_speed()


cdef inline bint has_mvd(Workspace work) noexcept nogil:
    return work.mvd is not None and work.mvd.n_clusters > 0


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


cdef inline void keep_fit(
    const ProtoTrack* proto, Candidate* candidate, bint downwards
) noexcept nogil:
    cdef int i, j
    candidate.helix = proto.fit.state.helix
    for i in range(3):
        for j in range(3):
            candidate.circle_covariance[i][j] = proto.fit.state.covariance[i][j]
    candidate.slope_variance = proto.fit.state.covariance[4][4]
    candidate.chi2 = NAN
    candidate.has_z, candidate.flight = False, NONE
    candidate.origin_chi2 = proto.fit.origin_chi2
    candidate.origin_path = proto.fit.origin_path
    candidate.sense = -1 if (candidate.helix.ty if downwards else candidate.origin_path) > 0 else 1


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
    proto.fit.state.helix = candidate.helix
    proto.first_path, proto.last_path = hits[first].path, hits[stop - 1].path
    proto.n_forwards = proto.n_followed = proto.hits.count
