"""Refits the chosen helices to their isochrones, after finding on which side each wire lies."""
from libc.math cimport fabs, fabsf

from lotf_cy.phases.frame cimport Frame
from lotf_cy.refine.helix cimport N_PARAMETERS, Measurement, State, absorb, correct, predict
from lotf_cy.refine.helix_fit cimport fit, measure, pull_to_origin
from lotf_cy.refine.workbench cimport (
    MAX_SKETCH_HITS, ORIGIN_CUT, Proposal, Sketch, Spot, Tuning, Workbench, add_hit, centre_sketch,
    clear_sketch, keep_fit,
)

cdef const double RESOLUTION = 0.025  # cm
cdef const double SCATTER = 1.5e-05  # variance per squared curvature and cubed length
cdef const double PRIOR_INFLATION = 4.0  # of the wires' covariance: the hits count twice
cdef const double SKIP_COST = 10.0  # chi-square of setting an isochrone aside
cdef const double HALF_WEIGHT = 14.0  # chi-square at which a hit counts half,
cdef const double OUTLIER = 16.0  # and at which it counts as a bare wire

cdef enum:
    BEAM = 24  # choices of sides that are followed at once

cdef struct Hypothesis:
    double cost
    double change[N_PARAMETERS]

cdef struct Branch:
    double cost
    double residual
    int parent


cdef void fit_isochrones(Frame frame, Workbench bench) noexcept nogil:
    cdef int index
    for index in range(bench.n_chosen):
        refit_proposal(frame, bench, &bench.proposals[bench.chosen[index]])


cdef void refit_proposal(Frame frame, Workbench bench, Proposal* proposal) noexcept nogil:
    cdef Sketch* sketch = &bench.sketch
    cdef const Tuning* tuning = &bench.tuning
    cdef Spot* spots = &bench.spots[proposal.first]
    cdef float radii[MAX_SKETCH_HITS]
    cdef int at, known = 0
    clear_sketch(frame, sketch)
    for at in range(proposal.count):
        add_hit(frame, bench, spots[at].node, spots[at].path)
        radii[at] = frame.isochrones[spots[at].node]
        known += fabsf(radii[at]) < 2 * tuning.tube_radius
    sketch.state.helix = proposal.helix
    sketch.first_path = spots[0].path
    sketch.last_path = spots[proposal.count - 1].path
    centre_sketch(sketch, 0)
    if known <= N_PARAMETERS or not fit(sketch, tuning.wire_variance, 1):
        return
    pull_to_origin(sketch, tuning, ORIGIN_CUT)
    measure(sketch)

    # Scattering bends a slow track off any one helix.
    cdef double length = sketch.last_path - sketch.first_path
    cdef double variance = RESOLUTION ** 2 + SCATTER * (
        sketch.state.helix.k ** 2 * length * length * fabs(length)
    )
    choose_sides(frame, sketch, tuning, radii, variance)
    for _ in range(3):
        measure(sketch)
        weigh(sketch, tuning, radii, variance)
        if not fit(sketch, variance, 1):
            return
    pull_to_origin(sketch, tuning, ORIGIN_CUT)
    measure(sketch)
    keep_fit(sketch, proposal)
    for at in range(proposal.count):
        spots[at].path = sketch.path[at]
        spots[at].left = sketch.left[at]


cdef void weigh(
    Sketch* sketch, const Tuning* tuning, const float* radii, double variance
) noexcept nogil:
    """Aims each wire at its isochrone on the nearer side; one far off counts as a bare wire."""
    cdef int at
    cdef double pull
    for at in range(sketch.count):
        pull = (fabsf(sketch.left[at]) - fabsf(radii[at])) ** 2 / variance
        if pull < OUTLIER:
            sketch.target[at] = fabsf(radii[at]) if sketch.left[at] > 0 else -fabsf(radii[at])
            sketch.weight[at] = 1 / (1 + pull / HALF_WEIGHT)
        else:
            sketch.target[at] = 0
            sketch.weight[at] = min(variance / tuning.wire_variance, 1.0)


cdef void choose_sides(
    Frame frame, Sketch* sketch, const Tuning* tuning, const float* radii, double variance
) noexcept nogil:
    """A beam search over left and right, axial hits first; leaves the best helix in the sketch.

    Near the helix of the wires the problem is linear, so all hypotheses share one covariance.
    """
    cdef Hypothesis beams[2][BEAM]
    cdef Hypothesis* beam = beams[0]
    cdef Hypothesis* following = beams[1]
    cdef Branch branches[BEAM]
    cdef State shared = sketch.state
    cdef Measurement measurement
    cdef double derivatives[N_PARAMETERS]
    cdef double left, weight, residual
    cdef int skewed, at, i, j, side, count, size = 1
    beam[0].cost = measurement.residual = 0
    for i in range(<int>N_PARAMETERS):
        beam[0].change[i] = 0
        for j in range(<int>N_PARAMETERS):
            shared.covariance[i][j] *= PRIOR_INFLATION
    for skewed in range(2):
        for at in range(sketch.count):
            if (frame.nodes[sketch.node[at]].traits.skew != 0) != skewed:
                continue
            if not fabsf(radii[at]) < 2 * tuning.tube_radius:
                continue
            derivatives = [
                sketch.cosine[at], sketch.ahead[at], sketch.bend[at], sketch.stereo[at],
                sketch.stereo[at] * sketch.path[at],
            ]
            predict(&shared, derivatives, N_PARAMETERS, &measurement)
            weight = 1 / (measurement.variance + variance)
            count = 0
            for i in range(size):
                left = sketch.left[at]
                for j in range(<int>N_PARAMETERS):
                    left -= derivatives[j] * beam[i].change[j]
                for side in range(-1, 2, 2):
                    residual = left - side * fabsf(radii[at])
                    count = rank(
                        branches, count,
                        Branch(beam[i].cost + residual * residual * weight, residual, i),
                    )
                count = rank(branches, count, Branch(beam[i].cost + SKIP_COST, 0, i))
            for i in range(count):
                following[i] = beam[branches[i].parent]
                following[i].cost = branches[i].cost
                for j in range(<int>N_PARAMETERS):
                    following[i].change[j] += measurement.gain[j] * weight * branches[i].residual
            beam, following, size = following, beam, count
            absorb(&shared, &measurement, variance)
    correct(&sketch.state.helix, beam[0].change)


cdef inline int rank(Branch* best, int count, Branch branch) noexcept nogil:
    """Puts a branch among the BEAM cheapest, and returns how many those are."""
    cdef int slot = min(count, BEAM - 1)
    if count == BEAM and not branch.cost < best[slot].cost:
        return count
    while slot and best[slot - 1].cost > branch.cost:
        best[slot] = best[slot - 1]
        slot -= 1
    best[slot] = branch
    return min(count + 1, BEAM)
