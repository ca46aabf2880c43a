"""Takes the seeds in turn, and leads each arm through its circle, its roads and its fits."""

from typing import NamedTuple

from amaranth import Cat, Mux, Signal

from fixedpoint.trigger.constants import MAX_ROAD_HITS, MAX_SEEDS, MIN_SEED_HITS, TriggerStatus
from fixedpoint.trigger.engine import FrameFlags
from hls_reference.rtl.design.clocked import Value
from hls_reference.rtl.design.memories import Ram
from hls_reference.rtl.design.trigger.circuit import Circuit
from hls_reference.rtl.design.trigger.collect import Collector, list_address
from hls_reference.rtl.design.trigger.connect import Connected
from hls_reference.rtl.design.trigger.fitting import FitCalls
from hls_reference.rtl.design.trigger.jobs import HIT_BITS, FrameJob, JobStep
from hls_reference.rtl.design.trigger.seeds import SeedChoice
from hls_reference.rtl.design.trigger.wiring import (
    NODE_BITS,
    NODES,
    Counter,
    Waiting,
    at_clock,
    frame_queue,
    has_flag,
    in_flight,
    ram,
    register,
)
from hls_reference.trigger.roms import TriggerRoms


class Given(NamedTuple):
    valid: Value
    fields: dict[str, Value]


class Found(NamedTuple):
    """What the search gives, for the frame on one `side` at a time."""

    frames: Waiting  # side and size, in the order in which they came
    side: Value
    has_room: Value  # in: that side may give a track of the most hits, and an end
    hit: Given  # tube, time, path
    record: Given  # a track, after its hits; or with `last` the frame's end


