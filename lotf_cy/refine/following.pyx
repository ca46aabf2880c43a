"""Carries a proto-track on from one of its ends, hit by hit, with a Kalman filter."""
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, uint32_t

from lotf_cy.core.bits cimport lowest_bit
from lotf_cy.core.detector cimport Run
from lotf_cy.core.time_slice cimport (
    MAX_DEGREE, Node, TimeSlice, fired_members, fits_window, neighbours_of, widen,
)
from lotf_cy.fit.helix cimport (
    N_PARAMETERS, Arc, Helix, HelixState, Innovation, arc_of, kalman_update, move, transport,
    travel,
)
from lotf_cy.fit.measurements cimport MAX_MEASUREMENTS
from lotf_cy.fit.wires cimport Straw
from lotf_cy.refine.holes cimport is_hole
from lotf_cy.refine.straw_map cimport OUTSIDE, cell_at, cell_run, straw_of
from lotf_cy.refine.workspace cimport TAKEN, ProtoTrack, Tuning, Workspace, add_hit, centre_proto

cdef const double ADVANCE_EVERY = 4.5  # cm between moves of the state
cdef const double SCATTER = 0.003  # variance of the direction, per cm and squared curvature
cdef const double ENERGY_LOSS = 4.5e-05  # variance of the curvature, likewise
cdef const double ENERGY_LOSS_GROWTH = 0.003  # with the squared curvature
cdef const double GATE = 9.0  # chi-square by which a helix may miss a tube,
cdef const double GATE_FLOOR = 0.005
cdef const double Z_GATE = 4.0  # or its end
cdef const double STEP_BACK = 0.6  # cm that a hit may lie behind the last,
cdef const double STEP_AHEAD = 3.0  # or ahead
cdef const double COST_PER_CM = 2.0  # against chi-square, so that no hit is skipped
cdef const double TAKEN_COST = 0.5  # of a hit that another candidate has
cdef const double FIRST_PROBE = 1.6  # cm beyond the last hit
cdef const double PROBE_STRIDE = 1.3
cdef const double MAX_HOLES = 2.5  # cm through tubes that should have fired
cdef const double MAX_COAST = 14.0  # cm without a hit
cdef const double STRIDE = 0.8  # from one hit to the next, typically
cdef const double MAX_TURN = 5.8  # radians; within a turn, each place on the helix has one path

cdef struct Walker:
    HelixState state
    double sense  # 1 towards greater paths, or -1
    double start  # the proto-track's path at the state's point
    double last  # the last hit, from the state's point, in the sense of the walk

cdef struct Outlook:  # the uncertainty of the helix where the next hit is expected
    double z
    double side_gain[N_PARAMETERS]
    double z_gain[N_PARAMETERS]
    double side_variance
    double side_z_covariance
    double z_variance

cdef struct NextHit:
    int node
    double path
    double residual
    double stereo  # how the residual changes with z
    double variance


cdef int follow(TimeSlice slice, Workspace work, int node, int sense) noexcept nogil:
    """Adds hits beyond the end at `node`, and leaves the helix that ran through them."""
    cdef ProtoTrack* proto = &work.proto
    cdef const Tuning* tuning = &work.tuning
    cdef double end = proto.last_path if sense > 0 else proto.first_path
    cdef double other_end = proto.first_path if sense > 0 else proto.last_path
    cdef Walker walker
    cdef const Helix* helix = &walker.state.helix
    cdef Outlook outlook
    cdef NextHit step
    cdef int32_t nearby[MAX_DEGREE + 1]
    cdef int count, before = proto.hits.count
    walker.state = proto.fit.state
    walker.sense = sense
    walker.start = 0
    walker.last = sense * end
    while proto.hits.count < MAX_MEASUREMENTS:
        count = list_neighbours(slice, node, proto.mark, nearby)
        if count and fabs(walker.last) > min(ADVANCE_EVERY, 0.25 / fabs(helix.curvature)):
            advance(&walker, walker.last)
        if not (
            count and choose_step(slice, work, &walker, nearby, count, &outlook, &step)
            or search_ahead(slice, work, &walker, nearby, &outlook, &step)
        ):
            break
        node = step.node
        if fabs((walker.start + sense * step.path - other_end) * helix.curvature) > MAX_TURN:
            break
        take_step(&walker, &outlook, &step, tuning.wire_variance)
        add_hit(slice, work, node, walker.start + sense * step.path)
        widen(&proto.span, slice.nodes[node].time)
        end = walker.start + sense * walker.last
    if proto.hits.count > before:
        proto.first_path = min(end, other_end)
        proto.last_path = max(end, other_end)
        proto.fit.state.helix = walker.state.helix
        centre_proto(proto, walker.start)
    return proto.hits.count - before


cdef inline int list_neighbours(
    TimeSlice slice, int node, int mark, int32_t* nearby
) noexcept nogil:
    cdef const int32_t* around = neighbours_of(slice, node)
    cdef const Node* nodes = &slice.nodes[0]
    cdef Py_ssize_t at, count = 0
    for at in range(nodes[node].degree):
        nearby[count] = around[at]
        count += nodes[around[at]].mark != mark
    return count


