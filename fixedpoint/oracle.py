"""The kernels again, slowly, in fxpmath: the readable model that the fast ones must equal.

It shares the formats and the tables with them, and no arithmetic. Every Fxp holds a column of a
batch, or a column per point. Sums and products grow, so only `cast` ever loses a bit.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from fxpmath import Fxp
from numpy.typing import ArrayLike, NDArray

from fixedpoint import constants
from fixedpoint.constants import Status
from fixedpoint.formats import Formats
from fixedpoint.layout import KERNELS, checked_rows, ports
from fixedpoint.signals import Signal, Words
from fixedpoint.tables import make_tables

ROUNDING = {
    "AP_TRN": "floor",
    "AP_TRN_ZERO": "trunc",
    "AP_RND": "nearest_posinf",
    "AP_RND_ZERO": "nearest_zero",
    "AP_RND_MIN_INF": "nearest_neginf",
    "AP_RND_INF": "nearest_away",
    "AP_RND_CONV": "around",
}
OVERFLOW = {"AP_SAT": "saturate", "AP_WRAP": "wrap"}

Mask = NDArray[np.bool_]


class FxpVector(NamedTuple):
    x: Fxp
    y: Fxp

    def dot(self, other: "FxpVector") -> Fxp:
        return self.x * other.x + self.y * other.y

    def cross(self, other: "FxpVector") -> Fxp:
        return self.x * other.y - self.y * other.x


def value(number: Fxp) -> NDArray[np.float64]:
    """Exact, since no intermediate is wider than a double's 53 bits."""
    return np.asarray(np.asarray(number.val) * 2.0**-number.n_frac, dtype=np.float64)


def exact(values: ArrayLike, integer: int, fraction: int, rounding: str = "floor") -> Fxp:
    """Values in a format that is wide enough for them."""
    floats = np.asarray(values, dtype=np.float64)
    return Fxp(floats, True, integer + fraction, fraction, rounding=rounding, overflow="wrap")


def holding(values: ArrayLike, *numbers: Fxp, growth: int = 0) -> Fxp:
    """Values in the narrowest format that holds each of `numbers`, and `growth` bits more."""
    integer = max(number.n_word - number.n_frac for number in numbers)
    return exact(values, integer + growth, max(number.n_frac for number in numbers))


def select(condition: ArrayLike, if_true: Fxp, if_false: Fxp) -> Fxp:
    return holding(np.where(condition, value(if_true), value(if_false)), if_true, if_false)


def total(terms: Fxp, used: Mask) -> Fxp:
    """The sum of each row's used terms."""
    sums = np.where(used, value(terms), 0).sum(axis=-1, keepdims=True)
    return holding(sums, terms, growth=(used.shape[-1] - 1).bit_length())


def negated(number: Fxp) -> Fxp:
    return holding(-value(number), number, growth=1)


def from_words(words: ArrayLike, signal: Signal) -> Fxp:
    return exact(np.asarray(words) * signal.lsb, signal.integer, signal.fraction)


def narrowed(number: Fxp, signal: Signal) -> tuple[Fxp, Mask]:
    """The cast to a signal, and where it overflows."""
    integer = max(number.n_word - number.n_frac, 1) + 1
    fraction = min(number.n_frac, signal.fraction)
    rounded = value(exact(value(number), integer, fraction, ROUNDING[signal.rounding]))
    held, turn = rounded.copy(), 2.0**signal.integer
    if (is_large := abs(rounded) >= turn / 2).any():  # fxpmath saturates one value at a time
        # It goes through int64, so first drop the whole turns that no mode can see.
        large = rounded[is_large]
        near = np.where(abs(large) > turn, np.fmod(large, turn) + np.sign(large) * turn, large)
        mode = OVERFLOW[signal.overflow]
        held[is_large] = value(Fxp(near, True, signal.width, signal.fraction, overflow=mode))
    return exact(held, signal.integer, signal.fraction), held != rounded


