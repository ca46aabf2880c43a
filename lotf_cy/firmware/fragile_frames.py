"""Chooses frames whose answer hangs on a last bit, a tie or a saturation inside the fit."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from fixedpoint.coverage import REGISTER, DesignFault
from fixedpoint.signals import Words
from fixedpoint.trigger.directed import FaultSearch
from fixedpoint.trigger.faults import planted, trigger_faults
from lotf_cy.firmware.aimed_frames import TrackAimer
from lotf_cy.firmware.crowded_frames import Crowds
from lotf_cy.firmware.trigger_engine import TriggerEngine, WorkedFrame, rows_of

ROUNDS, CANDIDATES = 10, 1000  # of each kind in a round
WITNESSES = 8  # frames for each fault, as the RTL has most casts once in each lane
VOTE_WITNESSES = 100  # the vote has a tally for each trial, and only a near tie shows one
VOTE = ("LEVER", "TRIAL", "HALF_VOTE", "VOTE_SUM", "vote_width")
UNSEEN = ("NORMAL", "PLACED")  # they place a hit, and the engine gives no positions
MODES = ("AP_RND", "AP_TRN", "AP_WRAP", "AP_SAT")


class FragileFrames:
    """A *witness* of a fault in a kernel is a frame to which the engine then gives other words."""

    def __init__(self, engine: TriggerEngine) -> None:
        self._engine, self._design = engine, (engine.formats.trigger, engine.roms.setup)
        self._searches = {name: FaultSearch(*self._design, name) for name in ("circle", "helix")}
        self.wanted = Counter[DesignFault]()
        for kernel in self._searches:
            for fault in trigger_faults(*self._design, kernel):
                is_coarse = fault.kind == REGISTER or fault.change in MODES
                if is_coarse and fault.sites == (fault.place,) and fault.place not in UNSEEN:
                    self.wanted[fault] = VOTE_WITNESSES if fault.place in VOTE else WITNESSES

    def witnesses(self, frames: Sequence[Words], worked: Sequence[WorkedFrame]) -> set[int]:
        """The positions of those that are still wanted."""
        chosen = set[int]()
        for kernel, search in self._searches.items():
            calls = [call for frame in worked for call in frame.calls if call[0] == kernel]
            faults = [fault for fault in +self.wanted if fault.kernel == kernel]
            for fault, rows in search.shown(rows_of(kernel, calls), faults).items():
                suspects = sorted(
                    {calls[row][1] for row in rows}, key=lambda n: (n not in chosen, n)
                )
                wrong = self._engine.with_kernels(planted(*self._design, fault))
                answers = wrong.trace(np.vstack([frames[n] for n in suspects]))
                for n, answer in zip(suspects, answers, strict=True):
                    if not np.array_equal(answer.outputs, worked[n].outputs):
                        chosen.add(n)
                        self.wanted[fault] -= 1
                        if not self.wanted[fault]:
                            break
        return chosen


def fragile_frames(engine: TriggerEngine, rounds: int = ROUNDS) -> list[Words]:
    """Of crowded frames and of plain tracks, the witnesses and those that are new to connect."""
    aimer, layers = TrackAimer(engine, seed=1), engine.finder.graph.layer
    crowds, search, chosen = Crowds(engine, aimer), FragileFrames(engine), []
    size = min(CANDIDATES, len(layers) // 4 + 1)
    inner = np.flatnonzero(2 * layers < layers.max() + 1)  # so that most tracks meet skewed tubes
    for _ in range(rounds):
        frames = sorted(crowds.candidates(size), key=len)
        frames += aimer.frames(aimer.rng.choice(inner, size), long=True)
        worked = [*engine.trace(np.vstack(frames))]
        picked = {n for n in range(size) if crowds.is_new(frames[n], worked[n])}
        chosen += [frames[n] for n in sorted(picked | search.witnesses(frames, worked))]
    return chosen
