"""The kernels with a tap at every cast and comparison, where a fault can be planted.

It finds inputs and scores them; no expected word comes from it. Values are physical, in doubles,
which hold every intermediate exactly. An array has a row per call, and a column per point.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fixedpoint import constants
from fixedpoint.constants import Status
from fixedpoint.formats import Formats
from fixedpoint.layout import KERNELS, ports
from fixedpoint.signals import OVERFLOW_MODES, Signal, Words
from fixedpoint.tables import make_tables

Values = NDArray[np.float64]
Mask = NDArray[np.bool_]

ROUND: dict[str, Callable[[Any], Any]] = {
    "AP_TRN": np.floor,
    "AP_TRN_ZERO": np.trunc,
    "AP_RND": lambda x: np.floor(x) + (x - np.floor(x) >= 0.5),
    "AP_RND_ZERO": lambda x: np.trunc(x) + np.sign(x) * (abs(x - np.trunc(x)) > 0.5),
    "AP_RND_MIN_INF": lambda x: np.ceil(x) - (np.ceil(x) - x >= 0.5),
    "AP_RND_INF": lambda x: np.trunc(x) + np.sign(x) * (abs(x - np.trunc(x)) >= 0.5),
    "AP_RND_CONV": np.rint,
}
# Wrong forms of `margin < 0`, where the margin is in LSBs of the threshold.
WRONG_COMPARISONS: dict[str, Callable[[Values], Mask]] = {
    "< made <=": lambda margin: margin <= 0,
    "moved by +1 LSB": lambda margin: margin < 1,
    "moved by -1 LSB": lambda margin: margin < -1,
}
INVERTED = "inverted"  # a comparison's answer, or a cast's overflow flag


class CastSite(NamedTuple):
    """What the formats alone say about the values that reach one cast."""

    signal: str
    dropped: int  # fraction bits
    may_be_negative: bool
    may_overflow: bool


class Plant(NamedTuple):
    """A mode, a wrong comparison or INVERTED at one site, in some rows, for values with `only`."""

    site: str
    change: str
    rows: slice
    only: Callable[[Values], Mask] | None = None


@lru_cache(maxsize=16)
def _tables(formats: Formats) -> dict[str, Values]:
    lsbs = formats.coefficient.lsb, formats.table.lsb, formats.table.lsb
    tables = make_tables(formats)._asdict().items()
    return {name: np.multiply(raw, lsb) for (name, raw), lsb in zip(tables, lsbs, strict=True)}


def _largest(signal: Signal) -> float:
    return -signal.lowest * signal.lsb


class Probe:
    """Runs one kernel. `taps` has each site's values in LSBs, NaN where a call does not use it."""

    def __init__(
        self, formats: Formats, kernel: str, rows: Words, plants: Iterable[Plant] = ()
    ) -> None:
        self.formats, self.tables, self.plants = formats, _tables(formats), list(plants)
        inputs, outputs = ports(formats, kernel)
        self.columns = {field.name: column for column, field in enumerate(inputs)}
        self.inputs = np.asfortranarray(rows) * [2.0**-field.fraction for field in inputs]
        self.casts: dict[str, CastSite] = {}
        self.taps: dict[str, Values] = {}
        self.status = np.zeros((len(rows), 1), dtype=np.int64)
        self.running = np.ones((len(rows), 1), dtype=bool)
        results = np.hstack(_KERNELS[kernel](self)) * [2.0**f.fraction for f in outputs[:-1]]
        self.outputs = np.hstack([(results * self.running).astype(np.int64), self.status])

    def read(self, *names: str) -> Values:
        return self.inputs[:, [self.columns[name] for name in names]]

    def point(self, *names: str) -> list[Values]:
        return [self.read(*(f"{name}_{axis}" for name in names)) for axis in "xy"]

    def flag(self, bit: Status, where: Mask) -> None:
        self.status |= int(bit) * (where.any(axis=1, keepdims=True) & self.running)

    def give_up(self, bit: Status, where: Mask) -> None:
        self.flag(bit, where)
        self.running &= ~where

    def _tap(self, site: str, values: Values, used: Any) -> list[tuple[str, slice, Any]]:
        seen = np.where(used & self.running, values, np.nan)
        self.taps[site] = np.hstack([self.taps[site], seen]) if site in self.taps else seen
        return [
            (change, rows, True if only is None else only(seen[rows]))
            for place, change, rows, only in self.plants
            if place == site
        ]

    def cast(
        self,
        site: str,
        exact: Values,
        fraction: int,
        reach: float = np.inf,
        used: Any = True,
        signed: bool = True,
    ) -> Values:
        """`site` starts with the signal's name. `reach` bounds the size of `exact`."""
        name = site.split()[0]
        signal: Signal = getattr(self.formats, name)
        overflows = reach > signal.highest * signal.lsb
        self.casts[site] = CastSite(name, fraction - signal.fraction, signed, overflows)
        scaled = exact / signal.lsb
        plants = self._tap(site, scaled, used)
        rounded = ROUND[signal.rounding](scaled)
        for change, rows, where in plants:
            if change in ROUND:
                np.copyto(rounded[rows], ROUND[change](scaled[rows]), where=where)
        result = _held(rounded, signal, signal.overflow)
        overflow = result != rounded
        for change, rows, where in plants:
            if change in OVERFLOW_MODES:
                np.copyto(result[rows], _held(rounded[rows], signal, change), where=where)
            elif change == INVERTED:
                overflow[rows] ^= where
        self.flag(Status.OVERFLOW, overflow & used)
        return result * signal.lsb

    def less(self, site: str, a: Any, b: Any, lsb: float, used: Any = True) -> Mask:
        margin = (a - b) / lsb
        answer: Mask = margin < 0
        for change, rows, where in self._tap(site, margin, used):
            wrong = ~answer[rows] if change == INVERTED else WRONG_COMPARISONS[change](margin[rows])
            np.copyto(answer[rows], wrong, where=where)
        return answer

    def is_zero(self, name: str, value: Values, lsb: float, used: Any = True) -> Mask:
        return self.less(f"|{name}| < 1 LSB", abs(value), lsb, lsb, used)

    def count(self, capacity: int) -> Words:
        count = self.read("count")
        self.give_up(Status.TOO_FEW, self.less("count < 1", count, 1, 1))
        self.flag(Status.TOO_MANY, self.less(f"{capacity} < count", capacity, count, 1))
        return np.minimum(count, capacity).astype(np.int64)

    def clamp(self, value: Values, lowest: Values, highest: Values) -> Values:
        below = self.less("z < lower end", value, lowest, self.formats.z.lsb)
        held = np.where(below, lowest, value)
        above = self.less("upper end < z", highest, held, self.formats.z.lsb)
        # With its ends swapped, a range may hold a value back where it was.
        self.flag(Status.CLAMPED, (below | above) & ~(below & above & (highest == value)))
        return np.where(above, highest, held)

    def step(self, start: str, *stops: str, used: Any = True) -> list[Values]:
        position, name = self.formats.position, stops[0].removesuffix("0")
        reach = 2 * _largest(position) - position.lsb
        return [
            self.cast(f"step {axis} to {name}", b - a, position.fraction, reach, used)
            for axis, a, b in zip("xy", self.point(start), self.point(*stops), strict=True)
        ]

    def area(self, site: str, exact: Values, used: Any = True, signed: bool = True) -> Values:
        step = self.formats.step
        return self.cast(site, exact, 2 * step.fraction, 2 * _largest(step) ** 2, used, signed)

    def look_up(self, table: str, mantissa: Values, first: Any, used: Any) -> Values:
        signal, bits = self.formats.table, self.formats.table_bits
        place = np.floor((mantissa - 1) / signal.lsb) * signal.lsb * 2**bits
        index = place.astype(np.int64)
        left, right = (self.tables[table][first + index + i] for i in (0, 1))
        exact = left + (right - left) * (place - index)
        return self.cast("table", exact, 2 * signal.fraction - bits, 1, used, signed=False)

    def divide(self, dividend: Values, divisor: Values, fraction: int, used: Any = True) -> Values:
        half_mantissa, exponent = np.frexp(np.where(divisor == 0, 1, abs(divisor)))
        product = (
            dividend * np.sign(divisor) * self.look_up("reciprocal", 2 * half_mantissa, 0, used)
        )
        quotient: Values = np.floor(np.ldexp(product, 1 - exponent + fraction)) / 2.0**fraction
        return quotient


