"""Building blocks of the kernels. Those that multiply or look up end in a register."""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from operator import add
from typing import NamedTuple

from amaranth import Cat

from fixedpoint import Formats, Status
from fixedpoint.tables import make_tables
from hls_reference.roms import Rom
from hls_reference.rtl.design.cast import cast
from hls_reference.rtl.design.clocked import (
    Clocked,
    Record,
    constant,
    joined,
    matched,
    select,
    together,
)
from hls_reference.rtl.design.memories import read_rom


class Xy(NamedTuple):
    x: Clocked
    y: Clocked

    @classmethod
    def named(cls, record: Record, prefix: str) -> "Xy":
        return cls(record[f"{prefix}_x"], record[f"{prefix}_y"])


def product(a: Clocked, b: Clocked) -> Clocked:
    return (a * b).registered("product")


def dot(a: Xy, b: Xy) -> Clocked:
    return product(a.x, b.x) + product(a.y, b.y)


def cross(a: Xy, b: Xy) -> Clocked:
    return product(a.x, b.y) - product(a.y, b.x)


def multiple(value: Clocked, factor: int) -> Clocked:
    """By a small positive factor, which is not worth a multiplier."""
    powers = (power for power in range(factor.bit_length()) if factor >> power & 1)
    return reduce(add, (value.read_as(value.fraction - power) for power in powers)).with_fraction(
        value.fraction
    )


def plus_or_minus(a: Clocked, b: Clocked, is_minus: Clocked) -> Clocked:
    """Of whole numbers, in one adder: -b is its inverted bits and a carry."""
    a, b, is_minus = together(a, b, is_minus)
    signed = b.raw if b.low < 0 else Cat(b.raw, 0).as_signed()
    inverted = b.derived(~signed, ~b.high, ~b.low)
    halves = a.with_bit(constant(a.m, 1)) + select(is_minus, inverted, b).with_bit(is_minus)
    reach = max(b.high, -b.low)
    return halves.with_fraction(0).within(a.low - reach, a.high + reach)


def short_of(limit: Clocked, value: Clocked) -> Clocked:
    """limit - abs(value)"""
    reach = max(value.high, -value.low)
    return plus_or_minus(limit, value, ~(value < 0)).within(limit.low - reach, limit.high)


def is_within(value: Clocked, limit: Clocked) -> Clocked:
    """abs(value) < limit"""
    return (value < limit) & (value > -limit)


def least(a: Clocked, b: Clocked | int) -> Clocked:
    a, b = matched(a, b)
    return select(b < a, b, a).within(min(a.low, b.low), min(a.high, b.high))


def most(a: Clocked, b: Clocked | int) -> Clocked:
    a, b = matched(a, b)
    return select(a < b, b, a).within(max(a.low, b.low), max(a.high, b.high))


def clipped(value: Clocked, low: Clocked, high: Clocked) -> Clocked:
    """For limits that do not cross."""
    return select(value < low, low, select(value > high, high, value)).within(low.low, high.high)


def _normalised(size: Clocked, width: int, most: int) -> tuple[Clocked, list[Clocked]]:
    """Shifts left by up to `most` until bit `width` - 1 is set. Also gives the shift's bits."""
    word, shift = size.bits(0, width), []
    for power in reversed(range(most.bit_length())):
        places = 1 << power
        empty = word.bits(width - places, width).equals(0)
        word = select(empty, word.bits(0, width - places).with_fraction(places).read_as(0), word)
        shift.append(empty)
        if power != 1:  # the last two steps are quick enough to share a clock
            word = word.registered("normalised")
    return word, shift[::-1]


def shifted_left(value: Clocked, by: Sequence[Clocked], *, inverted: bool = False) -> Clocked:
    """Times 2**by, or with `inverted` divided by it. Four ways fit a LUT, so two steps a clock."""
    for power, bit in enumerate(by):
        places = -(1 << power) if inverted else 1 << power
        value = select(bit, value.read_as(value.fraction - places), value)
        if power % 4 == 3 or power == len(by) - 1:
            value = value.registered("shifted")
    return value


