"""The multipliers that the kernels need for given formats."""

from math import ceil
from typing import NamedTuple

from fixedpoint.datapath import SUM_GROWTH
from fixedpoint.formats import Formats

DSP_PORTS = (27, 18)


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
