"""What lets the search's state machines use pipelines, RAMs and FIFOs. All values are raw words."""

from itertools import pairwise
from types import SimpleNamespace
from typing import NamedTuple

from amaranth import Cat, Module, Mux, Shape, Signal

from fixedpoint.trigger.constants import MAX_FRAME_HITS
from fixedpoint.trigger.engine import FrameFlags
from hls_reference.rtl.design.clocked import Clocked, Record, Value
from hls_reference.rtl.design.flow import fifo
from hls_reference.rtl.design.memories import Ram, read_rom
from hls_reference.trigger.roms import TriggerRoms

NODES = MAX_FRAME_HITS  # in each ring: one full frame, or many small ones
NODE_BITS = (NODES - 1).bit_length()


def register(name: str, shape: Shape | range | int = 1) -> Value:
    """One that is set before it is read, and so needs no reset."""
    return Signal(shape, name=name, reset_less=True)


def copy_of(name: str, value: Value) -> Value:
    return register(name, value.shape())


def at_clock(m: Module, value: Value, clock: int = 0) -> Clocked:
    low = -(1 << len(value) - 1) if value.shape().signed else 0
    return Clocked(m, value, low, low + (1 << len(value)) - 1, clock=clock)


def steady(m: Module, value: Value) -> Clocked:
    return at_clock(m, value).steadied()


def valid_bit(m: Module, value: Value, clock: int = 0) -> Clocked:
    return Clocked(m, value, 0, 1, clock=clock, is_valid_bit=True)


def no_time(time: Value) -> int:
    """A time has one more bit here, which says that there is none. That is later than any."""
    return 1 << len(time) - 1


def is_untimed(time: Clocked) -> Clocked:
    return time.flag(time.raw[-1])


def flag_word(flags: dict[FrameFlags, Value]) -> Value:
    return Cat(flags.get(flag, 0) for flag in FrameFlags)


def has_flag(flags: Value, flag: FrameFlags) -> Value:
    return flags[flag.bit_length() - 1]


def wires_of(record: Record) -> SimpleNamespace:
    return SimpleNamespace(**{name: value.raw for name, value in record.items()})


def in_flight(valid: Clocked, until: int) -> Value:
    """Whether an item is anywhere in the pipeline, up to that clock."""
    return Cat(valid.at(clock).raw for clock in range(valid.clock, until + 1)).any()


def rom_row(roms: TriggerRoms, name: str, address: Clocked) -> dict[str, Clocked]:
    """Two clocks later."""
    row = read_rom(roms.tables[name], address, name)
    return {column: value.read_as(0) for column, value in row.items()}


def ram(m: Module, name: str, depth: int, when: Value, address: Value, **fields: Value) -> Ram:
    """Written from wires. An address wraps at `depth`, which makes a ring."""
    record = {field: at_clock(m, value) for field, value in fields.items()}
    return Ram(name, depth, at_clock(m, address), record, valid_bit(m, when))


def held_row(m: Module, memory: Ram, address: Value) -> SimpleNamespace:
    """Good from two clocks after the address has changed."""
    return wires_of(memory.read(at_clock(m, address)))


class Waiting(NamedTuple):
    """The oldest record of a queue. Whoever is done with it drives `take`."""

    head: SimpleNamespace
    valid: Value
    take: Value

    def passed_on(self, flags: Value) -> dict[str, Value]:
        """What each stage must know of a frame, with more flags."""
        fields = {name: getattr(self.head, name) for name in ("first", "size", "source", "is_cut")}
        return fields | {"flags": self.head.flags | flags}


def frame_queue(m: Module, name: str, push: Value, **fields: Value) -> Waiting:
    """It cannot overflow, as no more frames are let into the engine than it holds."""
    record = {field: at_clock(m, value) for field, value in fields.items()}
    head = fifo(name, record, valid_bit(m, push))
    return Waiting(wires_of(head.record), head.valid, head.take)


def pause(m: Module, state: str, clocks: int, then: str) -> None:
    """Within a state machine: a state that only waits."""
    names = [state, *(f"{state}_{clock}" for clock in range(1, clocks)), then]
    for name, following in pairwise(names):
        with m.State(name):
            m.next = following


class Counter:
    """Gives an address in each clock, from the one after `begin`, which is called in a state."""

    def __init__(self, m: Module, name: str, bits: int, most: int, *, falls: Value = 0) -> None:
        self._m, self._left = m, register(f"{name}_left", range(most + 1))
        self.address = at_clock(m, register(f"{name}_address", bits))
        self.valid = valid_bit(m, Signal(name=f"{name}_valid"))
        self.is_last = self._left == 1
        address = self.address.raw
        m.d.sync += [address.eq(address + Mux(falls, -1, 1)), self._left.eq(self._left - 1)]
        with m.If(self.is_last):
            self.stop()

    def begin(self, first: Value, count: Value) -> None:
        self._m.d.sync += [self.address.raw.eq(first), self._left.eq(count)]
        self._m.d.sync += self.valid.raw.eq(count != 0)

    def stop(self) -> None:
        self._m.d.sync += self.valid.raw.eq(0)
