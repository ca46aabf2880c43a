"""Makes a job's call of `circle` or `helix`, and notes the result in the job."""

from amaranth import Signal

from fixedpoint.trigger.constants import MAX_ROAD_HITS, TriggerStatus
from hls_reference.rtl.design.clocked import Value
from hls_reference.rtl.design.memories import Ram
from hls_reference.rtl.design.trigger.circuit import Circuit
from hls_reference.rtl.design.trigger.collect import list_address
from hls_reference.rtl.design.trigger.fit_unit import FitUnit
from hls_reference.rtl.design.trigger.jobs import HIT_BITS, FrameJob, JobStep
from hls_reference.rtl.design.trigger.wiring import Counter, at_clock, copy_of, ram, valid_bit

FAILED = int(TriggerStatus.TOO_FEW | TriggerStatus.DEGENERATE | TriggerStatus.REJECTED)


class FitCalls:
    """`calls` is a pulse in the clock before the job's registers hold the call.

    placed   by list_address with the road: is_kept and path
    """

    def __init__(self, d: Circuit, hits: Ram, job: FrameJob, side: Value) -> None:
        m, unit = d.m, FitUnit(d, places=False)
        self.calls, self.is_busy = Signal(name="calls_fit"), Signal(name="fit_is_busy")
        is_circle, is_second = job.step == JobStep.CIRCLE, job.step == JobStep.SECOND_FIT
        starts = valid_bit(m, self.calls).registered("call_starts")
        m.d.comb += [unit.start.eq(starts.raw), unit.is_circle.eq(is_circle)]
        m.d.comb += [unit.angle.eq(job.angle), unit.bend.eq(job.bend)]
        m.d.comb += unit.source.eq(job.frame["source"])

        counter = Counter(m, "fed", HIT_BITS, MAX_ROAD_HITS + 1)
        n_kept = copy_of("kept_so_far", job.n_kept)
        m.d.sync += n_kept.eq(n_kept + (unit.placed_valid & unit.placed["is_kept"]))
        with m.If(starts.raw):
            counter.begin(0, job.count)
            m.d.sync += n_kept.eq(0)
        hit = hits.read(at_clock(m, list_address(counter.address.raw, side)))
        m.d.comb += [port.eq(hit[name].raw) for name, port in unit.hit.items()]
        m.d.comb += unit.hit_valid.eq(counter.valid.at(2).raw)
        is_empty = starts.raw & (job.count == 0)
        is_last = valid_bit(m, counter.valid.raw & counter.is_last | is_empty)
        m.d.comb += unit.finish.eq(is_last.at(2).raw)

        address = list_address(unit.placed["index"], side, is_second)
        placed = {name: unit.placed[name] for name in ("is_kept", "path")}
        self.placed = ram(m, "placed", 4 * MAX_ROAD_HITS, unit.placed_valid, address, **placed)

        # A clock after `done`, so that no long path joins the fit to the job.
        is_done, result = valid_bit(m, unit.done).registered("call_is_done").raw, unit.result
        has_failed = (result["status"] & FAILED).any()
        with m.If(self.calls):
            m.d.sync += self.is_busy.eq(1)
        with m.If(is_done):
            m.d.sync += [self.is_busy.eq(0), job.has_failed.eq(has_failed)]
            m.d.sync += [job.angle.eq(result["angle"]), job.bend.eq(result["bend"])]
            with m.If(is_circle):
                m.d.sync += job.circle_status.eq(result["status"])
            with m.Elif(~has_failed):
                m.d.sync += [held.eq(result[name]) for name, held in job.track.items()]
                m.d.sync += [job.status.eq(result["status"]), job.is_second.eq(is_second)]
                m.d.sync += [job.n_fitted.eq(job.count), job.n_kept.eq(n_kept)]
                with m.If(job.count[HIT_BITS]):
                    m.d.sync += job.n_fitted.eq(MAX_ROAD_HITS)