class OracleCalls:
    """The calls of one kernel: their inputs and status, and the shared building blocks."""

    def __init__(self, formats: Formats, kernel: str, inputs: Words) -> None:
        self.formats = formats
        self.tables = make_tables(formats)
        self.fields = {field.name: field for field in ports(formats, kernel).inputs}
        self.raw = dict(zip(self.fields, np.hsplit(inputs, len(self.fields)), strict=True))
        self.status = np.zeros((len(inputs), 1), dtype=np.int64)
        self.running = np.ones((len(inputs), 1), dtype=bool)

    def read(self, *names: str) -> Fxp:
        signal = getattr(self.formats, self.fields[names[0]].signal)
        return from_words(np.hstack([self.raw[name] for name in names]), signal)

    def point(self, *names: str) -> FxpVector:
        return FxpVector(*(self.read(*(f"{name}_{axis}" for name in names)) for axis in "xy"))

    def flag(self, bit: Status, where: Mask) -> None:
        self.status |= int(bit) * (where & self.running).any(axis=1, keepdims=True)

    def give_up(self, bit: Status, where: Mask) -> None:
        """Ends these calls early: their outputs will be 0."""
        self.flag(bit, where)
        self.running &= ~where

    def count(self, capacity: int) -> Words:
        self.give_up(Status.TOO_FEW, self.raw["count"] == 0)
        self.flag(Status.TOO_MANY, self.raw["count"] > capacity)
        return np.minimum(self.raw["count"], capacity)

    def inverse(self, count: Words) -> Fxp:
        return from_words(np.array(self.tables.inverse)[count], self.formats.coefficient)

    def cast(self, number: Fxp, signal: Signal, used: Any = True) -> Fxp:
        result, overflows = narrowed(number, signal)
        self.flag(Status.OVERFLOW, overflows & used)
        return result

    def clamp(self, number: Fxp, lowest: Fxp, highest: Fxp) -> Fxp:
        held = select(value(number) < value(lowest), lowest, number)
        held = select(value(held) > value(highest), highest, held)
        self.flag(Status.CLAMPED, value(held) != value(number))
        return held

    def step(self, start: FxpVector, stop: FxpVector, used: Any = True) -> FxpVector:
        pairs = zip(start, stop, strict=True)
        return FxpVector(*(self.cast(b - a, self.formats.step, used) for a, b in pairs))

    def look_up(self, table: tuple[int, ...], mantissa: Any, first: Any = 0) -> Fxp:
        """Interpolates at a mantissa in [1, 2), of which it sees as many bits as an entry has."""
        signal, bits = self.formats.table, self.formats.table_bits
        place = value(exact(mantissa - 1, 1, signal.fraction)) * 2**bits
        index = np.floor(place).astype(np.int64)
        remainder = exact(place - index, 1, signal.fraction - bits)
        left, right = (from_words(np.take(table, first + index + i), signal) for i in (0, 1))
        return self.cast(left + (right - left) * remainder, signal)

    def divide(self, dividend: Fxp, divisor: Fxp, min_log2: int) -> Fxp:
        half_mantissa, exponent = np.frexp(np.maximum(abs(value(divisor)), 2.0**min_log2))
        product = dividend * self.look_up(self.tables.reciprocal, 2 * half_mantissa)
        quotient = np.ldexp(np.copysign(1, value(divisor)) * value(product), 1 - exponent)
        fraction = product.n_frac + min_log2
        return exact(quotient, product.n_word - fraction, fraction)

    def root(self, squared: Fxp) -> Fxp:
        half_mantissa, exponent = np.frexp(np.where(value(squared) > 0, value(squared), 1))
        halves, odd = np.divmod(exponent - 1, 2)
        entry = self.look_up(self.tables.root, 2 * half_mantissa, odd << self.formats.table_bits)
        length = np.where(value(squared) > 0, np.ldexp(value(entry), halves + 1), 0)
        step = self.formats.step
        return exact(length, step.integer + 2, entry.n_frac + step.fraction)


def anchor(batch: OracleCalls) -> list[Fxp]:
    count = batch.count(constants.MAX_ANCHOR_TUBES)
    others = range(1, constants.MAX_ANCHOR_TUBES)
    used = np.array(others) < count
    pairs = zip(batch.point("tube0"), batch.point(*(f"tube{i}" for i in others)), strict=True)
    means = (first + total(rest - first, used) * batch.inverse(count) for first, rest in pairs)
    return [batch.cast(mean, batch.formats.position) for mean in means]


def predict(batch: OracleCalls) -> list[Fxp]:
    count = batch.count(constants.MAX_ANCHORS)
    ahead, moved = [], np.zeros_like(batch.running)
    for a, b, c in zip(*(batch.point(f"anchor{i}") for i in range(3)), strict=True):
        line = c + ((b - a) + (c - a)) * batch.inverse(np.full_like(count, 3))
        parabola = a + (c - b) * exact(np.full_like(count, 3), 3, 0)
        through_three = select(batch.raw["quadratic"], parabola, line)
        through_fewer = select(count == 2, b + (b - a), a)
        ahead.append(select(count == 3, through_three, through_fewer))
        moved |= (count > 1) & (value(a) != value(b)) | (count > 2) & (value(a) != value(c))
    batch.flag(Status.DEGENERATE, ~moved)
    return [batch.cast(coordinate, batch.formats.position) for coordinate in ahead]


def nearest(batch: OracleCalls) -> list[Fxp]:
    slots = range(constants.MAX_CANDIDATES)
    used = np.array(slots) < batch.count(constants.MAX_CANDIDATES)
    offsets = batch.step(
        batch.point("target"), batch.point(*(f"candidate{i}" for i in slots)), used
    )
    squared = batch.cast(offsets.dot(offsets), batch.formats.area, used)
    distances, next_to_beat = value(squared), value(squared - batch.read("tie_margin"))
    to_beat, best = value(batch.read("cut_squared")), np.full_like(batch.status, -1)
    for i in slots:
        wins = used[:, [i]] & (distances[:, [i]] < to_beat)
        best = np.where(wins, i, best)
        to_beat = np.where(wins, next_to_beat[:, [i]], to_beat)
    return [exact(best >= 0, 2, 0), exact(np.maximum(best, 0), constants.COUNT_BITS, 0)]


