"""Carries a sketch on from one of its ends, hit by hit, with a Kalman filter."""
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, uint32_t

from lotf_cy.phases.bits cimport lowest_bit
from lotf_cy.phases.detector cimport Run
from lotf_cy.phases.frame cimport NONE, Frame, fired_members, fits_window, neighbours_of, widen
from lotf_cy.refine.helix cimport (
    HEIGHT, N_PARAMETERS, Helix, Measurement, State, absorb, move, predict, transport,
)
from lotf_cy.refine.straws cimport ACTIVE, OUTSIDE, Straw, cell_at, cell_run, straw_of
from lotf_cy.refine.workbench cimport MAX_SKETCH_HITS, TAKEN, Sketch, Tuning, Workbench, add_hit

cdef struct Walker:
    State state
    double sense  # 1 towards greater paths, or -1
    double start  # the sketch's path at the state's point
    double last  # the last hit, from the state's point, in the sense of the walk

cdef struct Step:
    int node
    double cost
    double path
    Measurement measurement


cdef int follow(Frame frame, Workbench bench, int node, int sense) noexcept nogil:
    """Adds hits beyond the end at `node`, and leaves the helix that ran through them."""
    cdef Sketch* sketch = &bench.sketch
    cdef const Tuning* tuning = &bench.tuning
    cdef double end = sketch.last_path if sense > 0 else sketch.first_path
    cdef double other_end = sketch.first_path if sense > 0 else sketch.last_path
    cdef double variance = tuning.variance
    cdef Walker walker
    cdef Step step
    cdef const int32_t* around
    cdef int at, before = sketch.count
    cdef Helix reached
    cdef double reached_at = 0
    walker.state = sketch.state
    walker.sense = sense
    walker.start = 0
    walker.last = sense * end
    while sketch.count < MAX_SKETCH_HITS:
        step.node = NONE
        step.cost = INFINITY
        around = neighbours_of(frame, node)
        for at in range(frame.nodes[node].degree):
            if frame.nodes[around[at]].mark != sketch.mark:
                if step.node == NONE and fabs(walker.last) > min(
                    tuning.advance, 0.25 / fabs(walker.state.helix.k)
                ):
                    advance(&walker, tuning, walker.last)
                consider(frame, bench, &walker, around[at], &step)
        if step.node == NONE and not search_ahead(frame, bench, &walker, &step):
            break
        node = step.node
        if fabs((walker.start + sense * step.path - other_end) * walker.state.helix.k) > 5.8:
            break
        (<Tuning*>tuning).x[7] += 1  # DEV
        absorb(&walker.state, &step.measurement, variance)
        add_hit(frame, bench, node, walker.start + sense * step.path)
        widen(&sketch.span, frame.nodes[node].time)
        walker.last = max(walker.last, step.path)
        end = walker.start + sense * walker.last
        reached = walker.state.helix
        reached_at = walker.start
    if sketch.count == before:
        return 0
    if sense > 0:
        sketch.last_path = end
    else:
        sketch.first_path = end
    end = 0.5 * (end + other_end)
    move(&reached, end - reached_at)
    sketch.state.helix = reached
    sketch.first_path -= end
    sketch.last_path -= end
    for at in range(sketch.count):
        sketch.path[at] -= <float>end
    return sketch.count - before


cdef inline void advance(Walker* walker, const Tuning* tuning, double distance) noexcept nogil:
    """Moves the state's point on; scattering and energy loss grow with the curvature."""
    cdef double k2 = walker.state.helix.k * walker.state.helix.k
    cdef double blur = k2 * min(fabs(distance), 6.0)
    walker.state.covariance[1][1] += tuning.scatter * blur
    walker.state.covariance[2][2] += (tuning.loss + tuning.loss2 * k2) * blur
    walker.state.covariance[4][4] += tuning.scatter * blur
    (<Tuning*>tuning).x[8] += 1  # DEV
    transport(&walker.state, walker.sense * distance)
    walker.start += walker.sense * distance
    walker.last -= distance


