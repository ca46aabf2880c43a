"""The rounding and saturating cast: the only way in which a signal loses bits."""

from fixedpoint import Signal
from hls_reference.rtl.design.clocked import Clocked, constant, select, together


def rounded(exact: Clocked, signal: Signal) -> Clocked:
    """The floor, plus one where the mode says so."""
    dropped, floor = exact.fraction - signal.fraction, exact.with_fraction(signal.fraction)
    if dropped <= 0 or signal.rounding == "AP_TRN":
        return floor
    half, rest = exact.bits(dropped - 1, dropped), exact.bits(0, dropped - 1)
    match signal.rounding:
        case "AP_RND":
            up = half
        case "AP_RND_MIN_INF":
            up = half & (rest > 0)
        case "AP_RND_ZERO":
            up = half & ((rest > 0) | (exact < 0))
        case "AP_RND_INF":
            up = half & ((rest > 0) | ~(exact < 0))
        case "AP_RND_CONV":
            up = half & ((rest > 0) | floor.bits(0, 1))
        case _:  # AP_TRN_ZERO
            up = (exact < 0) & (half | (rest > 0))
    return (floor + up.read_as(signal.fraction)).within(floor.low, -(-exact.high >> dropped))


def _fits(value: Clocked, signal: Signal) -> bool:
    return signal.lowest <= value.low and value.high <= signal.highest


def _limited(value: Clocked, signal: Signal) -> tuple[Clocked, Clocked]:
    above = value.read_as(signal.width - 1).with_fraction(0)  # the sign, and the bits above it
    overflow = ~(above.equals(0) | above.equals(-1))
    result = value.derived(value.raw, signal.lowest, signal.highest)
    if signal.overflow == "AP_SAT":
        limit = select(value < 0, signal.lowest, signal.highest).read_as(signal.fraction)
        ends = (min(max(end, signal.lowest), signal.highest) for end in (value.low, value.high))
        result = select(overflow, limit, result).within(*ends)
    return result, overflow


def cast(exact: Clocked, signal: Signal) -> tuple[Clocked, Clocked]:
    """The result, from a register, and whether it overflowed. `exact` may come from an adder."""
    value = rounded(exact, signal)
    if _fits(value, signal):
        return value.registered("rounded"), constant(exact.m, 0)
    if exact.fraction > signal.fraction:
        value = value.registered("rounded")
    result, overflow = _limited(value, signal)
    return result.registered("narrowed"), overflow.registered("overflow")


def cast_sum(base: Clocked, exact: Clocked, signal: Signal) -> tuple[Clocked, Clocked]:
    """Likewise of base + exact, but within the clock. `base` has the signal's fraction bits."""
    base, exact = together(base, exact)
    fraction = signal.fraction
    if exact.fraction <= fraction or signal.rounding == "AP_TRN":
        value = base + exact.with_fraction(fraction)
    elif signal.rounding == "AP_RND":  # the half is a further bit of the base, so one adder serves
        halves = base.with_bit(constant(base.m, 1)) + exact.with_fraction(fraction + 1)
        value = halves.with_fraction(fraction)
    else:
        value = rounded(base + exact, signal)
    return (value, constant(exact.m, 0)) if _fits(value, signal) else _limited(value, signal)
