"""Makes a frame's nodes: one for each firing of a tube, in order of tube and then of time.

A node keeps its address in all the rings, until its frame has been answered.
"""

from typing import NamedTuple

from amaranth import Cat, Module, Mux, Signal

from hls_reference.rtl.design.clocked import Value
from hls_reference.rtl.design.flow import FIFO_DEPTH, has_room
from hls_reference.rtl.design.memories import Ram
from hls_reference.rtl.design.trigger.intake import BLOCK, Intake, block_count
from hls_reference.rtl.design.trigger.wiring import (
    NODE_BITS,
    NODES,
    Waiting,
    copy_of,
    frame_queue,
    held_row,
    no_time,
    pause,
    ram,
    register,
)
from hls_reference.trigger.roms import TriggerRoms

BANK_BITS = 2  # the blocks' tables exist for so many frames that wait for fill


class ListedNodes(NamedTuple):
    frames: Waiting  # first, size, source, is_cut, flags, bank
    for_fill: Ram  # tube and time
    for_search: Ram  # tube, time and radius
    block_starts: Ram  # by block and bank, the first node; with one more bit than an address
    block_stops: Ram
    answered: Value  # in: the oldest frame has left the engine,
    answered_size: Value  # with so many nodes


class Firings:
    """Passes over a tube's words. The first finds the earliest, and each later one makes a node."""

    def __init__(self, m: Module, window: int, time: Value, radius: Value) -> None:
        self._m, self._window, self._word_time, self._word_radius = m, window, time, radius
        self.is_open = register("firing_is_open")
        self.time, self.following = copy_of("firing_time", time), copy_of("next_firing", time)
        self.radius = copy_of("firing_radius", radius)

    def begin_pass(self, *, is_first: bool) -> None:
        self._m.d.sync += [self.is_open.eq(not is_first), self.time.eq(self.following)]
        self._m.d.sync += [self.following.eq(no_time(self.time)), self.radius.eq(-1)]

    def take_word(self) -> None:
        m, time = self._m, self._word_time
        is_later = self.time + self._window < time
        belongs = Mux(time[-1], self.time[-1], ~(time < self.time) & ~is_later)
        with m.If((belongs | ~self.is_open) & (self._word_radius < self.radius)):
            m.d.sync += self.radius.eq(self._word_radius)
        with m.If((is_later | ~self.is_open) & (time < self.following)):
            m.d.sync += self.following.eq(time)


def _lowest_bit(bits: Value) -> Value:
    if len(bits) == 2:
        return ~bits[0]
    low, high = bits[: len(bits) // 2], bits[len(bits) // 2 :]
    return Cat(Mux(low.any(), _lowest_bit(low), _lowest_bit(high)), ~low.any())


def list_nodes(m: Module, roms: TriggerRoms, intake: Intake) -> ListedNodes:
    """Goes through the bitmap and clears it, as it also does after a reset."""
    tail, freed = (Signal(NODE_BITS + 1, name=f"nodes_{end}") for end in ("tail", "freed"))
    first, bank = copy_of("frame_first", tail), register("listed_bank", BANK_BITS)
    is_frame, lists = Signal(name="is_frame"), Signal(name="lists_nodes")
    block, bits = copy_of("scanned_block", intake.block), register("tubes_left", BLOCK)
    newest, address = register("newest_word", NODE_BITS), register("read_word", NODE_BITS)
    is_alone = register("word_is_alone")
    begins, adds, ends_block = (Signal(name=n) for n in ("frame_begins", "adds_node", "ends_block"))
    answered, answered_size = Signal(name="frame_answered"), Signal.like(tail, name="answered_size")
    word = held_row(m, intake.words, address)
    firings = Firings(m, roms.limits["window"], word.time, word.radius)

    tube = intake.tube[: max((roms.limits["unknown"] - 1).bit_length(), 1)]
    node = {"tube": tube, "time": Mux(is_alone, firings.following, firings.time)}
    row, rows = Cat(bank, block), max(block_count(roms), 2) << BANK_BITS
    frame = {"first": first[:NODE_BITS], "size": (tail - first)[: len(tail)], "bank": bank}
    frame |= {"source": intake.source, "is_cut": intake.is_cut, "flags": intake.flags}
    listed = ListedNodes(
        frame_queue(m, "listed", intake.reopen & is_frame, **frame),
        ram(m, "fill_nodes", NODES, adds, tail, **node),
        ram(m, "search_nodes", NODES, adds, tail, **node, radius=firings.radius),
        ram(m, "block_starts", rows, intake.clears, Cat(bank, intake.block), node=tail),
        ram(m, "block_stops", rows, ends_block, row, node=tail),
        answered,
        answered_size,
    )

    used = copy_of("nodes_used", tail)
    m.d.sync += used.eq(tail - freed)
    with m.If(answered):
        m.d.sync += freed.eq(freed + answered_size)
    has_place = has_room(m, "frames", FIFO_DEPTH - 1, begins, answered)
    has_bank = has_room(m, "banks", 1 << BANK_BITS, begins, listed.frames.take)

    with m.FSM(name="listing"):
        pause(m, "BEGIN", 1, "BLOCK")
        with m.State("BLOCK"):
            m.d.comb += intake.clears.eq(1)
            m.d.sync += [bits.eq(Mux(lists, intake.fired, 0)), block.eq(intake.block)]
            m.d.sync += intake.block.eq(intake.block + 1)
            m.next = "TUBE"
        with m.State("TUBE"):
            m.d.sync += [intake.tube.eq(Cat(_lowest_bit(bits), block)), bits.eq(bits & bits - 1)]
            m.d.comb += ends_block.eq(1)
            firings.begin_pass(is_first=True)
            with m.If(bits.any()):
                m.next = "FIND_LIST"
            with m.Elif(block == block_count(roms) - 1):
                m.next = "END"
            with m.Else():
                m.next = "BLOCK"
        pause(m, "FIND_LIST", 1, "LIST")
        with m.State("LIST"):
            m.d.sync += [newest.eq(intake.newest), address.eq(intake.newest), is_alone.eq(1)]
            m.next = "READ_WORD"
        pause(m, "READ_WORD", 2, "WORD")
        with m.State("WORD"):
            firings.take_word()
            m.d.sync += address.eq(word.older)
            with m.If(word.has_older):
                m.d.sync += is_alone.eq(0)
                m.next = "READ_WORD"
            with m.Else():
                m.next = "PASSED"
        with m.State("PASSED"):
            m.d.comb += adds.eq(is_alone | firings.is_open)
            m.d.sync += [tail.eq(tail + adds), address.eq(newest)]
            firings.begin_pass(is_first=False)
            with m.If(is_alone | firings.is_open & firings.following[-1]):
                m.next = "TUBE"
            with m.Else():
                m.next = "READ_WORD"
        with m.State("END"):
            m.d.comb += intake.reopen.eq(1)
            m.d.sync += [intake.block.eq(0), bank.eq(bank + 1)]
            m.next = "WAIT"
        with m.State("WAIT"):
            m.d.sync += [is_frame.eq(1), lists.eq(~intake.is_overfull), first.eq(tail)]
            with m.If(intake.is_whole & has_place & has_bank & (used + intake.size < NODES + 1)):
                m.d.comb += begins.eq(1)
                m.next = "BEGIN"
    return listed