def _held(rounded: Values, signal: Signal, overflow: str) -> Values:
    if overflow == "AP_SAT":
        return np.clip(rounded, signal.lowest, signal.highest)
    turn = 2.0**signal.width
    wrapped: Values = rounded - np.floor(rounded / turn) * turn
    return np.where(wrapped > signal.highest, wrapped - turn, wrapped)


def _total(terms: Values, used: Any = True) -> Values:
    return np.asarray((terms * used).sum(axis=1, keepdims=True))


def anchor(p: Probe) -> list[Any]:
    count, slots = p.count(constants.MAX_ANCHOR_TUBES), range(constants.MAX_ANCHOR_TUBES)
    fraction = p.formats.position.fraction + p.formats.coefficient.fraction
    means = (
        t[:, :1] + _total(t - t[:, :1], slots < count) * p.tables["inverse"][count]
        for t in p.point(*(f"tube{i}" for i in slots))
    )
    return [p.cast(f"position {n}", m, fraction, 0) for n, m in zip("xy", means, strict=True)]


def predict(p: Probe) -> list[Any]:
    count, position = p.count(constants.MAX_ANCHORS), p.formats.position
    ahead, still = [], np.ones_like(p.running)
    for axis in "xy":
        a, b, c = (p.read(f"anchor{i}_{axis}") for i in range(3))
        still &= p.is_zero(f"b - a in {axis}", b - a, position.lsb, count > 1) | (count < 2)
        still &= p.is_zero(f"c - a in {axis}", c - a, position.lsb, count > 2) | (count < 3)
        line = c + (b - a + c - a) * p.tables["inverse"][3]
        three = np.where(p.read("quadratic"), a + 3 * (c - b), line)
        exact = np.where(count == 3, three, np.where(count == 2, 2 * b - a, a))
        fraction = position.fraction + p.formats.coefficient.fraction
        ahead.append(p.cast(f"position {axis}", exact, fraction))
    p.flag(Status.DEGENERATE, still)
    return ahead


