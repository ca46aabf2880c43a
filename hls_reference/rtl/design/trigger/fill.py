"""Filling the graph: each node learns its neighbours, in rising order.

A tube's neighbours lie in a few runs. The nodes of the blocks that a run touches are its
*candidates*, and one of them is tested in each clock.
"""

from typing import NamedTuple

import numpy as np
from amaranth import Cat, Module, Mux, Signal

from fixedpoint.trigger.constants import MAX_FRAME_EDGES
from fixedpoint.trigger.engine import MAX_FIRINGS, FrameFlags
from hls_reference.rtl.design.clocked import Clocked, Record, State, Value, select
from hls_reference.rtl.design.flow import FIFO_DEPTH, Head, fifo, has_room, turns
from hls_reference.rtl.design.memories import Ram
from hls_reference.rtl.design.trigger.control import one_of
from hls_reference.rtl.design.trigger.intake import BLOCK_BITS
from hls_reference.rtl.design.trigger.nodes import ListedNodes
from hls_reference.rtl.design.trigger.wiring import (
    NODE_BITS,
    NODES,
    Waiting,
    at_clock,
    copy_of,
    flag_word,
    frame_queue,
    is_untimed,
    ram,
    register,
    rom_row,
    valid_bit,
    wires_of,
)
from hls_reference.trigger.roms import TriggerRoms

EDGE_BITS = (MAX_FRAME_EDGES - 1).bit_length()
EDGES_UNDER_WAY = 16  # at most, when the ring is seen to be full


class FilledGraph(NamedTuple):
    frames: Waiting  # first, size, source, is_cut, flags, first_start, stop_start, stop_edge
    nodes: Ram  # layer, time, edges (the address of the first), degree
    layers: Ram  # layer again, for the search
    edges: Ram  # node
    starts: Ram  # node, and the turn in which connect starts from it


def _run_count(roms: TriggerRoms) -> int:
    return len(roms.tables["patterns"].layout) // 2


def _most_neighbours(roms: TriggerRoms) -> int:
    members = roms.tables["patterns"].rows[:, 1::2, None] >> np.arange(32) & 1
    return min(int(members.sum(axis=(1, 2)).max()) * MAX_FIRINGS, NODES - 1)


def _highest_bit(bits: Clocked) -> Clocked:
    place = 0
    for bit in range(len(bits.raw)):
        place = Mux(bits.raw[bit], bit, place)
    return bits.derived(place, 0, max(bits.high.bit_length() - 1, 0))


def _runs(
    roms: TriggerRoms, listed: ListedNodes, read: Record, run: Clocked, valid: Clocked
) -> Head:
    """For each run of each node, its candidates. The node is read only for its first run."""
    m, is_first, node = valid.m, (valid & run.equals(0)), {}
    for name, value in read.items():
        node[name] = State(m, f"filled_{name}", 0, value.high).update(value, is_first)
    traits = rom_row(roms, "traits", node["tube"])
    pattern = rom_row(roms, "patterns", traits["pattern"])

    def of_run(column: str) -> Clocked:
        options = ((run.equals(k), pattern[f"{column}{k}"]) for k in range(_run_count(roms)))
        return one_of(options).registered(column)

    offset, members = of_run("offset"), of_run("members")
    last_tube = roms.limits["unknown"] - 1
    lowest = (node["tube"] + offset).within(0, last_tube).registered("lowest_tube")
    highest = (lowest + _highest_bit(members).registered("highest_bit")).within(0, last_tube)

    def node_at(table: Ram, tube: Clocked) -> Clocked:
        row = Cat(listed.frames.head.bank, tube.raw[BLOCK_BITS:])
        return table.read(at_clock(m, row, max(tube.clock, node["tube"].clock)))["node"]

    start, stop = node_at(listed.block_starts, lowest), node_at(listed.block_stops, highest)
    count = (stop - start).bits(0, NODE_BITS + 1).registered("candidates")
    is_empty = count.equals(0) | members.equals(0)
    record = {"lowest": lowest, "members": members, "start": start.bits(0, NODE_BITS)}
    record |= {"final": select(is_empty, 0, count - 1).within(0, NODES - 1), "is_empty": is_empty}
    record |= {"time": node["time"], "layer": traits["layer"], "is_limit": traits["is_limit"]}
    return fifo("runs", record | {"ends_node": run.equals(_run_count(roms) - 1)}, valid)


def _is_neighbour(roms: TriggerRoms, run: Record, other: Record) -> Clocked:
    place = (other["tube"] - run["lowest"]).registered("place_in_run")
    members = run["members"].at(place.clock)
    matches = (members.raw[bit] & (place.raw == bit) for bit in range(len(members.raw)))
    is_member = place.flag(Cat(matches).any())
    apart, window = (other["time"] - run["time"]).registered("time_apart"), roms.limits["window"]
    is_near = (apart < window + 1) & (apart > -window - 1)
    suits = is_untimed(other["time"]) | is_untimed(run["time"]) | is_near
    return is_member & suits & ~run["is_empty"]


def _turn_of(roms: TriggerRoms, degree: Value, is_limit: Value) -> Value:
    """FindStartingHits: limit tubes, fewest neighbours first, and then loose ends. 0 is never."""
    crowded = roms.limits["crowded_neighbours"]
    turn = Mux(is_limit & (degree < crowded), degree, Mux(degree == 1, crowded, 0))
    return turn[: crowded.bit_length()]


