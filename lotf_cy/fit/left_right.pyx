"""Left-right resolution: fits drift radii, while it finds on which side each wire lies.

Near the helix of the wires the problem is linear. So all choices of sides share one covariance, and
t0, which only moves the radii, is a second right-hand side.
"""
from libc.math cimport INFINITY
from libc.string cimport memset

from lotf_cy.fit.helix cimport N_PARAMETERS, HelixState, correct
from lotf_cy.fit.measurements cimport Measurements
from lotf_cy.fit.quad cimport Quad, load, splat, store, total

cdef const double SKIP_COST = 10.0  # chi-square of leaving a hit out,
cdef const double DOUBT = 2.0  # which is tried where taking it costs this much
cdef const double HOPELESS = 12.0  # behind the best choice
cdef const double SAME_SIDE = 0.6  # squared radius over its variance, below which one side serves

cdef enum:
    BEAM = 10  # choices that are followed at once
    WIDTH = 8  # the parameters, the bends, and one lane to spare

cdef struct Octet:
    Quad low
    Quad high

cdef struct Sides:  # a choice of them so far, and the deviation from the prior that it gives
    Octet change
    Octet by_t0
    float chi2  # at the radii's own t0
    float t0_slope  # half its first derivative by t0,
    float t0_weight  # and half its second
    float cost  # at the best t0

cdef struct Branch:  # a choice with one more hit
    float cost
    float residual
    float by_t0
    int parent  # its complement, if the hit is left out

cdef struct Fork:  # the next hit, and the branches at it
    Octet derivatives
    Octet gain
    float weight
    int count, best
    Branch branches[3 * BEAM + 1]


cdef void fit_sides(
    const HelixState* prior, const Measurements* hits, const DriftRadii* radii, DriftFit* fit
) noexcept nogil:
    """A beam search. The `hits` are linear about the prior's helix."""
    cdef Sides beams[2][BEAM]
    cdef Sides* beam = beams[0]
    cdef Sides* following = beams[1]
    cdef float covariance[WIDTH][WIDTH]
    cdef float row[WIDTH]
    cdef Fork fork
    cdef int turn, at, i, best = 0, size = 1
    begin_covariance(prior, radii, covariance)
    memset(beam, 0, sizeof(Sides))
    beam.t0_weight = 1 / radii.t0_variance
    for turn in range(radii.count):
        at = radii.order[turn]
        set_derivatives(hits, radii, at, row)
        fork.derivatives = octet_at(row)
        fork.gain.low = fork.gain.high = splat(0)
        for i in range(WIDTH - 1):
            fork.gain = added(fork.gain, octet_at(covariance[i]), row[i])
        fork.weight = 1 / (max(dot(fork.derivatives, fork.gain), <float>0) + radii.variance[at])
        branch_out(beam, size, hits.residual[at], radii, at, &fork)
        size = follow_best(beam, &fork, following)
        beam, following = following, beam
        if fork.branches[fork.best].parent >= 0:  # the best choice speaks for all
            put_octet(row, fork.gain)
            for i in range(WIDTH - 1):
                put_octet(
                    covariance[i], added(octet_at(covariance[i]), fork.gain, -fork.weight * row[i])
                )
    for i in range(1, size):
        best = i if beam[i].cost < beam[best].cost else best
    finish(prior, covariance, &beam[best], fit)


cdef inline Octet octet_at(const float* lanes) noexcept nogil:
    cdef Octet octet
    octet.low, octet.high = load(lanes), load(lanes + 4)
    return octet


cdef inline void put_octet(float* lanes, Octet octet) noexcept nogil:
    store(lanes, octet.low)
    store(lanes + 4, octet.high)


cdef inline Octet added(Octet a, Octet b, float times) noexcept nogil:
    a.low += splat(times) * b.low
    a.high += splat(times) * b.high
    return a


cdef inline float dot(Octet a, Octet b) noexcept nogil:
    return total(a.low * b.low + a.high * b.high)


cdef inline void begin_covariance(
    const HelixState* prior, const DriftRadii* radii, float (*covariance)[WIDTH]
) noexcept nogil:
    cdef int i, j
    memset(covariance, 0, WIDTH * WIDTH * sizeof(float))
    for i in range(<int>N_PARAMETERS):
        for j in range(<int>N_PARAMETERS):
            covariance[i][j] = prior.covariance[i][j]
    for i in range(N_BENDS):
        covariance[N_PARAMETERS + i][N_PARAMETERS + i] = radii.bend_variance[i]


cdef inline void set_derivatives(
    const Measurements* hits, const DriftRadii* radii, int at, float* row
) noexcept nogil:
    """The bends are Legendre's polynomials along the track."""
    cdef float along = (hits.path[at] - radii.middle) / radii.reach, squared = along * along
    row[0], row[1], row[2] = hits.by_offset[at], hits.by_angle[at], hits.by_curvature[at]
    row[3], row[4], row[7] = hits.by_z[at], hits.by_z[at] * hits.path[at], 0
    row[5] = along * (<float>2.5 * squared - <float>1.5)
    row[6] = squared * (<float>4.375 * squared - <float>3.75) + <float>0.375


