"""Takes a frame's words in any order, and threads those of each tube on a list."""

from types import SimpleNamespace

from amaranth import Cat, Module, Mux, Signal

from fixedpoint.trigger.constants import BARE, ISOCHRONES, MAX_FRAME_HITS, TIMES
from fixedpoint.trigger.engine import FrameFlags
from hls_reference.rtl.design.clocked import Clocked, Record, select
from hls_reference.rtl.design.flow import StreamPort, receive
from hls_reference.rtl.design.memories import rank_of
from hls_reference.rtl.design.trigger.wiring import (
    NODE_BITS,
    NODES,
    at_clock,
    flag_word,
    ram,
    register,
    rom_row,
    wires_of,
)
from hls_reference.trigger.roms import TriggerRoms

BLOCK_BITS = 5
BLOCK = 1 << BLOCK_BITS  # tubes in a word of the bitmap


def block_count(roms: TriggerRoms) -> int:
    return (roms.limits["unknown"] - 1) // BLOCK + 1


def _tube_of(roms: TriggerRoms, tube_id: Clocked) -> tuple[Clocked, Clocked]:
    """And whether there is one."""
    if roms.sparse_ids:
        row = rom_row(roms, "ids", rank_of(roms, tube_id))
        return row["tube"], row["id"].equals(tube_id)
    tube = rom_row(roms, "ids", tube_id)["tube"]
    return tube, (tube_id < len(roms.tables["ids"].rows)) & (tube < roms.limits["unknown"])


def _measured(roms: TriggerRoms, word: Record) -> dict[str, Clocked]:
    """A radius above the largest stands for none."""
    time, radius = word["time"].read_as(0), word["radius"].read_as(0)
    none = roms.limits["largest_radius"] + 1
    return {
        "time": select(word["has_time"], time, time.high + 1),
        "radius": select(word["has_radius"] & (radius < none), radius, none).within(0, none),
    }


class Intake:
    """Holds one frame. From `is_whole` until `reopen` it takes no word, and may be read.

    block   in: a clock later, `fired` has a bit for each of its tubes. `clears` empties the block
    tube    in: a clock later, `newest` is the address of its last word in `words`
    words   time, radius, and the address `older` of the tube's word before, if it `has_older`

    After a reset all blocks must be cleared before `reopen`.
    """

    def __init__(self, m: Module, roms: TriggerRoms, into: StreamPort) -> None:
        self._m = m
        self.is_whole, self.reopen = Signal(name="frame_is_whole", init=1), Signal(name="reopen")
        self.block = Signal(range(block_count(roms) + 1), name="listed_block")
        self.tube = register("listed_tube", BLOCK_BITS + len(self.block))
        self.clears = Signal(name="clears_block")
        self.size = register("frame_words", range(MAX_FRAME_HITS + 1))
        self.source, self.is_cut = register("frame_source", 2), register("frame_is_cut")
        self.is_overfull = register("is_overfull")

        is_open = Signal(name="intake_is_open")
        m.d.comb += into.ready.eq(is_open)
        with m.If(into.moves & into.word[-1]):
            m.d.sync += is_open.eq(0)
        with m.If(self.reopen):
            m.d.sync += [is_open.eq(1), self.is_whole.eq(0)]

        word, valid = receive(m, into, into.word)
        tube, is_known = (value.registered() for value in _tube_of(roms, word["tube_id"]))
        clock = max(tube.clock, is_known.clock)
        is_hit = (valid & ~word["last"]).at(clock)
        stored = is_hit & is_known & ~at_clock(m, self.size[-1], clock)
        self._thread(roms, tube.at(clock), stored, _measured(roms, word))
        flags = {name: word[name] for name in ("has_time", "use_radii", "is_cut")}
        flags |= {"is_hit": is_hit, "is_known": is_known, "ends": valid & word["last"]}
        self._describe(roms, wires_of({name: flag.at(clock) for name, flag in flags.items()}))

    def _describe(self, roms: TriggerRoms, word: SimpleNamespace) -> None:
        """The frame's size, flags and source of radii."""
        m, is_full = self._m, self.size[-1]
        has_unknown, is_timed = register("has_unknown"), register("is_timed")
        with m.If(word.is_hit):
            m.d.sync += [self.size.eq(self.size + ~is_full), self.is_overfull.eq(is_full)]
            m.d.sync += has_unknown.eq(has_unknown | ~word.is_known)
        with m.If(word.is_hit & word.is_known & word.has_time):
            m.d.sync += is_timed.eq(roms.limits["use_drift"])
        with m.If(word.ends):
            m.d.sync += self.source.eq(Mux(word.use_radii, ISOCHRONES, Mux(is_timed, TIMES, BARE)))
            m.d.sync += [self.is_cut.eq(word.is_cut), self.is_whole.eq(1)]
        with m.If(self.reopen):
            m.d.sync += Cat(self.size, self.is_overfull, has_unknown, is_timed).eq(0)
        flags = {FrameFlags.OVERFULL: self.is_overfull, FrameFlags.UNKNOWN_TUBE: has_unknown}
        self.flags = flag_word(flags | {FrameFlags.EMPTY: self.size == 0})

    def _thread(self, roms: TriggerRoms, given: Clocked, stored: Clocked, measured: Record) -> None:
        """Reads the tube's bit and newest word, and writes both in the next clock."""
        m, coming = self._m, Signal(len(self.tube), name="coming_tube")
        tube, address = register("stored_tube", len(coming)), register("word_address", NODE_BITS)
        address_before = register("word_before", NODE_BITS)
        bits, bits_before = Signal(BLOCK, name="fired_now"), register("fired_before", BLOCK)
        same_block, same_tube = register("same_block"), register("same_tube")
        writes = stored.registered("word_is_stored").raw
        m.d.comb += coming.eq(given.raw)
        m.d.sync += [tube.eq(coming), address.eq(self.size)]
        m.d.sync += [address_before.eq(address), bits_before.eq(bits)]
        m.d.sync += same_block.eq(writes & (tube[BLOCK_BITS:] == coming[BLOCK_BITS:]))
        m.d.sync += same_tube.eq(writes & (tube == coming))

        block = Mux(self.is_whole, self.block, tube[BLOCK_BITS:])
        depth = max(block_count(roms), 2)
        bitmap = ram(
            m, "bitmap", depth, writes | self.clears, block, bits=Mux(self.is_whole, 0, bits)
        )
        heads = ram(m, "newest_words", max(roms.limits["unknown"], 2), writes, tube, word=address)
        self.fired = bitmap.word_at(Mux(self.is_whole, self.block, coming[BLOCK_BITS:]), "sync")
        self.newest = heads.word_at(Mux(self.is_whole, self.tube, coming), "sync")

        # What the word just before wrote was not yet there to be read.
        fired = Mux(same_block, bits_before, self.fired)
        own = Cat(tube[:BLOCK_BITS] == bit for bit in range(BLOCK))
        m.d.comb += bits.eq(fired | own)
        older = Mux(same_tube, address_before, self.newest)
        fields = {name: value.at(stored.clock + 1).raw for name, value in measured.items()}
        self.words = ram(
            m, "words", NODES, writes, address, older=older, has_older=(fired & own).any(), **fields
        )