class EdgeRing:
    """`begins` is set between frames. Edges beyond MAX_FRAME_EDGES make the frame overfull."""

    def __init__(self, m: Module, begins: Value, is_edge: Clocked, neighbour: Clocked) -> None:
        self.tail = Signal(EDGE_BITS + 1, name="edges_tail")
        self.freed = Signal(EDGE_BITS + 1, name="edges_freed")
        self.is_overfull, self.has_room = register("too_many_edges"), register("edges_have_room")
        first, count = copy_of("frame_edges", self.tail), copy_of("edges_in_frame", self.tail)
        adds, node = is_edge.raw & ~count[-1], neighbour.at(is_edge.clock).raw
        self.edges = ram(m, "edges", MAX_FRAME_EDGES, adds, self.tail, node=node)
        m.d.sync += [self.tail.eq(self.tail + adds), count.eq(count + adds)]
        with m.If(is_edge.raw & count[-1]):
            m.d.sync += self.is_overfull.eq(1)
        with m.If(begins):
            m.d.sync += [first.eq(self.tail), Cat(count, self.is_overfull).eq(0)]
        # A frame that has the ring to itself goes on, to learn whether it is overfull.
        has_place = (self.tail - self.freed)[: len(first)] < MAX_FRAME_EDGES - EDGES_UNDER_WAY
        m.d.sync += self.has_room.eq(has_place | (self.freed == first))


def _test_candidates(
    m: Module, roms: TriggerRoms, listed: ListedNodes, begins: Value, may_test: Value
) -> dict[str, Clocked]:
    """The record of each candidate's run, with: candidate, is_edge, and is_last of its node."""
    frame, n_runs = listed.frames.head, _run_count(roms)
    asks, asked = Signal(name="asks_run"), register("nodes_asked", range(NODES + 1))
    run = register("asked_run", range(max(n_runs, 2)))
    with m.If(asks):
        m.d.sync += run.eq(run + 1)
        with m.If(run == n_runs - 1):
            m.d.sync += [run.eq(0), asked.eq(asked + 1)]
    with m.If(begins):
        m.d.sync += Cat(asked, run).eq(0)

    # A node and the candidates are read through one port, and the node goes first.
    address, reads_node = Signal(NODE_BITS, name="fill_address"), asks & (run == 0)
    read = listed.for_fill.read(at_clock(m, address))
    runs = _runs(roms, listed, read, at_clock(m, run), valid_bit(m, asks))
    has_place = has_room(m, "runs", FIFO_DEPTH - 1, asks, runs.take)
    m.d.comb += asks.eq(~begins & has_place & (asked != frame.size))
    turn = turns("candidate", runs, may_test & ~reads_node)
    candidate = (runs.record["start"] + turn.number).bits(0, NODE_BITS)
    m.d.comb += address.eq(Mux(reads_node, frame.first + asked, candidate.raw))
    is_edge = (turn.valid & _is_neighbour(roms, runs.record, read)).registered("is_edge")
    is_last = turn.valid & turn.last & runs.record["ends_node"]
    return {**runs.record, "candidate": candidate, "is_edge": is_edge, "is_last": is_last}


def fill_graph(m: Module, roms: TriggerRoms, listed: ListedNodes) -> FilledGraph:
    """One frame at a time. A node is stored a clock after its last candidate has been tested."""
    frame, done = listed.frames.head, register("nodes_filled", range(NODES + 1))
    is_filling, may_test = Signal(name="is_filling"), Signal(name="may_test")
    begins = ~is_filling
    m.d.comb += listed.frames.take.eq(is_filling & (done == frame.size))
    m.d.sync += is_filling.eq(listed.frames.valid & ~listed.frames.take)

    tested = _test_candidates(m, roms, listed, begins, may_test)
    is_edge = tested["is_edge"]
    ring = EdgeRing(m, begins, is_edge, tested["candidate"])
    m.d.comb += may_test.eq(ring.has_room)

    names = ("is_last", "layer", "time", "is_limit")
    node = wires_of({name: tested[name].at(is_edge.clock + 1) for name in names})
    stores, address = node.is_last, (frame.first + done)[:NODE_BITS]
    first_edge = register("node_edges", EDGE_BITS)
    degree = register("node_degree", range(max(_most_neighbours(roms), 16) + 1))
    turn, stop_start = _turn_of(roms, degree, node.is_limit), register("starts_tail", NODE_BITS + 1)
    first_start, is_start = copy_of("frame_starts", stop_start), stores & turn.any()
    m.d.sync += [degree.eq(degree + is_edge.raw), stop_start.eq(stop_start + is_start)]
    with m.If(stores):
        m.d.sync += [done.eq(done + 1), degree.eq(is_edge.raw), first_edge.eq(ring.tail)]
    with m.If(begins):
        m.d.sync += [Cat(done, degree).eq(0), first_edge.eq(ring.tail), first_start.eq(stop_start)]

    record = listed.frames.passed_on(flag_word({FrameFlags.OVERFULL: ring.is_overfull}))
    record |= {"first_start": first_start, "stop_start": stop_start, "stop_edge": ring.tail}
    filled = frame_queue(m, "filled", listed.frames.take, **record)
    with m.If(filled.take):
        m.d.sync += ring.freed.eq(filled.head.stop_edge)
    fields = {"layer": node.layer, "time": node.time, "edges": first_edge, "degree": degree}
    return FilledGraph(
        filled,
        ram(m, "graph_nodes", NODES, stores, address, **fields),
        ram(m, "layers", NODES, stores, address, layer=node.layer),
        ring.edges,
        ram(m, "starts", NODES, is_start, stop_start, node=address, turn=turn),
    )
