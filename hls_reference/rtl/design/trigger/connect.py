"""The connect phase: from tracks' ends, follow neighbours while that is easy."""

from typing import NamedTuple

from amaranth import Module

from fixedpoint.trigger.constants import MAX_SEEDS
from fixedpoint.trigger.engine import FrameFlags
from hls_reference.rtl.design.clocked import Value
from hls_reference.rtl.design.memories import Ram
from hls_reference.rtl.design.trigger.fill import FilledGraph
from hls_reference.rtl.design.trigger.growth import Growth
from hls_reference.rtl.design.trigger.wiring import (
    NODES,
    Waiting,
    copy_of,
    flag_word,
    frame_queue,
    has_flag,
    held_row,
    pause,
    ram,
    register,
)
from hls_reference.trigger.roms import TriggerRoms


class Connected(NamedTuple):
    frames: Waiting  # first, size, source, is_cut, flags, first_seed, n_seeds
    pool: Ram  # node: the members of each tracklet in turn
    owners: Ram  # by node: is_owned, tracklet
    seeds: Ram  # the tracklets that are long enough: tracklet, length, inner, earliest
    seed_like: dict[str, Value]  # wires as wide as those


def find_tracklets(m: Module, roms: TriggerRoms, graph: FilledGraph) -> Connected:
    """Algorithm 1, FindTracklets: goes through the frame's starts once for each turn."""
    frame, crowded = graph.frames.head, roms.limits["crowded_neighbours"]
    address = copy_of("start_address", frame.first_start)
    turn = register("turn", range(crowded + 1))
    start = held_row(m, graph.starts, address)
    growth = Growth(m, roms, graph, start.node)

    fewest = max(roms.setup.registers["least_tracklet"], 1)
    seed_bits = max((NODES // fewest - 1).bit_length(), 1)
    first_seed, n_seeds = register("first_seed", seed_bits), register("n_seeds", seed_bits + 1)
    is_seed = growth.ends & ~(growth.seed["length"] < fewest)
    seeds = ram(m, "seeds", 1 << seed_bits, is_seed, first_seed + n_seeds, **growth.seed)
    m.d.sync += n_seeds.eq(n_seeds + is_seed)

    with m.FSM(name="connecting"):
        with m.State("WAIT"):
            m.d.sync += [turn.eq(1), address.eq(frame.first_start), n_seeds.eq(0)]
            m.d.sync += growth.tracklet.eq(frame.first)
            with m.If(graph.frames.valid & has_flag(frame.flags, FrameFlags.OVERFULL)):
                m.next = "END"
            with m.Elif(graph.frames.valid):
                growth.clearing.begin(frame.first, frame.size)
                m.next = "CLEAR"
        with m.State("CLEAR"), m.If(~growth.clearing.valid.raw):
            m.next = "READ_START"
        pause(m, "READ_START", 2, "START")
        with m.State("START"):
            m.d.sync += address.eq(address + 1)
            m.next = "READ_START"
            with m.If(address == frame.stop_start):
                m.d.sync += [turn.eq(turn + 1), address.eq(frame.first_start)]
                with m.If(turn == crowded):
                    m.next = "END"
            with m.Elif(start.turn == turn):
                m.d.comb += growth.starts.eq(1)
                m.next = "GROW"
        with m.State("GROW"), m.If(growth.ends):
            m.next = "START"
        with m.State("END"):
            m.d.comb += graph.frames.take.eq(1)
            m.d.sync += first_seed.eq(first_seed + n_seeds)
            m.next = "WAIT"

    flags = flag_word({FrameFlags.SEEDS_DROPPED: ~(n_seeds < MAX_SEEDS + 1)})
    record = graph.frames.passed_on(flags) | {"first_seed": first_seed, "n_seeds": n_seeds}
    connected = frame_queue(m, "connected", graph.frames.take, **record)
    return Connected(connected, growth.pool, growth.owners, seeds, growth.seed)
