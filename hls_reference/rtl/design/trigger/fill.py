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
from hls_reference.rtl.design.flow import FIFO_DEPTH, Head, Turn, fifo, has_room, turns
from hls_reference.rtl.design.memories import Ram
from hls_reference.rtl.design.trigger.control import one_of
from hls_reference.rtl.design.trigger.intake import BLOCK_BITS, flag_word
from hls_reference.rtl.design.trigger.nodes import ListedNodes
from hls_reference.rtl.design.trigger.wiring import (
    NODE_BITS,
    NODES,
    Waiting,
    at_clock,
    copy_of,
    frame_queue,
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
    offset, members = (
        one_of(
            (run.equals(k), pattern[f"{column}{k}"]) for k in range(_run_count(roms))
        ).registered(column)
        for column in ("offset", "members")
    )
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
    is_member = place.flag(
        Cat(members.raw[bit] & (place.raw == bit) for bit in range(len(members.raw))).any()
    )
    width = len(other["time"].raw)
    is_untimed = other["time"].bits(width - 1, width) | run["time"].bits(width - 1, width)
    apart, window = (other["time"] - run["time"]).registered("time_apart"), roms.limits["window"]
    is_near = (apart < window + 1) & (apart > -window - 1)
    return is_member & (is_untimed | is_near) & ~run["is_empty"]


def _turn_of(roms: TriggerRoms, degree: Value, is_limit: Value) -> Value:
    """FindStartingHits: limit tubes, fewest neighbours first, and then loose ends. 0 is never."""
    crowded = roms.limits["crowded_neighbours"]
    turn = Mux(is_limit & (degree < crowded), degree, Mux(degree == 1, crowded, 0))
    return turn[: crowded.bit_length()]


def fill_graph(m: Module, roms: TriggerRoms, listed: ListedNodes) -> FilledGraph:
    """One frame at a time. The edges go to a ring of their own, which connect frees."""
    frame = listed.frames.head
    begins, ends = Signal(name="fill_begins"), listed.frames.take
    asked, done = (register(f"nodes_{name}", range(NODES + 1)) for name in ("asked", "filled"))
    run = register("asked_run", range(max(_run_count(roms), 2)))
    asks, may_test = Signal(name="asks_run"), Signal(name="may_test")

    # A node and the candidates are read through one port, and the node goes first.
    address = Signal(NODE_BITS, name="fill_address")
    read = listed.for_fill.read(at_clock(m, address))
    runs = _runs(roms, listed, read, at_clock(m, run), valid_bit(m, asks))
    reads_node = asks & (run == 0)
    turn = turns("candidate", runs, may_test & ~reads_node)
    candidate = (runs.record["start"] + turn.number).bits(0, NODE_BITS)
    m.d.comb += address.eq(Mux(reads_node, frame.first + asked, candidate.raw))
    with m.If(asks):
        m.d.sync += run.eq(run + 1)
        with m.If(run == _run_count(roms) - 1):
            m.d.sync += [run.eq(0), asked.eq(asked + 1)]
    has_place = has_room(m, "runs", FIFO_DEPTH - 1, asks, runs.take)

    is_edge = turn.valid & _is_neighbour(roms, runs.record, read)
    graph = _store(roms, listed, runs.record, turn, is_edge, candidate, begins, done, may_test)
    with m.FSM(name="filling"):
        with m.State("WAIT"):
            m.d.comb += begins.eq(1)
            m.d.sync += Cat(asked, run, done).eq(0)
            with m.If(listed.frames.valid):
                m.next = "FILL"
        with m.State("FILL"):
            m.d.comb += asks.eq(has_place & (asked != frame.size))
            with m.If(done == frame.size):
                m.d.comb += ends.eq(1)
                m.next = "WAIT"
    return graph


def _store(
    roms: TriggerRoms,
    listed: ListedNodes,
    run: Record,
    turn: Turn,
    found: Clocked,
    candidate: Clocked,
    begins: Value,
    done: Value,
    may_test: Value,
) -> FilledGraph:
    """Each edge as it is found, and each node a clock after its last candidate."""
    m, frame, found = found.m, listed.frames.head, found.registered("is_edge")
    tail, freed = (Signal(EDGE_BITS + 1, name=f"edges_{end}") for end in ("tail", "freed"))
    first_edge, is_overfull = copy_of("frame_edges", tail), register("too_many_edges")
    n_edges = copy_of("edges_in_frame", tail)
    adds = found.raw & ~n_edges[-1]
    m.d.sync += [tail.eq(tail + adds), n_edges.eq(n_edges + adds)]
    with m.If(found.raw & n_edges[-1]):
        m.d.sync += is_overfull.eq(1)
    edges = ram(m, "edges", MAX_FRAME_EDGES, adds, tail, node=candidate.at(found.clock).raw)

    stores = (turn.valid & turn.last & run["ends_node"]).at(found.clock + 1).raw
    node = wires_of({n: run[n].at(found.clock + 1) for n in ("layer", "time", "is_limit")})
    own_edges = register("node_edges", EDGE_BITS)
    degree = register("node_degree", range(max(_most_neighbours(roms), 16) + 1))
    m.d.sync += degree.eq(Mux(stores | begins, 0, degree) + (found.raw & ~begins))
    with m.If(stores | begins):
        m.d.sync += own_edges.eq(tail)
    with m.If(stores):
        m.d.sync += done.eq(done + 1)
    address = (frame.first + done)[:NODE_BITS]
    fields = {"layer": node.layer, "time": node.time, "edges": own_edges, "degree": degree}

    turn_of = _turn_of(roms, degree, node.is_limit)
    stop_start = Signal(NODE_BITS + 1, name="starts_tail", reset_less=True)
    first_start, is_start = copy_of("frame_starts", stop_start), stores & turn_of.any()
    m.d.sync += stop_start.eq(stop_start + is_start)
    with m.If(begins):
        m.d.sync += [
            first_edge.eq(tail),
            first_start.eq(stop_start),
            Cat(n_edges, is_overfull).eq(0),
        ]

    passed_on = {name: getattr(frame, name) for name in ("first", "size", "source", "is_cut")}
    passed_on |= {"flags": frame.flags | flag_word({FrameFlags.OVERFULL: is_overfull})}
    passed_on |= {"first_start": first_start, "stop_start": stop_start, "stop_edge": tail}
    filled = frame_queue(m, "filled", listed.frames.take, **passed_on)
    with m.If(filled.take):
        m.d.sync += freed.eq(filled.head.stop_edge)
    # A frame that has the ring to itself goes on, to learn whether it is overfull.
    has_place = (tail - freed)[: len(tail)] < MAX_FRAME_EDGES - EDGES_UNDER_WAY
    goes_on = register("edges_have_room")
    m.d.sync += goes_on.eq(has_place | (freed == first_edge))
    m.d.comb += may_test.eq(goes_on)
    return FilledGraph(
        filled,
        ram(m, "graph_nodes", NODES, stores, address, **fields),
        ram(m, "layers", NODES, stores, address, layer=node.layer),
        edges,
        ram(m, "starts", NODES, is_start, stop_start, node=address, turn=turn_of),
    )
