"""The kernels `circle` and `helix` as one unit, which takes a call's hits one after the other."""

from collections.abc import Mapping

from amaranth import Signal

from fixedpoint.trigger.constants import MAX_ROAD_HITS, TriggerStatus
from fixedpoint.trigger.signatures import KERNELS
from hls_reference.rtl.design.clocked import Clocked, Record, Value, latest
from hls_reference.rtl.design.trigger.choice import HitChoice, choose
from hls_reference.rtl.design.trigger.circuit import Circuit
from hls_reference.rtl.design.trigger.control import FLAG, Register, after, drive, held, wire
from hls_reference.rtl.design.trigger.fit_steps import FitSteps
from hls_reference.rtl.design.trigger.functions import heading_of
from hls_reference.rtl.design.trigger.lanes import PassGoal, TrackState
from hls_reference.rtl.design.trigger.passes import FIT, Order, Passes, PassJob
from hls_reference.rtl.design.trigger.placing import KEPT_CLOCK, keep, place
from hls_reference.rtl.design.trigger.scalars import Scalars
from hls_reference.rtl.design.trigger.view import FitCall, HitStore, sweep, view_of
from hls_reference.rtl.design.trigger.vote import vote

SCALARS = ("is_circle", "source", "angle", "bend")
AXES = ("x", "y", "z")


def _viewed(d: Circuit, call: FitCall, hits: HitStore) -> tuple[HitChoice, Clocked]:
    """Sweeps over the hits as they come, and for a helix again after the vote for cot theta."""
    voted, cot = wire(d.m, "voted", FLAG), wire(d.m, "voted_cot", d.table_ends("trials"))
    has_voted = Register(d.m, "has_voted", FLAG)
    has_voted.load(voted, 1)
    has_voted.load(call.start, 0)
    turn = sweep(call.start | voted, hits)
    view = view_of(d, call, hits, turn, has_voted.value, cot)
    is_final = has_voted.value | call.is_circle
    done, winner = vote(d, call.start, turn.only_if(~is_final), view)
    drive(voted, done)
    drive(cot, winner)
    return choose(d, call, turn.only_if(is_final), view), cot


class FitUnit:
    """The ports are signals. `start`, `finish`, `fitted` and `done` are set for one clock.

    start                  in: after a reset or `done`, with is_circle, source, angle and bend
    hit_valid, hit         in: in any later clocks. Those beyond the kernel's capacity are dropped
    finish                 in: with the last hit, or later
    fitted, result         out: all but `is_good` is final, and stays until the next start
    placed_valid, placed   out: then each hit of a helix, unless TOO_FEW or DEGENERATE
    done                   out: `is_good` is final too

    Without `places`, the hits have no x, y and z, and come sooner.
    """

    def __init__(self, d: Circuit, *, places: bool = True) -> None:
        def ports(prefix: str, kinds: Mapping[str, str]) -> dict[str, Value]:
            return {name: d.signal(kind, f"{prefix}_{name}") for name, kind in kinds.items()}

        _, inputs, outputs = KERNELS["helix"]
        self.start, self.is_circle = Signal(name="fit_start"), Signal(name="fit_is_circle")
        self.source, self.angle, self.bend = (d.signal(n, f"fit_{n}") for n in SCALARS[1:])
        self.hit_valid, self.hit = Signal(name="fit_hit_valid"), ports("fit_hit", inputs.columns)
        self.finish, self.done = Signal(name="fit_finish"), Signal(name="fit_done")
        self.fitted, self.result = Signal(name="fitted"), ports("fitted", outputs.scalars)
        columns = {n: kind for n, kind in outputs.columns.items() if places or n not in AXES}
        self.placed_valid, self.placed = Signal(name="placed_valid"), ports("placed", columns)
        self.placed["index"] = Signal(range(MAX_ROAD_HITS), name="placed_index")
        self._d = d
        self._wire_up(places)

    def _wire_up(self, places: bool) -> None:
        d, start = self._d, self._d.steady(self.start)
        given = {name: held(start, d.steady(getattr(self, name)), name) for name in SCALARS}
        call = FitCall(start, **given, heading=heading_of(d, given["angle"]))
        hit = {name: d.steady(port) for name, port in self.hit.items()}
        hits = HitStore(d, call, d.steady(self.hit_valid), hit, d.steady(self.finish))
        choice, cot = _viewed(d, call, hits)

        s = Scalars(d, start)
        passes = Passes(
            d, choice, TrackState(hits.count, call.source, s.result["t0"], s.root.scale)
        )
        s.flag(hits.drops, TriggerStatus.TOO_MANY)
        s.flag(passes.overflow, TriggerStatus.OVERFLOW)
        without_hits, with_hits = FitSteps(call, choice, passes, s).fit(choice.done, cot)
        d.m.d.comb += self.fitted.eq((without_hits | with_hits).raw)
        d.m.d.comb += [port.eq(s.result[name].raw) for name, port in self.result.items()]

        passes.begin(with_hits, PassJob(PassGoal.RADIUS, source=FIT, order=Order.HITS))
        kept, index = keep(d, call, choice, passes), passes.listed["index"]
        s.set(kept.done, "is_good", kept.is_good)
        point = place(d, call, hits, index, kept.gap, s.result["cot"]) if places else {}
        sent = self._send(hits, {**passes.listed, **point, "is_kept": kept.is_kept})
        d.m.d.comb += self.done.eq((without_hits | sent).raw)

    def _send(self, hits: HitStore, hit: Record) -> Clocked:
        """Gives a pulse after the last hit."""
        clock = max(latest(*hit.values()).clock, KEPT_CLOCK + 1)
        hit = {**hit, **hits.paths.read(hit["index"].at(clock - 1))}
        valid = hit["valid"].at(clock)
        self._d.m.d.comb += self.placed_valid.eq(valid.raw)
        self._d.m.d.comb += [port.eq(hit[n].at(clock).raw) for n, port in self.placed.items()]
        return after((valid & hit["last"]).steadied())