def merge_test(batch: OracleCalls) -> list[Fxp]:
    a = batch.step(batch.point("inner_a"), batch.point("end_a"))
    b = batch.step(batch.point("inner_b"), batch.point("end_b"))
    cross = a.cross(b)
    along = batch.cast(a.dot(b), batch.formats.area)
    across = batch.cast(holding(abs(value(cross)), cross), batch.formats.area)
    batch.flag(Status.DEGENERATE, (value(along) == 0) & (value(across) == 0))
    return [exact(value(along * batch.read("sine")) < value(across * batch.read("cosine")), 2, 0)]


def wire_point(batch: OracleCalls) -> list[Fxp]:
    half = batch.read("half_z")
    held = batch.clamp(batch.read("z") - batch.read("wire_z"), negated(half), half)
    along = holding(value(held), half)
    pairs = zip(batch.point("wire"), batch.point("slope"), strict=True)
    return [batch.cast(centre + slope * along, batch.formats.position) for centre, slope in pairs]


def intersect(batch: OracleCalls) -> list[Fxp]:
    formats, start, half = batch.formats, batch.point("start"), batch.read("half_z")
    segment = batch.step(start, batch.point("stop"))
    crossing = batch.cast(batch.point("slope").cross(segment), formats.crossing)
    batch.give_up(Status.DEGENERATE, abs(value(crossing)) < 2.0**constants.MIN_CROSSING_LOG2)
    area = batch.cast(batch.step(batch.point("wire"), start).cross(segment), formats.area)
    quotient = batch.divide(area, crossing, constants.MIN_CROSSING_LOG2)
    along = holding(value(batch.clamp(quotient, negated(half), half)), quotient, half)
    return [batch.cast(batch.read("wire_z") + along, formats.z)]


def path_length(batch: OracleCalls) -> list[Fxp]:
    segment = batch.step(batch.point("start"), batch.point("stop"))
    squared = segment.dot(segment)
    batch.flag(Status.DEGENERATE, value(squared) == 0)
    return [batch.cast(batch.read("at_start") + batch.root(squared), batch.formats.path)]


def z_line(batch: OracleCalls) -> list[Fxp]:
    formats, slots = batch.formats, range(constants.MAX_Z_POINTS)
    count, origin = batch.count(constants.MAX_Z_POINTS), batch.raw["origin"]
    used = np.array(slots) < count
    paths, zs = (batch.read(*(f"{name}{i}" for i in slots)) for name in ("path", "z"))
    mean_path = batch.cast(total(paths, used) * batch.inverse(count + origin), formats.path)
    mean_z = batch.cast(total(zs, used) * batch.inverse(count + origin), formats.z)

    # The origin is one more point, at (0, 0).
    used = np.hstack([used, origin == 1])
    paths, zs = (holding(np.pad(value(v), ((0, 0), (0, 1))), v) for v in (paths, zs))
    levers = batch.cast(paths - mean_path, formats.lever, used)
    spread = total(levers * levers, used)
    sloped = value(spread) >= 2.0**constants.MIN_SPREAD_LOG2
    batch.flag(Status.DEGENERATE, ~sloped)
    covariance = batch.cast(total(levers * (zs - mean_z), used & sloped), formats.covariance)
    slope = batch.cast(batch.divide(covariance, spread, constants.MIN_SPREAD_LOG2), formats.z_slope)
    return [batch.cast(mean_z - slope * mean_path, formats.intercept), slope]


def z_at(batch: OracleCalls) -> list[Fxp]:
    z = batch.read("z0") + batch.read("slope") * batch.read("path")
    return [batch.cast(batch.clamp(z, batch.read("z_min"), batch.read("z_max")), batch.formats.z)]


_MODELS: dict[str, Callable[[OracleCalls], list[Fxp]]] = {name: globals()[name] for name in KERNELS}


class Oracle:
    """The fxpmath model for one specification, with the interface of IntegerKernels."""

    def __init__(self, formats: Formats | None = None) -> None:
        self.formats = Formats() if formats is None else formats

    def run(self, kernel: str, inputs: ArrayLike) -> Words:
        """One row of raw outputs for each row of raw inputs. `ports` names the columns."""
        layout = ports(self.formats, kernel)
        rows = checked_rows(layout.inputs, inputs)
        if len(rows) == 0:
            return np.empty((0, len(layout.outputs)), dtype=np.int64)
        batch = OracleCalls(self.formats, kernel, rows)
        outputs = np.hstack([output.val for output in _MODELS[kernel](batch)])
        return np.hstack([np.where(batch.running, outputs, 0), batch.status]).astype(np.int64)
