"""Carries a proto-track on from one of its ends, hit by hit, with a Kalman filter."""
from libc.math cimport INFINITY, fabs, fabsf
from libc.stdint cimport int32_t, uint32_t

from lotf_cy.core.bits cimport lowest_bit
from lotf_cy.core.detector cimport Run
from lotf_cy.core.time_slice cimport (
    MAX_DEGREE, USUAL_DEGREE, Node, TimeSlice, fired_members, fits_window, neighbours_of, widen,
)
from lotf_cy.fit.helix cimport N_PARAMETERS, Arc, Helix, HelixState, arc_of, correct, move, travel
from lotf_cy.fit.measurements cimport MAX_MEASUREMENTS
from lotf_cy.fit.quad cimport (
    Quad, if_less, lane, lanes_below, least_of, load, quad_abs, quad_max, quad_of, splat,
    total, transpose,
)
from lotf_cy.fit.wires cimport Straw
from lotf_cy.refine.holes cimport is_hole
from lotf_cy.refine.straw_map cimport OUTSIDE, cell_at, cell_run, straw_of
from lotf_cy.refine.workspace cimport (
    TAKEN, Assignment, ProtoTrack, Workspace, add_hit, centre_proto,
)

cdef const double ADVANCE_EVERY = 6.0  # cm between moves of the state
cdef const double SCATTER = 0.003  # variance of the direction, per cm and squared curvature
cdef const double ENERGY_LOSS = 4.5e-05  # variance of the curvature, likewise
cdef const double ENERGY_LOSS_GROWTH = 0.003  # with the squared curvature
cdef const double GATE = 9.0  # chi-square by which a helix may miss a tube,
cdef const double GATE_FLOOR = 0.005
cdef const double Z_GATE = 4.0  # or its end
cdef const double STEP_BACK = 0.6  # cm that a hit may lie behind the last,
cdef const double STEP_AHEAD = 3.0  # or ahead
cdef const double COST_PER_CM = 1.6  # against chi-square, so that no hit is skipped
cdef const double TAKEN_COST = 0.9  # of a hit that another candidate has
cdef const double FIRST_PROBE = 1.6  # cm beyond the last hit
cdef const double PROBE_STRIDE = 1.3
cdef const double MAX_HOLES = 2.5  # cm through tubes that should have fired
cdef const double MAX_COAST = 14.0  # cm without a hit
cdef const double STRIDE = 0.8  # from one hit to the next, typically
cdef const double MAX_TURN = 5.8  # radians; within a turn, each place on the helix has one path

cdef struct Walker:
    Helix helix
    Quad covariance[N_PARAMETERS]  # of each parameter with the first four
    float slope_variance
    float sense  # 1 towards greater paths, or -1
    float start  # the proto-track's path at the helix's point
    float last  # the last hit, from the helix's point, in the sense of the walk

cdef struct Gain:  # the covariance of a prediction with the parameters
    Quad first_four
    float slope

cdef struct FourStraws:
    Quad x, y, slope_x, slope_y, z_min, z_max
    Quad cost  # of those that another candidate has

cdef struct NextHit:
    int node
    float path
    float residual
    float weight  # the inverse of its variance
    Gain gain


