"""How wide the exact intermediates of each kernel grow for given formats."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from fixedpoint.constants import MAX_Z_POINTS, MIN_CROSSING_LOG2, MIN_SPREAD_LOG2
from fixedpoint.signals import Signal

SUM_GROWTH = (MAX_Z_POINTS - 1).bit_length()


@dataclass(frozen=True)
class Exact:
    """A signed intermediate that grows as ap_fixed grows it, and so loses nothing."""

    integer: int
    fraction: int

    @property
    def width(self) -> int:
        return self.integer + self.fraction

    def __add__(self, other: Exact) -> Exact:
        return Exact(max(self.integer, other.integer) + 1, max(self.fraction, other.fraction))

    def __mul__(self, other: Exact) -> Exact:
        return Exact(self.integer + other.integer, self.fraction + other.fraction)

    def grown(self, bits: int) -> Exact:
        return Exact(self.integer + bits, self.fraction)

    def scaled(self, log2: int) -> Exact:
        return Exact(self.integer + log2, self.fraction - log2)


def intermediates(signals: Mapping[str, Signal]) -> dict[str, Exact]:
    """The widest exact value of each step, named by the signals that make it."""
    exact = {name: Exact(signal.integer, signal.fraction) for name, signal in signals.items()}
    position, step, area, z, path = map(
        exact.__getitem__, ("position", "step", "area", "z", "path")
    )
    coefficient, wire_slope, table = exact["coefficient"], exact["wire_slope"], exact["table"]
    lever, z_slope, intercept = exact["lever"], exact["z_slope"], exact["intercept"]
    along = (area * table).scaled(-MIN_CROSSING_LOG2)
    slope = (exact["covariance"] * table).scaled(-MIN_SPREAD_LOG2)
    root = Exact(table.integer + step.integer + 1, table.fraction + step.fraction)
    return {
        "position + position * coefficient": position + position.grown(2) * coefficient,
        "step * step + step * step": step * step + step * step,
        "area * coefficient - area * coefficient": (area.grown(1) * coefficient).grown(1),
        "position + wire_slope * z": position + wire_slope * z,
        "wire_slope * step - wire_slope * step": (wire_slope * step).grown(1),
        "z + area * table": z + along,
        "path + table shifted over step": path + root,
        "table + table * table": table + table.grown(1) * table,
        "sum of path * coefficient": path.grown(SUM_GROWTH) * coefficient,
        "sum of z * coefficient": z.grown(SUM_GROWTH) * coefficient,
        "sum of lever * lever": (lever * lever).grown(SUM_GROWTH + 1),
        "sum of lever * z": (lever * z.grown(1)).grown(SUM_GROWTH + 1),
        "covariance * table": slope,
        "z - z_slope * path": z + z_slope * path,
        "intercept + z_slope * path, against z": intercept + z_slope * path + z,
    }
