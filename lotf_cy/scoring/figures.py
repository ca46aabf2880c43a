"""Shares and percentiles, rounded as they are reported."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

MISSING = 1e9  # the error of a value that is not given


def percent(part: int, total: int) -> float | None:
    return round(100 * part / total, 2) if total else None


def percentile(values: NDArray[np.float64], level: int) -> float | None:
    if not len(values):
        return None
    below, fraction = divmod((len(values) - 1) * level / 100, 1)
    places = [int(below), int(below) + (fraction > 0)]
    low, high = np.partition(values, places)[places].tolist()
    return between(low, high, fraction)


def if_given(level: float | None) -> float | None:
    """A percentile of errors, unless it lies among the MISSING."""
    return None if level is None or level > MISSING / 1e3 else level


def p68(errors: NDArray[Any]) -> float | None:
    return if_given(percentile(np.where(np.isfinite(errors), abs(errors), MISSING), 68))


def most(part: NDArray[Any], whole: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(10 * part >= 7 * whole)


def between(low: float, high: float, fraction: float) -> float:
    return round(float(low) + (float(high) - float(low)) * fraction, 3)


def as_decimal(values: NDArray[Any]) -> NDArray[np.float64]:
    """Widens float32 to the shortest decimal that it stands for, as in a CSV file.

    Figures then come out the same from arrays, from text, and from any other scorer of the text.
    """
    wide = values.astype(np.float64)
    left = np.flatnonzero((abs(wide) > 1e-12) & (abs(wide) < 1e6))
    for digits in range(6, 10):
        scale = 10.0 ** (digits - 1 - np.floor(np.log10(abs(wide[left]))))
        short = np.rint(wide[left] * scale) / scale
        exact = short.astype(np.float32) == values[left]
        wide[left[exact]] = short[exact]
        left = left[~exact]
    return wide
