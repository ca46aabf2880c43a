"""From the solved changes to the results of `circle` and of `helix`."""

from collections.abc import Sequence

from fixedpoint.trigger.constants import (
    LOSS_BEND_BITS,
    LOSS_BENDS,
    LOSS_COT_BITS,
    LOSS_COTS,
    TriggerStatus,
)
from hls_reference.rtl.design.arithmetic import is_within, multiple, plus_or_minus
from hls_reference.rtl.design.clocked import Clocked
from hls_reference.rtl.design.trigger.control import after, held
from hls_reference.rtl.design.trigger.functions import step_of
from hls_reference.rtl.design.trigger.scalars import Scalars
from hls_reference.rtl.design.trigger.view import FitCall

ON_CIRCLE = 11  # of every 16 hits of a seed must lie near it


def set_circle(
    go: Clocked,
    s: Scalars,
    call: FitCall,
    changes: Sequence[Clocked],
    near: Clocked,
    count: Clocked,
) -> Clocked:
    d = s.d
    tangent = held(go, s.cast(go, "TANGENT", -changes[0]), "tangent")
    go, square = s.times(after(go), tangent, tangent)
    go = s.root.of(go, d["one"] * d["one"] + square.within(0, square.high), "ratio")
    cosine = held(go, s.cast(go, "COSINE", s.root.scale), "cosine")
    go = after(go)
    bent, bend = s.product(after(go), "SEED_BEND", changes[1], cosine)
    s.set(bent, "bend", bend)

    go, sine = s.product(go, "RATIO_PRODUCT", tangent, cosine)
    kept_sine = held(go, sine, "sine")
    go, per_sine = s.product(go, "RATIO_PRODUCT", sine, sine)
    go, per_sine = s.product(go, "RATIO_PRODUCT", per_sine, d["arc_sine"], d["per_turn"])
    go, turn = s.times(go, kept_sine, per_sine)
    s.set(go, "angle", d.cast("SEED_ANGLE", turn, call.angle))

    is_sound = is_within(s.result["bend"], d["tightest"]) & is_within(tangent, d["one"])
    is_sound &= ~(multiple(near, 16) < multiple(count, ON_CIRCLE))
    s.flag(go & ~is_sound, TriggerStatus.REJECTED)
    return after(go)


def _try_end_cap(go: Clocked, s: Scalars, longest: Clocked) -> Clocked:
    """A track that ends before the skewed layers has most likely left through the front."""
    d = s.d
    path = held(go, d.cast("PLACE_SUM", d["end_step"], longest), "end_path")
    go = after(go)
    is_short = path < d["end_path"]
    s.flag(go & is_short, TriggerStatus.END_CAP)
    s.flag(go & ~is_short, TriggerStatus.NO_Z)
    column = d.cast("PLACE_COLUMN", path)
    squared, square = s.times(go & is_short, column, column)
    rooted = s.root.of(squared, square.within(0, square.high), "column")
    done, cot = s.product(rooted, "END_COT", d["front"], s.root.scale)
    s.set(done, "cot", cot)
    return go & ~is_short | done


def _undo_losses(go: Clocked, s: Scalars) -> Clocked:
    """The parameters that the particle had before it lost energy."""
    d, bend = s.d, s.result["bend"]
    by_bend = step_of(d, abs(bend), "bend", LOSS_BEND_BITS, LOSS_BENDS)
    by_cot = step_of(d, abs(s.result["cot"]), "cot", LOSS_COT_BITS, LOSS_COTS)
    tables = {name: d.setup.tables[name] for name in ("loss_scales", "loss_turns")}
    entry = (multiple(by_bend, LOSS_COTS) + by_cot).launched()
    scale, turn = (word.steadied() for word in d.look_up(tables, entry).values())
    go = after(go)
    turn = held(go, plus_or_minus(d.constant(0), turn, bend < 0), "loss_turn")
    go, true_bend = s.product(go, "TRUE_BEND", bend, scale)
    s.set(go, "true_bend", true_bend)
    s.set(go, "true_angle", d.cast("TRUE_ANGLE", turn, s.result["angle"]))
    return after(go)


def set_helix(
    go: Clocked,
    s: Scalars,
    call: FitCall,
    changes: Sequence[Clocked],
    *,
    cot: Clocked,
    has_z: Clocked,
    longest: Clocked,
) -> Clocked:
    d = s.d
    turned, turn = s.times(go, changes[0], -d["per_turn"])
    s.set(turned, "angle", d.cast("NEW_ANGLE", turn, call.angle))
    s.set(go, "bend", s.cast(go, "NEW_BEND", changes[1], call.bend))
    s.set(go & has_z, "cot", s.cast(go & has_z, "NEW_COT", changes[2], cot))
    go = after(go & has_z | _try_end_cap(go & ~has_z, s, longest))
    s.flag(go & ~is_within(s.result["bend"], d["tightest"]), TriggerStatus.REJECTED)
    return _undo_losses(go, s)