class Call:
    """The arithmetic of one call of a kernel, and the status bits that it raises."""

    def __init__(self, formats: Formats) -> None:
        self.formats = formats
        self.tables = make_tables(formats)
        self.raised: dict[Status, Clocked] = {}

    def flag(self, bit: Status, condition: Clocked) -> None:
        self.raised[bit] = self.raised[bit] | condition if bit in self.raised else condition

    def adopt(self, part: "Call", when: Clocked) -> None:
        """Raises the bits of a part that counts only sometimes."""
        for bit, condition in part.raised.items():
            self.flag(bit, condition & when)

    def status(self) -> Clocked:
        clear = constant(next(iter(self.raised.values())).m, 0)
        return joined(*(self.raised.get(bit, clear) for bit in Status))

    def cast(self, exact: Clocked, signal: str) -> Clocked:
        result, overflow = cast(exact, self.formats.signals()[signal])
        self.flag(Status.OVERFLOW, overflow)
        return result

    def step(self, start: Xy, stop: Xy) -> Xy:
        return Xy(self.cast(stop.x - start.x, "step"), self.cast(stop.y - start.y, "step"))

    def usable(self, count: Clocked, capacity: int) -> Clocked:
        self.flag(Status.TOO_FEW, count.equals(0))
        self.flag(Status.TOO_MANY, count > capacity)
        return select(count > capacity, capacity, count).within(0, capacity)

    def clamp(self, value: Clocked, lowest: Clocked, highest: Clocked) -> Clocked:
        """Where the limits are crossed, the upper one wins."""
        value, lowest, highest = together(value, lowest, highest)
        below, above = (value < lowest).registered("below"), (value > highest).registered("above")
        crossed = (lowest > highest).registered("crossed")
        stays = crossed & value.equals(highest).registered("at_limit")
        self.flag(Status.CLAMPED, (above | below & ~stays).registered("clamped"))
        held = select(above | crossed, highest, select(below, lowest, value))
        low, high = (limit.with_fraction(held.fraction) for limit in (lowest, highest))
        return held.within(min(low.low, high.low), high.high).registered("held")

    def inverse(self, count: Clocked) -> Clocked:
        rom = Rom.of(self.formats, {"inverse": self.tables.inverse[: count.high + 1]})
        return read_rom(rom, count)["inverse"].read_as(self.formats.coefficient.fraction)

    def _interpolate(
        self, table: Sequence[int], word: Clocked, width: int, octave: Clocked | None = None
    ) -> Clocked:
        """The table at the bits that follow the leading one of a normalised word."""
        fraction, bits = self.formats.table.fraction, self.formats.table_bits
        mantissa = word.bits(0, width - 1).read_as(width - 1).with_fraction(fraction).read_as(0)
        index = mantissa.bits(fraction - bits, fraction)
        if octave is not None:
            index += octave.read_as(-bits)
        rises = [right - left for left, right in pairwise(table)]
        row = read_rom(Rom.of(self.formats, {"left": table[:-1], "rise": rises}), index)
        remainder = mantissa.bits(0, fraction - bits).read_as(fraction - bits)
        entry = row["left"] + product(row["rise"], remainder)
        entry = entry.within(*(end << fraction - bits for end in (min(table), max(table))))
        return self.cast(entry.read_as(entry.fraction + fraction), "table")

    def reciprocal(self, size: Clocked, min_log2: int) -> "Reciprocal":
        """Of a positive number, which is not used if it is below 2**min_log2."""
        min_bit = size.fraction + min_log2
        width = max(size.high.bit_length(), min_bit + 1)
        word, shift = _normalised(size, width, width - 1 - min_bit)
        entry = self._interpolate(self.tables.reciprocal, word, width)
        return Reciprocal(entry, shift, width - 1 - min_bit, min_log2)

    def root(self, squared: Clocked) -> Clocked:
        half_width = max(-(-squared.high.bit_length() // 2), 1)
        word, shift = _normalised(squared, 2 * half_width, 2 * half_width - 1)
        entry = self._interpolate(self.tables.root, word, 2 * half_width, octave=~shift[0])
        entry = select(word.bits(2 * half_width - 1, 2 * half_width), entry, 0)
        longest = entry.read_as(self.formats.table.fraction + squared.fraction // 2 - half_width)
        return shifted_left(longest, shift[1:], inverted=True)


class Reciprocal(NamedTuple):
    """1/m for a divisor m * 2**(min_log2 + most - shift), with m from 1 to 2."""

    entry: Clocked
    shift: Sequence[Clocked]
    most: int
    min_log2: int

    def times(self, dividend: Clocked) -> Clocked:
        """The quotient, cut to the bits that it has for the smallest divisor."""
        scaled = product(dividend, self.entry)
        shifted = shifted_left(scaled.read_as(self.most), self.shift).with_fraction(0)
        quotient = shifted.within(min(scaled.low, 0), max(scaled.high, 0))
        return quotient.read_as(scaled.fraction + self.min_log2)
