"""Keeps a call's hits, and sees each from the given circle: for the vote, and then for the fit."""

from typing import NamedTuple

from fixedpoint.trigger.constants import BARE, ISOCHRONES, MAX_ROAD_HITS, MAX_SEED_HITS
from fixedpoint.trigger.signatures import WIRE
from hls_reference.rtl.design.arithmetic import Xy, dot, most, product
from hls_reference.rtl.design.clocked import Clocked, Record, select
from hls_reference.rtl.design.trigger.circuit import Circuit, Ends
from hls_reference.rtl.design.trigger.control import FLAG, Bank, Register, counted, spanning
from hls_reference.rtl.design.trigger.road import ahead, aside

PLACES = ("x", "y", "r")
TILTS = tuple(f"tilt_{name}" for name in PLACES)
VIEW_CLOCK = 13  # of a sweep, at which a hit's view is complete


class FitCall(NamedTuple):
    """The pulse that starts a call, and its scalars, which are steady."""

    start: Clocked
    is_circle: Clocked
    source: Clocked
    angle: Clocked
    bend: Clocked
    heading: Xy


def measure_ends(d: Circuit) -> Ends:
    """A hit's *measure* is its radius or its time, as the call's source says."""
    return spanning(d.ends("distance"), d.ends("time"))


class HitStore:
    """`count` hits are in the banks; more may come until `is_complete`."""

    def __init__(
        self, d: Circuit, call: FitCall, valid: Clocked, hit: Record, finish: Clocked
    ) -> None:
        is_full = Register(d.m, "hits_are_full", FLAG)
        enters, self.drops = valid & ~is_full.value, valid & is_full.value
        self.count = counted(call.start, enters, d.constant(1), MAX_ROAD_HITS, "hit_count")
        last = select(call.is_circle, MAX_SEED_HITS - 1, MAX_ROAD_HITS - 1)
        is_full.load(enters & self.count.equals(last), 1)
        is_full.load(call.start, 0)
        is_complete = Register(d.m, "hits_are_complete", FLAG)
        is_complete.load(finish, 1)
        is_complete.load(call.start, 0)
        self.is_complete = is_complete.value

        is_axial = hit["tilt_x"].equals(0) & hit["tilt_y"].equals(0) & hit["tilt_r"].equals(0)
        record = {
            **hit,
            "measure": select(call.source.equals(ISOCHRONES), most(hit["radius"], 0), hit["time"]),
            "is_measured": hit["is_measured"] & ~call.source.equals(BARE),
            "is_skewed": ~(is_axial | call.is_circle),
        }
        wires = {name: d.ends(WIRE[name]) for name in (*PLACES, *TILTS)}
        traits = {name: d.ends(WIRE[name]) for name in ("back", "front")}
        traits |= {"measure": measure_ends(d), "is_own": FLAG}
        traits |= {"is_measured": FLAG, "is_skewed": FLAG}
        self.wires = Bank(d.m, "hit_wires", MAX_ROAD_HITS, wires)
        self.traits = Bank(d.m, "hit_traits", MAX_ROAD_HITS, traits)
        self.paths = Bank(d.m, "hit_paths", MAX_ROAD_HITS, {"path": d.ends("place")})
        for bank in (self.wires, self.traits):
            bank.write(enters, self.count, record)


class Sweep(NamedTuple):
    """Over the hits, at clock 0. `end` follows the last."""

    valid: Clocked
    hit: Clocked
    end: Clocked

    def only_if(self, condition: Clocked) -> "Sweep":
        return Sweep(self.valid & condition, self.hit, self.end & condition)


def sweep(go: Clocked, hits: HitStore) -> Sweep:
    """A hit in each clock, as far as they have come."""
    runs = Register(go.m, "sweep_runs", FLAG, resets=True)
    index = Register(go.m, "sweep_index", (0, MAX_ROAD_HITS))
    is_through = index.value.equals(hits.count)
    valid, end = runs.value & ~is_through, runs.value & is_through & hits.is_complete
    index.load(valid, index.value + 1)
    index.load(go, 0)
    runs.load(end, 0)
    runs.load(go, 1)
    return Sweep(
        valid.launched(is_valid_bit=True),
        index.value.within(0, MAX_ROAD_HITS - 1).launched(),
        end.launched(is_valid_bit=True),
    )


class WireView(NamedTuple):
    """Of a wire from the circle, with the clocks of a Sweep."""

    ahead: Clocked
    aside: Clocked
    square: Clocked
    path: Clocked
    lever: Clocked  # exact: how the gap grows with cot theta
    rise: Clocked  # from the middle height, where the helix passes
    gap: Clocked  # to the left, at that height; before the vote, at z = 0
    traits: Record


def rise_at(d: Circuit, path: Clocked, cot: Clocked) -> Clocked:
    return d.cast("RISE", product(path, cot), -d["middle"])


def view_of(
    d: Circuit, call: FitCall, hits: HitStore, turn: Sweep, has_voted: Clocked, cot: Clocked
) -> WireView:
    """Takes each wire at the middle height, or after the vote where its first path leads."""
    height = rise_at(d, hits.paths.read(turn.hit)["path"], cot)
    height = select(has_voted, height, 0).registered("height")
    wire = hits.wires.read(turn.hit.at(2))  # as late as possible, so that it needs no delay
    x, y, r = (d.product("SHIFTED", wire[f"tilt_{n}"], height, wire[n]) for n in PLACES)
    point, tilt = Xy(x, y), Xy(wire["tilt_x"].at(5), wire["tilt_y"].at(5))

    forward, left = ahead(d, call.heading, point), aside(d, call.heading, point).registered("aside")
    square = d.cast("SQUARED", dot(point, point)).registered("square")
    gap = d.cast("GAP", d.cast("BENT", product(square, call.bend), left)).registered("gap")
    sagitta = d.cast("PLACE_SUM", r - forward).registered("sagitta")
    path = d.product("ARC", sagitta, d["third"], r)  # Huygens's estimate of the arc
    lean = aside(d, call.heading, tilt, "LEAN").registered("lean")
    lean = d.product("LEAN_BENT", wire["tilt_r"], d.product("TURNED", r, call.bend), lean)
    hits.paths.write(turn.valid, turn.hit, {"path": path})

    rise = rise_at(d, path, cot)
    slide = select(has_voted, d.cast("HEIGHT_SUM", rise - height), -d["middle"])
    gap = d.product("SLID", lean, slide.registered("slide"), gap)
    traits = hits.traits.read(turn.hit.at(VIEW_CLOCK - 2))
    return WireView(forward, left, square, path, product(lean, path), rise, gap, traits)
