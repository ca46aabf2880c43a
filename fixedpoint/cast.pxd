# The only way in which the integer kernels lose bits: a cast to a signal's format.
from libc.stdint cimport uint64_t

from fixedpoint.declared cimport (
    AP_RND, AP_RND_CONV, AP_RND_INF, AP_RND_ZERO, AP_TRN, AP_TRN_ZERO, OVERFLOW, RawSignal, Usage,
    word,
)

cdef extern from *:
    bint unlikely(bint condition) noexcept nogil

cdef struct Cast:  # from an exact value with `shift` more fraction bits than the signal
    word bias
    word lowest
    uint64_t quick_span  # 0 sends every value through `narrow_fully`
    int shift
    word highest
    word bias_if_negative
    word bias_if_odd
    bint saturate
    Usage* usage


# By value: a pointer would escape, and stop the compiler from folding a constant Cast.
cdef word narrow_fully(Cast cast, word base, word exact, word* status) noexcept nogil


cdef inline void make_cast(Cast* cast, const RawSignal* to, int source_fraction) noexcept nogil:
    # Exact values have at most 53 bits, so any longer shift gives the same result as this one.
    cast.shift = min(source_fraction - to.fraction, 56)
    cast.highest = (<word>1 << (to.width - 1)) - 1
    cast.lowest = -cast.highest - 1
    cast.saturate = to.saturate
    cast.usage = to.usage
    cast.bias = cast.bias_if_negative = cast.bias_if_odd = 0
    cdef word half
    if cast.shift > 0:
        half = <word>1 << (cast.shift - 1)
        if to.rounding == AP_TRN_ZERO:
            cast.bias_if_negative = 2 * half - 1
        elif to.rounding == AP_RND or to.rounding == AP_RND_INF:
            cast.bias = half
            cast.bias_if_negative = -(to.rounding == AP_RND_INF)
        elif to.rounding != AP_TRN:
            cast.bias = half - 1
            cast.bias_if_negative = to.rounding == AP_RND_ZERO
            cast.bias_if_odd = to.rounding == AP_RND_CONV
    if cast.shift < 0 or cast.bias_if_negative or cast.bias_if_odd or to.usage != NULL:
        cast.quick_span = 0
    else:
        cast.quick_span = <word>1 << to.width


cdef inline word add_narrow(const Cast* cast, word base, word exact, word* status) noexcept nogil:
    """base + exact, rounded once. `base` is in the signal's format already."""
    cdef word rounded = base + ((exact + cast.bias) >> (cast.shift & 63))
    if unlikely(<uint64_t>(rounded - cast.lowest) >= cast.quick_span):
        if cast.quick_span == 0 or not cast.saturate:
            return narrow_fully(cast[0], base, exact, status)
        status[0] |= OVERFLOW
        return cast.lowest if rounded < 0 else cast.highest
    return rounded


cdef inline word narrow(const Cast* cast, word exact, word* status) noexcept nogil:
    return add_narrow(cast, 0, exact, status)
