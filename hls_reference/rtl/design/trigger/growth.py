"""How connect grows one tracklet, a group of neighbours at a time.

One walk over a group's edges shows whether the group is connected, and finds the next one. A
tracklet is known by the address of its first member in the pool.
"""

from amaranth import Cat, Module, Mux, Signal

from hls_reference.rtl.design.clocked import Value, select
from hls_reference.rtl.design.memories import Ram
from hls_reference.rtl.design.trigger.fill import EDGE_BITS, FilledGraph
from hls_reference.rtl.design.trigger.groups import FreeNeighbours, NewestGroup, TimeSpan
from hls_reference.rtl.design.trigger.wiring import (
    NODE_BITS,
    NODES,
    Counter,
    at_clock,
    copy_of,
    in_flight,
    ram,
    register,
    steady,
    valid_bit,
)
from hls_reference.trigger.roms import TriggerRoms


class Growth:
    """The inner loop of Algorithm 1. The pulse `starts` offers it a node, which may be taken.

    At the pulse `ends`, `seed` describes the tracklet, whose length is 0 if the node was not free.
    """

    def __init__(self, m: Module, roms: TriggerRoms, graph: FilledGraph, start: Value) -> None:
        self._m, self._crowded = m, roms.limits["crowded_neighbours"]
        self.starts, self.ends = Signal(name="tracklet_starts"), Signal(name="tracklet_ends")
        self.tracklet = register("tracklet", NODE_BITS)
        self.clearing = Counter(m, "disowned", NODE_BITS, NODES)
        self._walk = Counter(m, "walked_edge", EDGE_BITS, NODES - 1)
        self._index = register("group_index", range(self._crowded + 1))
        self._takes, self._taken = Signal(name="takes_node"), Signal(NODE_BITS, name="taken_node")
        self._length = register("tracklet_length", range(NODES + 1))

        owned = Mux(self._takes, self._taken, self.clearing.address.raw)
        owner = {"is_owned": self._takes, "tracklet": self.tracklet}
        writes = self._takes | self.clearing.valid.raw
        owners = ram(m, "owners", NODES, writes, owned, **owner)
        self.owners = ram(m, "search_owners", NODES, writes, owned, **owner)
        slot = self.tracklet + self._length
        self.pool = ram(m, "pool", NODES, self._takes, slot, node=self._taken)
        self._find_neighbours(roms, graph, owners, start)
        self._grow()

    def _find_neighbours(
        self, roms: TriggerRoms, graph: FilledGraph, owners: Ram, start: Value
    ) -> None:
        """The start is found as if it were the neighbour of an empty group."""
        m, walk = self._m, self._walk
        reached = graph.edges.read(walk.address)["node"]
        walked = walk.valid.at(reached.clock)
        node = select(walked, reached, steady(m, start))
        valid = valid_bit(m, walked.raw | self.starts, reached.clock)
        traits, owner = graph.nodes.read(node), owners.read(node)

        self._layer = copy_of("group_layer", traits["layer"].raw)
        self._span = TimeSpan(m, roms.limits["window"], traits["time"].raw)
        like = {"node": node.raw} | {n: traits[n].raw for n in ("layer", "edges", "degree")}
        self._group = NewestGroup(m, self._crowded, like)
        is_member = self._group.meets(walk.valid, at_clock(m, self._index), node.registered())
        is_free = valid & ~owner["is_owned"] & ~is_member & self._span.admits(traits["time"])
        step = traits["layer"] - steady(m, self._layer)
        found = {"node": node, **traits}
        found |= {"distance": abs(step), "is_up": step > 0, "is_down": step < 0}
        self._found = FreeNeighbours(m, self._crowded, is_free.registered("is_free"), found)

        is_own = owner["tracklet"].equals(steady(m, self.tracklet))
        is_anothers = valid & owner["is_owned"] & ~is_own
        self._touches = register("touches_another")
        with m.If(is_anothers.raw):
            m.d.sync += self._touches.eq(1)
        reads_edges = in_flight(walk.valid, reached.clock)
        self._is_walking = reads_edges | in_flight(valid, is_free.clock + 1)

    def _grow(self) -> None:
        m, found, group, span, index = self._m, self._found, self._group, self._span, self._index
        length, is_crowded = self._length, register("group_is_crowded")
        heads_up, heads_down = register("heads_up"), register("heads_down")
        drops_up, drops_down = register("drops_up"), register("drops_down")
        inner, innermost = register("inner_member", NODE_BITS), copy_of("innermost", self._layer)
        earliest = copy_of("tracklet_earliest", span.earliest)
        self.seed = {"tracklet": self.tracklet, "length": length}
        self.seed |= {"inner": inner, "earliest": earliest}
        neighbour, member = found.at(index), group.at(index)
        m.d.comb += self._taken.eq(member.node)

        with m.FSM(name="growing"):
            with m.State("WAIT"):
                m.d.sync += Cat(length, is_crowded).eq(0)
                for part in (found, group, span):
                    part.empty()
                with m.If(self.starts):
                    m.next = "FIND_START"
            with m.State("FIND_START"), m.If(~self._is_walking):
                m.next = "CHOOSE"
            with m.State("CHOOSE"):
                forks = found.up & found.down
                is_unclear = forks & (found.same | ~heads_up & ~heads_down)
                is_contested = self._touches & length[1:].any()
                m.d.sync += [drops_up.eq(forks & heads_down), drops_down.eq(forks & heads_up)]
                m.d.sync += [index.eq(0), self._touches.eq(0)]
                group.empty()
                has_choice = found.count.any() & ~found.are_too_many & ~is_unclear
                with m.If(~has_choice | is_contested | is_crowded):
                    m.next = "END"
                with m.Else():
                    m.next = "GATHER"
            with m.State("GATHER"):
                m.d.sync += index.eq(index + 1)
                with m.If(~(neighbour.is_up & drops_up | neighbour.is_down & drops_down)):
                    group.add(neighbour)
                    span.widen(neighbour.time)
                    m.d.sync += self._layer.eq(neighbour.layer)
                    m.d.sync += is_crowded.eq(self._crowded - neighbour.degree < 0)
                    m.d.sync += heads_up.eq(neighbour.is_up & length.any())
                    m.d.sync += heads_down.eq(neighbour.is_down & length.any())
                with m.If(index + 1 == found.count):
                    found.empty()
                    m.d.sync += index.eq(0)
                    m.next = "MEMBER"
            with m.State("MEMBER"):
                self._walk.begin(member.edges, member.degree)
                m.next = "WALK"
            with m.State("WALK"), m.If(self._walk.is_last):
                m.d.sync += index.eq(index + 1)
                with m.If(index + 1 == group.count):
                    m.next = "JUDGE"
                with m.Else():
                    m.next = "MEMBER"
            with m.State("JUDGE"):
                m.d.sync += index.eq(0)
                with m.If(~self._is_walking & group.is_settled):
                    with m.If(group.is_connected & ~span.is_too_long):
                        m.next = "TAKE"
                    with m.Else():
                        m.next = "END"
            with m.State("TAKE"):
                m.d.comb += self._takes.eq(1)
                m.d.sync += [index.eq(index + 1), length.eq(length + 1), earliest.eq(span.earliest)]
                with m.If((length == 0) | (member.layer < innermost)):
                    m.d.sync += [inner.eq(length), innermost.eq(member.layer)]
                with m.If(index + 1 == group.count):
                    m.next = "CHOOSE"
            with m.State("END"):
                m.d.comb += self.ends.eq(1)
                m.d.sync += self.tracklet.eq(self.tracklet + length)
                m.next = "WAIT"
