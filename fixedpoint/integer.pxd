# The nine kernels on raw words. Sums and products are exact; only `narrow` rounds or overflows.
from libc.stdint cimport int32_t, uint64_t

from fixedpoint.cast cimport add_narrow, narrow, unlikely
from fixedpoint.declared cimport (
    CLAMPED, DEGENERATE, MAX_ANCHOR_TUBES, MAX_ANCHORS, MAX_CANDIDATES, MAX_Z_POINTS, TOO_FEW,
    TOO_MANY, RawPoint, anchor_in, anchor_out, intersect_in, intersect_out, merge_test_in,
    merge_test_out, nearest_in, nearest_out, path_length_in, path_length_out, predict_in,
    predict_out, wire_point_in, wire_point_out, word, z_at_in, z_at_out, z_line_in, z_line_out,
)
from fixedpoint.design cimport Datapath

cdef extern from *:
    int leading_zeros "__builtin_clzll"(unsigned long long) noexcept nogil


cdef inline int usable(word count, int capacity, word* status) noexcept nogil:
    if count <= 0:
        status[0] |= TOO_FEW
        return 0
    if count > capacity:
        status[0] |= TOO_MANY
        return capacity
    return <int>count


cdef inline word clamp(word value, word lowest, word highest, word* status) noexcept nogil:
    cdef word held = min(max(value, lowest), highest)
    status[0] |= CLAMPED * (held != value)
    return held


cdef inline RawPoint step(
    const Datapath* d, RawPoint start, RawPoint stop, word* status
) noexcept nogil:
    return RawPoint(
        narrow(&d.step, stop.x - start.x, status), narrow(&d.step, stop.y - start.y, status)
    )


cdef inline word dot(RawPoint a, RawPoint b) noexcept nogil:
    return a.x * b.x + a.y * b.y


cdef inline word cross(RawPoint a, RawPoint b) noexcept nogil:
    return a.x * b.y - a.y * b.x


cdef inline word magnitude(word value) noexcept nogil:
    return -value if value < 0 else value


cdef inline int top_bit(word positive) noexcept nogil:
    return 63 - leading_zeros(positive)


cdef inline word look_up(
    const Datapath* d, const int32_t* table, word positive, word* status
) noexcept nogil:
    """The table, interpolated at the bits of `positive` that follow its leading one."""
    cdef uint64_t following = <uint64_t>positive << leading_zeros(positive) << 1
    cdef word mantissa = following >> (64 - d.mantissa_bits)
    cdef word index = mantissa >> d.remainder_bits
    cdef word remainder = mantissa - (index << d.remainder_bits)
    return add_narrow(
        &d.interpolated, table[index], (table[index + 1] - table[index]) * remainder, status
    )


cdef inline word divide(
    const Datapath* d, word dividend, word divisor, int min_bit, word* status
) noexcept nogil:
    """dividend / divisor in units of dividend * table / 2**min_bit, for |divisor| >= 2**min_bit."""
    cdef word size = magnitude(divisor)
    cdef word reciprocal = look_up(d, d.tables.reciprocal, size, status)
    return (dividend * (-reciprocal if divisor < 0 else reciprocal)) >> (top_bit(size) - min_bit)


cdef inline void anchor(const Datapath* d, const anchor_in* i, anchor_out* o) noexcept nogil:
    o[0] = anchor_out(0, 0, 0)
    cdef int n, count = usable(i.count, MAX_ANCHOR_TUBES, &o.status)
    cdef word x = 0, y = 0
    if count == 0:
        return
    for n in range(1, count):
        x += i.tubes[n].x - i.tubes[0].x
        y += i.tubes[n].y - i.tubes[0].y
    o.x = add_narrow(&d.mean_xy, i.tubes[0].x, x * d.tables.inverse[count], &o.status)
    o.y = add_narrow(&d.mean_xy, i.tubes[0].y, y * d.tables.inverse[count], &o.status)


cdef inline word extrapolate(
    const Datapath* d, word a, word b, word c, int count, bint quadratic, word* status
) noexcept nogil:
    if count == 2:
        return add_narrow(&d.mean_xy, b + (b - a), 0, status)
    if quadratic:
        return add_narrow(&d.mean_xy, a + 3 * (c - b), 0, status)
    return add_narrow(&d.mean_xy, c, ((b - a) + (c - a)) * d.tables.inverse[3], status)


cdef inline void predict(const Datapath* d, const predict_in* i, predict_out* o) noexcept nogil:
    o[0] = predict_out(0, 0, 0)
    cdef int count = usable(i.count, MAX_ANCHORS, &o.status)
    if count == 0:
        return
    cdef RawPoint a = i.anchors[0], b = i.anchors[count > 1], c = i.anchors[count - 1]
    if a.x == b.x == c.x and a.y == b.y == c.y:
        o.status |= DEGENERATE
    o.x = extrapolate(d, a.x, b.x, c.x, count, i.quadratic, &o.status)
    o.y = extrapolate(d, a.y, b.y, c.y, count, i.quadratic, &o.status)


