# The operations of lanes_wide.pxd on eight 16-bit words at once, for the default formats.
from libc.stdint cimport int16_t, int64_t, uint64_t

from fixedpoint.trigger.declared cimport (
    BUILT_IN_BIAS, BUILT_IN_FRACTION, BUILT_IN_SHIFT, BUILT_IN_WIDTH, NEW_ANGLE, OVERFLOW,
    SEED_ANGLE, TRUE_ANGLE, IntegerDatapath,
)

cdef extern from "fixedpoint/trigger/packed.h":
    ctypedef short Lanes "lotf_shorts"
    ctypedef int SmallSum "lotf_ints"
    ctypedef struct Sum "lotf_sum":
        pass
    Lanes splat "lotf_shorts_of"(int64_t value) noexcept nogil
    Lanes least "lotf_least"(Lanes a, Lanes b) noexcept nogil
    Lanes most "lotf_most"(Lanes a, Lanes b) noexcept nogil
    Lanes less "lotf_less"(Lanes a, Lanes b) noexcept nogil
    Lanes difference "lotf_subtract"(Lanes a, Lanes b) noexcept nogil
    Lanes first_lanes "lotf_first_lanes"(int count) noexcept nogil
    Lanes greatest "lotf_greatest"(Lanes a) noexcept nogil
    uint64_t bits_of "lotf_bits"(Lanes mask) noexcept nogil
    void gather "lotf_gather"(
        const int16_t* rows, const int* index, int16_t* columns, int size
    ) noexcept nogil
    Sum no_sum "lotf_no_sum"() noexcept nogil
    Sum accumulate "lotf_accumulate"(Sum sum, Lanes a, Lanes b) noexcept nogil
    int64_t total "lotf_sum_total"(Sum sum) noexcept nogil
    SmallSum no_small_sum "lotf_no_ints"() noexcept nogil
    SmallSum accumulate_small "lotf_add_pairs"(SmallSum sum, Lanes a, Lanes b) noexcept nogil
    int64_t small_total "lotf_ints_total"(SmallSum sum) noexcept nogil
    Lanes saturated_sum "lotf_add"(Lanes a, Lanes b) noexcept nogil
    Lanes high_half "lotf_high_half"(Lanes a, Lanes b) noexcept nogil
    Lanes shifted_dot "lotf_dot"(
        Lanes ax, Lanes ay, Lanes bx, Lanes by, int bias, int shift
    ) noexcept nogil
    Lanes shifted_right "lotf_shift_right"(Lanes a, int shift) noexcept nogil

ctypedef IntegerDatapath Datapath
ctypedef int64_t Word
ctypedef int16_t Lane

cdef enum:
    LARGEST_CLIP = 4095  # up to here, its products with a normalised column add up within 32 bits


cdef inline int fraction_of(const Datapath* d, int signal) noexcept nogil:
    return BUILT_IN_FRACTION[signal]


cdef inline Word cast_word(
    const Datapath* d, int cast, Word base, Word exact, int64_t* status
) noexcept nogil:
    cdef int shift = BUILT_IN_SHIFT[cast]
    cdef Word limit = <Word>1 << BUILT_IN_WIDTH[cast] - 1
    base += (exact + BUILT_IN_BIAS[cast]) >> shift if shift >= 0 else exact * (1 << -shift)
    if cast == SEED_ANGLE or cast == NEW_ANGLE or cast == TRUE_ANGLE:
        return ((base + limit) & (2 * limit - 1)) - limit
    if <uint64_t>(base + limit) < <uint64_t>(2 * limit):
        return base
    status[0] |= OVERFLOW
    return -limit if base < 0 else limit - 1


cdef inline Word cast_quietly(const Datapath* d, int cast, Word base, Word exact) noexcept nogil:
    cdef int64_t status = 0
    return cast_word(d, cast, base, exact, &status)


cdef inline Lanes load(const Lane* lanes) noexcept nogil:
    return (<const Lanes*>lanes)[0]


cdef inline void store(Lane* lanes, Lanes values) noexcept nogil:
    (<Lanes*>lanes)[0] = values


cdef inline Lanes convert(const Datapath* d, int cast, Lanes a) noexcept nogil:
    """No such cast rounds in these formats."""
    for _ in range(-BUILT_IN_SHIFT[cast]):
        a = saturated_sum(a, a)
    return shifted_right(a, max(BUILT_IN_SHIFT[cast], 0))


cdef inline Lanes plus(const Datapath* d, int cast, Lanes a, Lanes b) noexcept nogil:
    return saturated_sum(a, b)


cdef inline Lanes minus(const Datapath* d, int cast, Lanes a, Lanes b) noexcept nogil:
    return difference(a, b)


cdef inline Lanes product(const Datapath* d, int cast, Lanes a, Lanes b) noexcept nogil:
    return dot(d, cast, a, splat(0), b, splat(0))


cdef inline Lanes add_product(
    const Datapath* d, int cast, Lanes base, Lanes a, Lanes b
) noexcept nogil:
    """Each such cast truncates 16 bits, or else loses 14 at most."""
    if BUILT_IN_SHIFT[cast] == 16:
        return saturated_sum(base, high_half(a, b))
    return dot(d, cast, a, base, b, splat(1 << BUILT_IN_SHIFT[cast]))


cdef inline Lanes dot(
    const Datapath* d, int cast, Lanes ax, Lanes ay, Lanes bx, Lanes by
) noexcept nogil:
    return shifted_dot(ax, ay, bx, by, BUILT_IN_BIAS[cast], BUILT_IN_SHIFT[cast])


cdef inline Lanes shifted_product(
    const Datapath* d, int cast, Lanes a, Word b, int shift
) noexcept nogil:
    cdef int bias = BUILT_IN_BIAS[cast] >> shift
    return shifted_dot(a, splat(0), splat(b), splat(0), bias, BUILT_IN_SHIFT[cast] - shift)


cdef inline Lanes magnitude(Lanes a) noexcept nogil:
    return most(a, difference(splat(0), a))


cdef inline Lanes signed_like(Lanes size, Lanes sign) noexcept nogil:
    sign = shifted_right(sign, 15)
    return (size ^ sign) - sign


cdef inline Lanes both(Lanes mask, Lanes a) noexcept nogil:
    return mask & a


cdef inline Lanes either(Lanes a, Lanes b) noexcept nogil:
    return a | b


cdef inline Lanes unless(Lanes mask, Lanes a) noexcept nogil:
    return ~mask & a
