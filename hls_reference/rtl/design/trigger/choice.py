"""Chooses the hits of a fit, and gives each its row of the least squares."""

from typing import NamedTuple

from fixedpoint.trigger.constants import MAX_ROAD_HITS, MIN_FIT_HITS, MIN_SEED_HITS
from hls_reference.rtl.design.arithmetic import is_within, multiple
from hls_reference.rtl.design.clocked import Clocked, Record, select
from hls_reference.rtl.design.trigger.circuit import Circuit
from hls_reference.rtl.design.trigger.control import Register, after, counted, held
from hls_reference.rtl.design.trigger.view import VIEW_CLOCK, FitCall, Sweep, WireView


class HitChoice(NamedTuple):
    """The rows come with the clocks of the sweep. The rest is steady from the pulse `done`."""

    valid: Clocked
    hit: Clocked
    row: Record
    done: Clocked
    drops_skewed: Clocked  # as too few agree; `agrees` does not count for those
    used: Clocked
    with_radius: Clocked
    longest: Clocked  # of the used hits' paths
    is_too_few: Clocked
    is_bare: Clocked


def _tallies(d: Circuit, start: Clocked, valid: Clocked, view: WireView) -> list[Clocked]:
    """How many hits are valid, how many of them have a radius, and their longest path."""
    longest = Register(d.m, "longest", (0, d.ends("place")[1]))
    longest.load(valid & (view.path > longest.value), view.path)
    longest.load(start, 0)
    return [
        counted(start, valid, d.constant(1), MAX_ROAD_HITS, "used"),
        counted(start, valid, view.traits["is_measured"], MAX_ROAD_HITS, "with_radius"),
        longest.value,
    ]


def choose(d: Circuit, call: FitCall, turn: Sweep, view: WireView) -> HitChoice:
    """All axial hits, and the skewed that agree if enough do."""
    hit, view = view.traits, view._replace(path=view.path.at(VIEW_CLOCK))
    rise, margin = view.rise.at(VIEW_CLOCK - 1), d["end_margin"]
    is_on_wire = (hit["back"] - rise < margin) & (rise - hit["front"] < margin)
    agrees = ~hit["is_skewed"] | is_on_wire & is_within(view.gap, d["skew_width"])
    # A circle's third column is what it fits.
    third = d.cast("PLACE_COLUMN", view.aside), d.cast("LEVER_COLUMN", view.lever)
    row = {
        "column0": d.cast("PLACE_COLUMN", view.ahead.registered("ahead")),
        "column1": d.cast("SQUARE_COLUMN", view.square),
        "column2": select(call.is_circle, *third),
        "gap": view.gap,
        "agrees": agrees,
        **{name: hit[name] for name in ("measure", "is_skewed", "is_measured", "is_own")},
    }

    valid, end = turn.valid.at(VIEW_CLOCK), turn.end.at(VIEW_CLOCK).steadied()
    supports = valid & agrees & hit["is_skewed"]
    support = counted(call.start, supports, hit["is_own"] + 1, 2 * MAX_ROAD_HITS, "support")
    drops = held(end, support < d["least_skewed"], "drops_skewed")
    axial = _tallies(d, call.start, valid & ~hit["is_skewed"], view)
    agreeing = _tallies(d, call.start, valid & agrees, view)
    used, with_radius, longest = (
        select(drops, *both) for both in zip(axial, agreeing, strict=True)
    )
    is_too_few = used < select(call.is_circle, MIN_SEED_HITS, MIN_FIT_HITS)
    done = after(end)
    is_bare = held(done, ~(multiple(with_radius, 2) > used), "is_bare")
    return HitChoice(
        valid, turn.hit, row, done, drops, used, with_radius, longest, is_too_few, is_bare
    )
