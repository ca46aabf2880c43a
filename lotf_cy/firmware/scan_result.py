"""What a scan of word widths finds, and its tables."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from fixedpoint import Formats
from hls_reference.rtl.synthesis import Area
from lotf_cy.firmware.scan_signals import TOGETHER, KernelSignals, TriggerSignals
from lotf_cy.firmware.synthesis import AREA_HEADINGS, area_cells
from lotf_cy.firmware.tolerances import (
    AnyQuality,
    AnyTolerance,
    TriggerQuality,
    TriggerTolerance,
    headings,
    misses,
)
from lotf_cy.text import counted, text_table

KIND, FORMAT_VERSION = "lotf-scan", 1


class Range(NamedTuple):
    """What one signal was asked to hold, before saturation. It always includes 0."""

    lowest: float
    highest: float
    overflows: int

    @property
    def is_empty(self) -> bool:
        return self.lowest == self.highest

    def joined(self, other: "Range") -> "Range":
        lowest, highest = min(self.lowest, other.lowest), max(self.highest, other.highest)
        return Range(float(lowest), float(highest), self.overflows + other.overflows)

    def integer_bits(self, lsb: float) -> int:
        """The fewest that hold it, the sign included."""
        return math.ceil(math.log2(max(-self.lowest, self.highest + lsb))) + 1


class AreaCost(NamedTuple):
    """What the engine takes in one specification, and what that does to the physics."""

    formats: Formats
    quality: AnyQuality
    area: Area


@dataclass(frozen=True, repr=False)
class Scan:
    """The result of `scan`; `print` it for the report.

    `sweeps` has, for each signal, the quality by width when only its fraction bits change.
    `narrowest` is None if no specification keeps the tolerance.
    """

    formats: Formats
    tolerance: AnyTolerance
    tracks: int
    ranges: dict[str, Range]
    sweeps: dict[str, dict[int, AnyQuality]]
    narrowest: Formats | None
    qualities: dict[str, AnyQuality]  # of "float", "scanned" and "narrowest"
    areas: dict[str, AreaCost] = field(default_factory=dict)  # if they were asked for
    refusal: str | None = None  # of the given formats, which were widened into `formats`
    refused_widths: dict[str, dict[int, str]] = field(default_factory=dict)  # not in `sweeps`
    guard_bits: int = 0  # added to the signals of `narrowest`, for a small sample

    @property
    def signals(self) -> KernelSignals:
        """The part of the formats that was scanned. Internal."""
        return TriggerSignals() if isinstance(self.tolerance, TriggerTolerance) else KernelSignals()

    def enough(self, name: str) -> int | None:
        """The least width of one sweep from which on, upwards, the tolerance holds."""
        least = None
        for width, quality in sorted(self.sweeps[name].items(), reverse=True):
            if not quality.keeps(self.tolerance):
                break
            least = width
        return least

    def as_dict(self) -> dict[str, Any]:
        def finite(quality: AnyQuality) -> dict[str, float | None]:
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
            "refusal": self.refusal,
            "refused_widths": [
                {"signal": name, "width": width, "reason": reason}
                for name, refusals in self.refused_widths.items()
                for width, reason in refusals.items()
            ],
            "guard_bits": self.guard_bits,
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
        widened = f"The given formats were widened first, because {self.refusal}"
        return "\n\n".join(
            [
                *([widened] if self.refusal else []),
                "Signals as <width, integer bits>; 'alone' is the width that is enough while the "
                "others stay:\n" + self._signal_table(),
                "All signals narrowed together:\n"
                + text_table([[f"{self.signals.leader} bits", *self._headings], *together], left=0),
                *([self._refused_lines()] if self.refused_widths else []),
                self._summary_table(),
                *([self._area_table()] if self.areas else []),
                self._verdict(),
            ]
        )

    @property
    def _headings(self) -> list[str]:
        return headings(self.qualities["float"])

    def _verdict(self) -> str:
        lines = [f"Tolerance, on {self.tracks:,} tracks: {self.tolerance}."]
        if self.narrowest is None:
            lines.append("No specification keeps it.")
        elif self.guard_bits:
            guard = counted(self.guard_bits, "fraction bit")
            lines.append(
                f"These are too few to tell the margin, so signals got up to {guard} more."
            )
        floating = self.qualities["float"]
        if isinstance(floating, TriggerQuality) and floating.measured_pct is None:
            lines.append(
                "pT p68 and measured need truth and particles from the target (--particles)."
            )
        return "\n".join(lines)

    def _refused_lines(self) -> str:
        widest = {name: max(refusals.items()) for name, refusals in self.refused_widths.items()}
        lines = (f"{name} at {width} bits: {why}" for name, (width, why) in widest.items())
        return "\n".join(["The widest that cannot be used:", *lines])

    def _signal_table(self) -> str:
        titles = ["signal", "format", "holds +-", "lowest", "highest", "overflows"]
        rows: list[list[object]] = [[*titles, "spare integer bits", "alone", "narrowest"]]
        for name, signal in self.signals.of(self.formats).items():
            used, best = self.ranges[name], self.narrowest and self.signals.of(self.narrowest)[name]
            rows.append(
                [
                    name,
                    f"<{signal.width}, {signal.integer}>",
                    *(f"{v:.6g}" for v in (-signal.lowest * signal.lsb, used.lowest, used.highest)),
                    used.overflows,
                    None if used.is_empty else signal.integer - used.integer_bits(signal.lsb),
                    None if used.is_empty else self.enough(name),
                    best and f"<{best.width}, {best.integer}>",
                ]
            )
        if "table_bits" in self.sweeps:
            fewest = [self.enough("table_bits"), self.narrowest and self.narrowest.table_bits]
            rows.append(["table_bits", self.formats.table_bits, *[""] * 5, *fewest])
        return text_table(rows)

    def _area_table(self) -> str:
        rows = [[n, *area_cells(c.area), *c.quality.cells()] for n, c in self.areas.items()]
        table = text_table([["", *AREA_HEADINGS, *self._headings], *rows])
        return f"The area of z_engine, by Yosys for UltraScale+:\n{table}"

    def _summary_table(self) -> str:
        titles = list(self.signals.costs(self.formats))
        rows: list[list[object]] = [["", *self._headings, *titles]]
        for name, quality in self.qualities.items():
            formats = {"scanned": self.formats, "narrowest": self.narrowest}.get(name)
            costs = self.signals.costs(formats) if formats else {}
            rows.append([name, *quality.cells(), *map(costs.get, titles)])
        return text_table(rows)


@dataclass(frozen=True, repr=False)
class Confirmation:
    """The result of `confirm`. It is true if the formats hold; `print` it for the report."""

    formats: Formats
    tolerance: AnyTolerance
    tracks: int
    ranges: dict[str, Range]
    qualities: dict[str, AnyQuality]  # of "float" and "fixed"
    refusal: str | None = None  # why the formats cannot be used; there is no "fixed" then

    @property
    def problems(self) -> list[str]:
        """Each way in which the tolerance is missed."""
        if self.refusal:
            return [self.refusal]
        missed = misses(self.qualities["fixed"], self.tolerance)
        if isinstance(self.tolerance, TriggerTolerance):  # whose share counts the overflows
            return missed
        return missed + [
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
        table = text_table([["", *headings(self.qualities["float"])], *rows])
        return table + "\n\n" + "\n".join(lines)

    def _verdict(self) -> str:
        word, verb = ("PASS", "keeps") if self.passed else ("FAIL", "misses")
        tracks = counted(self.tracks, "track")
        return f"{word}: specification {self.formats.fingerprint} {verb} the tolerance on {tracks}"
