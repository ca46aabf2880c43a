# The operations of lanes_wide.pxd on four floats at once. A cast applies its power of two.
from libc.stdint cimport int64_t, uint64_t

from fixedpoint.trigger.declared cimport (
    BUILT_IN_FRACTION, BUILT_IN_WIDTH, CAST_SCALE, HEIGHT, RATIO, RISE, TURNED, FloatDatapath,
)

cdef extern from "fixedpoint/quad.h":
    ctypedef float Lanes "lotf_quad"
    Lanes splat "lotf_splat"(float value) noexcept nogil
    Lanes least "lotf_min"(Lanes a, Lanes b) noexcept nogil
    Lanes most "lotf_max"(Lanes a, Lanes b) noexcept nogil
    Lanes magnitude "lotf_abs"(Lanes a) noexcept nogil
    Lanes less "lotf_mask_less"(Lanes a, Lanes b) noexcept nogil
    Lanes both "lotf_and"(Lanes mask, Lanes a) noexcept nogil
    Lanes either "lotf_or"(Lanes a, Lanes b) noexcept nogil
    Lanes unless "lotf_and_not"(Lanes mask, Lanes a) noexcept nogil
    Lanes quad_of "lotf_of"(float a, float b, float c, float d) noexcept nogil
    float lane "lotf_lane"(Lanes a, int index) noexcept nogil
    int lanes_below "lotf_lanes_below"(Lanes a, Lanes b) noexcept nogil
    void transpose "lotf_transpose"(Lanes* four) noexcept nogil
    float total "lotf_total"(Lanes sum) noexcept nogil
    float small_total "lotf_total"(Lanes sum) noexcept nogil

ctypedef FloatDatapath Datapath
ctypedef float Word
ctypedef float Lane
ctypedef Lanes Sum
ctypedef Lanes SmallSum


cdef inline Word cast_word(
    const Datapath* d, int cast, Word base, Word exact, int64_t* status
) noexcept nogil:
    return cast_quietly(d, cast, base, exact)


cdef inline Word cast_quietly(const Datapath* d, int cast, Word base, Word exact) noexcept nogil:
    return base + exact * CAST_SCALE[cast]


cdef inline Lanes load(const Lane* lanes) noexcept nogil:
    return (<const Lanes*>lanes)[0]


cdef inline void store(Lane* lanes, Lanes values) noexcept nogil:
    (<Lanes*>lanes)[0] = values


cdef inline void gather(const Lane* rows, const int* index, Lane* columns, int size) noexcept nogil:
    cdef Lanes four[4]
    cdef int half, i
    for half in range(0, 8, 4):
        for i in range(4):
            four[i] = load(rows + 8 * index[i] + half)
        transpose(four)
        for i in range(4):
            store(columns + (half + i) * size, four[i])


cdef inline Lanes convert(const Datapath* d, int cast, Lanes a) noexcept nogil:
    return a * splat(CAST_SCALE[cast])


cdef inline Lanes plus(const Datapath* d, int cast, Lanes a, Lanes b) noexcept nogil:
    return a + b


cdef inline Lanes minus(const Datapath* d, int cast, Lanes a, Lanes b) noexcept nogil:
    return a - b


cdef inline Lanes held(int cast, Lanes a) noexcept nogil:
    """Events take these two beyond the default formats, where the integers saturate unflagged."""
    if cast != TURNED and cast != RISE:
        return a
    cdef int fraction = BUILT_IN_FRACTION[<int>RATIO if cast == TURNED else <int>HEIGHT]
    cdef float limit = 1 << BUILT_IN_WIDTH[cast] - 1 - fraction
    return least(most(a, splat(-limit)), splat(limit))


cdef inline Lanes product(const Datapath* d, int cast, Lanes a, Lanes b) noexcept nogil:
    return held(cast, convert(d, cast, a * b))


cdef inline Lanes add_product(
    const Datapath* d, int cast, Lanes base, Lanes a, Lanes b
) noexcept nogil:
    return held(cast, base + convert(d, cast, a * b))


cdef inline Lanes dot(
    const Datapath* d, int cast, Lanes ax, Lanes ay, Lanes bx, Lanes by
) noexcept nogil:
    return convert(d, cast, ax * bx + ay * by)


cdef inline Lanes shifted_product(
    const Datapath* d, int cast, Lanes a, Word b, int shift
) noexcept nogil:
    return a * splat(b * (1 << shift) * CAST_SCALE[cast])


cdef inline Lanes difference(Lanes a, Lanes b) noexcept nogil:
    return a - b


cdef inline Lanes signed_like(Lanes size, Lanes sign) noexcept nogil:
    return either(both(splat(-0.0), sign), size)


cdef inline Lanes first_lanes(int count) noexcept nogil:
    return less(quad_of(0, 1, 2, 3), splat(count))


cdef inline uint64_t bits_of(Lanes mask) noexcept nogil:
    return lanes_below(splat(0), both(mask, splat(1)))


cdef inline Lanes greatest(Lanes a) noexcept nogil:
    return splat(max(max(lane(a, 0), lane(a, 1)), max(lane(a, 2), lane(a, 3))))


cdef inline Sum no_sum() noexcept nogil:
    return splat(0)


cdef inline Sum accumulate(Sum sum, Lanes a, Lanes b) noexcept nogil:
    return sum + a * b


cdef inline SmallSum no_small_sum() noexcept nogil:
    return splat(0)


cdef inline SmallSum accumulate_small(SmallSum sum, Lanes clipped, Lanes b) noexcept nogil:
    return sum + clipped * b