cdef inline void consider(
    Frame frame, Workbench bench, const Walker* walker, int node, Step* best
) noexcept nogil:
    """Keeps a node as the next step if the helix can cross its tube, and none is better."""
    cdef const Tuning* tuning = &bench.tuning
    cdef const Helix* helix = &walker.state.helix
    cdef const Straw* straw = straw_of(bench.straws, frame.nodes[node].tube)
    if frame.timed and not fits_window(frame, bench.sketch.span, frame.nodes[node].time):
        return
    cdef double k = helix.k
    cdef double z = helix.z + helix.slope * walker.sense * max(walker.last + 0.8, 0.0)
    cdef double dx = straw.x + straw.slope_x * z - helix.x
    cdef double dy = straw.y + straw.slope_y * z - helix.y
    cdef double u = dx * helix.tx + dy * helix.ty, v = dy * helix.tx - dx * helix.ty
    cdef double bend = 0.5 * (u * u + v * v)
    cdef double along = straw.slope_x * helix.tx + straw.slope_y * helix.ty
    cdef double across = straw.slope_y * helix.tx - straw.slope_x * helix.ty
    cdef double cosine = 1 - k * v, stereo = k * u * along - cosine * across
    cdef double path = u * (1 + k * v - k * k * u * u * (1.0 / 3))
    cdef double derivatives[N_PARAMETERS]
    cdef Measurement measurement
    (<Tuning*>tuning).x[5] += 1  # DEV
    derivatives = [cosine, u, bend, stereo, stereo * path]
    if frame.nodes[node].traits.skew:
        predict(&walker.state, derivatives, N_PARAMETERS, &measurement)
    elif walker.sense * path - walker.last < -tuning.back:
        return
    else:
        predict(&walker.state, derivatives, HEIGHT, &measurement)
    measurement.residual = v - k * bend
    cdef double miss = max(fabs(measurement.residual) - tuning.tube_radius, 0.0)
    if miss * miss > tuning.gate * measurement.variance + tuning.gate_floor:
        return

    cdef double weight = 1 / (measurement.variance + tuning.variance)
    cdef double rise = measurement.gain[3] * weight * measurement.residual
    path = walker.sense * (path + along * rise)
    cdef double stride = path - walker.last
    z += rise
    (<Tuning*>tuning).x[6] += 1  # DEV
    miss = max(straw.z_min - z, z - straw.z_max, 0.0)
    cdef double z_variance = walker.state.covariance[3][3] - measurement.gain[3] ** 2 * weight
    if stride < -tuning.back or path > max(walker.last, 0.0) + tuning.reach:
        return
    if miss * miss > tuning.z_gate * (z_variance + 4):
        return
    cdef double cost = (
        measurement.residual * measurement.residual * weight
        + tuning.stride_cost * stride
        + miss * miss / (z_variance + 4)
        + tuning.covered_cost * (bench.claims[node].covered == TAKEN)
    )
    if cost < best.cost:
        best.node = node
        best.cost = cost
        best.path = path
        best.measurement = measurement


cdef bint search_ahead(Frame frame, Workbench bench, Walker* walker, Step* step) noexcept nogil:
    """Looks along the helix for a hit past a gap, until it has crossed too many silent tubes."""
    cdef const Tuning* tuning = &bench.tuning
    cdef Helix probe = walker.state.helix
    cdef double stride = 1.3, gone = 0, silent = 0
    cdef int cell, index, tube, node
    cdef bint arrived
    cdef uint32_t members
    cdef const Run* run
    while silent < tuning.silent and gone < tuning.coast and fabs(gone * probe.k) < 1.5:
        move(&probe, walker.sense * (stride if gone else walker.last + 0.3 + stride))
        (<Tuning*>tuning).x[9] += 1  # DEV
        gone += stride
        cell = cell_at(bench.straws, probe.x, probe.y)
        if bench.straws.ground[cell] == OUTSIDE:
            break
        arrived = False
        for index in range(bench.straws.first_run[cell], bench.straws.first_run[cell + 1]):
            run = cell_run(bench.straws, index)
            members = fired_members(frame, run)
            while members:
                tube = run.first_tube + lowest_bit(members)
                members &= members - 1
                node = frame.node_of_tube[tube]
                while frame.nodes[node].tube == tube:
                    if frame.nodes[node].mark != bench.sketch.mark:
                        if not arrived:
                            advance(walker, tuning, walker.last + gone - 0.5)
                            arrived = True
                        consider(frame, bench, walker, node, step)
                    node += 1
        if step.node != NONE:
            return True
        silent += stride * (bench.straws.ground[cell] == ACTIVE)
    return False
