"""Fixed-point values that know their range and their clock in a pipeline.

Sums and products are exact, and as wide as the range needs. An operation delays its earlier
operands to the clock of the latest. Pipelines never stall, so only `valid` bits are reset.
A steady value is held for as long as it is in use, so like a constant it is never delayed.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from amaranth import Cat, Const, Module, Mux, Shape, Signal

from fixedpoint.layout import Layout, bits_for

Value = Any  # of Amaranth, which has no type annotations


def shape_for(low: int, high: int) -> Shape:
    return Shape(bits_for(low, high), signed=low < 0)


@dataclass(eq=False)
class Clocked:
    """raw * 2**-fraction, with raw from `low` to `high`. A flag is 0 or 1."""

    m: Module
    raw: Value
    low: int
    high: int
    fraction: int = 0
    clock: int = 0
    is_valid_bit: bool = False
    is_steady: bool = False
    _next: Clocked | None = field(default=None, init=False)

    @property
    def is_constant(self) -> bool:
        return self.low == self.high

    @property
    def moves(self) -> bool:
        return not (self.is_constant or self.is_steady)

    def steadied(self) -> Clocked:
        """The same wires, whatever the clock."""
        return replace(self, clock=0, is_steady=True, is_valid_bit=False)

    def launched(self, *, is_valid_bit: bool = False) -> Clocked:
        """The same wires, as the start of a pipeline."""
        return replace(self, clock=0, is_steady=False, is_valid_bit=is_valid_bit)

    def registered(self, name: str = "delayed") -> Clocked:
        """One clock later."""
        if not self.moves:
            return self
        if self._next is None:
            held = Signal(self.raw.shape(), name=name, reset_less=not self.is_valid_bit)
            self.m.d.sync += held.eq(self.raw)
            self._next = replace(self, raw=held, clock=self.clock + 1)
        return self._next

    def at(self, clock: int) -> Clocked:
        value = self
        while value.moves and value.clock != clock:
            assert value.clock < clock
            value = value.registered()
        return value

    def derived(self, raw: Value, low: int, high: int, fraction: int | None = None) -> Clocked:
        """Another value in the same clock. The caller answers for its range."""
        fraction = self.fraction if fraction is None else fraction
        if low == high:
            return constant(self.m, low, fraction)
        wire = Signal(shape_for(low, high), name="value")
        self.m.d.comb += wire.eq(raw)
        return Clocked(self.m, wire, low, high, fraction, self.clock, is_steady=self.is_steady)

    def flag(self, raw: Value) -> Clocked:
        return self.derived(raw, 0, 1, 0)

    def within(self, low: int, high: int) -> Clocked:
        """For a value that is known to lie in this range, or is not used when it does not."""
        return self.derived(self.raw, *(min(max(end, low), high) for end in (self.low, self.high)))

    def bits(self, start: int, stop: int) -> Clocked:
        """These bits of the two's complement, as an unsigned whole number."""
        return self.derived(self.raw.shift_right(start), 0, (1 << stop - start) - 1, 0)

    def with_fraction(self, fraction: int) -> Clocked:
        """Exact with more fraction bits; with fewer, the floor."""
        more = fraction - self.fraction
        if not more:
            return self
        low, high = (end << more if more > 0 else end >> -more for end in (self.low, self.high))
        return self.derived(self.raw.shift_left(more), low, high, fraction)

    def with_bit(self, flag: Clocked) -> Clocked:
        """With this as one more fraction bit."""
        a, b = together(self, flag)
        raw = Cat(b.raw[0], a.raw).as_signed() if a.low < 0 else Cat(b.raw[0], a.raw)
        return latest(a, b).derived(raw, 2 * a.low + b.low, 2 * a.high + b.high, a.fraction + 1)

    def read_as(self, fraction: int) -> Clocked:
        """The same bits with another binary point."""
        return replace(self, fraction=fraction)

    def __add__(self, other: Clocked | int) -> Clocked:
        a, b = matched(self, other)
        return latest(a, b).derived(a.raw + b.raw, a.low + b.low, a.high + b.high)

    def __sub__(self, other: Clocked | int) -> Clocked:
        a, b = matched(self, other)
        return latest(a, b).derived(a.raw - b.raw, a.low - b.high, a.high - b.low)

    def __neg__(self) -> Clocked:
        return self.derived(-self.raw, -self.high, -self.low)

    def __mul__(self, other: Clocked) -> Clocked:
        a, b = together(self, other)
        ends = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
        low = 0 if self is other else min(ends)
        return latest(a, b).derived(a.raw * b.raw, low, max(ends), a.fraction + b.fraction)

    def __abs__(self) -> Clocked:
        return select(self < 0, -self, self).within(0, max(self.high, -self.low))

    def __lt__(self, other: Clocked | int) -> Clocked:
        a, b = matched(self, other)
        if a.high < b.low or a.low >= b.high:
            return constant(self.m, a.high < b.low)
        return latest(a, b).flag(a.raw[-1] if b.low == b.high == 0 else a.raw < b.raw)

    def __gt__(self, other: Clocked | int) -> Clocked:
        a, b = matched(self, other)
        return b < a

    def equals(self, other: Clocked | int) -> Clocked:
        a, b = matched(self, other)
        if a.high < b.low or a.low > b.high or (a.is_constant and b.is_constant):
            return constant(self.m, a.low == b.low)
        return latest(a, b).flag(a.raw == b.raw)

    def __and__(self, other: Clocked) -> Clocked:
        a, b = together(self, other)
        both = latest(a, b).derived(a.raw & b.raw, a.low & b.low, a.high & b.high)
        both.is_valid_bit = a.is_valid_bit or b.is_valid_bit
        return both

    def __or__(self, other: Clocked) -> Clocked:
        a, b = together(self, other)
        return latest(a, b).derived(a.raw | b.raw, a.low | b.low, a.high | b.high)

    def __invert__(self) -> Clocked:
        return self.derived(~self.raw, 1 - self.high, 1 - self.low)


