"""The skewed hits vote for a trial of cot theta, on several trials in each clock."""

from itertools import pairwise
from typing import NamedTuple

from fixedpoint.trigger.constants import MAX_ROAD_HITS, TRIALS
from hls_reference.rtl.design.arithmetic import most, short_of
from hls_reference.rtl.design.clocked import Clocked, select, together
from hls_reference.rtl.design.flow import fifo, turns
from hls_reference.rtl.design.trigger.circuit import Circuit
from hls_reference.rtl.design.trigger.control import Register, counted, one_of, until
from hls_reference.rtl.design.trigger.view import Sweep, WireView

BALLOTS = 8  # trials in a clock, each with a multiplier
ROUNDS = TRIALS // BALLOTS  # clocks for a hit


class Standing(NamedTuple):
    votes: Clocked
    trial: Clocked

    def against(self, later: "Standing") -> "Standing":
        """The earlier wins a tie."""
        loses = self.votes < later.votes
        return Standing(*(select(loses, b, a) for a, b in zip(self, later, strict=True)))


def _tally(d: Circuit, start: Clocked, valid: Clocked, share: Clocked) -> Clocked:
    """The votes of ROUNDS trials go round a ring. Gives those that just got this share."""
    valid, share = together(valid, share)
    low, high = d.ends("distance")
    ends = (0 if d.formats.distance.overflow == "AP_SAT" else low, high)
    ring = [Register(d.m, "votes", ends) for _ in range(ROUNDS)]
    for place, behind in pairwise(ring):
        place.load(valid, behind.value)
    ring[-1].load(valid, d.cast("VOTE_SUM", share, ring[0].value))
    for place in ring:
        place.load(start, 0)
    return ring[-1].seen_at(valid.clock + 1)


def _winner(candidates: list[Standing]) -> Standing:
    while len(candidates) > 1:
        pairs = zip(candidates[::2], candidates[1::2], strict=True)
        candidates = [earlier.against(later) for earlier, later in pairs]
        if len(candidates) == 2:  # two comparisons fit a clock
            candidates = [Standing(*(v.registered("leading") for v in c)) for c in candidates]
    return candidates[0]


def vote(d: Circuit, start: Clocked, turn: Sweep, view: WireView) -> tuple[Clocked, Clocked]:
    """A pulse, and from the clock after it cot theta. With no skewed hit that is any trial."""
    record = {
        "gap": view.gap,
        "lever": d.cast("LEVER", view.lever),
        "final": d.constant(ROUNDS - 1),
    }
    enters = (turn.valid & view.traits["is_skewed"]).at(
        max(view.gap.clock, view.traits["is_skewed"].clock)
    )
    head = fifo("voters", {**record, "is_own": view.traits["is_own"]}, enters, MAX_ROAD_HITS)
    hit, ballot = head.record, turns("vote", head)

    candidates = []
    for place, trials in enumerate(d.setup.tables["trials"].reshape(ROUNDS, BALLOTS).T.tolist()):
        trial = one_of((ballot.number.equals(n), d.constant(cot)) for n, cot in enumerate(trials))
        gap = d.product("TRIAL", trial, hit["lever"], hit["gap"])
        share = most(short_of(d["vote_width"], gap), 0)
        share = select(hit["is_own"], share, d.cast("HALF_VOTE", share)).registered("share")
        candidates.append(Standing(_tally(d, start, ballot.valid, share.at(3)), d.constant(place)))
    votes, lane = _winner(candidates)

    # Each hit's rounds find the best anew, so after the last hit it is final.
    valid, first, last, number, votes, lane = (v.at(5) for v in (*ballot, votes, lane))
    new = Standing(votes, (number.read_as(1 - BALLOTS.bit_length()) + lane))
    best = Register(d.m, "most_votes", (votes.low, votes.high))
    winner = Register(d.m, "winner", (0, TRIALS - 1))
    wins = valid & (first | (best.value < new.votes))
    best.load(wins, new.votes)
    winner.load(wins, new.trial)
    winner.load(start, 0)

    come, gone = (
        counted(start, moves, d.constant(1), MAX_ROAD_HITS, name)
        for moves, name in ((enters, "voters_come"), (valid & last, "voters_gone"))
    )
    go = until(turn.end.at(enters.clock - 1).steadied(), come.equals(gone))
    return go, d.entry("trials", winner.value.launched()).steadied()