cdef int follow(TimeSlice slice, Workspace work, int node, int sense) noexcept nogil:
    """Adds hits beyond the end at `node`, and leaves the helix that ran through them."""
    cdef ProtoTrack* proto = &work.proto
    cdef double end = proto.last_path if sense > 0 else proto.first_path
    cdef double other_end = proto.first_path if sense > 0 else proto.last_path
    cdef Walker walker
    cdef const Helix* helix = &walker.helix
    cdef NextHit step
    cdef int32_t nearby[MAX_DEGREE + 4]
    cdef int count, before = proto.hits.count
    set_out(&walker, &proto.fit.state)
    walker.sense, walker.start, walker.last = sense, 0, sense * end
    while proto.hits.count < MAX_MEASUREMENTS:
        count = list_neighbours(slice, node, proto, nearby)
        if count and fabs(walker.last) * max(1 / ADVANCE_EVERY, 4 * fabs(helix.curvature)) > 1:
            advance(&walker, walker.last)
        if not (
            count and choose_step(slice, work, &walker, nearby, count, &step)
            or search_ahead(slice, work, &walker, nearby, &step)
        ):
            break
        node = step.node
        if fabs((walker.start + sense * step.path - other_end) * helix.curvature) > MAX_TURN:
            break
        take_step(&walker, &step)
        add_hit(slice, work, node, walker.start + sense * step.path)
        widen(&proto.span, slice.nodes[node].time)
        end = walker.start + sense * walker.last
    if proto.hits.count > before:
        proto.first_path = min(end, other_end)
        proto.last_path = max(end, other_end)
        proto.fit.state.helix = walker.helix
        centre_proto(proto, walker.start)
    return proto.hits.count - before


cdef inline void set_out(Walker* walker, const HelixState* state) noexcept nogil:
    cdef const double* row
    cdef int i
    walker.helix, walker.slope_variance = state.helix, state.covariance[4][4]
    for i in range(<int>N_PARAMETERS):
        row = state.covariance[i]
        walker.covariance[i] = quad_of(row[0], row[1], row[2], row[3])


cdef inline int list_neighbours(
    TimeSlice slice, int node, const ProtoTrack* proto, int32_t* nearby
) noexcept nogil:
    cdef const int32_t* around = neighbours_of(slice, node)
    cdef const Node* nodes = &slice.nodes[0]
    cdef Py_ssize_t at, kept = 0, count = 0
    cdef int mark = proto.mark
    for at in range(USUAL_DEGREE):
        nearby[count] = around[at]
        count += nodes[around[at]].mark != mark
    for at in range(USUAL_DEGREE, nodes[node].degree):
        nearby[count] = around[at]
        count += nodes[around[at]].mark != mark
    if not slice.timed:
        return count
    for at in range(count):
        nearby[kept] = nearby[at]
        kept += fits_window(slice, proto.span, nodes[nearby[at]].time)
    return kept


cdef void advance(Walker* walker, float distance) noexcept nogil:
    """Moves the helix's point on; scattering and energy loss grow with the curvature."""
    cdef float k2 = walker.helix.curvature * walker.helix.curvature, path = walker.sense * distance
    cdef float blur = k2 * min(fabsf(distance), <float>6), scatter = <float>SCATTER * blur
    cdef Quad* rows = walker.covariance
    cdef Quad moved[N_PARAMETERS]
    rows[1] += quad_of(0, scatter, 0, 0)
    rows[2] += quad_of(0, 0, (<float>ENERGY_LOSS + <float>ENERGY_LOSS_GROWTH * k2) * blur, 0)
    walker.slope_variance += scatter
    cdef Arc arc = move(&walker.helix, path)
    cdef float cosine = arc.cosine, ahead = arc.ahead, bend = arc.bend, pull = -k2 * ahead
    cdef Quad by_offset = quad_of(cosine, pull, 0, 0), by_angle = quad_of(ahead, cosine, 0, 0)
    cdef Quad by_curvature = quad_of(bend, ahead, 1, 0), by_slope = quad_of(0, 0, 0, path)
    cdef int i
    for i in range(<int>N_PARAMETERS):
        moved[i] = (
            (splat(lane(rows[i], 0)) * by_offset + splat(lane(rows[i], 1)) * by_angle)
            + (splat(lane(rows[i], 2)) * by_curvature + rows[i] * quad_of(0, 0, 0, 1))
            + splat(lane(rows[4], i) if i < 4 else walker.slope_variance) * by_slope
        )
    rows[0] = splat(cosine) * moved[0] + splat(ahead) * moved[1] + splat(bend) * moved[2]
    rows[1] = splat(pull) * moved[0] + splat(cosine) * moved[1] + splat(ahead) * moved[2]
    rows[2], rows[3], rows[4] = moved[2], moved[3] + splat(path) * moved[4], moved[4]
    walker.start += path
    walker.last -= distance


