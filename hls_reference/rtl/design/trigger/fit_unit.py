"""The kernels `circle` and `helix` as one unit, which takes a call's hits one after the other."""

from amaranth import Signal

from fixedpoint.trigger.constants import ISOCHRONES, MAX_ROAD_HITS, TriggerStatus
from fixedpoint.trigger.signatures import KERNELS
from hls_reference.rtl.design.arithmetic import is_within
from hls_reference.rtl.design.clocked import Clocked, select, together
from hls_reference.rtl.design.trigger.basis import BasisSteps
from hls_reference.rtl.design.trigger.choice import choose
from hls_reference.rtl.design.trigger.circuit import Circuit
from hls_reference.rtl.design.trigger.control import FLAG, Register, after, drive, held, wire
from hls_reference.rtl.design.trigger.functions import heading_of
from hls_reference.rtl.design.trigger.lanes import COLUMNS, Goal
from hls_reference.rtl.design.trigger.parameters import set_circle, set_helix
from hls_reference.rtl.design.trigger.passes import FIT, Order, Passes, PassJob
from hls_reference.rtl.design.trigger.placing import keep, place
from hls_reference.rtl.design.trigger.scalars import Scalars
from hls_reference.rtl.design.trigger.view import FitCall, HitStore, sweep, view_of
from hls_reference.rtl.design.trigger.vote import vote


