"""What joins pipelines. None of them can stall, so an item enters only if there is room for it."""

from typing import NamedTuple

from amaranth import Cat, Module, Shape, Signal

from fixedpoint.layout import Layout, tdata_width, word_width
from hls_reference.rtl.design.clocked import Clocked, Record, Value, together, unpacked
from hls_reference.rtl.design.memories import Ram, ring_pointer

FIFO_DEPTH = 32  # the least that distributed RAM offers


class StreamPort:
    """An AXI-Stream."""

    def __init__(self, name: str, layout: Layout) -> None:
        self.layout = layout
        self.data = Signal(tdata_width(layout), name=f"{name}_tdata")
        self.valid = Signal(name=f"{name}_tvalid")
        self.ready = Signal(name=f"{name}_tready")
        self.last = Signal(name=f"{name}_tlast")
        self.moves = self.valid & self.ready

    @property
    def word(self) -> Value:
        """An engine's input, whose final field `last` is also set by TLAST."""
        last = self.layout[-1].offset
        return Cat(self.data[:last], self.data[last] | self.last)


class Head(NamedTuple):
    """A record in a register, at clock 0. Whoever is done with it drives `take`."""

    record: Record
    valid: Value
    take: Value


def fifo(name: str, record: Record, push: Clocked, depth: int = FIFO_DEPTH) -> Head:
    """It holds `depth` - 1 records behind its head. Credits must keep it from overflowing."""
    m = push.m
    push, *_ = together(push, *record.values())
    written = ring_pointer(f"{name}_written", depth, push)
    ram = Ram(name, depth, written, record, push)
    read = Signal(range(depth), name=f"{name}_read")
    waiting = ram.word_at(read, "comb")
    head = Signal(len(waiting), name=f"{name}_head", reset_less=True)
    valid, take = Signal(name=f"{name}_valid"), Signal(name=f"{name}_take")
    with m.If(take | ~valid):
        m.d.sync += [head.eq(waiting), valid.eq(read != written.raw)]
        with m.If(read != written.raw):
            m.d.sync += read.eq(read + 1)
    return Head(ram.fields(head, 0), valid, take)


def has_room(m: Module, name: str, capacity: int, enters: Value, leaves: Value) -> Value:
    """A register that is high while another item may enter, so that at most `capacity` are in."""
    inside, room = Signal(range(capacity + 1), name=f"{name}_inside"), Signal(name=f"{name}_room")
    with m.If(enters & ~leaves):
        m.d.sync += inside.eq(inside + 1)
    with m.Elif(leaves & ~enters):
        m.d.sync += inside.eq(inside - 1)
    m.d.sync += room.eq(inside < capacity - 1)
    return room


def receive(m: Module, port: StreamPort, word: Value) -> tuple[Record, Clocked]:
    held = Signal(word_width(port.layout), name="word", reset_less=True)
    valid = Signal(name="word_valid")
    m.d.sync += [held.eq(word), valid.eq(port.moves)]
    return unpacked(m, held, port.layout), Clocked(m, valid, 0, 1, is_valid_bit=True)


def send(m: Module, port: StreamPort, values: list[Clocked], valid: Clocked) -> int:
    """Returns how many words may be on their way, which is enough for one in each clock."""
    valid, *values = together(valid, *values)
    depth = max(1 << (valid.clock + 7).bit_length(), FIFO_DEPTH)
    record = {field.name: value for field, value in zip(port.layout, values, strict=True)}
    head, parts = fifo("output", record, valid, depth), []
    for field in port.layout:
        parts.append(Signal(Shape(field.width, field.signed), name=f"out_{field.name}"))
        m.d.comb += parts[-1].eq(head.record[field.name].with_fraction(field.fraction).raw)
        if field.name == "last":
            m.d.comb += port.last.eq(parts[-1])
    m.d.comb += [port.data.eq(Cat(parts)), port.valid.eq(head.valid), head.take.eq(port.ready)]
    return depth - 1


class Turn(NamedTuple):
    """One of a record's turns, at clock 0."""

    valid: Clocked
    first: Clocked
    last: Clocked
    number: Clocked


def turns(name: str, head: Head, may_go: Value = 1) -> Turn:
    """Counts from 0 to the field `final` of each record, a turn a clock, with no gap between."""
    final = head.record["final"]
    m = final.m
    number = Signal(range(max(final.high, 1) + 1), name=f"{name}_turn")
    first = Signal(name=f"{name}_first", init=1)
    valid, last = Signal(name=f"{name}_goes"), Signal(name=f"{name}_last")
    m.d.comb += [valid.eq(head.valid & may_go), last.eq(number == final.raw)]
    m.d.comb += head.take.eq(valid & last)
    with m.If(valid):
        m.d.sync += [number.eq(number + 1), first.eq(last)]
        with m.If(last):
            m.d.sync += number.eq(0)
    return Turn(
        Clocked(m, valid, 0, 1, is_valid_bit=True),
        Clocked(m, first, 0, 1),
        Clocked(m, last, 0, 1),
        Clocked(m, number, 0, max(final.high, 1)),
    )
