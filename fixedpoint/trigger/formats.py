"""The signals of the preset `trigger`, and the casts between them."""

# ruff: noqa: RUF009 (a Signal is frozen, so defaults can share one)
from dataclasses import dataclass, fields
from typing import NamedTuple

from fixedpoint.signals import MAX_EXACT_BITS, FixedPointError, Signal
from fixedpoint.trigger.constants import MAX_ROAD_HITS, MAX_SCALE_BITS, ROOT_BITS, SINE_BITS


class TriggerCast(NamedTuple):
    """To `signal`, from a product of `factors` times 2**`exponent`, or from a sum of such."""

    signal: str
    factors: tuple[str, ...]
    exponent: int = 0
    growth: int = 1  # the bits that sums, and a scale's shift, add to the product


_SUM, _SCALED = MAX_ROAD_HITS.bit_length(), MAX_SCALE_BITS + 1

CASTS = {
    # A hit against a helix
    "SHIFTED": TriggerCast("place", ("tilt", "height")),
    "ROTATED": TriggerCast("place", ("place", "direction")),
    "SQUARED": TriggerCast("square", ("place", "place")),
    "BENT": TriggerCast("place", ("bend", "square")),
    "PLACE_SUM": TriggerCast("place", ("place",)),
    "ARC": TriggerCast("place", ("place", "ratio")),
    "GAP": TriggerCast("distance", ("place",)),
    "TURNED": TriggerCast("ratio", ("bend", "place"), 1),
    "LEAN": TriggerCast("tilt", ("tilt", "direction")),
    "LEAN_BENT": TriggerCast("tilt", ("tilt", "ratio")),
    "RISE": TriggerCast("height", ("cot", "place")),
    "HEIGHT_SUM": TriggerCast("height", ("height",)),
    "SLID": TriggerCast("distance", ("tilt", "height")),
    "NORMAL": TriggerCast("direction", ("bend", "place"), 1),
    "PLACED": TriggerCast("place", ("distance", "direction")),
    # The vote
    "LEVER": TriggerCast("distance", ("tilt", "place")),
    "TRIAL": TriggerCast("distance", ("distance", "cot")),
    "HALF_VOTE": TriggerCast("distance", ("distance",), -1),
    "VOTE_SUM": TriggerCast("distance", ("distance",)),
    # The basis. The exponents bring each column within 1.
    "PLACE_COLUMN": TriggerCast("column", ("place",), -6),
    "SQUARE_COLUMN": TriggerCast("column", ("square",), -12),
    "LEVER_COLUMN": TriggerCast("column", ("tilt", "place"), -3),
    "OVERLAP": TriggerCast("weight", ("column", "column"), 0, _SUM),
    "ORTHOGONAL": TriggerCast("column", ("weight", "column")),
    "NORMALISED": TriggerCast("column", ("column", "ratio"), -3, _SCALED),
    # The passes
    "FITTED": TriggerCast("distance", ("weight", "column")),
    "PULLED": TriggerCast("weight", ("distance", "column"), 0, _SUM),
    "PULLED_TWICE": TriggerCast("weight", ("distance", "column"), 1, _SUM),
    "STARTED": TriggerCast("weight", ("weight",)),
    "RETIMED": TriggerCast("time", ("distance", "change"), 0, _SUM),
    # The parameters
    "WIDENED": TriggerCast("change", ("weight",)),
    "CARRIED": TriggerCast("change", ("weight", "change")),
    "SOLVED": TriggerCast("change", ("change", "ratio"), -3, _SCALED),
    "TANGENT": TriggerCast("ratio", ("change",)),
    "COSINE": TriggerCast("ratio", ("ratio",), -3, _SCALED),
    "RATIO_PRODUCT": TriggerCast("ratio", ("ratio", "ratio")),
    "SEED_ANGLE": TriggerCast("angle", ("ratio", "ratio")),
    "SEED_BEND": TriggerCast("bend", ("change", "ratio"), -6),
    "NEW_ANGLE": TriggerCast("angle", ("change", "ratio"), -6),
    "NEW_BEND": TriggerCast("bend", ("change",), -12),
    "NEW_COT": TriggerCast("cot", ("change",), -3),
    "END_COT": TriggerCast("cot", ("height", "ratio"), -9, _SCALED),
    "TRUE_ANGLE": TriggerCast("angle", ("angle",)),
    "TRUE_BEND": TriggerCast("bend", ("bend", "ratio")),
    # Between two entries of a table
    "SINE": TriggerCast("direction", ("direction", "angle"), SINE_BITS),
    "ROOT": TriggerCast("ratio", ("ratio", "ratio"), ROOT_BITS),
}


