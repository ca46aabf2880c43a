"""The steps of `circle` and `helix`, from the chosen hits to the parameters."""

from fixedpoint.trigger.constants import ISOCHRONES, TriggerStatus
from hls_reference.rtl.design.arithmetic import is_within
from hls_reference.rtl.design.clocked import Clocked, select
from hls_reference.rtl.design.trigger.basis import BasisSteps
from hls_reference.rtl.design.trigger.choice import HitChoice
from hls_reference.rtl.design.trigger.control import after, held
from hls_reference.rtl.design.trigger.lanes import COLUMNS, PassGoal
from hls_reference.rtl.design.trigger.parameters import set_circle, set_helix
from hls_reference.rtl.design.trigger.passes import FIT, Order, Passes, PassJob
from hls_reference.rtl.design.trigger.scalars import Scalars
from hls_reference.rtl.design.trigger.view import FitCall


class FitSteps:
    def __init__(self, call: FitCall, choice: HitChoice, passes: Passes, scalars: Scalars) -> None:
        self._call, self._choice, self._passes, self._scalars = call, choice, passes, scalars
        self._d, self._basis = scalars.d, BasisSteps(passes, scalars)

    def fit(self, go: Clocked, cot: Clocked) -> tuple[Clocked, Clocked]:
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
        go = self._passes.run(go, PassJob(PassGoal.WIRE, d["wire_clip"].high, size=3, normalises=2))
        go = self._fit_tubes(go & choice.is_bare) | self._fit_radii(go & ~choice.is_bare, is_free)

        size = select(call.is_circle, 2, select(is_free, 4, 3))
        go, changes = basis.solve(after(circle_fitted | go), size)
        circle = set_circle(go & call.is_circle, s, call, changes, self._passes.near, choice.used)
        go &= ~call.is_circle
        helix = set_helix(go, s, call, changes, cot=cot, has_z=has_z, longest=choice.longest)
        return after(failed) | circle, helix

    def _fit_tubes(self, go: Clocked) -> Clocked:
        self._scalars.flag(go, TriggerStatus.NO_RADII)
        job = PassJob(PassGoal.TUBE, self._d["side_clip"].high, size=3, source=FIT)
        return self._passes.run(self._passes.run(go, job), job)

    def _fit_radii(self, go: Clocked, is_free: Clocked) -> Clocked:
        """From several starts around the wires' fit, as each finds its own sides."""
        d, passes, basis = self._d, self._passes, self._basis
        starts = PassJob(
            PassGoal.RADIUS, d["side_clip"].high, size=3, source=FIT, order=Order.STARTS
        )
        go = after(passes.run(go, starts))
        has_times = ~self._call.source.equals(ISOCHRONES)
        go = go & ~has_times | self._retime(go & has_times)
        fine = PassJob(PassGoal.RADIUS, d["fine_clip"].high, size=3, source=passes.best)
        go = passes.run(go, fine)

        last = COLUMNS - 1  # a stiff track sees the width of the target
        freed = basis.orthogonalise(basis.project(go & is_free, last), last)
        freed = basis.scale(freed, last, d["origin_weight"].high)
        freed = passes.run(freed, fine._replace(size=COLUMNS, source=FIT, normalises=last))
        return go & ~is_free | freed

    def _retime(self, go: Clocked) -> Clocked:
        """Radii that are too large on average say that the track came later."""
        d, s, passes = self._d, self._scalars, self._passes
        go = passes.run(go, PassJob(PassGoal.EXCESS, d["fine_clip"].high, source=passes.best))
        excess = passes.squares.within(-s.largest_excess, s.largest_excess)
        pace = d.entry("paces", self._choice.with_radius.launched()).steadied()
        go, t0 = s.product(go, "RETIMED", excess, pace, s.result["t0"])
        s.set(go, "t0", t0)
        return go
