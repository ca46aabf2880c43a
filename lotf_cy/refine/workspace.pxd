# One thread's scratch for the helix stage.
cimport cython
from libc.math cimport NAN, sqrt
from libc.stdint cimport int32_t

from lotf_cy.core.memory cimport Memory
from lotf_cy.core.parameters cimport Parameters
from lotf_cy.core.time_slice cimport NONE, Position, Span, TimeSlice, empty_span, new_mark
from lotf_cy.fit.helix cimport Helix, move
from lotf_cy.fit.least_squares cimport Fit
from lotf_cy.fit.measurements cimport LANES, Measurements
from lotf_cy.fit.origin cimport ORIGIN_CUT
from lotf_cy.fit.quad cimport load, splat, store
from lotf_cy.fit.trajectory cimport FitModel, Trajectory
from lotf_cy.fit.wires cimport Wires, add_wire
from lotf_cy.refine.straw_map cimport StrawMap, straw_of

cdef enum:
    HITS_PER_NODE = 12  # building stops when they are used up
    LONG_SEED = 11  # hits; a longer row is tried whole, and can tell if it suits the origin
    END_REACH = 15  # cm by which a helix may miss the end of a wire in z
    OFF_HELIX = -100  # the reward of a hit that is not on the helix at all

cdef enum Cover:
    UNTOUCHED
    TRIED  # as a seed
    TAKEN  # by a candidate

cdef struct Tuning:  # what the stage takes from the settings
    double tube_radius
    double wire_variance  # of a track about the wire of a tube that it fires
    double origin_cut  # ORIGIN_CUT, or 0 if the interaction point is not used
    bint use_drift
    bint isochrones
    bint precise

cdef struct ProtoTrack:  # the candidate that is being built
    Fit fit  # with the helix's point near the middle of the hits
    Measurements hits
    Wires wires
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
    float circle_covariance[3][3]
    float slope_variance
    float t0
    int32_t is_clean
    int32_t has_z
    int32_t is_placed  # by the fit with material
    int32_t n_skewed
    int32_t flight  # the one that gives its track's parameters, or NONE
    int32_t leader  # the chosen candidate whose track this one is part of
    int32_t next_piece

cdef struct Flight:  # a candidate fitted with material: against its helix's direction, or along it
    Parameters parameters
    float t0
    float cost  # a chi-square; that of the better direction is 0
    float start_cost  # of being a particle's first arc; infinite without a fit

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

    # One for each node, and one to spare. Building stops at as many candidates as nodes.
    cdef Assignment[::1] assignments
    cdef int n_candidates, n_chosen
    cdef Candidate[::1] candidates
    cdef int32_t[::1] chosen
    cdef int32_t[::1] heap  # of the ambiguity resolution
    cdef int32_t[::1] unassigned  # of the seeding
    cdef int32_t[::1] arcs  # the chosen that may be pieces of a looper

    # Only for the fit with material.
    cdef Flight[::1] flights  # two for each candidate
    cdef Position[::1] places  # one for each of `hits`
    cdef Trajectory* trajectories  # two: the best so far, and the one on trial


cdef inline bint is_primary(const Candidate* candidate) noexcept nogil:
    return candidate.origin_chi2 < ORIGIN_CUT


cdef inline double radius_at(const Candidate* candidate, double path) noexcept nogil:
    """From the beam axis."""
    cdef Helix probe = candidate.helix
    move(&probe, path)
    return sqrt(probe.x * probe.x + probe.y * probe.y)


cdef inline void clear_proto(TimeSlice slice, ProtoTrack* proto) noexcept nogil:
    proto.hits.count = 0
    proto.mark = new_mark(slice)
    proto.span = empty_span()


cdef inline void centre_proto(ProtoTrack* proto, double helix_path) noexcept nogil:
    """Moves the helix's point, now at `helix_path`, to the middle, and counts paths from there."""
    cdef double middle = 0.5 * (proto.first_path + proto.last_path)
    cdef Py_ssize_t at
    move(&proto.fit.state.helix, middle - helix_path)
    for at in range(0, proto.hits.count, 4):
        store(&proto.hits.path[at], load(&proto.hits.path[at]) - splat(middle))
    proto.first_path -= middle
    proto.last_path -= middle


cdef inline void keep_fit(const ProtoTrack* proto, Candidate* candidate) noexcept nogil:
    cdef int i, j
    candidate.helix = proto.fit.state.helix
    for i in range(3):
        for j in range(3):
            candidate.circle_covariance[i][j] = proto.fit.state.covariance[i][j]
    candidate.slope_variance = proto.fit.state.covariance[4][4]
    candidate.chi2 = NAN
    candidate.has_z, candidate.is_placed, candidate.flight = False, False, NONE
    candidate.origin_chi2 = proto.fit.origin_chi2
    candidate.origin_path = proto.fit.origin_path


cdef inline void add_hit(TimeSlice slice, Workspace work, int node, double path) noexcept nogil:
    """The caller sees to it that the proto-track has room."""
    cdef ProtoTrack* proto = &work.proto
    slice.nodes[node].mark = proto.mark
    proto.node[proto.hits.count] = node
    add_wire(&proto.hits, &proto.wires, straw_of(work.straws, slice.nodes[node].tube), path)
