"""Collects the hits of a call: those of an arm for the circle, or those on a road for the helix.

One node enters in each clock, and is looked up in the rings and the ROMs.
"""

from dataclasses import replace

from amaranth import Cat, Signal

from fixedpoint.trigger.constants import ISOCHRONES, MAX_ROAD_HITS, TIMES
from fixedpoint.trigger.signatures import WIRE
from hls_reference.rtl.design.clocked import Clocked, Record, Value, select
from hls_reference.rtl.design.memories import Ram
from hls_reference.rtl.design.trigger.circuit import Circuit
from hls_reference.rtl.design.trigger.connect import Connected
from hls_reference.rtl.design.trigger.functions import heading_of
from hls_reference.rtl.design.trigger.jobs import HIT_BITS, FrameJob, JobStep
from hls_reference.rtl.design.trigger.road import on_road
from hls_reference.rtl.design.trigger.wiring import (
    NODE_BITS,
    NODES,
    Counter,
    in_flight,
    is_untimed,
    ram,
    register,
    rom_row,
    steady,
)
from hls_reference.trigger.roms import TriggerRoms


def list_address(index: Value, side: Value, *road: Value) -> Value:
    """Each of the two frames has its own lists."""
    return Cat(index[:HIT_BITS], side, *road)


class Collector:
    """It sets the job's count, and for an arm also its layers and its angle.

    hits      by list_address: the columns of the kernel `helix`
    members   by list_address with the road, 0 or 1: node, tube, time
    """

    def __init__(
        self,
        d: Circuit,
        roms: TriggerRoms,
        rings: list[Ram],
        connected: Connected,
        job: FrameJob,
        side: Value,
    ) -> None:
        """`rings` give a node's tube, time, radius, layer and is_taken."""
        self._d, self._job = d, job
        self._m = m = d.m
        self._is_arm, self._falls = register("collects_arm"), register("arm_falls")
        self._counter = counter = Counter(m, "collected", NODE_BITS, NODES, falls=self._falls)
        self.n_axial, self.size, self.n_taken = (
            register(f"collected_{name}", range(NODES + 1)) for name in ("axial", "size", "taken")
        )
        is_arm = steady(m, self._is_arm)
        address = select(is_arm, connected.pool.read(counter.address)["node"], counter.address)
        node = {n: v for ring in (*rings, connected.owners) for n, v in ring.read(address).items()}
        node["is_own"] = node["is_owned"] & node["tracklet"].equals(steady(m, job.seed["tracklet"]))
        since_seed = node["time"] - steady(m, job.seed["earliest"])
        node["since_seed"] = since_seed.registered("since_seed")
        wire = rom_row(roms, "wires", node["tube"])
        wire |= rom_row(roms, "rings", wire["ring"]) | rom_row(roms, "tilts", wire["tilt"])

        on_arm = self._follow_arm(roms, counter.valid & is_arm, node) & wire["is_seed"]
        is_on = self._search_road(counter.valid & ~is_arm, node, wire)
        adds = replace(on_arm | is_on, is_valid_bit=True).registered("adds_hit")
        is_axial = (is_on & wire["is_axial"]).at(adds.clock).raw
        m.d.sync += self.n_axial.eq(self.n_axial + is_axial)
        with m.If(adds.raw & (job.count != MAX_ROAD_HITS + 1)):
            m.d.sync += job.count.eq(job.count + 1)

        def listed(name: str, depth: int, record: Record, *road: Value) -> Ram:
            fields = {field: value.at(adds.clock).raw for field, value in record.items()}
            writes = adds.raw & ~job.count[HIT_BITS]
            return ram(m, name, depth, writes, list_address(job.count, side, *road), **fields)

        hit = {name: wire[name] for name in WIRE} | self._measurement(roms, node)
        self.hits = listed("call_hits", 2 * MAX_ROAD_HITS, hit)
        member = {"node": address, "tube": node["tube"], "time": node["time"]}
        self.members = listed(
            "call_members", 4 * MAX_ROAD_HITS, member, job.step == JobStep.FIRST_FIT
        )
        self.is_busy = in_flight(counter.valid, adds.clock)

    def begin_arm(self, first: Value, length: Value, falls: Value) -> None:
        self._begin(first, length)
        self._m.d.sync += [self._is_arm.eq(1), self._falls.eq(falls)]

    def begin_road(self) -> None:
        self._begin(self._job.frame["first"], self._job.frame["size"])
        self._m.d.sync += Cat(self._is_arm, self._falls).eq(0)

    def _begin(self, first: Value, count: Value) -> None:
        self._counter.begin(first, count)
        counts = Cat(self._job.count, self.n_axial, self.size, self.n_taken)
        self._m.d.sync += [counts.eq(0), self._has_turned.eq(0)]

    def _follow_arm(self, roms: TriggerRoms, valid: Clocked, node: Record) -> Clocked:
        """Up to where it turns back."""
        m, job, clock = self._m, self._job, node["tube"].clock
        self._has_turned, belongs = register("arm_has_turned"), Signal(name="is_on_arm")
        layer, valid, is_first = node["layer"].raw, valid.at(clock), self.size == 0
        turns_back = ~is_first & (layer + 1 < job.last_layer)
        m.d.comb += belongs.eq(valid.raw & ~self._has_turned & ~turns_back)
        with m.If(valid.raw & turns_back):
            m.d.sync += self._has_turned.eq(1)
            self._counter.stop()
        with m.If(belongs):
            m.d.sync += self.size.eq(self.size + 1)
            m.d.sync += self.n_taken.eq(self.n_taken + node["is_taken"].raw)
            with m.If(is_first):
                m.d.sync += job.first_layer.eq(layer)
            with m.If(is_first | (job.last_layer < layer)):
                m.d.sync += job.last_layer.eq(layer)
        on_arm = valid & valid.flag(belongs)
        azimuth = rom_row(roms, "azimuths", node["tube"])["azimuth"]
        is_innermost = (on_arm & valid.flag(is_first)).at(clock + 2)
        with m.If(is_innermost.raw):
            m.d.sync += job.angle.eq(azimuth.raw)
        return on_arm

    def _search_road(self, valid: Clocked, node: Record, wire: Record) -> Clocked:
        """The first road stays near the arm's layers, and the second goes through all."""
        d, m, job = self._d, self._m, self._job
        is_first_road, margin = steady(m, job.step == JobStep.CIRCLE), d["layer_margin"]
        is_before = is_first_road & (node["layer"] + margin < steady(m, job.first_layer))
        is_beyond = is_first_road & (steady(m, job.last_layer) + margin < node["layer"])
        stops = (valid & is_beyond).registered("road_stops")
        with m.If(stops.raw):
            self._counter.stop()
        since = node["since_seed"]
        is_near = ~(since < -d["earliest"]) & ~(since > d["latest"])
        suits = is_untimed(node["time"]) | is_near & ~is_untimed(steady(m, job.seed["earliest"]))
        is_free = ~node["is_taken"] | node["is_own"]
        clock = node["tube"].clock + 4  # after the ROMs of wires and of rings
        point = {name: wire[name].at(clock) for name in ("x", "y", "square", "reach")}
        is_on = on_road(d, heading_of(d, d.steady(job.angle)), d.steady(job.bend), point)
        return valid & ~is_before & ~is_beyond & is_free & suits & is_on

    def _measurement(self, roms: TriggerRoms, node: Record) -> dict[str, Clocked]:
        d, source = self._d, steady(self._m, self._job.frame["source"])
        has_radius = source.equals(ISOCHRONES) & ~(node["radius"] > roms.limits["largest_radius"])
        has_time = source.equals(TIMES) & ~is_untimed(node["time"])
        since = node["since_seed"].within(-d["earliest"].high, d["latest"].high)
        return {
            "radius": select(has_radius, node["radius"], 0),
            "time": select(has_time, since, 0),
            "is_own": node["is_own"],
            "is_measured": has_radius | has_time,
        }