cdef void take_out_bends(
    Measurements* hits, const DriftRadii* radii, const DriftFit* fit
) noexcept nogil:
    """From residuals against the fit's helix."""
    cdef Quad along, squared, cubic, quartic
    cdef Py_ssize_t at
    for at in range(0, hits.count, 4):
        along = (load(&hits.path[at]) - splat(radii.middle)) * splat(1 / radii.reach)
        squared = along * along
        cubic = along * (splat(2.5) * squared - splat(1.5))
        quartic = squared * (splat(4.375) * squared - splat(3.75)) + splat(0.375)
        store(
            &hits.residual[at],
            load(&hits.residual[at]) - splat(fit.bends[0]) * cubic - splat(fit.bends[1]) * quartic,
        )


cdef inline void branch_out(
    const Sides* beam, int size, float residual, const DriftRadii* radii, int at, Fork* fork
) noexcept nogil:
    """Lists the nearer side of each choice, and the other and neither where they stand a chance."""
    cdef const Sides* choice
    cdef Branch* branches = fork.branches
    cdef float radius = radii.radius[at], speed = radii.speed[at], weight = fork.weight
    cdef float distance, drift, side, near, least = INFINITY
    cdef bint has_two_sides = radius * radius > <float>SAME_SIDE * radii.variance[at]
    cdef int index, count = 0, best = 0
    for index in range(size):
        choice = &beam[index]
        distance = residual - dot(fork.derivatives, choice.change)
        drift = dot(fork.derivatives, choice.by_t0)
        side = 1 if distance * choice.t0_weight + drift * choice.t0_slope > 0 else -1
        branches[count] = taking(
            choice, index, distance - side * radius, side * speed - drift, weight
        )
        near = branches[count].cost
        if near < least:
            least, best = near, count
        count += near < least + <float>HOPELESS
        if has_two_sides:
            branches[count] = taking(
                choice, index, distance + side * radius, -side * speed - drift, weight
            )
            count += branches[count].cost < least + <float>HOPELESS
        if not near < choice.cost + <float>DOUBT:
            branches[count] = Branch(choice.cost + <float>SKIP_COST, 0, 0, ~index)
            if branches[count].cost < least:
                least, best = branches[count].cost, count
            count += branches[count].cost < least + <float>HOPELESS
    fork.count, fork.best = max(count, best + 1), best


cdef inline Branch taking(
    const Sides* choice, int index, float residual, float by_t0, float weight
) noexcept nogil:
    cdef float slope = choice.t0_slope + weight * residual * by_t0
    cdef float by_better_t0 = slope * slope / (choice.t0_weight + weight * by_t0 * by_t0)
    return Branch(choice.chi2 + weight * residual * residual - by_better_t0, residual, by_t0, index)


cdef inline int follow_best(const Sides* beam, const Fork* fork, Sides* following) noexcept nogil:
    """Of too many branches, those within a narrower margin. Returns how many."""
    cdef const Branch* branch
    cdef float margin = HOPELESS, least = fork.branches[fork.best].cost
    cdef int index, size = fork.count
    while size > BEAM and margin > 0.1:
        size = 0
        for index in range(fork.count):
            size += fork.branches[index].cost - least < margin
        margin *= <float>0.75 if size > BEAM else <float>1
    size = 0
    for index in range(fork.count):
        branch = &fork.branches[index]
        if index == fork.best or (
            branch.cost - least < margin and size + (index < fork.best) < BEAM
        ):
            follow(beam, branch, fork, &following[size])
            size += 1
    return size


cdef inline void follow(
    const Sides* beam, const Branch* branch, const Fork* fork, Sides* choice
) noexcept nogil:
    cdef const Sides* parent = &beam[branch.parent if branch.parent >= 0 else ~branch.parent]
    cdef float pull = fork.weight * branch.residual, drift = fork.weight * branch.by_t0
    choice.change = added(parent.change, fork.gain, pull)
    choice.by_t0 = added(parent.by_t0, fork.gain, drift)
    choice.chi2 = parent.chi2 + (pull * branch.residual if branch.parent >= 0 else <float>SKIP_COST)
    choice.t0_slope = parent.t0_slope + pull * branch.by_t0
    choice.t0_weight = parent.t0_weight + drift * branch.by_t0
    choice.cost = branch.cost


cdef inline void finish(
    const HelixState* prior, const float (*covariance)[WIDTH], const Sides* choice, DriftFit* fit
) noexcept nogil:
    cdef float change[WIDTH]
    cdef float by_t0[WIDTH]
    cdef double correction[N_PARAMETERS]
    cdef int i, j
    fit.chi2, fit.t0_change = choice.cost, -choice.t0_slope / choice.t0_weight
    put_octet(change, added(choice.change, choice.by_t0, fit.t0_change))
    put_octet(by_t0, choice.by_t0)
    for i in range(<int>N_PARAMETERS):
        correction[i] = change[i]
        for j in range(<int>N_PARAMETERS):
            fit.state.covariance[i][j] = covariance[i][j] + by_t0[i] * by_t0[j] / choice.t0_weight
    for i in range(N_BENDS):
        fit.bends[i] = change[N_PARAMETERS + i]
    fit.state.helix = prior.helix
    correct(&fit.state.helix, correction)
