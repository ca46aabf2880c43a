"""The last pass of a helix: which hits it keeps, and where it passes their wires."""

from typing import NamedTuple

from fixedpoint.trigger.constants import MAX_ROAD_HITS
from hls_reference.rtl.design.arithmetic import clipped, is_within, least, most, multiple, short_of
from hls_reference.rtl.design.clocked import Clocked, Record, select
from hls_reference.rtl.design.trigger.choice import HitChoice
from hls_reference.rtl.design.trigger.circuit import Circuit
from hls_reference.rtl.design.trigger.control import after, counted
from hls_reference.rtl.design.trigger.lanes import FACTOR_CLOCK
from hls_reference.rtl.design.trigger.passes import Passes
from hls_reference.rtl.design.trigger.view import FitCall, HitStore, rise_at

KEPT_CLOCK = FACTOR_CLOCK + 3  # of the pass, at which a hit is judged


class Kept(NamedTuple):
    gap: Clocked
    is_kept: Clocked
    done: Clocked  # a pulse, with which `is_good` is steady
    is_good: Clocked


def keep(d: Circuit, call: FitCall, choice: HitChoice, passes: Passes) -> Kept:
    hit, is_bare = passes.listed, choice.is_bare
    gap = d.product("FITTED", hit["offset"], passes.weights[-1], hit["gap"])
    is_near = hit["is_used"] & is_within(gap, d["keep_width"])
    miss = short_of(hit["radius"], gap).registered("radius_miss")
    matches = hit["has_radius"] & is_within(miss, d["good_match"])
    matches = is_near & select(is_bare, is_within(gap, d["good_bare"]), matches)
    may_stay = is_bare | ~hit["has_radius"] | hit["is_own"] | is_within(miss, d["borrow_match"])

    valid = hit["valid"].at(KEPT_CLOCK)
    count = counted(call.start, valid, matches, MAX_ROAD_HITS, "matches")
    judged = select(is_bare, choice.used, choice.with_radius)
    is_good = ~(multiple(count, 3) < multiple(judged, 2))
    return Kept(gap, is_near & may_stay, after((valid & hit["last"]).steadied()), is_good)


def place(
    d: Circuit, call: FitCall, hits: HitStore, index: Clocked, gap: Clocked, cot: Clocked
) -> Record:
    """x, y and z."""
    wire, ends = hits.wires.read(index), hits.traits.read(index)
    rise = rise_at(d, hits.paths.read(index)["path"], cot).registered("rise")
    rise = least(most(rise, ends["back"]), ends["front"]).registered("rise_on_wire")
    step = (-clipped(gap, -d["keep_width"], d["keep_width"])).registered("step")
    point = {"z": d.cast("HEIGHT_SUM", d["middle"], rise)}
    for name, normal in (("x", -call.heading.y), ("y", call.heading.x)):
        on_wire = d.product("SHIFTED", wire[f"tilt_{name}"], rise, wire[name])
        point[name] = d.product(
            "PLACED", step, d.product("NORMAL", on_wire, call.bend, normal), on_wire
        )
    return point
