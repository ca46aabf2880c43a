"""What a scan of word widths finds, and its tables."""

import math
import numbers
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from fixedpoint import Formats, multipliers
from fixedpoint.tables import table_sizes
from hls_reference.rtl.synthesis import Area
from lotf_cy.errors import InputError
from lotf_cy.firmware.synthesis import AREA_HEADINGS, area_cells
from lotf_cy.text import counted, text_table

KIND, FORMAT_VERSION = "lotf-scan", 1
TOGETHER = "all"  # in place of a signal: all narrowed by the same number of bits


@dataclass(frozen=True)
class Tolerance:
    """How closely fixed point must follow floating point. Nothing may overflow, either."""

    same_tubes_pct: float = 99.0
    z_cm: float = 0.1
    z_within_pct: float = 99.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            highest = 1000 if name == "z_cm" else 100
            if not isinstance(value, numbers.Real) or not 0 < float(value) <= highest:
                raise InputError(f"{name} must be above 0 and at most {highest}, not {value!r}")

    def __str__(self) -> str:
        return (
            f"{self.same_tubes_pct:g} % of tracks with float's tubes, z within {self.z_cm:g} cm "
            f"for {self.z_within_pct:g} % of their hits, no overflow"
        )


class Range(NamedTuple):
    """What one signal was asked to hold, before saturation. It always includes 0."""

    lowest: float
    highest: float
    overflows: int

    @property
    def is_empty(self) -> bool:
        return self.lowest == self.highest

    def integer_bits(self, lsb: float) -> int:
        """The fewest that hold it, the sign included."""
        return math.ceil(math.log2(max(-self.lowest, self.highest + lsb))) + 1


class Quality(NamedTuple):
    """One reconstruction. The last two need truth, and are None without it."""

    same_tubes_pct: float
    z_within_pct: float
    z_p99_cm: float
    found_pct: float | None
    true_z_within_10cm_pct: float | None

    def keeps(self, tolerance: Tolerance) -> bool:
        return (
            self.same_tubes_pct >= tolerance.same_tubes_pct
            and self.z_within_pct >= tolerance.z_within_pct
        )

    def cells(self) -> list[object]:
        digits = (2, 2, 4, 1, 1)
        return [None if v is None else f"{v:.{d}f}" for v, d in zip(self, digits, strict=True)]


QUALITY_HEADINGS = ["same tubes %", "z agrees %", "z error p99 cm", "found %", "true z 10 cm %"]


class AreaCost(NamedTuple):
    """What the engine takes in one specification, and what that does to the physics."""

    formats: Formats
    quality: Quality
    area: Area


def width_of(formats: Formats, name: str) -> int:
    """A signal's width, or table_bits; that of `position` stands for TOGETHER."""
    if name == "table_bits":
        return formats.table_bits
    return formats.signals()["position" if name == TOGETHER else name].width