cdef inline void take_step(Walker* walker, const NextHit* step) noexcept nogil:
    """The Kalman filter's update."""
    cdef Quad gain = step.gain.first_four, scaled = splat(step.weight) * gain
    cdef float slope = step.weight * step.gain.slope
    cdef double change[N_PARAMETERS]
    cdef int i
    for i in range(4):
        walker.covariance[i] -= splat(lane(scaled, i)) * gain
        change[i] = lane(scaled * splat(step.residual), i)
    walker.covariance[4] -= splat(slope) * gain
    walker.slope_variance -= slope * step.gain.slope
    change[4] = slope * step.residual
    correct(&walker.helix, change)
    walker.last = max(walker.last, step.path)


cdef bint choose_step(
    TimeSlice slice, Workspace work, const Walker* walker, int32_t* nearby, int count, NextHit* best
) noexcept nogil:
    """Of the nodes whose tubes the helix can cross, the nearest that fits. False if none can.

    The helix's errors are those where the next hit is expected. It takes four nodes at a time.
    """
    cdef const Helix* helix = &walker.helix
    cdef const Quad* rows = &walker.covariance[0]
    cdef float ahead = walker.sense * max(walker.last + <float>STRIDE, <float>0)
    cdef Quad sideways = quad_of(1, ahead, <float>0.5 * ahead * ahead, 0)
    cdef Gain side = Gain(
        rows[0] + splat(ahead) * rows[1] + splat(lane(sideways, 2)) * rows[2],
        total(sideways * rows[4]),
    )
    cdef Gain height = Gain(
        rows[3] + splat(ahead) * rows[4], lane(rows[4], 3) + ahead * walker.slope_variance
    )
    cdef Quad side_variance = splat(total(sideways * side.first_four))
    cdef Quad mixed = splat(lane(side.first_four, 3) + ahead * side.slope)
    cdef Quad z_variance = splat(lane(height.first_four, 3) + ahead * height.slope)
    cdef Quad z = splat(helix.z + ahead * helix.slope), k = splat(helix.curvature)
    cdef Quad tx = splat(helix.tx), ty = splat(helix.ty), never = splat(INFINITY)
    cdef Quad dx, dy, u, v, residual, along, stereo, z_gain, variance, weight, rise, path
    cdef Quad miss, cost
    cdef FourStraws straws
    cdef float least = INFINITY
    cdef Py_ssize_t at
    cdef int chosen
    nearby[count] = nearby[count + 1] = nearby[count + 2] = nearby[0]
    for at in range(0, count, 4):
        load_straws(slice, work, nearby + at, &straws)
        dx = straws.x + straws.slope_x * z - splat(helix.x)
        dy = straws.y + straws.slope_y * z - splat(helix.y)
        u, v = dx * tx + dy * ty, dy * tx - dx * ty
        residual = v - splat(0.5) * k * (u * u + v * v)
        along = straws.slope_x * tx + straws.slope_y * ty
        stereo = k * u * along - (straws.slope_y * tx - straws.slope_x * ty)
        z_gain = mixed + stereo * z_variance
        variance = side_variance + stereo * (mixed + z_gain)
        weight = splat(1) / (variance + splat(work.tuning.wire_variance))
        rise = z_gain * weight * residual
        path = u * (splat(1) + k * v - k * k * u * u * splat(1.0 / 3)) + along * rise
        path *= splat(walker.sense)

        miss = quad_max(quad_max(straws.z_min - z - rise, z + rise - straws.z_max), splat(0))
        miss *= miss / (z_variance - z_gain * z_gain * weight + splat(4))
        cost = residual * residual * weight + splat(COST_PER_CM) * path + straws.cost + miss
        cost = if_less(miss, splat(Z_GATE), cost, never)
        cost = if_less(path, splat(walker.last - <float>STEP_BACK), never, cost)
        cost = if_less(path, splat(max(walker.last, <float>0) + <float>STEP_AHEAD), cost, never)
        miss = quad_abs(residual) - splat(work.tuning.tube_radius)
        miss *= quad_abs(miss)
        cost = if_less(miss, splat(GATE) * variance + splat(GATE_FLOOR), cost, never)
        if lane(least_of(cost), 0) < least:
            least = lane(least_of(cost), 0)
            chosen = lowest_bit(8 | ~lanes_below(least_of(cost), cost))
            best.node, best.path = nearby[at + chosen], lane(path, chosen)
            best.residual, best.weight = lane(residual, chosen), lane(weight, chosen)
            best.gain.first_four = side.first_four + splat(lane(stereo, chosen)) * height.first_four
            best.gain.slope = side.slope + lane(stereo, chosen) * height.slope
    return least < INFINITY


