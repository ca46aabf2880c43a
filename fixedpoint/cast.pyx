"""Rounding and overflow in every mode. The common modes, in range, never get here."""

# Casts to more fraction bits can exceed 64 bits before they overflow.
cdef extern from *:
    ctypedef long long wide_word "__int128"


cdef Cast make_cast(signal, int source_fraction, Usage* usage) except *:
    cdef Cast cast
    cdef word half
    cast.shift = source_fraction - signal.fraction
    cast.lowest = signal.lowest
    cast.highest = signal.highest
    cast.saturate = signal.overflow == "AP_SAT"
    cast.usage = usage
    cast.bias = cast.bias_if_negative = cast.bias_if_odd = 0
    if cast.shift > 0:
        # Exact values have at most 53 bits, so any longer shift gives the same result.
        cast.shift = min(cast.shift, 56)
        half = <word>1 << (cast.shift - 1)
        cast.bias, cast.bias_if_negative, cast.bias_if_odd = {
            "AP_TRN": (0, 0, 0),
            "AP_TRN_ZERO": (0, 2 * half - 1, 0),
            "AP_RND": (half, 0, 0),
            "AP_RND_ZERO": (half - 1, 1, 0),
            "AP_RND_MIN_INF": (half - 1, 0, 0),
            "AP_RND_INF": (half, -1, 0),
            "AP_RND_CONV": (half - 1, 0, 1),
        }[signal.rounding]
    if cast.shift < 0 or cast.bias_if_negative or cast.bias_if_odd or usage != NULL:
        cast.quick_span = 0
    else:
        cast.quick_span = cast.highest - cast.lowest + 1
    return cast


cdef word narrow_fully(const Cast* cast, word base, word exact, word* status) noexcept nogil:
    cdef wide_word rounded
    cdef word floor
    if cast.shift < 0:
        rounded = base + exact * (<wide_word>1 << -cast.shift)
    else:
        floor = base + (exact >> cast.shift)
        exact += cast.bias + (floor & cast.bias_if_odd)
        if floor < 0:
            exact += cast.bias_if_negative
        rounded = base + (exact >> cast.shift)

    cdef bint overflows = rounded < cast.lowest or rounded > cast.highest
    if cast.usage != NULL:
        cast.usage.lowest = min(cast.usage.lowest, <double>rounded)
        cast.usage.highest = max(cast.usage.highest, <double>rounded)
        cast.usage.overflows += overflows
    if not overflows:
        return <word>rounded
    status[0] |= OVERFLOW_BIT
    if cast.saturate:
        return cast.lowest if rounded < 0 else cast.highest
    return cast.lowest + <word>((rounded - cast.lowest) & (cast.highest - cast.lowest))
