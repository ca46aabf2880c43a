# The operations of the trigger's kernels in any formats, one hit at a time.
#
# This file defines them. lanes_packed.pxd gives the same words eight at a time in the default
# formats, and lanes_floating.pxd the same values without rounding. A cast is one of CASTS. A mask
# is all ones or 0. Only the casts of scalars, which are values of a whole track, set a status.
from libc.stdint cimport int64_t, uint64_t

from fixedpoint.cast cimport add_narrow
from fixedpoint.trigger.declared cimport IntegerDatapath

ctypedef IntegerDatapath Datapath
ctypedef int64_t Word  # a scalar
ctypedef int64_t Lane  # a hit's value in a column
ctypedef int64_t Lanes
ctypedef int64_t Sum  # exact
ctypedef int64_t SmallSum  # of products with a factor that one of the clips bounds


cdef inline int fraction_of(const Datapath* d, int signal) noexcept nogil:
    return d.fractions[signal]


cdef inline Word cast_word(
    const Datapath* d, int cast, Word base, Word exact, int64_t* status
) noexcept nogil:
    """base + exact, rounded once."""
    return add_narrow(&d.casts[cast], base, exact, status)


cdef inline Word cast_quietly(const Datapath* d, int cast, Word base, Word exact) noexcept nogil:
    cdef int64_t status = 0
    return add_narrow(&d.casts[cast], base, exact, &status)


cdef inline Lanes splat(Word value) noexcept nogil:
    return value


cdef inline Lanes load(const Lane* lanes) noexcept nogil:
    return lanes[0]


cdef inline void store(Lane* lanes, Lanes values) noexcept nogil:
    lanes[0] = values


cdef inline void gather(const Lane* rows, const int* index, Lane* columns, int size) noexcept nogil:
    """From rows of eight values, to eight columns of this size."""
    cdef int column
    for column in range(8):
        columns[column * size] = rows[8 * index[0] + column]


cdef inline Lanes convert(const Datapath* d, int cast, Lanes a) noexcept nogil:
    return cast_quietly(d, cast, 0, a)


cdef inline Lanes plus(const Datapath* d, int cast, Lanes a, Lanes b) noexcept nogil:
    return cast_quietly(d, cast, a, b)


cdef inline Lanes minus(const Datapath* d, int cast, Lanes a, Lanes b) noexcept nogil:
    return cast_quietly(d, cast, a, -b)


cdef inline Lanes product(const Datapath* d, int cast, Lanes a, Lanes b) noexcept nogil:
    return cast_quietly(d, cast, 0, a * b)


cdef inline Lanes add_product(
    const Datapath* d, int cast, Lanes base, Lanes a, Lanes b
) noexcept nogil:
    return cast_quietly(d, cast, base, a * b)


cdef inline Lanes dot(
    const Datapath* d, int cast, Lanes ax, Lanes ay, Lanes bx, Lanes by
) noexcept nogil:
    return cast_quietly(d, cast, 0, ax * bx + ay * by)


cdef inline Lanes shifted_product(
    const Datapath* d, int cast, Lanes a, Word b, int shift
) noexcept nogil:
    return cast_quietly(d, cast, 0, a * b * (<Word>1 << shift))


cdef inline Lanes least(Lanes a, Lanes b) noexcept nogil:
    return min(a, b)


cdef inline Lanes most(Lanes a, Lanes b) noexcept nogil:
    return max(a, b)


cdef inline Lanes magnitude(Lanes a) noexcept nogil:
    """Only ever compared with a limit, or clipped to one."""
    return -a if a < 0 else a


cdef inline Lanes difference(Lanes a, Lanes b) noexcept nogil:
    """Likewise."""
    return a - b


cdef inline Lanes signed_like(Lanes size, Lanes sign) noexcept nogil:
    """For a `size` that is not negative. A `sign` of 0 is positive."""
    return -size if sign < 0 else size


cdef inline Lanes less(Lanes a, Lanes b) noexcept nogil:
    return -(a < b)


cdef inline Lanes first_lanes(int count) noexcept nogil:
    return -(count > 0)


cdef inline Lanes both(Lanes mask, Lanes a) noexcept nogil:
    return mask & a


cdef inline Lanes either(Lanes a, Lanes b) noexcept nogil:
    return a | b


cdef inline Lanes unless(Lanes mask, Lanes a) noexcept nogil:
    return ~mask & a


cdef inline uint64_t bits_of(Lanes mask) noexcept nogil:
    return mask & 1


cdef inline Lanes greatest(Lanes a) noexcept nogil:
    """In every lane."""
    return a


cdef inline Sum no_sum() noexcept nogil:
    return 0


cdef inline Sum accumulate(Sum sum, Lanes a, Lanes b) noexcept nogil:
    return sum + a * b


cdef inline Word total(Sum sum) noexcept nogil:
    return sum


cdef inline SmallSum no_small_sum() noexcept nogil:
    return 0


cdef inline SmallSum accumulate_small(SmallSum sum, Lanes clipped, Lanes b) noexcept nogil:
    return sum + clipped * b


cdef inline Word small_total(SmallSum sum) noexcept nogil:
    return sum
