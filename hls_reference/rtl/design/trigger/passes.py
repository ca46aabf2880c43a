"""Runs the passes of a fit through the lanes, sums their products, and keeps the weights."""

import enum
from collections.abc import Sequence
from typing import NamedTuple

from fixedpoint.trigger.constants import MAX_ROAD_HITS, STARTS
from hls_reference.rtl.design.clocked import Clocked, Record, select, total
from hls_reference.rtl.design.trigger.choice import HitChoice
from hls_reference.rtl.design.trigger.circuit import Circuit
from hls_reference.rtl.design.trigger.control import FLAG, Bank, Bus, Register, held, one_of, until
from hls_reference.rtl.design.trigger.lanes import (
    COLUMNS,
    FACTOR_CLOCK,
    LANE_BITS,
    LANES,
    ROWS,
    LaneInputs,
    LaneOutputs,
    PassGoal,
    TrackState,
    lane,
)

SUM_CLOCK = FACTOR_CLOCK + 2
SCALE_CLOCKS = 2  # from the pulse of a pass until it needs the scale
# A start's second pass follows its first by three other passes, which must cover the latency.
FEWEST_ROWS = -(-SUM_CLOCK // (STARTS - 1))
FIT, OVERLAPS, ZEROS = range(STARTS, STARTS + 3)  # the slots for weights, after those of the starts
SLOT = [f"weight{column}" for column in range(COLUMNS - 1)]


class Order(enum.IntEnum):
    ROWS = 0  # a hit of each lane in a clock
    STARTS = 1  # so, for each corner of a tetrahedron around the source, and then for each again
    HITS = 2  # one hit in a clock, for `listed`


class PassJob(NamedTuple):
    """A pass. The weights of the slot `source`, plus its first `size` sums, go to `target`."""

    goal: PassGoal = PassGoal.NONE
    clip: int = 0
    column: int = 0  # on which it works if it does not pull
    size: int = 0
    source: int | Clocked = ZEROS
    target: int = FIT
    normalises: int = COLUMNS  # the column that the last pass left, if any, on the way
    order: Order = Order.ROWS


class PassStep(NamedTuple):
    """Of a job, at clock 0."""

    valid: Clocked
    hit: Clocked  # or the first in its row
    first: Clocked
    last: Clocked
    ends_job: Clocked
    number: Clocked  # of the pass, where a job has several


def _steps(go: Clocked, order: Clocked, count: Clocked) -> PassStep:
    runs = Register(go.m, "pass_runs", FLAG, resets=True)
    index = Register(go.m, "pass_index", (0, MAX_ROAD_HITS - 1))
    number = Register(go.m, "pass_number", (0, 2 * STARTS - 1))
    has_starts = order.equals(Order.STARTS)
    following = index.value + select(order.equals(Order.HITS), 1, LANES)
    last = ~(following < count) & ~(has_starts & (index.value < LANES * (FEWEST_ROWS - 1)))
    ends_job = last & (~has_starts | number.value.equals(2 * STARTS - 1))
    index.load(runs.value, select(last, 0, following))
    number.load(runs.value & last, number.value + 1)
    runs.load(ends_job, 0)
    for register, value in ((runs, 1), (index, 0), (number, 0)):
        register.load(go, value)
    step = runs.value, index.value, index.value.equals(0), last, ends_job, number.value
    return PassStep(*(value.launched() for value in step))


def _summed(terms: Sequence[Clocked], step: PassStep, name: str) -> Clocked:
    """Over the lanes and the rows."""
    while len(terms) > 1:
        terms = [a + b for a, b in zip(terms[::2], terms[1::2], strict=True)]
    return total(terms[0].at(SUM_CLOCK - 1), step.first, step.valid, ROWS, name)


def _listed(lanes: Sequence[LaneOutputs], step: PassStep, order: Clocked) -> Record:
    number = step.hit.at(FACTOR_CLOCK - 1).bits(0, LANE_BITS)
    hit = {
        name: one_of((number.equals(n), each.hit[name]) for n, each in enumerate(lanes))
        for name in lanes[0].hit
    }
    valid = (step.valid & order.equals(Order.HITS)).launched(is_valid_bit=True)
    marks = {"valid": valid, "index": step.hit, "last": step.last}
    return marks | {name: value.registered(name) for name, value in hit.items()}


def _best_start(d: Circuit, ends: Clocked, slot: Clocked, squares: Clocked) -> Clocked:
    """The first start opens each round, so the second round decides."""
    cost = squares.within(0, MAX_ROAD_HITS * d["side_clip"].high ** 2)
    least = Register(d.m, "least_cost", (0, cost.high))
    wins = ends & (slot.equals(0) | (cost < least.value))
    least.load(wins, cost)
    return held(wins, slot.within(0, STARTS - 1), "best_start")


class Passes:
    """The results of a job are steady from its pulse; `weights` and `best` from a clock later.

    squares   the sum of the factors' squares, or the excess
    near      how many hits lie near a circle
    weights   the latest that a pass gave
    best      the slot of the start with the least squares
    overflow  a pulse
    listed    a hit in each clock of `Order.HITS`
    """

    def __init__(self, d: Circuit, choice: HitChoice, track: TrackState) -> None:
        self._d, self._go, self._overflows = d, Bus(d.m, "pass_go"), Bus(d.m, "pass_overflows")
        self.overflow = self._overflows.value
        clip = max(d[f"{name}_clip"].high for name in ("wire", "side", "fine"))
        highest = (max(PassGoal), clip, COLUMNS - 1, COLUMNS, ZEROS, OVERLAPS, COLUMNS, max(Order))
        fields = zip(PassJob._fields, highest, strict=True)
        self._buses = {name: Bus(d.m, f"next_{name}", (0, int(high))) for name, high in fields}
        job = {n: held(self._go.value, bus.value, f"job_{n}") for n, bus in self._buses.items()}
        self._slots = Bank(d.m, "weights", ZEROS, dict.fromkeys(SLOT, d.ends("weight")))

        step = _steps(self._go.value, job["order"], track.n_hits)
        weights, target = self._weights_before(job, step)
        row = step.hit.bits(LANE_BITS, step.hit.high.bit_length())
        given = LaneInputs(step.valid, row, weights, job)
        lanes = [lane(d, number, choice, track, given) for number in range(LANES)]
        columns = zip(*(each.terms for each in lanes), strict=True)
        sums = [_summed(terms, step, "sum") for terms in columns]
        self.squares = sums[-1].steadied()
        self.near = _summed([each.is_near for each in lanes], step, "near").steadied()
        self.listed = _listed(lanes, step, job["order"])

        # A reset need not empty the lanes, as they are empty before the next call reaches them.
        is_busy = Register(d.m, "pass_is_busy", FLAG, resets=True)
        ends_pass = (step.valid & step.last).at(SUM_CLOCK) & is_busy.value
        self._done = (ends_pass & step.ends_job).steadied()
        is_busy.load(self._done, 0)
        is_busy.load(self._go.value, 1)
        self.weights = self._weights_after(job, ends_pass, target, weights, sums)
        ends_start = ends_pass & job["order"].equals(Order.STARTS)
        self.best = _best_start(d, ends_start, target, sums[-1])

    def begin(self, go: Clocked, job: PassJob) -> None:
        self._go.put(go)
        for name, value in job._asdict().items():
            self._buses[name].put(go, value)

    def run(self, go: Clocked, job: PassJob) -> Clocked:
        self.begin(go, job)
        return until(go, self._done)

    def _weights_before(self, job: Record, step: PassStep) -> tuple[list[Clocked], Clocked]:
        """At clock 1; and the slot for the result."""
        d, has_starts = self._d, job["order"].equals(Order.STARTS)
        start = step.number.bits(0, (STARTS - 1).bit_length())
        is_corner = has_starts & (step.number < STARTS)
        source = select(has_starts & ~is_corner, start, job["source"])
        weights = []
        for column, word in enumerate(self._slots.peek(source).values()):
            is_up = start.equals(column) | start.equals(STARTS - 1)
            offset = select(is_corner, select(is_up, d["start"], -d["start"]), 0)
            weight, overflow = d.checked("STARTED", offset, select(source.equals(ZEROS), 0, word))
            self._overflows.put((step.valid & overflow).registered().steadied())
            weights.append(weight.registered("weight"))
        return weights, select(has_starts, start, job["target"])

    def _weights_after(
        self,
        job: Record,
        ends: Clocked,
        target: Clocked,
        before: list[Clocked],
        sums: list[Clocked],
    ) -> list[Clocked]:
        """From the clock after the pulse `ends`."""
        d, weights = self._d, []
        for column, (base, summed) in enumerate(zip([*before, d.constant(0)], sums, strict=True)):
            exact = d.as_exact("PULLED", summed)
            if column < COLUMNS - 1:
                for goal, cast in ((PassGoal.TUBE, "PULLED_TWICE"), (PassGoal.NONE, "OVERLAP")):
                    exact = select(job["goal"].equals(goal), d.as_exact(cast, summed), exact)
            weight, overflow = d.narrowed("weight", base, exact)
            counts = job["size"] > column
            self._overflows.put((ends & counts & overflow).registered().steadied())
            weights.append(select(counts, weight, 0))
        writes = ends & (job["size"] > 0)
        self._slots.write(writes, target, dict(zip(SLOT, weights, strict=False)))
        return [held(writes, weight, "latest_weight") for weight in weights]
