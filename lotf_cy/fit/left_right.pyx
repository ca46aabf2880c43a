"""Left-right resolution: fits drift radii, while it finds on which side each wire lies.

Near the helix of the wires the problem is linear. So all choices of sides share one covariance, and
t0, which only moves the radii, is a second right-hand side.
"""
from libc.math cimport INFINITY, NAN
from libc.stdint cimport uint64_t
from libc.string cimport memset

from lotf_cy.fit.helix cimport N_PARAMETERS, correct
from lotf_cy.fit.quad cimport (
    Quad, if_less, lane, lanes_below, least_of, load, quad_min, quad_of, splat, store, total,
    transpose,
)

cdef extern from *:
    int first_branch "__builtin_ctzll"(uint64_t branches) noexcept nogil
    int count_branches "__builtin_popcountll"(uint64_t branches) noexcept nogil

cdef const double NARROWING = 0.7  # of the margin, while too many choices are within it

cdef const int BEAM = 8  # choices that are followed at once; up to ROOM

cdef enum:
    ROOM = 16
    WIDTH = 8  # the parameters, the bends, and one lane to spare
    NEAR = 0  # choice i has its branches at these plus i: the nearer side, the other, and neither
    FAR = ROOM
    SKIPPED = 2 * ROOM

cdef struct Octet:
    Quad low
    Quad high

cdef struct Beam:  # choices of the sides so far, and the deviation from the prior that each gives
    Octet change[ROOM]
    Octet by_t0[ROOM]
    float chi2[ROOM]  # at the radii's own t0
    float t0_slope[ROOM]  # half its first derivative by t0,
    float t0_weight[ROOM]  # and half its second
    float cost[ROOM]  # at the best t0

cdef struct Fork:  # the next hit, and the branches at it
    Octet derivatives
    Octet gain
    float weight
    float least  # of the costs,
    bint is_taken  # and whether that branch takes the hit
    float cost[3 * ROOM]
    float residual[3 * ROOM]
    float by_t0[3 * ROOM]


cdef void fit_sides(
    const HelixState* prior, const Measurements* hits, const DriftRadii* radii, DriftFit* fit
) noexcept nogil:
    """A beam search. The `hits` are linear about the prior's helix."""
    if radii.t0_variance > 0:  # a constant argument, so that each case is compiled on its own
        search(prior, hits, radii, fit, True)
    else:
        search(prior, hits, radii, fit, False)


cdef inline void search(
    const HelixState* prior, const Measurements* hits, const DriftRadii* radii, DriftFit* fit,
    bint timed,
) noexcept nogil:
    cdef Beam beams[2]
    cdef Beam* beam = &beams[0]
    cdef Beam* following = &beams[1]
    cdef float covariance[WIDTH][WIDTH]
    cdef float row[WIDTH]
    cdef Fork fork
    cdef int turn, at, i, best = 0, size = 1
    begin_covariance(prior, radii, covariance)
    memset(beams, 0, sizeof(beams))
    memset(&fork, 0, sizeof(fork))
    if timed:
        beam.t0_weight[0] = 1 / radii.t0_variance
    for turn in range(radii.count):
        at = radii.order[turn]
        fork.derivatives = derivatives_of(hits, radii, at)
        put_octet(row, fork.derivatives)
        fork.gain.low = fork.gain.high = splat(0)
        for i in range(WIDTH - 1):
            fork.gain = added(fork.gain, octet_at(covariance[i]), row[i])
        fork.weight = 1 / (max(dot(fork.derivatives, fork.gain), <float>0) + radii.variance[at])
        branch_out(beam, size, hits.residual[at], radii, at, &fork, timed)
        size = follow_best(beam, size, radii, &fork, following, timed)
        beam, following = following, beam
        put_octet(row, added(Octet(splat(0), splat(0)), fork.gain, -fork.weight * fork.is_taken))
        for i in range(WIDTH - 1):  # the best choice speaks for all
            put_octet(covariance[i], added(octet_at(covariance[i]), fork.gain, row[i]))
    for i in range(1, size):
        best = i if beam.cost[i] < beam.cost[best] else best
    finish(prior, covariance, beam, best, timed, fit)
    if not size:
        fit.chi2 = NAN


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


cdef inline Octet derivatives_of(
    const Measurements* hits, const DriftRadii* radii, int at
) noexcept nogil:
    """The bends are Legendre's polynomials along the track."""
    cdef float along = (hits.path[at] - radii.middle) / radii.reach, squared = along * along
    cdef float cubic = along * (<float>2.5 * squared - <float>1.5)
    cdef float quartic = squared * (<float>4.375 * squared - <float>3.75) + <float>0.375
    return Octet(
        quad_of(hits.by_offset[at], hits.by_angle[at], hits.by_curvature[at], hits.by_z[at]),
        quad_of(hits.by_z[at] * hits.path[at], cubic, quartic, 0),
    )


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


cdef inline Quad dots(Octet a, const Octet* four) noexcept nogil:
    cdef Quad products[4]
    cdef int i
    for i in range(4):
        products[i] = a.low * four[i].low + a.high * four[i].high
    transpose(products)
    return (products[0] + products[1]) + (products[2] + products[3])


