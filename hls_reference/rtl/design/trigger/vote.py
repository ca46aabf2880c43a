"""The skewed hits vote for a trial of cot theta, on several trials in each clock."""

from itertools import pairwise
from typing import NamedTuple

from fixedpoint.trigger.constants import MAX_ROAD_HITS, TRIALS
from hls_reference.rtl.design.arithmetic import most, multiple, short_of
from hls_reference.rtl.design.clocked import Clocked, select
from hls_reference.rtl.design.flow import Turn, fifo, turns
from hls_reference.rtl.design.trigger.circuit import Circuit
from hls_reference.rtl.design.trigger.control import Register, counted, one_of, until
from hls_reference.rtl.design.trigger.view import VIEW_CLOCK, Sweep, WireView

BALLOTS = 8  # trials in a clock, each with a multiplier
ROUNDS = TRIALS // BALLOTS  # clocks for a hit
SHARE_CLOCK, WINNER_CLOCK = 3, 5  # of a round


class Standing(NamedTuple):
    votes: Clocked
    trial: Clocked

    def against(self, later: "Standing") -> "Standing":
        """The earlier wins a tie."""
        loses = self.votes < later.votes
        return Standing(*(select(loses, b, a) for a, b in zip(self, later, strict=True)))


def _tally(d: Circuit, start: Clocked, valid: Clocked, share: Clocked) -> Clocked:
    """The votes of ROUNDS trials go round a ring. Gives those that just got this share."""
    valid, share = valid.at(SHARE_CLOCK), share.at(SHARE_CLOCK)
    low, high = d.ends("distance")
    ends = (0 if d.formats.distance.overflow == "AP_SAT" else low, high)
    ring = [Register(d.m, "votes", ends) for _ in range(ROUNDS)]
    for place, behind in pairwise(ring):
        place.load(valid, behind.value)
    ring[-1].load(valid, d.cast("VOTE_SUM", share, ring[0].value))
    for place in ring:
        place.load(start, 0)
    return ring[-1].seen_at(valid.clock + 1)


def _leader(standings: list[Standing]) -> Standing:
    while len(standings) > 1:
        pairs = zip(standings[::2], standings[1::2], strict=True)
        standings = [earlier.against(later) for earlier, later in pairs]
        if len(standings) == 2:  # two comparisons fit a clock
            standings = [Standing(*(v.registered("leading") for v in s)) for s in standings]
    return standings[0]


def _winner(start: Clocked, ballot: Turn, leader: Standing) -> Clocked:
    """Each hit's rounds find it anew, so after the last hit it is final."""
    valid, first, _, number, votes, place = (v.at(WINNER_CLOCK) for v in (*ballot, *leader))
    best = Register(start.m, "most_votes", (votes.low, votes.high))
    winner = Register(start.m, "winner", (0, TRIALS - 1))
    wins = valid & (first | (best.value < votes))
    best.load(wins, votes)
    winner.load(wins, multiple(number, BALLOTS) + place)
    winner.load(start, 0)
    return winner.value


def vote(d: Circuit, start: Clocked, turn: Sweep, view: WireView) -> tuple[Clocked, Clocked]:
    """A pulse, and from the clock after it cot theta. With no skewed hit that is any trial."""
    enters = (turn.valid & view.traits["is_skewed"]).at(VIEW_CLOCK)
    voter = {"gap": view.gap, "lever": d.cast("LEVER", view.lever), "is_own": view.traits["is_own"]}
    head = fifo("voters", voter | {"final": d.constant(ROUNDS - 1)}, enters, MAX_ROAD_HITS)
    hit, ballot = head.record, turns("vote", head)

    standings = []
    for place, trials in enumerate(d.setup.tables["trials"].reshape(ROUNDS, BALLOTS).T.tolist()):
        trial = one_of((ballot.number.equals(n), d.constant(cot)) for n, cot in enumerate(trials))
        gap = d.product("TRIAL", trial, hit["lever"], hit["gap"])
        share = most(short_of(d["vote_width"], gap), 0)
        share = select(hit["is_own"], share, d.cast("HALF_VOTE", share))
        standings.append(Standing(_tally(d, start, ballot.valid, share), d.constant(place)))
    cot = d.entry("trials", _winner(start, ballot, _leader(standings)).launched())

    leaves = ballot.valid.at(WINNER_CLOCK) & ballot.last
    come = counted(start, enters, d.constant(1), MAX_ROAD_HITS, "voters_come")
    gone = counted(start, leaves, d.constant(1), MAX_ROAD_HITS, "voters_gone")
    return until(turn.end.at(VIEW_CLOCK - 1).steadied(), come.equals(gone)), cot.steadied()
