# One thread's scratch for the helix stage.
cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t

from lotf_cy.phases.frame cimport Frame, Span, empty_span, new_mark
from lotf_cy.phases.memory cimport Memory
from lotf_cy.refine.helix cimport Helix, State, move
from lotf_cy.refine.quad cimport load, splat, store
from lotf_cy.refine.straws cimport Straw, Straws, straw_of

cdef enum:
    MAX_SKETCH_HITS = 124
    SKETCH_LANES = 128  # with padding to whole quads
    SPOTS_PER_NODE = 12  # proposing stops when they are used up
    LONG_SEED = 11  # hits; a longer row is tried whole, and can tell if it suits the origin
    ORIGIN_CUT = 9  # chi-square
    END_REACH = 15  # cm by which a helix may miss the end of a wire in z
    OFF_HELIX = -100  # the reward of a hit that is not on the helix at all

cdef enum Cover:
    UNTOUCHED
    TRIED  # as a seed
    TAKEN  # by a proposal

cdef struct Tuning:  # what the stage takes from the settings
    double tube_radius
    double wire_variance  # of a track about the wire of a tube that it fires
    double field
    bint use_origin
    bint use_drift
    bint isochrones

cdef struct Sketch:  # the track being worked on, as columns for the vector loops
    State state  # with its point near the middle of the hits
    int count
    int n_forwards  # the seed and what was followed from its last hit; then from its first,
    int n_followed  # and after those the neighbours
    int mark  # of its nodes in the frame
    Span span
    double first_path
    double last_path
    double chi2
    double origin_chi2
    double origin_path
    bint any_beyond
    int32_t node[SKETCH_LANES]
    float x[SKETCH_LANES]  # the Straw
    float y[SKETCH_LANES]
    float slope_x[SKETCH_LANES]
    float slope_y[SKETCH_LANES]
    float z_min[SKETCH_LANES]
    float z_max[SKETCH_LANES]
    float weight[SKETCH_LANES]
    float target[SKETCH_LANES]  # where the wire is thought to lie: 0, or the signed drift radius
    float path[SKETCH_LANES]
    float left[SKETCH_LANES]  # the wire's distance from the helix
    float beyond[SKETCH_LANES]  # how far z is off the wire's end
    float cosine[SKETCH_LANES]  # the derivatives of `left`
    float ahead[SKETCH_LANES]
    float bend[SKETCH_LANES]
    float stereo[SKETCH_LANES]

cdef struct Spot:  # a hit of a proposal
    int32_t node
    float path
    float left
    float reward

cdef struct Proposal:  # a helix that may become a track
    Helix helix
    int32_t first  # its hits are spots[first:first + count], in order of path
    int32_t count
    Span span
    float score
    float gain  # the worth of what no chosen proposal explains, when last reckoned
    float chi2
    float origin_chi2
    float origin_path
    float k_error
    float t0
    int32_t is_clean
    int32_t has_z
    int32_t leader  # the chosen proposal whose track this one is part of
    int32_t next_piece

cdef struct Claim:  # what the stage knows of a node
    int32_t proposal  # the chosen one that it suits best, or NONE
    float reward
    int32_t next_stray  # the hit on no helix that follows it in its track, or NONE
    int32_t covered  # a Cover


@cython.final
cdef class Workbench(Memory):
    cdef Straws straws
    cdef Tuning tuning
    cdef Sketch sketch
    cdef Claim[::1] claims
    cdef int n_spots
    cdef Spot[::1] spots
    cdef int n_proposals
    cdef Proposal[::1] proposals
    cdef int n_chosen
    cdef int32_t[::1] chosen
    cdef int32_t[::1] queue


cdef inline bint is_primary(const Proposal* proposal) noexcept nogil:
    return proposal.origin_chi2 < ORIGIN_CUT


cdef inline void clear_sketch(Frame frame, Sketch* sketch) noexcept nogil:
    sketch.count = 0
    sketch.mark = new_mark(frame)
    sketch.span = empty_span()


cdef inline void centre_sketch(Sketch* sketch, double helix_path) noexcept nogil:
    """Moves the helix's point, now at `helix_path`, to the middle, and counts paths from there."""
    cdef double middle = 0.5 * (sketch.first_path + sketch.last_path)
    cdef Py_ssize_t at
    move(&sketch.state.helix, middle - helix_path)
    for at in range(0, sketch.count, 4):
        store(&sketch.path[at], load(&sketch.path[at]) - splat(middle))
    sketch.first_path -= middle
    sketch.last_path -= middle


cdef inline void keep_fit(const Sketch* sketch, Proposal* proposal) noexcept nogil:
    proposal.helix = sketch.state.helix
    proposal.k_error = sqrt(fabs(sketch.state.covariance[2][2]))
    proposal.chi2 = sketch.chi2
    proposal.origin_chi2 = sketch.origin_chi2
    proposal.origin_path = sketch.origin_path


cdef inline void add_hit(Frame frame, Workbench bench, int node, double path) noexcept nogil:
    """The caller sees to it that the sketch has room."""
    cdef Sketch* sketch = &bench.sketch
    cdef const Straw* straw = straw_of(bench.straws, frame.nodes[node].tube)
    cdef int at = sketch.count
    sketch.count += 1
    frame.nodes[node].mark = sketch.mark
    sketch.node[at] = node
    sketch.x[at] = straw.x
    sketch.y[at] = straw.y
    sketch.slope_x[at] = straw.slope_x
    sketch.slope_y[at] = straw.slope_y
    sketch.z_min[at] = straw.z_min
    sketch.z_max[at] = straw.z_max
    sketch.weight[at] = 1
    sketch.target[at] = 0
    sketch.path[at] = path
