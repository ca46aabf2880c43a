# The only way in which the integer kernels lose bits: a cast to a signal's format.
from libc.stdint cimport int64_t, uint64_t

cdef extern from *:
    bint unlikely(bint condition) noexcept nogil

ctypedef int64_t word

cdef enum:
    OVERFLOW_BIT = 1

cdef struct Usage:  # of one signal, after rounding and before overflow, in raw words
    double lowest
    double highest
    double overflows

cdef struct Cast:  # from an exact value with `shift` more fraction bits than the signal
    word bias
    word lowest
    uint64_t quick_span  # 0 sends every value through `narrow_fully`
    int shift
    word highest
    word bias_if_negative
    word bias_if_odd
    bint saturate
    Usage* usage  # NULL unless somebody watches


cdef Cast make_cast(signal, int source_fraction, Usage* usage) except *
cdef word narrow_fully(const Cast* cast, word base, word exact, word* status) noexcept nogil


cdef inline word add_narrow(const Cast* cast, word base, word exact, word* status) noexcept nogil:
    """base + exact, rounded once. `base` is in the signal's format already."""
    cdef word rounded = base + ((exact + cast.bias) >> (cast.shift & 63))
    if unlikely(<uint64_t>(rounded - cast.lowest) >= cast.quick_span):
        return narrow_fully(cast, base, exact, status)
    return rounded


cdef inline word narrow(const Cast* cast, word exact, word* status) noexcept nogil:
    return add_narrow(cast, 0, exact, status)