@dataclass(frozen=True, repr=False)
class Scan:
    """The result of `scan`; `print` it for the report.

    `sweeps` has, for each signal, the quality by width when only its fraction bits change.
    `narrowest` is None if no specification keeps the tolerance.
    """

    formats: Formats
    tolerance: Tolerance
    tracks: int
    ranges: dict[str, Range]
    sweeps: dict[str, dict[int, Quality]]
    narrowest: Formats | None
    qualities: dict[str, Quality]  # of "float", "scanned" and "narrowest"
    areas: dict[str, AreaCost] = field(default_factory=dict)  # if they were asked for

    def enough(self, name: str) -> int | None:
        """The least width of one sweep from which on, upwards, the tolerance holds."""
        least = None
        for width, quality in sorted(self.sweeps[name].items(), reverse=True):
            if not quality.keeps(self.tolerance):
                break
            least = width
        return least

    def as_dict(self) -> dict[str, Any]:
        def finite(quality: Quality) -> dict[str, float | None]:
            return {k: None if v == math.inf else v for k, v in quality._asdict().items()}

        return {
            "format": KIND,
            "format_version": FORMAT_VERSION,
            "tracks": self.tracks,
            "tolerance": asdict(self.tolerance),
            "formats": self.formats.to_dict(),
            "narrowest": self.narrowest and self.narrowest.to_dict(),
            "qualities": {name: finite(quality) for name, quality in self.qualities.items()},
            "ranges": {name: used._asdict() for name, used in self.ranges.items()},
            "sweeps": [
                {"signal": name, "width": width, **finite(quality)}
                for name, sweep in self.sweeps.items()
                for width, quality in sweep.items()
            ],
            "areas": {
                name: {
                    **cost.area._asdict(),
                    **finite(cost.quality),
                    "formats": cost.formats.to_dict(),
                }
                for name, cost in self.areas.items()
            },
        }

    def __repr__(self) -> str:
        verdict = "none" if self.narrowest is None else self.narrowest.fingerprint
        return f"<Scan: {self.tracks:,} tracks, narrowest specification {verdict}>"

    def __str__(self) -> str:
        together = [[w, *q.cells()] for w, q in sorted(self.sweeps[TOGETHER].items(), reverse=True)]
        verdict = f"Tolerance, on {self.tracks:,} tracks: {self.tolerance}."
        if self.narrowest is None:
            verdict += "\nNo specification keeps it."
        return "\n\n".join(
            [
                "Signals as <width, integer bits>; 'alone' is the width that is enough while the "
                "others stay:\n" + self._signal_table(),
                "All signals narrowed together:\n"
                + text_table([["position bits", *QUALITY_HEADINGS], *together], left=0),
                self._summary_table(),
                *([self._area_table()] if self.areas else []),
                verdict,
            ]
        )

    def _signal_table(self) -> str:
        headings = ["signal", "format", "holds +-", "lowest", "highest", "overflows"]
        rows: list[list[object]] = [[*headings, "spare integer bits", "alone", "narrowest"]]
        for name, signal in self.formats.signals().items():
            used, best = self.ranges[name], self.narrowest and self.narrowest.signals()[name]
            rows.append(
                [
                    name,
                    f"<{signal.width}, {signal.integer}>",
                    *(f"{v:.6g}" for v in (-signal.lowest * signal.lsb, used.lowest, used.highest)),
                    used.overflows,
                    signal.integer - used.integer_bits(signal.lsb),
                    self.enough(name),
                    best and f"<{best.width}, {best.integer}>",
                ]
            )
        fewest = [self.enough("table_bits"), self.narrowest and self.narrowest.table_bits]
        return text_table([*rows, ["table_bits", self.formats.table_bits, *[""] * 5, *fewest]])

    def _area_table(self) -> str:
        rows = [[n, *area_cells(c.area), *c.quality.cells()] for n, c in self.areas.items()]
        table = text_table([["", *AREA_HEADINGS, *QUALITY_HEADINGS], *rows])
        return f"The area of z_engine, by Yosys for UltraScale+:\n{table}"

    def _summary_table(self) -> str:
        rows: list[list[object]] = [["", *QUALITY_HEADINGS, "signal bits", "DSPs", "table bits"]]
        for name, quality in self.qualities.items():
            cost: list[object] = [None] * 3
            if formats := {"scanned": self.formats, "narrowest": self.narrowest}.get(name):
                cost = [
                    sum(signal.width for signal in formats.signals().values()),
                    sum(multiplier.dsps for multiplier in multipliers(formats)),
                    sum(table_sizes(formats).values()),
                ]
            rows.append([name, *quality.cells(), *cost])
        return text_table(rows)


@dataclass(frozen=True, repr=False)
class Confirmation:
    """The result of `confirm`. It is true if the formats hold; `print` it for the report."""

    formats: Formats
    tolerance: Tolerance
    tracks: int
    ranges: dict[str, Range]
    qualities: dict[str, Quality]  # of "float" and "fixed"

    @property
    def problems(self) -> list[str]:
        """Each way in which the tolerance is missed."""
        quality, wanted = self.qualities["fixed"], self.tolerance
        shares = [
            (quality.same_tubes_pct, wanted.same_tubes_pct, "tracks keep their tubes"),
            (quality.z_within_pct, wanted.z_within_pct, f"hits keep z within {wanted.z_cm:g} cm"),
        ]
        return [
            f"{got:.2f} % of {what}, not {least:g} %" for got, least, what in shares if got < least
        ] + [
            f"{name} overflows {counted(used.overflows, 'time')}: "
            f"it reaches from {used.lowest:.6g} to {used.highest:.6g}"
            for name, used in self.ranges.items()
            if used.overflows
        ]

    @property
    def passed(self) -> bool:
        return not self.problems

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return f"<Confirmation: {self._verdict()}>"

    def __str__(self) -> str:
        rows = [[name, *quality.cells()] for name, quality in self.qualities.items()]
        lines = [f"Tolerance: {self.tolerance}.", *self.problems, self._verdict()]
        return text_table([["", *QUALITY_HEADINGS], *rows]) + "\n\n" + "\n".join(lines)

    def _verdict(self) -> str:
        word, verb = ("PASS", "keeps") if self.passed else ("FAIL", "misses")
        tracks = counted(self.tracks, "track")
        return f"{word}: specification {self.formats.fingerprint} {verb} the tolerance on {tracks}"
