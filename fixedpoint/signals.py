"""The format of one signal: a signed word with a binary point, a rounding and an overflow mode."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

Words = NDArray[np.int64]

ROUNDING_MODES = (
    "AP_TRN",
    "AP_TRN_ZERO",
    "AP_RND",
    "AP_RND_ZERO",
    "AP_RND_MIN_INF",
    "AP_RND_INF",
    "AP_RND_CONV",
)
OVERFLOW_MODES = ("AP_SAT", "AP_WRAP")
MIN_WIDTH, MAX_WIDTH = 2, 32
MAX_FRACTION = 32
MAX_EXACT_BITS = 53  # what fxpmath, and a double, can hold


class FixedPointError(ValueError):
    """A specification, or a value given to it, that cannot be used. The message says why."""


def require_int(name: str, value: object, lowest: int, highest: int) -> None:
    if type(value) is not int or not lowest <= value <= highest:
        raise FixedPointError(
            f"{name} must be a whole number from {lowest} to {highest}, not {value!r}"
        )


@dataclass(frozen=True)
class Signal:
    """`ap_fixed<width, integer, rounding, overflow>`: `integer` includes the sign bit."""

    width: int
    integer: int
    rounding: str = "AP_RND"
    overflow: str = "AP_SAT"

    def __post_init__(self) -> None:
        require_int("width", self.width, MIN_WIDTH, MAX_WIDTH)
        require_int(
            f"integer, at width {self.width},", self.integer, self.width - MAX_FRACTION, self.width
        )
        for name, modes in (("rounding", ROUNDING_MODES), ("overflow", OVERFLOW_MODES)):
            if getattr(self, name) not in modes:
                raise FixedPointError(
                    f"{name} must be one of {', '.join(modes)}, not {getattr(self, name)!r}"
                )

    def __str__(self) -> str:
        return f"ap_fixed<{self.width}, {self.integer}, {self.rounding}, {self.overflow}>"

    @property
    def fraction(self) -> int:
        return self.width - self.integer

    @property
    def lsb(self) -> float:
        return 2.0**-self.fraction

    @property
    def lowest(self) -> int:
        """The most negative raw word."""
        return -(1 << self.width - 1)

    @property
    def highest(self) -> int:
        """The most positive raw word."""
        return (1 << self.width - 1) - 1

    def resized(self, *, integer: int | None = None, fraction: int | None = None) -> "Signal":
        """The same modes with another range or resolution."""
        integer = self.integer if integer is None else integer
        fraction = self.fraction if fraction is None else fraction
        return replace(self, width=integer + fraction, integer=integer)

    def quantise(self, values: ArrayLike) -> Words:
        """The nearest raw words, for constants. Whatever the modes, none may be out of range."""
        physical = np.asarray(values, dtype=np.float64)
        words = np.rint(physical / self.lsb)
        outside = ~((words >= self.lowest) & (words <= self.highest))
        if outside.any():
            raise FixedPointError(
                f"{physical[outside].flat[0]:g} is outside the range of {self}, "
                f"{self.lowest * self.lsb:g} to {self.highest * self.lsb:.10g}"
            )
        return np.asarray(words, dtype=np.int64)


def usage_by_name(
    signals: dict[str, Signal], seen: NDArray[np.float64]
) -> dict[str, tuple[float, float, int]]:
    """`seen` has a row for each signal: its lowest and highest word, and its overflows."""
    return {
        name: (lowest * signal.lsb, highest * signal.lsb, int(overflows))
        for (name, signal), (lowest, highest, overflows) in zip(
            signals.items(), seen.tolist(), strict=True
        )
    }
