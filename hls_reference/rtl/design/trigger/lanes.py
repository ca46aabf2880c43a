"""One of the lanes among which a fit's hits are dealt, and what a pass does to each hit.

Every pass adds weighted columns to a value, makes a *factor* of that, and multiplies each column
by the factor. With a column for the value, that is a step of Gram and Schmidt. With the gap, the
factor is the hit's pull, and the products are a step of least squares.
"""

import enum
from collections.abc import Sequence
from typing import NamedTuple

from fixedpoint.trigger.constants import DRIFT_STEPS, ISOCHRONES, MAX_ROAD_HITS
from hls_reference.rtl.design.arithmetic import (
    clipped,
    is_within,
    multiple,
    plus_or_minus,
    product,
    short_of,
)
from hls_reference.rtl.design.clocked import Clocked, Record, select
from hls_reference.rtl.design.trigger.choice import HitChoice
from hls_reference.rtl.design.trigger.circuit import Circuit
from hls_reference.rtl.design.trigger.control import Bank, one_of
from hls_reference.rtl.design.trigger.functions import step_of

LANE_BITS = 2
LANES = 1 << LANE_BITS
ROWS = MAX_ROAD_HITS // LANES
COLUMNS = 4  # the last lets a stiff track miss the origin, so no pass has a weight for it
FACTOR_CLOCK = 5


class PassGoal(enum.IntEnum):
    """Where a pass pulls a hit's gap."""

    NONE = 0  # it works on a column
    WIRE = 1
    TUBE = 2
    RADIUS = 3
    EXCESS = 4  # it sums by how much the radii are too large


class TrackState(NamedTuple):
    """What a pass reads of the call so far. It is steady."""

    n_hits: Clocked
    source: Clocked
    t0: Clocked
    scale: Clocked  # of the latest column


class LaneInputs(NamedTuple):
    """What all lanes share, with the clocks of a pass."""

    valid: Clocked
    row: Clocked
    weights: Sequence[Clocked]
    job: Record  # the fields of a PassJob, which are steady


class LaneOutputs(NamedTuple):
    terms: list[Clocked]  # for each column; the last is the factor's square if no column is there
    is_near: Clocked  # for a circle's residual
    hit: Record  # what decides whether it is kept


def _chain(d: Circuit, cast: str, value: Clocked, terms: Sequence[Clocked]) -> Clocked:
    """Adds one term after the other, two in the first clock."""
    for number, term in enumerate(terms):
        value = d.cast(cast, term, value)
        value = value.registered(cast.lower()) if number == 1 else value
    return value


def _radius(d: Circuit, track: TrackState, measure: Clocked) -> Clocked:
    drifted = d.entry("radii", step_of(d, measure - track.t0, "time", 0, DRIFT_STEPS))
    radius = select(track.source.equals(ISOCHRONES), measure, drifted)
    return radius.within(0, d.ends("distance")[1])


def _miss(d: Circuit, job: Record, gap: Clocked, radius: Clocked) -> Clocked:
    """How much further from the wire the pass wants the track, within its clip."""
    goal, clip = job["goal"], job["clip"]
    is_tube = goal.equals(PassGoal.TUBE)
    aim = select(goal > PassGoal.TUBE, radius, select(is_tube, d["bare_core"], 0)).registered("aim")
    return clipped(short_of(aim, gap).registered("miss"), -clip, select(is_tube, 0, clip))


def lane(
    d: Circuit, number: int, choice: HitChoice, track: TrackState, given: LaneInputs
) -> LaneOutputs:
    job, row, column = given.job, given.row, {"column": d.ends("column")}
    fields = {name: (value.low, value.high) for name, value in choice.row.items()}
    hits = Bank(d.m, f"lane{number}_hits", ROWS, fields)
    left = Bank(d.m, f"lane{number}_left", ROWS, column)  # of the latest column, to be normalised
    units = [Bank(d.m, f"lane{number}_unit{n}", ROWS, column) for n in range(COLUMNS)]
    index = choice.hit.at(choice.valid.clock)
    is_mine = choice.valid & index.bits(0, LANE_BITS).equals(number)
    hits.write(is_mine, index.bits(LANE_BITS, index.high.bit_length()), choice.row)

    hit = hits.read(row)
    is_used = (multiple(row, LANES) + number < track.n_hits) & hit["agrees"]
    is_used &= ~(hit["is_skewed"] & choice.drops_skewed)
    has_radius, radius = is_used & hit["is_measured"], _radius(d, track, hit["measure"])

    unit = d.product("NORMALISED", left.read(row)["column"], track.scale).at(3)
    for n, bank in enumerate(units):
        bank.write(given.valid & job["normalises"].equals(n), row, {"column": unit})

    pairs = zip(units, given.weights, strict=False)
    terms = [product(bank.read(row)["column"], weight) for bank, weight in pairs]
    raw = [*(hit[f"column{n}"] for n in range(COLUMNS - 1)), d["offset_column"]]
    value = one_of((job["column"].equals(n), raw[n]) for n in range(COLUMNS)).registered("raw")
    value = _chain(d, "ORTHOGONAL", value, terms).at(FACTOR_CLOCK - 1)
    left.write(given.valid, row, {"column": value})
    gap = _chain(d, "FITTED", hit["gap"], terms)

    # A column's factor is negative, as its overlaps are to be taken out.
    on_column = job["goal"].equals(PassGoal.NONE)
    is_negative = on_column | (gap < 0) & ~job["goal"].equals(PassGoal.EXCESS)
    factor = select(on_column, value, _miss(d, job, gap, radius))
    factor = plus_or_minus(d.constant(0), factor, is_negative)
    factor = select(select(job["goal"] > PassGoal.TUBE, has_radius, is_used), factor, 0)

    # These include the unit column that this pass has just written.
    *columns, last = (bank.peek(row.at(FACTOR_CLOCK - 1))["column"] for bank in units)
    partner = select(job["goal"].equals(PassGoal.EXCESS), 1, factor)
    columns.append(select(job["size"].equals(COLUMNS), last, partner))
    return LaneOutputs(
        [product(factor.at(FACTOR_CLOCK), column.at(FACTOR_CLOCK)) for column in columns],
        is_used & is_within(value, d["seed_width"]),
        {"gap": gap.at(FACTOR_CLOCK - 1), "offset": last, "radius": radius}
        | {"is_used": is_used, "has_radius": has_radius, "is_own": hit["is_own"]},
    )