cdef void advance(Walker* walker, double distance) noexcept nogil:
    """Moves the state's point on; scattering and energy loss grow with the curvature."""
    cdef double k2 = walker.state.helix.curvature * walker.state.helix.curvature
    cdef double blur = k2 * min(fabs(distance), 6.0)
    walker.state.covariance[1][1] += SCATTER * blur
    walker.state.covariance[2][2] += (ENERGY_LOSS + ENERGY_LOSS_GROWTH * k2) * blur
    walker.state.covariance[4][4] += SCATTER * blur
    transport(&walker.state, walker.sense * distance)
    walker.start += walker.sense * distance
    walker.last -= distance


cdef inline void look_out(const HelixState* state, double path, Outlook* outlook) noexcept nogil:
    cdef double bend = 0.5 * path * path
    cdef int i
    for i in range(<int>N_PARAMETERS):
        outlook.side_gain[i] = (
            state.covariance[0][i] + path * state.covariance[1][i] + bend * state.covariance[2][i]
        )
        outlook.z_gain[i] = state.covariance[3][i] + path * state.covariance[4][i]
    outlook.z = state.helix.z + path * state.helix.slope
    outlook.side_variance = (
        outlook.side_gain[0] + path * outlook.side_gain[1] + bend * outlook.side_gain[2]
    )
    outlook.side_z_covariance = outlook.side_gain[3] + path * outlook.side_gain[4]
    outlook.z_variance = outlook.z_gain[3] + path * outlook.z_gain[4]


cdef inline void take_step(
    Walker* walker, const Outlook* outlook, const NextHit* step, double noise
) noexcept nogil:
    cdef Innovation innovation
    cdef int i
    for i in range(<int>N_PARAMETERS):
        innovation.gain[i] = outlook.side_gain[i] + step.stereo * outlook.z_gain[i]
    innovation.residual = step.residual
    innovation.variance = step.variance
    kalman_update(&walker.state, &innovation, noise)
    walker.last = max(walker.last, step.path)


cdef bint choose_step(
    TimeSlice slice, Workspace work, const Walker* walker, const int32_t* nearby, int count,
    Outlook* outlook, NextHit* best,
) noexcept nogil:
    """Of the nodes whose tubes the helix can cross, the nearest that fits. False if none can."""
    cdef const Tuning* tuning = &work.tuning
    cdef const Helix* helix = &walker.state.helix
    cdef const Node* node
    cdef const Straw* straw
    cdef double k = helix.curvature, least = INFINITY, from_here = max(walker.last, 0.0)
    cdef double dx, dy, u, v, residual, along, stereo, z_gain, variance, miss, weight, rise, path
    cdef double z_variance, cost
    cdef Py_ssize_t at
    look_out(&walker.state, walker.sense * max(walker.last + STRIDE, 0.0), outlook)
    for at in range(count):
        node = &slice.nodes[nearby[at]]
        if slice.timed and not fits_window(slice, work.proto.span, node.time):
            continue
        straw = straw_of(work.straws, node.tube)
        dx = straw.x + straw.slope_x * outlook.z - helix.x
        dy = straw.y + straw.slope_y * outlook.z - helix.y
        u = dx * helix.tx + dy * helix.ty
        v = dy * helix.tx - dx * helix.ty
        residual = v - 0.5 * k * (u * u + v * v)
        along = straw.slope_x * helix.tx + straw.slope_y * helix.ty
        stereo = k * u * along - (straw.slope_y * helix.tx - straw.slope_x * helix.ty)
        z_gain = outlook.side_z_covariance + stereo * outlook.z_variance
        variance = outlook.side_variance + stereo * (outlook.side_z_covariance + z_gain)
        miss = fabs(residual) - tuning.tube_radius
        if miss * fabs(miss) > GATE * variance + GATE_FLOOR:
            continue

        weight = 1 / (variance + tuning.wire_variance)
        rise = z_gain * weight * residual
        path = walker.sense * (u * (1 + k * v - k * k * u * u * (1.0 / 3)) + along * rise)
        if (path < walker.last - STEP_BACK) | (path > from_here + STEP_AHEAD):
            continue
        cost = (
            residual * residual * weight
            + COST_PER_CM * path
            + TAKEN_COST * (work.assignments[nearby[at]].covered == TAKEN)
        )
        miss = max(straw.z_min - outlook.z - rise, outlook.z + rise - straw.z_max)
        if miss > 0:
            z_variance = outlook.z_variance - z_gain * z_gain * weight + 4
            if miss * miss > Z_GATE * z_variance:
                continue
            cost += miss * miss / z_variance
        if cost < least:
            least = cost
            best[0] = NextHit(nearby[at], path, residual, stereo, variance)
    return least < INFINITY


cdef bint search_ahead(
    TimeSlice slice, Workspace work, Walker* walker, int32_t* nearby, Outlook* outlook,
    NextHit* step,
) noexcept nogil:
    """Looks along the helix for a hit past a gap, until it has crossed too many holes."""
    cdef Helix probe = walker.state.helix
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
            if choose_step(slice, work, walker, nearby, count, outlook, step):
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