cdef inline void load_straws(
    TimeSlice slice, Workspace work, const int32_t* nodes, FourStraws* four
) noexcept nogil:
    cdef const Assignment* assignments = &work.assignments[0]
    cdef const Straw* straw
    cdef Quad places[4]
    cdef Quad ends[4]
    cdef float taken[4]
    cdef int i
    for i in range(4):
        straw = straw_of(work.straws, slice.nodes[nodes[i]].tube)
        places[i], ends[i] = load(&straw.x), load(&straw.slope_x)
        taken[i] = assignments[nodes[i]].covered
    transpose(places)
    transpose(ends)
    cdef Quad covered = quad_of(taken[0], taken[1], taken[2], taken[3])
    cdef Quad cost = if_less(covered, splat(<int>TAKEN), splat(0), splat(TAKEN_COST))
    four[0] = FourStraws(places[0], places[1], places[2], places[3], ends[2], ends[3], cost)


cdef bint search_ahead(
    TimeSlice slice, Workspace work, Walker* walker, int32_t* nearby, NextHit* step
) noexcept nogil:
    """Looks along the helix for a hit past a gap, until it has crossed too many holes."""
    cdef Helix probe = walker.helix
    cdef double stride = PROBE_STRIDE, gone = stride, holes = 0
    cdef int cell, count
    move(&probe, walker.sense * (walker.last + FIRST_PROBE))
    cdef Arc arc = arc_of(probe.curvature, walker.sense * stride)
    while True:
        cell = cell_at(work.straws, probe.x, probe.y)
        if work.straws.ground[cell] == OUTSIDE:
            return False
        count = list_cell(slice, work, cell, nearby)
        if count:
            advance(walker, walker.last + gone - stride + FIRST_PROBE - STRIDE)
            if choose_step(slice, work, walker, nearby, count, step):
                return True
        holes += stride * is_hole(slice, work, &probe)
        if not (holes < MAX_HOLES and gone < MAX_COAST and fabs(gone * probe.curvature) < 1.5):
            return False
        travel(&probe, arc)
        probe.z += probe.slope * walker.sense * stride
        gone += stride


cdef inline int list_cell(
    TimeSlice slice, Workspace work, int cell, int32_t* nearby
) noexcept nogil:
    """The nodes around a cell that the proto-track does not have yet."""
    cdef int index, tube, node, count = 0
    cdef uint32_t members
    cdef const Run* run
    for index in range(work.straws.first_run[cell], work.straws.first_run[cell + 1]):
        run = cell_run(work.straws, index)
        members = fired_members(slice, run)
        while members:
            tube = run.first_tube + lowest_bit(members)
            members &= members - 1
            node = slice.node_of_tube[tube]
            while True:
                nearby[count] = node
                count += (
                    (slice.nodes[node].mark != work.proto.mark)
                    & (count < MAX_DEGREE)
                    & fits_window(slice, work.proto.span, slice.nodes[node].time)
                )
                node += 1
                if slice.nodes[node].tube != tube:
                    break
    return count
