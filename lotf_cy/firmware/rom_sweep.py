"""Chooses frames in whose tracks each word of the ROMs of `trigger_engine` takes part."""

from collections.abc import Hashable, Iterable, Iterator

import numpy as np

from fixedpoint.signals import Words
from fixedpoint.trigger import constants as c
from fixedpoint.trigger.engine import OUTPUTS
from fixedpoint.trigger.signatures import KERNELS
from lotf_cy.firmware.aimed_frames import TrackAimer
from lotf_cy.firmware.trigger_engine import TriggerEngine, WorkedFrame

Goal = tuple[str, Hashable]

ROUNDS, CANDIDATES = 15, 600  # of each kind in a round
FIT = KERNELS["helix"].outputs.scalars


class GoalSearch:
    """A *goal* is something that some frame should do, such as to start a track in one tube."""

    def __init__(self, engine: TriggerEngine) -> None:
        self.engine, self.aimer, self.met = engine, TrackAimer(engine), set[Goal]()
        self._tables = {name: rom.columns for name, rom in engine.roms.tables.items()}
        self.n_tubes = engine.roms.limits["unknown"]

    def features(self, worked: WorkedFrame) -> Iterator[Goal]:
        """The ways in which the search and the fit can go."""
        names = [call[0] for call in worked.calls if call[2] >= 0]
        yield "calls", (min(names.count("track"), 2), min(names.count("helix"), 3))
        for fit in self._fits(worked):
            yield "status", (fit["status"], fit["is_good"], fit["bend"] < 0)

    def rom_words(self, worked: WorkedFrame) -> Iterator[Goal]:
        """Only a seed's first tube has its azimuth read, and only a link can break a tracklet."""
        signals, tubes = self.engine.formats.trigger, worked.tube
        words = dict(zip(OUTPUTS, worked.outputs.T, strict=True))
        is_hit = words["is_track"] + words["last"] == 0
        on_tracks = set(
            tubes[np.isin(self._tables["names"]["id"][tubes], words["tube_id"][is_hit])]
        )
        yield from (("hit", tube) for tube in on_tracks)
        for nodes in worked.tracklets:
            if len(on_tracks.intersection(tubes[nodes])) >= c.MIN_FIT_HITS:
                yield from (("link", tube) for tube in tubes[nodes[1:-1]].tolist())
        for kernel, _, track, row in worked.calls:
            if kernel == "circle" and track >= 0:
                azimuth = np.frombuffer(row, np.int64, 2)[1]
                alike = tubes[self._tables["azimuths"]["azimuth"][tubes] == azimuth]
                yield "start", int(alike[0])
            elif kernel == "helix" and track >= 0:
                call = np.frombuffer(row, np.int64)
                is_measured = call[-c.MAX_ROAD_HITS :][: call[0]]
                yield "timed hits", int(is_measured.sum()) * (call[1] == c.TIMES)
        for fit in self._fits(worked):
            bend = int(abs(fit["bend"]) * signals.bend.lsb * 2**c.LOSS_BEND_BITS)
            cot = int(abs(fit["cot"]) * signals.cot.lsb * 2**c.LOSS_COT_BITS)
            yield "loss", (min(bend, c.LOSS_BENDS - 1), min(cot, c.LOSS_COTS - 1))

    def _fits(self, worked: WorkedFrame) -> Iterator[dict[str, int]]:
        for kernel, _, track, row in worked.calls:
            if kernel == "track" and track >= 0:
                yield dict(zip(FIT, np.frombuffer(row, np.int64).tolist(), strict=True))

    def useful(self, frames: Iterable[Words], *, in_roms: bool) -> list[Words]:
        """Those that meet a new goal, the shortest first."""
        chosen, frames = [], sorted(frames, key=len)
        for frame, worked in zip(frames, self.engine.trace(np.vstack(frames)), strict=True):
            goals = {*self.features(worked), *(self.rom_words(worked) if in_roms else ())}
            if not goals <= self.met:
                self.met |= goals
                chosen.append(frame)
        return chosen

    def unmet(self, kind: str) -> list[int]:
        return [tube for tube in range(self.n_tubes) if (kind, tube) not in self.met]

    def sweep(self) -> list[Words]:
        """A tube that no track from the target can start in, or pass, is given up in the end."""
        rng, graph = self.aimer.rng, self.engine.finder.graph
        innermost, size = np.flatnonzero(graph.layer < 2), min(CANDIDATES, self.n_tubes)
        chosen = self.useful(self.aimer.frames(np.arange(self.n_tubes)), in_roms=True)
        for _ in range(ROUNDS):
            unpassed = np.isin(graph.edges, self.unmet("hit") + self.unmet("link")).any(axis=1)
            wanted = (self.unmet("start"), graph.edges[unpassed].ravel(), innermost)
            starts = np.concatenate([rng.choice(tubes, size) for tubes in wanted if len(tubes)])
            frames = self.aimer.frames(starts)
            frames += self.aimer.frames(rng.choice(innermost, size // 2 + 1), long=True)
            chosen += self.useful(frames, in_roms=True)
        return chosen