class SeedSearch:
    """`job` has the road, and `other` the fit."""

    def __init__(
        self, d: Circuit, roms: TriggerRoms, rings: list[Ram], connected: Connected
    ) -> None:
        self._d, self._limits, self._frames = d, roms.limits, connected.frames
        self._m = m = d.m
        self._job, self._other = job, other = [
            FrameJob(d, name, connected, roms.limits["n_layers"])
            for name in ("road_job", "fit_job")
        ]
        self._side, self._exchanges = register("side"), Signal(name="exchanges_jobs")
        self._clearing = clearing = Counter(m, "untaken", NODE_BITS, NODES)
        takes, node = Signal(name="takes_hit"), Signal(NODE_BITS, name="taken_hit")
        address = Mux(takes, node, clearing.address.raw)
        taken = ram(m, "taken", NODES, takes | clearing.valid.raw, address, is_taken=takes)

        self._seeds = SeedChoice(m, connected, job)
        self._collector = Collector(d, roms, [*rings, taken], connected, job, self._side)
        self._fit = FitCalls(d, self._collector.hits, other, ~self._side)

        self._keeping = keeping = Counter(m, "kept", HIT_BITS, MAX_ROAD_HITS)
        listed = at_clock(m, list_address(keeping.address.raw, self._side, job.is_second))
        hit = self._collector.members.read(listed) | self._fit.placed.read(listed)
        m.d.comb += [takes.eq((keeping.valid & hit["is_kept"]).raw), node.eq(hit["node"].raw)]
        self._is_keeping = in_flight(keeping.valid, hit["node"].clock)

        self._ends = Signal(name="ends_frame")
        size = self._frames.head.size
        self.found = Found(
            frame_queue(m, "searched", self._frames.take, side=self._side, size=size),
            self._side,
            Signal(name="side_has_room"),
            Given(takes, {name: hit[name].raw for name in ("tube", "time", "path")}),
            Given(Signal(name="gives_record"), self._record()),
        )
        self._run()
        with m.If(self._exchanges):
            job.exchange(m, other)
            m.d.sync += self._side.eq(~self._side)

    def _record(self) -> dict[str, Value]:
        job = self._job
        is_dropping = has_flag(job.frame["flags"], FrameFlags.SEEDS_DROPPED)
        dropped = Mux(is_dropping, int(TriggerStatus.SEEDS_DROPPED), 0)
        return {
            "time": job.seed["earliest"][:-1] + job.track["t0"] - self._d["flight"].high,
            "count": job.n_kept,
            "bend": job.track["true_bend"],
            "angle": job.track["true_angle"],
            "cot": job.track["cot"],
            "is_good": job.track["is_good"],
            "status": job.status | job.circle_status | dropped,
            "flags": job.frame["flags"],
            "is_cut": job.frame["is_cut"],
            "last": self._ends,
        }

    def _run(self) -> None:
        m, job, collector = self._m, self._job, self._collector
        registers = self._d.setup.registers
        # The arm that comes next. The longer is the first.
        length, inner = job.seed["length"], job.seed["inner"]
        falls, arm_length = register("next_arm_falls"), register("next_arm_length", len(length))
        is_falling = (Cat(0, inner) < length) == job.arms_left[0]
        m.d.sync += falls.eq(is_falling)
        m.d.sync += arm_length.eq(Mux(is_falling, inner + 1, length - inner))

        with m.FSM(name="searching"):
            with m.State("RESUME"):
                self._resume()
            with m.State("CLEAR"), m.If(~self._clearing.valid.raw):
                m.next = "RESUME"
            with m.State("CHOOSE_SEED"), m.If(~self._seeds.is_busy):
                m.next = "BEGIN_ARM"
            with m.State("BEGIN_ARM"):
                m.d.sync += job.arms_left.eq(job.arms_left - 1)
                with m.If(arm_length < registers["least_tracklet"]):
                    m.next = "RESUME"
                with m.Else():
                    collector.begin_arm(job.seed["tracklet"] + inner, arm_length, falls)
                    m.next = "ARM"
            with m.State("ARM"), m.If(~collector.is_busy):
                is_mostly_free = Cat(0, collector.n_taken) < collector.size
                with m.If(is_mostly_free & ~(job.count < MIN_SEED_HITS)):
                    self._call(JobStep.CIRCLE)
                with m.Else():
                    m.next = "RESUME"
            with m.State("FIRST_ROAD"), m.If(~collector.is_busy):
                m.d.sync += job.n_axial.eq(collector.n_axial)
                self._call(JobStep.FIRST_FIT)
            with m.State("SECOND_ROAD"), m.If(~collector.is_busy):
                with m.If(collector.n_axial < job.n_axial + registers["least_gain"]):
                    m.next = "BEGIN_TRACK"
                with m.Else():
                    self._call(JobStep.SECOND_FIT)
            with m.State("CALL"), m.If(~self._fit.is_busy):
                m.d.comb += [self._exchanges.eq(1), self._fit.calls.eq(1)]
                m.next = "RESUME"
            with m.State("BEGIN_TRACK"):
                m.d.sync += job.step.eq(JobStep.ROOM)
                with m.If(job.n_kept < self._limits["min_track_tubes"]):
                    m.next = "RESUME"
                with m.Else():
                    self._keeping.begin(0, job.n_fitted)
                    m.next = "TRACK"
            with m.State("TRACK"), m.If(~self._is_keeping):
                m.d.comb += self.found.record.valid.eq(1)
                m.next = "RESUME"
            with m.State("END"):
                m.d.comb += [self.found.record.valid.eq(1), self._ends.eq(1)]
                m.d.sync += job.step.eq(JobStep.FRAME)
                m.next = "RESUME"

    def _call(self, step: JobStep) -> None:
        self._m.d.sync += self._job.step.eq(step)
        self._m.next = "CALL"

    def _resume(self) -> None:
        """A job that must wait makes way for the other, whose frame may be the older."""
        m, job, margin = self._m, self._job, self._d["layer_margin"].high
        spans_all = (job.first_layer < margin + 1) & ~(
            job.last_layer + margin < self._limits["n_layers"] - 1
        )
        with m.If((job.step == JobStep.FRAME) & self._frames.valid):
            self._begin_frame()
        with m.Elif((job.step == JobStep.ROOM) & self.found.has_room):
            self._choose_arm()
        with m.Elif(job.step < JobStep.CIRCLE):
            m.d.comb += self._exchanges.eq(~self._fit.is_busy)
        with m.Elif(job.step == JobStep.SECOND_FIT):
            m.next = "BEGIN_TRACK"
        with m.Elif(job.has_failed):
            m.d.sync += job.step.eq(JobStep.ROOM)
        with m.Elif(job.step == JobStep.CIRCLE):
            self._collector.begin_road()
            m.next = "FIRST_ROAD"
        with m.Elif(spans_all):
            m.next = "BEGIN_TRACK"
        with m.Else():
            self._collector.begin_road()
            m.next = "SECOND_ROAD"

    def _begin_frame(self) -> None:
        m, job, frame = self._m, self._job, self._frames.head
        is_dropping = has_flag(frame.flags, FrameFlags.SEEDS_DROPPED)
        m.d.comb += self._frames.take.eq(1)
        m.d.sync += [held.eq(getattr(frame, name)) for name, held in job.frame.items()]
        m.d.sync += job.seeds_left.eq(Mux(is_dropping, MAX_SEEDS, frame.n_seeds))
        m.d.sync += [job.arms_left.eq(0), job.step.eq(JobStep.ROOM)]
        self._seeds.forget()
        self._clearing.begin(frame.first, frame.size)
        m.next = "CLEAR"

    def _choose_arm(self) -> None:
        m, job = self._m, self._job
        with m.If(job.arms_left.any()):
            m.next = "BEGIN_ARM"
        with m.Elif(job.seeds_left.any()):
            m.d.sync += [job.seeds_left.eq(job.seeds_left - 1), job.arms_left.eq(2)]
            self._seeds.begin()
            m.next = "CHOOSE_SEED"
        with m.Else():
            m.next = "END"