Record = Mapping[str, Clocked]


def constant(m: Module, raw: int, fraction: int = 0) -> Clocked:
    return Clocked(m, Const(int(raw)), int(raw), int(raw), fraction)


def latest(*values: Clocked) -> Clocked:
    return max(values, key=lambda value: (value.moves, not value.is_constant, value.clock))


def together(*values: Clocked) -> list[Clocked]:
    clock = latest(*values).clock
    return [value.at(clock) for value in values]


def matched(first: Clocked, second: Clocked | int) -> list[Clocked]:
    """In one clock, and with one binary point."""
    values = together(first, constant(first.m, second) if isinstance(second, int) else second)
    return [value.with_fraction(max(v.fraction for v in values)) for value in values]


def select(condition: Clocked, if_true: Clocked | int, if_false: Clocked | int) -> Clocked:
    options = (constant(condition.m, v) if isinstance(v, int) else v for v in (if_true, if_false))
    condition, *both = together(condition, *options)
    a, b = matched(*both)
    if condition.is_constant:
        return a if condition.low else b
    chosen = Mux(condition.raw, a.raw, b.raw)
    low, high = min(a.low, b.low), max(a.high, b.high)
    return latest(condition, a, b).derived(chosen, low, high, a.fraction)


def joined(*parts: Clocked) -> Clocked:
    """Flags, the least significant first, as a number."""
    bits = together(*parts)
    low, high = (sum(getattr(b, end) << n for n, b in enumerate(bits)) for end in ("low", "high"))
    return latest(*bits).derived(Cat(bit.raw[0] for bit in bits), low, high, 0)


def previous(value: Clocked, when: Clocked, name: str) -> Clocked:
    """What `value` was for the last earlier item for which `when` held."""
    value, when = together(value, when)
    held = Signal(value.raw.shape(), name=name, reset_less=True)
    with value.m.If(when.raw):
        value.m.d.sync += held.eq(value.raw)
    return replace(value, raw=value.raw if value.is_constant else held)


class State:
    """A register that items update in turn. With `resets`, a reset makes it 0."""

    def __init__(
        self, m: Module, name: str, low: int, high: int, fraction: int = 0, *, resets: bool = False
    ) -> None:
        held = Signal(shape_for(low, high), name=name, reset_less=not resets)
        self._held = Clocked(m, held, low, high, fraction)

    def seen_at(self, clock: int) -> Clocked:
        return replace(self._held, clock=clock)

    def update(self, value: Clocked, when: Clocked) -> Clocked:
        """Returns the state a clock later, when it holds `value`."""
        held, (value, when) = self._held, together(value, when)
        with held.m.If(when.raw):
            held.m.d.sync += held.raw.eq(value.with_fraction(held.fraction).raw)
        return self.seen_at(when.clock + 1)


def total(term: Clocked, first: Clocked, valid: Clocked, most: int, name: str) -> Clocked:
    """The sum of a group's terms so far, of which there are up to `most`."""
    term, first, valid = together(term, first, valid)
    ends = (most * min(term.low, 0), most * max(term.high, 0))
    state = State(term.m, name, *ends, term.fraction)
    return state.update(select(first, 0, state.seen_at(valid.clock)) + term, valid)


def any_so_far(flag: Clocked, first: Clocked, valid: Clocked, name: str) -> Clocked:
    """Whether the flag was set for any item of the group, this one included."""
    flag, first, valid = together(flag, first, valid)
    state = State(flag.m, name, 0, 1)
    return state.update(flag | ~first & state.seen_at(valid.clock), valid)


def unpacked(m: Module, word: Value, layout: Layout, clock: int = 0) -> dict[str, Clocked]:
    fields = {}
    for f in layout:
        wire = Signal(Shape(f.width, f.signed), name=f.name)
        m.d.comb += wire.eq(word[f.offset : f.offset + f.width])
        fields[f.name] = Clocked(m, wire, f.lowest, f.highest, f.fraction, clock)
    return fields