def nearest(p: Probe) -> list[Any]:
    count, lsb = p.count(constants.MAX_CANDIDATES), p.formats.area.lsb
    slots = range(count.max(initial=1))
    used = slots < count
    x, y = p.step("target", *(f"candidate{i}" for i in slots), used=used)
    squares = p.area("area", x * x + y * y, used, signed=False)
    cut, margin = p.read("cut_squared"), p.read("tie_margin")
    best, to_beat = np.full_like(count, -1), cut
    for i in slots:
        squared, first, later = (
            squares[:, [i]],
            used[:, [i]] & (best < 0),
            used[:, [i]] & (best >= 0),
        )
        wins = first & p.less("squared < cut", squared, cut, lsb, first)
        wins |= later & p.less("squared < best - margin", squared, to_beat, lsb, later)
        best, to_beat = np.where(wins, i, best), np.where(wins, squared - margin, to_beat)
    return [best >= 0, np.maximum(best, 0)]


def merge_test(p: Probe) -> list[Any]:
    (ax, ay), (bx, by) = p.step("inner_a", "end_a"), p.step("inner_b", "end_b")
    along = p.area("area along", ax * bx + ay * by)
    across = p.area("area across", abs(ax * by - ay * bx), signed=False)
    lsb = p.formats.area.lsb
    p.flag(Status.DEGENERATE, p.is_zero("along", along, lsb) & p.is_zero("across", across, lsb))
    sides = along * p.read("sine"), across * p.read("cosine")
    return [p.less("along sin < across cos", *sides, lsb * p.formats.coefficient.lsb)]


def wire_point(p: Probe) -> list[Any]:
    along = p.clamp(p.read("z") - p.read("wire_z"), -p.read("half_z"), p.read("half_z"))
    fraction = p.formats.wire_slope.fraction + p.formats.z.fraction
    points = (p.read(f"wire_{axis}") + p.read(f"slope_{axis}") * along for axis in "xy")
    return [p.cast(f"position {n}", v, fraction) for n, v in zip("xy", points, strict=True)]


