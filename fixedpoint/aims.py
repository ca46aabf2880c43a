"""What directed inputs aim at: each cast's ties and limits, and each comparison's threshold."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fixedpoint.probe import INVERTED, ROUND, CastSite, Mask, Probe, Values
from fixedpoint.signals import OVERFLOW_MODES, Signal

HAIR = 2.0**-40  # of an LSB, which makes an interval open


class Aim(NamedTuple):
    site: str
    miss: Callable[[Values], Values]  # how far a value at the site is from those wanted
    change: str  # the fault that the input has to show

    def hits(self, values: Values) -> Mask:
        return np.asarray(self.miss(values) == 0)

    def misses(self, probe: Probe, rows: slice = slice(None)) -> Values:
        """For each row, that of its nearest value; infinite if the call does not use the site."""
        miss = self.miss(probe.taps[self.site][rows])
        miss[np.isnan(miss)] = np.inf
        return np.asarray(miss[np.arange(len(miss)), abs(miss).argmin(axis=1)])


def _outside(low: float, high: float, values: Values) -> Values:
    return values - np.clip(values, low, high)


def _off_pattern(example: float, width: float, signal: Signal, values: Values) -> Values:
    """From the nearest value in range with the sign, the parity and the remainder of `example`."""
    turns = np.rint((values - example) / 2)
    most = max(signal.highest // 2 - 1, 0)
    turns = np.clip(turns, 0, most) if example > 0 else np.clip(turns, -most, 0)
    return _outside(-width, width, values - example - 2 * turns)


def _examples(site: CastSite) -> list[float]:
    """In LSBs, one value of each sign and parity at a tie, and on both sides of it."""
    remainders = (0.5, 0.25, 0.75)[: max(2 * site.dropped - 1, 0)]
    wholes = (0, 1, -1, -2)[: 4 if site.may_be_negative else 2]
    return [whole + remainder for remainder in remainders for whole in wholes]


def other_modes(site: CastSite, signal: Signal) -> list[str]:
    """Leaves out those that provably give the same words, such as AP_RND_INF for a square."""
    values = np.array(_examples(site))
    right = ROUND[signal.rounding](values)
    modes = [mode for mode, wrong in ROUND.items() if (wrong(values) != right).any()]
    return modes + [m for m in OVERFLOW_MODES if site.may_overflow and m != signal.overflow]


def _unaffected(right: str, wrong: str, values: Values) -> Values:
    return np.where(np.isnan(values), np.nan, ROUND[right](values) == ROUND[wrong](values))


def _cast_aims(name: str, site: CastSite, signal: Signal) -> Iterator[Aim]:
    right, grain = ROUND[signal.rounding], 2.0**-site.dropped
    for example in _examples(site):
        width = 0 if example % 1 == 0.5 else 0.25 - grain
        other = next((m for m, wrong in ROUND.items() if wrong(example) != right(example)), None)
        if other and (example % 1 == 0.5 or -1 < example < 1):
            yield Aim(name, partial(_off_pattern, example, max(width, 0), signal), other)
    if not site.may_overflow:
        return
    other, stride = OVERFLOW_MODES[signal.overflow == "AP_SAT"], max(grain, 1)
    ends = [(signal.highest + 1 - stride, stride, np.inf), (signal.lowest, -stride, -np.inf)]
    for last, beyond, far in ends[: 1 + site.may_be_negative]:
        for word in (last, last + beyond):
            same = [word + d for d in (-0.75, -0.375, 0, 0.375, 0.75) if right(word + d) == word]
            yield Aim(name, partial(_outside, min(same), max(same)), INVERTED)
        yield Aim(
            name, partial(_outside, min(last + beyond / 2, far), max(last + beyond / 2, far)), other
        )


def aims(probe: Probe) -> Iterator[Aim]:
    for name in probe.taps:
        if site := probe.casts.get(name):
            signal = probe.formats.signals()[site.signal]
            yield from _cast_aims(name, site, signal)
            if probe.taps[name].shape[1] > 1:  # in a loop, the errors of two turns may cancel
                modes = (mode for mode in other_modes(site, signal) if mode in ROUND)
                yield from (Aim(name, partial(_unaffected, signal.rounding, m), m) for m in modes)
        else:
            margins = [(-1.0, -1.0), (0.0, 0.0), (1.0, 1.0)]
            if (probe.taps[name] % 1 > 0).any():  # the value has more bits than its threshold
                margins[::2] = (-1 + HAIR, -HAIR), (HAIR, 1 - HAIR)
            yield from (Aim(name, partial(_outside, *margin), INVERTED) for margin in margins)
