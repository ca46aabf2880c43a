"""How wide the exact intermediates and the multipliers of each kernel grow for given formats."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil
from typing import TYPE_CHECKING, NamedTuple

from fixedpoint.constants import MAX_Z_POINTS, MIN_CROSSING_LOG2, MIN_SPREAD_LOG2
from fixedpoint.signals import Signal

if TYPE_CHECKING:
    from fixedpoint.formats import Formats

DSP_PORTS = (27, 18)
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


class Multiplier(NamedTuple):
    """`copies` multipliers of one kernel, with the signed widths of their operands."""

    kernel: str
    product: str
    copies: int
    wide: int
    narrow: int

    @property
    def dsps(self) -> int:
        """DSP48E2 slices for all of them, at most: synthesis may put small ones in logic."""
        return self.copies * ceil(self.wide / DSP_PORTS[0]) * ceil(self.narrow / DSP_PORTS[1])


def _exact(signal: Signal) -> Exact:
    return Exact(signal.integer, signal.fraction)


def intermediates(formats: Formats) -> dict[str, Exact]:
    """The widest exact value of each step, named by the signals that make it."""
    position, step, area, coefficient, wire_slope, z, path, lever, z_slope, intercept, table = (
        _exact(formats.position),
        _exact(formats.step),
        _exact(formats.area),
        _exact(formats.coefficient),
        _exact(formats.wire_slope),
        _exact(formats.z),
        _exact(formats.path),
        _exact(formats.lever),
        _exact(formats.z_slope),
        _exact(formats.intercept),
        _exact(formats.table),
    )
    along = (area * table).scaled(-MIN_CROSSING_LOG2)
    slope = (_exact(formats.covariance) * table).scaled(-MIN_SPREAD_LOG2)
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


def multipliers(formats: Formats) -> list[Multiplier]:
    """Every multiplier of the design. Loops over candidates and points reuse theirs."""
    width = {name: signal.width for name, signal in formats.signals().items()}
    width |= {
        "position offsets": width["position"] + 2,
        "z offset": width["z"] + 1,
        "path sum": width["path"] + SUM_GROWTH,
        "z sum": width["z"] + SUM_GROWTH,
        "table difference": width["table"] + 1,
        "table remainder": formats.table.fraction - formats.table_bits + 1,
    }
    interpolation = ("table difference", "table remainder", 1)
    products = {
        "anchor": [("position offsets", "coefficient", 2)],
        "predict": [("position offsets", "coefficient", 2)],
        "nearest": [("step", "step", 2)],
        "merge_test": [("step", "step", 4), ("area", "coefficient", 2)],
        "wire_point": [("wire_slope", "z", 2)],
        "intersect": [
            ("wire_slope", "step", 2),
            ("step", "step", 2),
            interpolation,
            ("area", "table", 1),
        ],
        "path_length": [("step", "step", 2), interpolation],
        "z_line": [
            ("path sum", "coefficient", 1),
            ("z sum", "coefficient", 1),
            ("lever", "lever", 1),
            ("z offset", "lever", 1),
            interpolation,
            ("covariance", "table", 1),
            ("path", "z_slope", 1),
        ],
        "z_at": [("path", "z_slope", 1)],
    }
    return [
        Multiplier(kernel, f"{a} * {b}", count, max(width[a], width[b]), min(width[a], width[b]))
        for kernel, rows in products.items()
        for a, b, count in rows
    ]