@dataclass(frozen=True)
class TriggerFormats:
    """The signals of the preset `trigger`, as `Formats.trigger`.

    Lengths and times are in units that suit the detector, each a power of two: 1 cm and 1 ns in
    PANDA.
    """

    place: Signal = Signal(16, 7, "AP_TRN")  # x, y, a radius or a path
    height: Signal = Signal(16, 8)  # z
    tilt: Signal = Signal(16, -1)  # how a wire moves with z
    square: Signal = Signal(16, 13)  # a squared radius
    distance: Signal = Signal(16, 5, "AP_TRN")  # of a wire from the helix; a drift radius
    time: Signal = Signal(16, 15)
    direction: Signal = Signal(16, 2)  # a sine or a cosine
    ratio: Signal = Signal(16, 2)  # a pure number
    column: Signal = Signal(16, 1)  # a hit's derivative by one parameter
    weight: Signal = Signal(16, 4)  # how much of one such column
    change: Signal = Signal(24, 10)  # of a parameter, in its column's scale
    angle: Signal = Signal(18, 0, overflow="AP_WRAP")  # phi, in turns
    bend: Signal = Signal(16, -3)  # half the curvature; positive turns right
    cot: Signal = Signal(16, 5)  # cot theta

    def __post_init__(self) -> None:
        for name, signal in self.signals().items():
            if not isinstance(signal, Signal):
                raise FixedPointError(f"trigger.{name} must be a Signal, not {signal!r}")
        if (self.angle.integer, self.angle.overflow) != (0, "AP_WRAP"):
            raise FixedPointError("trigger.angle is in turns, so it needs integer 0 and AP_WRAP")
        for name, bits in (("angle", SINE_BITS), ("ratio", ROOT_BITS)):
            if self.signals()[name].fraction <= bits:
                raise FixedPointError(
                    f"trigger.{name} needs over {bits} fraction bits to interpolate in its table"
                )
        for name in ("direction", "ratio"):
            if self.signals()[name].integer < 2:
                raise FixedPointError(f"trigger.{name} must hold 1, so it needs integer of 2")
        if self.distance.width > (widest := (63 - _SUM) // 2):
            raise FixedPointError(
                f"trigger.distance may have {widest} bits, as its squares are summed"
            )
        for name, site in CASTS.items():
            if (width := self.exact_width(name)) > MAX_EXACT_BITS:
                raise FixedPointError(
                    f"trigger: {' times '.join(site.factors)} needs {width} bits,"
                    f" and only {MAX_EXACT_BITS} can be computed exactly: narrow these signals"
                )

    def signals(self) -> dict[str, Signal]:
        """The signals by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def source_fraction(self, cast: str) -> int:
        """The fraction bits of the exact value that one of CASTS takes."""
        site = CASTS[cast]
        return sum(getattr(self, name).fraction for name in site.factors) - site.exponent

    def exact_width(self, cast: str) -> int:
        """The bits of that value, with a term of the cast's own signal added."""
        site, fraction = CASTS[cast], self.source_fraction(cast)
        signal: Signal = getattr(self, site.signal)
        width: int = sum(getattr(self, name).width for name in site.factors) + site.growth
        return max(width - fraction, signal.integer) + 1 + max(fraction, signal.fraction)
