"""The signals of the preset `trigger`, and the casts between them."""

# ruff: noqa: RUF009 (a Signal is frozen, so defaults can share one)
from dataclasses import dataclass, fields
from typing import NamedTuple

from fixedpoint.signals import MAX_EXACT_BITS, FixedPointError, Signal
from fixedpoint.trigger.constants import MAX_ROAD_HITS, MAX_SCALE_BITS, ROOT_BITS, SINE_BITS


class CastSite(NamedTuple):
    """To `signal`, from a product of `factors` times 2**`exponent`, or from a sum of such."""

    signal: str
    factors: tuple[str, ...]
    exponent: int = 0
    growth: int = 1  # the bits that sums, and a scale's shift, add to the product


_SUM, _SCALED = MAX_ROAD_HITS.bit_length(), MAX_SCALE_BITS + 1

CASTS = {
    # A hit against a helix
    "SHIFTED": CastSite("place", ("tilt", "height")),
    "ROTATED": CastSite("place", ("place", "direction")),
    "SQUARED": CastSite("square", ("place", "place")),
    "BENT": CastSite("place", ("bend", "square")),
    "PLACE_SUM": CastSite("place", ("place",)),
    "ARC": CastSite("place", ("place", "ratio")),
    "GAP": CastSite("distance", ("place",)),
    "TURNED": CastSite("ratio", ("bend", "place"), 1),
    "LEAN": CastSite("tilt", ("tilt", "direction")),
    "LEAN_BENT": CastSite("tilt", ("tilt", "ratio")),
    "RISE": CastSite("height", ("cot", "place")),
    "HEIGHT_SUM": CastSite("height", ("height",)),
    "SLID": CastSite("distance", ("tilt", "height")),
    "NORMAL": CastSite("direction", ("bend", "place"), 1),
    "PLACED": CastSite("place", ("distance", "direction")),
    # The vote
    "LEVER": CastSite("distance", ("tilt", "place")),
    "TRIAL": CastSite("distance", ("distance", "cot")),
    "HALF_VOTE": CastSite("distance", ("distance",), -1),
    "VOTE_SUM": CastSite("distance", ("distance",)),
    # The basis. The exponents bring each column within 1.
    "PLACE_COLUMN": CastSite("column", ("place",), -6),
    "SQUARE_COLUMN": CastSite("column", ("square",), -12),
    "LEVER_COLUMN": CastSite("column", ("tilt", "place"), -3),
    "OVERLAP": CastSite("weight", ("column", "column"), 0, _SUM),
    "ORTHOGONAL": CastSite("column", ("weight", "column")),
    "NORMALISED": CastSite("column", ("column", "ratio"), -3, _SCALED),
    # The passes
    "FITTED": CastSite("distance", ("weight", "column")),
    "PULLED": CastSite("weight", ("distance", "column"), 0, _SUM),
    "PULLED_TWICE": CastSite("weight", ("distance", "column"), 1, _SUM),
    "STARTED": CastSite("weight", ("weight",)),
    "RETIMED": CastSite("time", ("distance", "change"), 0, _SUM),
    # The parameters
    "WIDENED": CastSite("change", ("weight",)),
    "CARRIED": CastSite("change", ("weight", "change")),
    "SOLVED": CastSite("change", ("change", "ratio"), -3, _SCALED),
    "TANGENT": CastSite("ratio", ("change",)),
    "COSINE": CastSite("ratio", ("ratio",), -3, _SCALED),
    "RATIO_PRODUCT": CastSite("ratio", ("ratio", "ratio")),
    "SEED_ANGLE": CastSite("angle", ("ratio", "ratio")),
    "SEED_BEND": CastSite("bend", ("change", "ratio"), -6),
    "NEW_ANGLE": CastSite("angle", ("change", "ratio"), -6),
    "NEW_BEND": CastSite("bend", ("change",), -12),
    "NEW_COT": CastSite("cot", ("change",), -3),
    "END_COT": CastSite("cot", ("height", "ratio"), -9, _SCALED),
    "TRUE_ANGLE": CastSite("angle", ("angle",)),
    "TRUE_BEND": CastSite("bend", ("bend", "ratio")),
    # Between two entries of a table
    "SINE": CastSite("direction", ("direction", "angle"), SINE_BITS),
    "ROOT": CastSite("ratio", ("ratio", "ratio"), ROOT_BITS),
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
