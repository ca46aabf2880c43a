"""Left-right resolution: fits drift radii, after finding on which side each wire lies."""
from libc.math cimport fabs, fabsf

from lotf_cy.fit.beam cimport Branch, rank
from lotf_cy.fit.helix cimport N_PARAMETERS, HelixState, Innovation, correct, kalman_update, project
from lotf_cy.fit.least_squares cimport Fit, fit_helix
from lotf_cy.fit.measurements cimport Measurements, linearise
from lotf_cy.fit.origin cimport constrain_to_origin
from lotf_cy.fit.wires cimport Wires

cdef const double RESOLUTION = 0.025  # cm
cdef const double SCATTER = 1.5e-05  # variance per squared curvature and cubed length
cdef const double PRIOR_INFLATION = 4.0  # of the wires' covariance: the hits count twice
cdef const double SKIP_COST = 10.0  # chi-square of setting an isochrone aside
cdef const double HALF_WEIGHT = 14.0  # chi-square at which a hit counts half,
cdef const double OUTLIER = 16.0  # and at which it counts as a bare wire

cdef enum:
    BEAM = 24  # choices of sides that are followed at once

cdef struct SideChoice:
    double cost
    double change[N_PARAMETERS]


cdef bint fit_drift_radii(
    Fit* fit, Measurements* hits, const float* radii, double length, double tube_radius,
    double origin_cut,
) noexcept nogil:
    """For wires along `length` cm. False if the radii are too few, or the fit breaks down."""
    cdef double wire_variance = variance_about_wire(tube_radius)
    cdef int at, known = 0
    for at in range(hits.count):
        known += fabsf(radii[at]) < 2 * tube_radius
    if known <= N_PARAMETERS or not fit_helix(fit, hits, wire_variance, 1):
        return False
    constrain_to_origin(fit, origin_cut)
    linearise(hits, &fit.state.helix)

    # Scattering bends a slow track off any one helix.
    cdef double variance = RESOLUTION ** 2 + SCATTER * (
        fit.state.helix.curvature ** 2 * length * length * fabs(length)
    )
    choose_sides(fit, hits, radii, variance, tube_radius)
    for _ in range(3):
        linearise(hits, &fit.state.helix)
        weigh(hits, radii, variance, wire_variance)
        if not fit_helix(fit, hits, variance, 1):
            return False
    constrain_to_origin(fit, origin_cut)
    linearise(hits, &fit.state.helix)
    return True


cdef void weigh(
    Measurements* hits, const float* radii, double variance, double wire_variance
) noexcept nogil:
    """Aims each wire at its isochrone on the nearer side; one far off counts as a bare wire."""
    cdef int at
    cdef double pull
    for at in range(hits.count):
        pull = (fabsf(hits.residual[at]) - fabsf(radii[at])) ** 2 / variance
        if pull < OUTLIER:
            hits.target[at] = fabsf(radii[at]) if hits.residual[at] > 0 else -fabsf(radii[at])
            hits.weight[at] = 1 / (1 + pull / HALF_WEIGHT)
        else:
            hits.target[at] = 0
            hits.weight[at] = min(variance / wire_variance, 1.0)


cdef void choose_sides(
    Fit* fit, const Measurements* hits, const float* radii, double variance, double tube_radius
) noexcept nogil:
    """A beam search over left and right, axial hits first; leaves the best helix in `fit`.

    Near the helix of the wires the problem is linear, so all hypotheses share one covariance.
    """
    cdef const Wires* wires = <const Wires*>hits.source
    cdef SideChoice beams[2][BEAM]
    cdef SideChoice* beam = beams[0]
    cdef SideChoice* following = beams[1]
    cdef Branch branches[BEAM]
    cdef HelixState shared = fit.state
    cdef Innovation innovation
    cdef double derivatives[N_PARAMETERS]
    cdef double distance, weight, residual
    cdef int skewed, at, i, j, side, count, size = 1
    beam[0].cost = innovation.residual = 0
    for i in range(<int>N_PARAMETERS):
        beam[0].change[i] = 0
        for j in range(<int>N_PARAMETERS):
            shared.covariance[i][j] *= PRIOR_INFLATION
    for skewed in range(2):
        for at in range(hits.count):
            if (wires.slope_x[at] != 0 or wires.slope_y[at] != 0) != skewed:
                continue
            if not fabsf(radii[at]) < 2 * tube_radius:
                continue
            derivatives = [
                hits.by_offset[at], hits.by_angle[at], hits.by_curvature[at], hits.by_z[at],
                hits.by_z[at] * hits.path[at],
            ]
            project(&shared, derivatives, N_PARAMETERS, &innovation)
            weight = 1 / (innovation.variance + variance)
            count = 0
            for i in range(size):
                distance = hits.residual[at]
                for j in range(<int>N_PARAMETERS):
                    distance -= derivatives[j] * beam[i].change[j]
                for side in range(-1, 2, 2):
                    residual = distance - side * fabsf(radii[at])
                    count = rank(
                        branches, count, BEAM,
                        Branch(beam[i].cost + residual * residual * weight, residual, i, side),
                    )
                count = rank(branches, count, BEAM, Branch(beam[i].cost + SKIP_COST, 0, i, 0))
            for i in range(count):
                following[i] = beam[branches[i].parent]
                following[i].cost = branches[i].cost
                for j in range(<int>N_PARAMETERS):
                    following[i].change[j] += innovation.gain[j] * weight * branches[i].residual
            beam, following, size = following, beam, count
            kalman_update(&shared, &innovation, variance)
    correct(&fit.state.helix, beam[0].change)