class FitUnit:
    """The ports are signals, and those named by a verb are set for one clock.

    start                  in: after a reset or `done`, with is_circle, source, angle and bend
    hit_valid, hit         in: in any later clocks. Those beyond the kernel's capacity are dropped
    finish                 in: with the last hit, or later
    fitted, result         out: all but `is_good` is final, and stays until the next start
    placed_valid, placed   out: then each hit of a helix, unless TOO_FEW or DEGENERATE
    done                   out: `is_good` is final too

    Without `places`, the hits have no x, y and z, and come sooner.
    """

    def __init__(self, d: Circuit, *, places: bool = True) -> None:
        helix = KERNELS["helix"]
        self.start, self.is_circle = Signal(name="fit_start"), Signal(name="fit_is_circle")
        self.source, self.angle, self.bend = (
            d.signal(kind, f"fit_{kind}") for kind in ("source", "angle", "bend")
        )
        self.hit_valid, self.finish = Signal(name="fit_hit_valid"), Signal(name="fit_finish")
        self.hit = {n: d.signal(kind, f"fit_hit_{n}") for n, kind in helix.inputs.columns.items()}
        self.fitted, self.done = Signal(name="fitted"), Signal(name="fit_done")
        self.result = {
            n: d.signal(kind, f"fit_{n}_out") for n, kind in helix.outputs.scalars.items()
        }
        self.placed_valid = Signal(name="placed_valid")
        self.placed = {"index": Signal(range(MAX_ROAD_HITS), name="placed_index")} | {
            name: d.signal(kind, f"placed_{name}")
            for name, kind in helix.outputs.columns.items()
            if places or name in ("is_kept", "path")
        }

        self._d, start = d, d.steady(self.start)
        given = {"is_circle": self.is_circle, "source": self.source}
        given |= {"angle": self.angle, "bend": self.bend}
        scalars = {
            name: held(start, d.steady(port), f"call_{name}") for name, port in given.items()
        }
        self._call = call = FitCall(start, **scalars, heading=heading_of(d, scalars["angle"]))
        hit = {name: d.steady(port) for name, port in self.hit.items()}
        self._hits = HitStore(d, call, d.steady(self.hit_valid), hit, d.steady(self.finish))
        self._scalars = Scalars(d, start)
        self._scalars.flag(self._hits.drops, TriggerStatus.TOO_MANY)
        self._view_hits()
        results = self._scalars.result
        self._passes = Passes(
            d, self._choice, self._hits.count, self._scalars.root.scale, call.source, results["t0"]
        )
        self._scalars.flag(self._passes.overflow, TriggerStatus.OVERFLOW)
        self._basis = BasisSteps(self._passes, self._scalars)

        without_hits, with_hits = self._fit(self._choice.done)
        d.m.d.comb += self.fitted.eq((without_hits | with_hits).raw)
        d.m.d.comb += self.done.eq((without_hits | self._list_hits(with_hits, places)).raw)
        d.m.d.comb += [port.eq(results[name].raw) for name, port in self.result.items()]

    def _view_hits(self) -> None:
        """As they come, and for a helix again after the vote."""
        d, call = self._d, self._call
        voted, self._cot = wire(d.m, "voted", FLAG), wire(d.m, "voted_cot", d.table_ends("trials"))
        has_voted = Register(d.m, "has_voted", FLAG)
        has_voted.load(voted, 1)
        has_voted.load(call.start, 0)
        turn = sweep(call.start | voted, self._hits)
        view = view_of(d, call, self._hits, turn, has_voted.value, self._cot)
        is_final = has_voted.value | call.is_circle
        outcome = vote(d, call.start, turn.only_if(~is_final), view)
        for target, value in zip((voted, self._cot), outcome, strict=True):
            drive(target, value)
        self._choice = choose(d, call, turn.only_if(is_final), view)

    def _fit(self, go: Clocked) -> tuple[Clocked, Clocked]:
        """The pulses with which a call is fitted: if no hits follow, and if they do."""
        d, s, call, choice, basis = self._d, self._scalars, self._call, self._choice, self._basis
        failed = go & choice.is_too_few
        s.flag(failed, TriggerStatus.TOO_FEW)
        go &= ~choice.is_too_few
        for column in range(2):
            go = basis.scale(basis.orthogonalise(go, column), column)
            s.flag(go & s.root.is_zero, TriggerStatus.DEGENERATE)
            failed |= go & s.root.is_zero
            go = basis.project(go & ~s.root.is_zero, column + 1, normalises=column)

        # A circle's overlaps are its fit. It is solved while the next pass finds its residuals.
        circle_fitted = go & call.is_circle
        go = basis.scale(basis.orthogonalise(go, 2) & ~call.is_circle, 2)
        has_z = held(go, ~s.root.is_zero, "has_z")
        is_free = held(go, is_within(call.bend, d["stiff"]) & ~choice.is_bare, "is_free")
        s.set(go, "t0", -d["lead"])
        go = self._passes.run(go, PassJob(Goal.WIRE, d["wire_clip"].high, size=3, normalises=2))
        go = self._fit_tubes(go & choice.is_bare) | self._fit_radii(go & ~choice.is_bare, is_free)

        size = select(call.is_circle, 2, select(is_free, 4, 3))
        go, changes = basis.solve(after(circle_fitted | go), size)
        circle = set_circle(go & call.is_circle, s, call, changes, self._passes.near, choice.used)
        helix = set_helix(
            go & ~call.is_circle,
            s,
            call,
            changes,
            cot=self._cot,
            has_z=has_z,
            longest=choice.longest,
        )
        return after(failed) | circle, helix

    def _fit_tubes(self, go: Clocked) -> Clocked:
        self._scalars.flag(go, TriggerStatus.NO_RADII)
        for _ in range(2):
            go = self._passes.run(
                go, PassJob(Goal.TUBE, self._d["side_clip"].high, size=3, source=FIT)
            )
        return go

    def _fit_radii(self, go: Clocked, is_free: Clocked) -> Clocked:
        """From several starts around the wires' fit, as each finds its own sides."""
        d, passes, basis = self._d, self._passes, self._basis
        starts = PassJob(Goal.RADIUS, d["side_clip"].high, size=3, source=FIT, order=Order.STARTS)
        go = after(passes.run(go, starts))
        has_times = ~self._call.source.equals(ISOCHRONES)
        go = go & ~has_times | self._retime(go & has_times)
        fine = PassJob(Goal.RADIUS, d["fine_clip"].high, size=3, source=passes.best)
        go = passes.run(go, fine)

        last = COLUMNS - 1  # a stiff track sees the width of the target
        freed = basis.orthogonalise(basis.project(go & is_free, last), last)
        freed = basis.scale(freed, last, d["origin_weight"].high)
        freed = passes.run(freed, fine._replace(size=COLUMNS, source=FIT, normalises=last))
        return go & ~is_free | freed

    def _retime(self, go: Clocked) -> Clocked:
        """Radii that are too large on average say that the track came later."""
        d, s, passes = self._d, self._scalars, self._passes
        go = passes.run(go, PassJob(Goal.EXCESS, d["fine_clip"].high, source=passes.best))
        excess = passes.squares.within(-s.largest_excess, s.largest_excess)
        pace = d.entry("paces", self._choice.with_radius.launched()).steadied()
        go, t0 = s.product(go, "RETIMED", excess, pace, s.result["t0"])
        s.set(go, "t0", t0)
        return go

    def _list_hits(self, go: Clocked, places: bool) -> Clocked:
        d, s, listed = self._d, self._scalars, self._passes.listed
        self._passes.begin(go, PassJob(Goal.RADIUS, source=FIT, order=Order.HITS))
        kept = keep(d, self._call, self._choice, self._passes)
        s.set(kept.done, "is_good", kept.is_good)
        hit = {"index": listed["index"], "is_kept": kept.is_kept}
        if places:
            hit |= place(d, self._call, self._hits, listed["index"], kept.gap, s.result["cot"])
        clock = max(value.clock for value in (*hit.values(), kept.is_kept.registered()))
        hit |= self._hits.paths.read(listed["index"].at(clock - 1))
        valid, last = together(listed["valid"].at(clock), listed["last"])
        d.m.d.comb += self.placed_valid.eq(valid.raw)
        d.m.d.comb += [port.eq(hit[name].at(clock).raw) for name, port in self.placed.items()]
        return after((valid & last).steadied())
