"""Carries a proto-track on from one of its ends, hit by hit, with a Kalman filter."""
from libc.math cimport INFINITY, fabs, fabsf
from libc.stdint cimport int32_t, uint32_t

from lotf_cy.core.bits cimport lowest_bit
from lotf_cy.core.detector cimport Run
from lotf_cy.core.time_slice cimport (
    MAX_DEGREE, USUAL_DEGREE, Node, fired_members, fits_window, neighbours_of, widen,
)
from lotf_cy.finding.holes cimport is_hole
from lotf_cy.finding.straw_map cimport OUTSIDE, cell_at, cell_run, straw_of
from lotf_cy.finding.workspace cimport TAKEN, ProtoTrack, add_hit, centre_proto
from lotf_cy.fit.helix cimport N_PARAMETERS, Arc, Helix, HelixState, arc_of, correct, move, travel
from lotf_cy.fit.measurements cimport MAX_MEASUREMENTS
from lotf_cy.fit.quad cimport (
    Quad, if_less, lane, lanes_below, least_of, load, quad_abs, quad_max, quad_of, splat, total,
    transpose,
)
from lotf_cy.fit.wires cimport Straw
from lotf_cy.tuning.constants cimport Constants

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
    cdef double advance_rate = 1 / work.tuning.follow_advance
    cdef Walker walker
    cdef const Helix* helix = &walker.helix
    cdef NextHit step
    cdef int32_t nearby[MAX_DEGREE + 4]
    cdef int count, before = proto.hits.count
    set_out(&walker, &proto.fit.state)
    walker.sense, walker.start, walker.last = sense, 0, sense * end
    while proto.hits.count < MAX_MEASUREMENTS:
        count = list_neighbours(slice, node, proto, nearby)
        if count and fabs(walker.last) * max(advance_rate, 4 * fabs(helix.curvature)) > 1:
            advance(&walker, work.tuning, walker.last)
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


cdef void advance(Walker* walker, const Constants* tuning, float distance) noexcept nogil:
    """Moves the helix's point on; scattering and energy loss grow with the curvature."""
    cdef float k2 = walker.helix.curvature * walker.helix.curvature, path = walker.sense * distance
    cdef float blur = k2 * min(fabsf(distance), <float>tuning.follow_longest_blur)
    cdef float scatter = <float>tuning.follow_scatter * blur
    cdef float loss = <float>tuning.follow_loss + <float>tuning.follow_loss_growth * k2
    cdef Quad* rows = walker.covariance
    cdef Quad moved[N_PARAMETERS]
    rows[1] += quad_of(0, scatter, 0, 0)
    rows[2] += quad_of(0, 0, loss * blur, 0)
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
    cdef const Constants* tuning = work.tuning
    cdef const Helix* helix = &walker.helix
    cdef const Quad* rows = &walker.covariance[0]
    cdef float ahead = walker.sense * max(walker.last + <float>tuning.follow_stride, <float>0)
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
    cdef float least = INFINITY, furthest = max(walker.last, <float>0) + <float>tuning.follow_ahead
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
        weight = splat(1) / (variance + splat(work.model.wire_variance))
        rise = z_gain * weight * residual
        path = u * (splat(1) + k * v - k * k * u * u * splat(1.0 / 3)) + along * rise
        path *= splat(walker.sense)

        miss = quad_max(quad_max(straws.z_min - z - rise, z + rise - straws.z_max), splat(0))
        miss *= miss / (z_variance - z_gain * z_gain * weight + splat(tuning.follow_z_blur))
        cost = residual * residual * weight + splat(tuning.follow_path_cost) * path
        cost = cost + straws.cost + miss
        cost = if_less(miss, splat(tuning.follow_z_gate), cost, never)
        cost = if_less(path, splat(walker.last - <float>tuning.follow_back), never, cost)
        cost = if_less(path, splat(furthest), cost, never)
        miss = quad_abs(residual) - splat(work.model.tube_radius)
        miss *= quad_abs(miss)
        variance = splat(tuning.follow_gate) * variance + splat(tuning.follow_gate_floor)
        cost = if_less(miss, variance, cost, never)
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
    cdef const int32_t* cover = &work.covered[0]
    cdef const Straw* straw
    cdef Quad places[4]
    cdef Quad ends[4]
    cdef float taken[4]
    cdef int i
    for i in range(4):
        straw = straw_of(work.straws, slice.nodes[nodes[i]].tube)
        places[i], ends[i] = load(&straw.x), load(&straw.slope_x)
        taken[i] = cover[nodes[i]]
    transpose(places)
    transpose(ends)
    cdef Quad covered = quad_of(taken[0], taken[1], taken[2], taken[3])
    cdef Quad cost = splat(work.tuning.follow_taken_cost)
    cost = if_less(covered, splat(<int>TAKEN), splat(0), cost)
    four[0] = FourStraws(places[0], places[1], places[2], places[3], ends[2], ends[3], cost)


cdef bint search_ahead(
    TimeSlice slice, Workspace work, Walker* walker, int32_t* nearby, NextHit* step
) noexcept nogil:
    """Looks along the helix for a hit past a gap, until it has crossed too many holes."""
    cdef const Constants* tuning = work.tuning
    cdef Helix probe = walker.helix
    cdef double stride = tuning.probe_stride, gone = stride, holes = 0, distance
    cdef int cell, count
    move(&probe, walker.sense * (walker.last + tuning.probe_first))
    cdef Arc arc = arc_of(probe.curvature, walker.sense * stride)
    while True:
        cell = cell_at(work.straws, probe.x, probe.y)
        if work.straws.ground[cell] == OUTSIDE:
            return False
        count = list_cell(slice, work, cell, nearby)
        if count:
            distance = walker.last + gone - stride + tuning.probe_first - tuning.follow_stride
            advance(walker, tuning, distance)
            if choose_step(slice, work, walker, nearby, count, step):
                return True
        holes += stride * is_hole(slice, work, &probe, work.proto.span.earliest)
        if not (holes < tuning.probe_holes and gone < tuning.probe_coast) or (
            not fabs(gone * probe.curvature) < 1.5
        ):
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
