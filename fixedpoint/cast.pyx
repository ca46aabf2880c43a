"""Rounding and overflow in every mode. The common modes never get here."""

# Casts to more fraction bits can exceed 64 bits before they overflow.
cdef extern from *:
    ctypedef long long wide_word "__int128"


cdef word narrow_fully(Cast cast, word base, word exact, word* status) noexcept nogil:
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
    status[0] |= OVERFLOW
    if cast.saturate:
        return cast.lowest if rounded < 0 else cast.highest
    return cast.lowest + <word>((rounded - cast.lowest) & (cast.highest - cast.lowest))