cdef inline void branch_out(
    Beam* beam, int size, float residual, const DriftRadii* radii, int at, Fork* fork, bint timed
) noexcept nogil:
    """The costs of all branches, four choices at a time; infinite for those that are not tried."""
    cdef Quad radius = splat(radii.radius[at]), speed = splat(radii.speed[at])
    cdef Quad one_side = splat(radii.same_side * radii.variance[at]), never = splat(INFINITY)
    cdef Quad distance, lean, side, near, far, neither, taking = never, skipping = never
    cdef Quad drift = splat(0), skip_cost = splat(radii.skip_cost)
    cdef Py_ssize_t i
    for i in range(0, size, 4):
        lean = distance = splat(residual) - dots(fork.derivatives, &beam.change[i])
        if timed:
            drift = dots(fork.derivatives, &beam.by_t0[i])
            lean = distance * load(&beam.t0_weight[i]) + drift * load(&beam.t0_slope[i])
        side = if_less(splat(0), lean, splat(1), splat(-1))
        near = take(beam, i, fork, NEAR, distance - side * radius, side * speed - drift, timed)
        far = take(beam, i, fork, FAR, distance + side * radius, -side * speed - drift, timed)
        neither = load(&beam.cost[i])
        neither = if_less(near, neither + splat(radii.doubt), never, neither + skip_cost)
        store(&fork.cost[NEAR + i], near)
        store(&fork.cost[FAR + i], if_less(one_side, radius * radius, far, never))
        store(&fork.cost[SKIPPED + i], neither)
        side = quad_of(0, 1, 2, 3)
        taking = quad_min(if_less(side, splat(size - i), near, never), taking)
        skipping = quad_min(if_less(side, splat(size - i), neither, never), skipping)
    cdef float least = lane(least_of(taking), 0)
    fork.least = min(least, lane(least_of(skipping), 0))
    fork.is_taken = fork.least == least


cdef inline Quad take(
    const Beam* beam, Py_ssize_t i, Fork* fork, int side, Quad residual, Quad by_t0, bint timed
) noexcept nogil:
    """The costs of four choices with the hit on one side."""
    cdef Quad weight = splat(fork.weight)
    store(&fork.residual[side + i], residual)
    if not timed:
        return load(&beam.cost[i]) + weight * residual * residual
    store(&fork.by_t0[side + i], by_t0)
    cdef Quad slope = load(&beam.t0_slope[i]) + weight * residual * by_t0
    cdef Quad by_better_t0 = slope * slope / (load(&beam.t0_weight[i]) + weight * by_t0 * by_t0)
    return load(&beam.chi2[i]) + weight * residual * residual - by_better_t0


cdef inline uint64_t branches_below(const Fork* fork, int size, float limit) noexcept nogil:
    cdef uint64_t branches = 0, choices = (1 << size) - 1
    cdef Py_ssize_t i
    for i in range(0, size, 4):
        branches |= (
            <uint64_t>lanes_below(load(&fork.cost[NEAR + i]), splat(limit)) << NEAR
            | <uint64_t>lanes_below(load(&fork.cost[FAR + i]), splat(limit)) << FAR
            | <uint64_t>lanes_below(load(&fork.cost[SKIPPED + i]), splat(limit)) << SKIPPED
        ) << i
    return branches & (choices << NEAR | choices << FAR | choices << SKIPPED)


cdef inline int follow_best(
    const Beam* beam, int size, const DriftRadii* radii, const Fork* fork, Beam* following,
    bint timed,
) noexcept nogil:
    """Of too many branches, those within a narrower margin. Returns how many."""
    cdef float margin = radii.hopeless, pull, drift
    cdef uint64_t branches = branches_below(fork, size, fork.least + margin)
    cdef Py_ssize_t branch, parent, count = 0
    while 3 * size > BEAM and count_branches(branches) > BEAM and margin > 0.1:
        margin *= <float>NARROWING
        branches = branches_below(fork, size, fork.least + margin)
    while branches and count < BEAM:
        branch = first_branch(branches)
        branches &= branches - 1
        parent, pull = branch & (ROOM - 1), fork.weight * fork.residual[branch]
        following.change[count] = added(beam.change[parent], fork.gain, pull)
        following.cost[count] = fork.cost[branch]
        if timed:
            drift = fork.weight * fork.by_t0[branch]
            following.by_t0[count] = added(beam.by_t0[parent], fork.gain, drift)
            following.chi2[count] = beam.chi2[parent] + pull * fork.residual[branch]
            following.chi2[count] += radii.skip_cost * <int>(branch // SKIPPED)
            following.t0_slope[count] = beam.t0_slope[parent] + pull * fork.by_t0[branch]
            following.t0_weight[count] = beam.t0_weight[parent] + drift * fork.by_t0[branch]
        count += 1
    return count


cdef inline void finish(
    const HelixState* prior, const float (*covariance)[WIDTH], const Beam* beam, int best,
    bint timed, DriftFit* fit,
) noexcept nogil:
    cdef float change[WIDTH]
    cdef float by_t0[WIDTH]
    cdef float t0_variance = 1 / beam.t0_weight[best] if timed else 0
    cdef double correction[N_PARAMETERS]
    cdef int i, j
    fit.chi2, fit.t0_change = beam.cost[best], -beam.t0_slope[best] * t0_variance
    put_octet(change, added(beam.change[best], beam.by_t0[best], fit.t0_change))
    put_octet(by_t0, beam.by_t0[best])
    for i in range(<int>N_PARAMETERS):
        correction[i] = change[i]
        for j in range(<int>N_PARAMETERS):
            fit.state.covariance[i][j] = covariance[i][j] + by_t0[i] * by_t0[j] * t0_variance
    for i in range(N_BENDS):
        fit.bends[i] = change[N_PARAMETERS + i]
    fit.state.helix = prior.helix
    correct(&fit.state.helix, correction)