cdef inline void nearest(const Datapath* d, const nearest_in* i, nearest_out* o) noexcept nogil:
    o[0] = nearest_out(0, 0, 0)
    cdef int n, best = -1
    cdef word squared, to_beat = i.cut_squared
    cdef RawPoint offset
    for n in range(usable(i.count, MAX_CANDIDATES, &o.status)):
        offset = step(d, i.target, i.candidates[n], &o.status)
        squared = narrow(&d.area, dot(offset, offset), &o.status)
        best = n if squared < to_beat else best
        to_beat = squared - i.tie_margin if squared < to_beat else to_beat
    o.found = best >= 0
    o.index = max(best, 0)


cdef inline void merge_test(
    const Datapath* d, const merge_test_in* i, merge_test_out* o
) noexcept nogil:
    o.status = 0
    cdef RawPoint a = step(d, i.inner_a, i.end_a, &o.status)
    cdef RawPoint b = step(d, i.inner_b, i.end_b, &o.status)
    cdef word along = narrow(&d.area, dot(a, b), &o.status)
    cdef word across = narrow(&d.area, magnitude(cross(a, b)), &o.status)
    if along == 0 and across == 0:
        o.status |= DEGENERATE
    o.merge = along * i.sine < across * i.cosine


cdef inline void wire_point(
    const Datapath* d, const wire_point_in* i, wire_point_out* o
) noexcept nogil:
    o.status = 0
    cdef word along = clamp(i.z - i.wire.z, -i.wire.half_z, i.wire.half_z, &o.status)
    o.x = add_narrow(&d.wire_xy, i.wire.x, i.wire.slope_x * along, &o.status)
    o.y = add_narrow(&d.wire_xy, i.wire.y, i.wire.slope_y * along, &o.status)


cdef inline void intersect(
    const Datapath* d, const intersect_in* i, intersect_out* o
) noexcept nogil:
    o[0] = intersect_out(0, 0)
    cdef RawPoint segment = step(d, i.start, i.stop, &o.status)
    cdef RawPoint slope = RawPoint(i.wire.slope_x, i.wire.slope_y)
    cdef word crossing = narrow(&d.crossing, cross(slope, segment), &o.status)
    if magnitude(crossing) >> d.min_crossing_bit == 0:
        o.status |= DEGENERATE
        return
    cdef RawPoint offset = step(d, RawPoint(i.wire.x, i.wire.y), i.start, &o.status)
    cdef word area = narrow(&d.area, cross(offset, segment), &o.status)
    cdef word along = divide(d, area, crossing, d.min_crossing_bit, &o.status)
    cdef word half = i.wire.half_z * d.along_per_z
    along = clamp(along * d.along_per_quotient, -half, half, &o.status)
    o.z = add_narrow(&d.crossing_z, i.wire.z, along, &o.status)


cdef inline void path_length(
    const Datapath* d, const path_length_in* i, path_length_out* o
) noexcept nogil:
    o.status = 0
    cdef RawPoint segment = step(d, i.start, i.stop, &o.status)
    cdef word length = 0, squared = dot(segment, segment)
    cdef int exponent
    cdef const int32_t* octave
    if unlikely(squared == 0):
        o.status |= DEGENERATE
    else:
        exponent = top_bit(squared)
        octave = d.tables.root + ((exponent & 1) << (d.mantissa_bits - d.remainder_bits))
        length = look_up(d, octave, squared, &o.status) * (<word>2 << (exponent >> 1))
    o.path = add_narrow(&d.path, i.at_start, length, &o.status)


cdef inline void z_line(const Datapath* d, const z_line_in* i, z_line_out* o) noexcept nogil:
    o[0] = z_line_out(0, 0, 0)
    cdef int n, count = usable(i.count, MAX_Z_POINTS, &o.status)
    cdef word lever, mean_path = 0, mean_z = 0, spread = 0, covariance = 0
    if count == 0:
        return
    for n in range(count):
        mean_path += i.samples[n].path
        mean_z += i.samples[n].z
    mean_path = narrow(&d.mean_path, mean_path * d.tables.inverse[count + i.origin], &o.status)
    mean_z = narrow(&d.mean_z, mean_z * d.tables.inverse[count + i.origin], &o.status)
    if i.origin:
        lever = narrow(&d.lever, -mean_path, &o.status)
        spread = lever * lever
        covariance = lever * -mean_z
    for n in range(count):
        lever = narrow(&d.lever, i.samples[n].path - mean_path, &o.status)
        spread += lever * lever
        covariance += lever * (i.samples[n].z - mean_z)
    if spread >> d.min_spread_bit == 0:
        o.status |= DEGENERATE
    else:
        covariance = narrow(&d.covariance, covariance, &o.status)
        o.slope = divide(d, covariance, spread, d.min_spread_bit, &o.status)
        o.slope = narrow(&d.slope, o.slope, &o.status)
    o.z0 = narrow(
        &d.intercept,
        mean_z * d.intercept_per_z - o.slope * mean_path * d.intercept_per_product,
        &o.status,
    )


cdef inline void z_at(const Datapath* d, const z_at_in* i, z_at_out* o) noexcept nogil:
    o.status = 0
    cdef word z = i.line.z0 * d.line_per_intercept + i.line.slope * i.path * d.line_per_product
    z = clamp(z, i.z_min * d.line_per_z, i.z_max * d.line_per_z, &o.status)
    o.z = narrow(&d.hit_z, z, &o.status)