def intersect(p: Probe) -> list[Any]:
    f, least = p.formats, 2.0**constants.MIN_CROSSING_LOG2
    (dx, dy), (slope_x, slope_y) = p.step("start", "stop"), p.point("slope")
    reach = 2 * _largest(f.wire_slope) * _largest(f.step)
    fraction = f.wire_slope.fraction + f.step.fraction
    crossing = p.cast("crossing", slope_x * dy - slope_y * dx, fraction, reach)
    small = p.less(f"crossing < {least}", crossing, least, f.crossing.lsb)
    small &= p.less(f"-{least} < crossing", -least, crossing, f.crossing.lsb)
    p.give_up(Status.DEGENERATE, small)
    x, y = p.step("wire", "start")
    fraction = f.area.fraction + f.table.fraction + constants.MIN_CROSSING_LOG2
    quotient = p.divide(p.area("area", x * dy - y * dx), crossing, fraction)
    along = p.clamp(quotient, -p.read("half_z"), p.read("half_z"))
    return [p.cast("z", p.read("wire_z") + along, fraction)]


def path_length(p: Probe) -> list[Any]:
    f, (x, y) = p.formats, p.step("start", "stop")
    squared = x * x + y * y
    p.flag(Status.DEGENERATE, p.is_zero("squared", squared, f.step.lsb**2))
    half_mantissa, exponent = np.frexp(np.where(squared > 0, squared, 1))
    halves, odd = np.divmod(exponent - 1, 2)
    entry = p.look_up("root", 2 * half_mantissa, odd << f.table_bits, squared > 0)
    exact = p.read("at_start") + np.ldexp(entry, halves + 1) * (squared > 0)
    return [p.cast("path", exact, f.table.fraction + f.step.fraction - 1)]


def z_line(p: Probe) -> list[Any]:
    f, count, origin = p.formats, p.count(constants.MAX_Z_POINTS), p.read("origin") > 0
    slots, inverse = range(count.max(initial=1)), p.tables["inverse"]
    used = slots < count
    paths, zs = (p.read(*(f"{name}{i}" for i in slots)) for name in ("path", "z"))
    gain = max(inverse * np.arange(len(inverse)))
    mean_path, mean_z = (
        p.cast(
            f"{name} mean",
            _total(values, used) * inverse[count + origin],
            signal.fraction + f.coefficient.fraction,
            np.inf if gain > 1 else 0,
        )
        for name, signal, values in (("path", f.path, paths), ("z", f.z, zs))
    )
    used = np.hstack([used, origin])
    paths, zs = (np.hstack([values, np.zeros_like(mean_z)]) for values in (paths, zs))
    levers = p.cast("lever", paths - mean_path, f.path.fraction, 2 * _largest(f.path), used) * used
    spread, least = _total(levers * levers), 2**constants.MIN_SPREAD_LOG2
    sloped = ~p.less(f"spread < {least}", spread, least, min(f.lever.lsb**2, least))
    p.flag(Status.DEGENERATE, ~sloped)
    moment, fraction = _total(levers * (zs - mean_z)), f.lever.fraction + f.z.fraction
    reach = 2 * len(inverse) * _largest(f.lever) * _largest(f.z)
    covariance = p.cast("covariance", moment, fraction, reach, sloped)
    fraction = f.covariance.fraction + f.table.fraction + constants.MIN_SPREAD_LOG2
    quotient = p.divide(covariance, spread, fraction, sloped) * sloped
    slope = p.cast("z_slope", quotient, fraction, _largest(f.covariance) / least, sloped)
    fraction = max(f.z.fraction, f.z_slope.fraction + f.path.fraction)
    reach = _largest(f.z) + _largest(f.z_slope) * _largest(f.path)
    return [p.cast("intercept", mean_z - slope * mean_path, fraction, reach), slope]


def z_at(p: Probe) -> list[Any]:
    f, line = p.formats, p.read("z0") + p.read("slope") * p.read("path")
    fraction = max(f.intercept.fraction, f.z_slope.fraction + f.path.fraction)
    return [p.cast("z", p.clamp(line, p.read("z_min"), p.read("z_max")), fraction, 0)]


_KERNELS: dict[str, Callable[[Probe], list[Any]]] = {name: globals()[name] for name in KERNELS}
