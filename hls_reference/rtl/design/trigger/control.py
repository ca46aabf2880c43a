"""What runs a call step by step.

A step begins with a *pulse*, named `go`: a steady flag that is set for one clock. It returns the
pulse for the next step, so `go & condition` is a branch, and `|` joins two branches. A reset ends
every pulse, and a call sets up all else that it reads.
"""

from collections.abc import Iterable, Mapping
from functools import reduce
from operator import or_

from amaranth import Module, Mux, Signal

from hls_reference.rtl.design.clocked import (
    Clocked,
    Record,
    State,
    constant,
    latest,
    shape_for,
    together,
)
from hls_reference.rtl.design.memories import Ram
from hls_reference.rtl.design.trigger.circuit import Ends

FLAG = (0, 1)


def wire(m: Module, name: str, ends: Ends) -> Clocked:
    """A steady value that is driven later."""
    if ends[0] == ends[1]:
        return constant(m, ends[0])
    return Clocked(m, Signal(shape_for(*ends), name=name), *ends, is_steady=True)


def drive(target: Clocked, value: Clocked) -> None:
    if not target.is_constant:
        target.m.d.comb += target.raw.eq(value.raw)


def spanning(*ends: Ends) -> Ends:
    return min(low for low, _ in ends), max(high for _, high in ends)


def after(go: Clocked, clocks: int = 1) -> Clocked:
    return go.launched(is_valid_bit=True).at(clocks).steadied()


def one_of(options: Iterable[tuple[Clocked, Clocked]]) -> Clocked:
    """The value whose flag is set, where at most one is; or else 0."""
    aligned = together(*(part for option in options for part in option))
    flags, values = aligned[::2], aligned[1::2]
    ends = spanning((0, 0), *((value.low, value.high) for value in values))
    terms = (Mux(flag.raw, value.raw, 0) for flag, value in zip(flags, values, strict=True))
    return latest(*aligned).derived(reduce(or_, terms), *ends)


class Register(State):
    """A steady value. Of two loads in one clock, the one that was declared later wins."""

    def __init__(self, m: Module, name: str, ends: Ends, *, resets: bool = False) -> None:
        super().__init__(m, name, *ends, resets=resets)
        self.value = self.seen_at(0).steadied()

    def load(self, when: Clocked, value: Clocked | int) -> None:
        self.update(constant(when.m, value) if isinstance(value, int) else value, when)


def held(go: Clocked, value: Clocked, name: str) -> Clocked:
    """What the value was at the last pulse, from the clock after it."""
    register = Register(go.m, name, (value.low, value.high))
    register.load(go, value)
    return value if value.is_constant else register.value


def counted(clear: Clocked, valid: Clocked, step: Clocked, most: int, name: str) -> Clocked:
    """The sum of the valid steps since the pulse `clear`."""
    count, (valid, step) = Register(clear.m, name, (0, most)), together(valid, step)
    count.load(valid, count.value + step)
    count.load(clear, 0)
    return count.value


def until(go: Clocked, condition: Clocked) -> Clocked:
    """A pulse in the first clock after `go` in which the condition holds."""
    waits = Register(go.m, "waits", FLAG, resets=True)
    waits.load(condition, 0)
    waits.load(go, 1)
    return waits.value & condition


class Bus:
    """An input of a unit that several steps share: the OR of what their pulses put on it."""

    def __init__(self, m: Module, name: str, ends: Ends = FLAG) -> None:
        self._name, self._ends = name, spanning(ends, (0, 0))
        self.value = self._rest = wire(m, name, self._ends)

    def put(self, go: Clocked, value: Clocked | int = 1) -> None:
        value = constant(go.m, value) if isinstance(value, int) else value
        assert spanning(self._ends, (value.low, value.high)) == self._ends
        if value.low or value.high:
            rest = wire(go.m, self._name, self._ends)  # 0 until a later step drives it
            go.m.d.comb += self._rest.raw.eq(Mux(go.raw, value.raw, 0) | rest.raw)
            self._rest = rest


class Bank:
    """A small RAM of records, which may be read further up a pipeline than it is written."""

    def __init__(self, m: Module, name: str, depth: int, fields: Mapping[str, Ends]) -> None:
        self._address, self._valid = wire(m, "address", (0, depth - 1)), wire(m, "writes", FLAG)
        self._record = {field: wire(m, field, ends) for field, ends in fields.items()}
        inputs = {field: value.launched() for field, value in self._record.items()}
        self._ram = Ram(name, depth, self._address, inputs, self._valid)

    def write(self, valid: Clocked, address: Clocked, record: Record) -> int:
        """Gives the first clock in which the record can be read."""
        values = together(valid, address, *(record[field] for field in self._record))
        targets = self._valid, self._address, *self._record.values()
        for target, value in zip(targets, values, strict=True):
            drive(target, value)
        return latest(*values).clock + 1

    def peek(self, address: Clocked) -> dict[str, Clocked]:
        """Within the clock."""
        return self._ram.fields(self._ram.word_at(address.raw, "comb"), address.clock)

    def read(self, address: Clocked) -> dict[str, Clocked]:
        """One clock later."""
        return {field: value.registered(field) for field, value in self.peek(address).items()}
