"""Tracks among other hits, chosen so that connect meets each kind of group and each way to end."""

from collections import Counter
from collections.abc import Hashable, Iterator
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fixedpoint.signals import Words
from fixedpoint.trigger.constants import TriggerStatus
from fixedpoint.trigger.engine import INPUTS
from fixedpoint.trigger.model import TriggerKernels
from fixedpoint.trigger.signatures import KERNELS
from lotf_cy.firmware.aimed_frames import TrackAimer
from lotf_cy.firmware.trigger_engine import TriggerEngine, WorkedFrame, rows_of, word_rows

COPIES = 2  # of each kind, as not every frame shows a wrong tracklet in its track
PARENT_WORDS = 40  # at most, so that the variants are quick to simulate
ID, TIME, HAS_TIME, *_ = range(len(INPUTS))
STATUS = list(KERNELS["helix"].outputs.scalars).index("status")
FAILED = int(TriggerStatus.TOO_FEW | TriggerStatus.DEGENERATE | TriggerStatus.REJECTED)


class TrackletGrowth:
    """Of a frame's longest tracklet: the groups of nodes in which connect took it."""

    def __init__(
        self, worked: WorkedFrame, around: list[set[int]], layers: NDArray[Any], window: int
    ) -> None:
        self._tubes, self._times = worked.tube.tolist(), worked.time.tolist()
        self._around, self._layers, self._window = around, layers[worked.tube].tolist(), window
        self._nodes = nodes = max(worked.tracklets, key=len)
        self.groups, taken = [nodes[:1]], 1
        while group := [*takewhile(self._neighbours(self.groups[-1]).__contains__, nodes[taken:])]:
            self.groups.append(group)
            taken += len(group)

    def _is_later(self, node: int, other: int) -> bool:
        """By over a drift window, which a node without a time never is."""
        return bool(self._times[node] - self._times[other] > self._window)

    def _neighbours(self, group: list[int]) -> set[int]:
        return {
            other
            for node in group
            for other, tube in enumerate(self._tubes)
            if tube in self._around[self._tubes[node]]
            and not (self._is_later(node, other) or self._is_later(other, node))
        }

    def kinds(self) -> Iterator[Hashable]:
        """Each group's layers, which members lead on, and why a neighbour was left out."""
        yield "length", len(self._nodes) // 8
        groups, layers = self.groups, self._layers
        places = {node: place for group in groups for place, node in enumerate(group)}
        for before, group, after in zip(groups, groups[1:], [*groups[2:], []], strict=False):
            left = self._neighbours(group).difference(self._nodes)
            steps = tuple(layers[node] - layers[before[-1]] for node in group)
            sides = frozenset(np.sign([layers[node] - layers[group[-1]] for node in left]).tolist())
            yield "layers", steps, bool(after), sides
            yield "sizes", len(group), len(after), 0 if after else min(len(left), 7)
            reached = [self._neighbours([node]) for node in group]
            for place, nodes in enumerate(reached):
                others = tuple(places[node] for node in group if node in nodes)
                if len(others) == 1 or all(other > place for other in others):
                    yield "joined by", place, others, len(group)
            for node in after:
                yield (
                    "links",
                    tuple(node in nodes for nodes in reached),
                    layers[node] > layers[group[-1]],
                )
            taken = self._nodes[: self._nodes.index(group[-1]) + 1]
            for node in left:
                later = [places[other] for other in taken if self._is_later(other, node)]
                earlier = [places[other] for other in taken if self._is_later(node, other)]
                yield "left out", len(group), len(after), bool(later), bool(earlier)
                if len(later + earlier) == 1:
                    yield "by the time of", *later, *earlier, bool(later), bool(after)


class Crowds:
    """A tracklet counts only in a frame with a track, whose last bits depend on its seed."""

    def __init__(self, engine: TriggerEngine, aimer: TrackAimer) -> None:
        self._aimer, self._rng, self._limits = aimer, aimer.rng, engine.roms.limits
        self._kernels = TriggerKernels(engine.formats.trigger, engine.roms.setup)
        graph = engine.finder.graph
        self._ids, self._layers = graph.tube_id.astype(np.int64), graph.layer
        self._tubes = {tube_id: tube for tube, tube_id in enumerate(self._ids.tolist())}
        self._around = [set[int]() for _ in self._ids]
        for a, b in graph.edges.tolist():
            self._around[a].add(b)
            self._around[b].add(a)
        self._met = Counter[Hashable]()
        self._parents: list[tuple[Words, list[int]]] = []  # a frame, and where to vary it

    def candidates(self, count: int) -> list[Words]:
        """Half are variants of rare frames: with the largest group, or a failed second fit."""
        picks = self._rng.choice(len(self._parents), count // 2 if self._parents else 0)
        ways = self._switched, self._retimed
        frames = [ways[n % 2](*self._parents[pick]) for n, pick in enumerate(picks)]
        starts = self._rng.choice(np.flatnonzero(self._layers < 3), count - len(frames))
        kinds = [self._patch] * 12 + [self._curl] * 6 + [self._thick, self._tail]
        for n, frame in enumerate(self._aimer.frames(starts, long=True, clean=True)):
            track = sorted(self._tubes[tube_id] for tube_id in frame[:-1, ID].tolist())
            hits = self._hits(kinds[n % len(kinds)](track))
            frames.append(np.vstack([hits, word_rows(INPUTS, use_radii=n % 3 == 0, last=1)]))
        return frames

    def _switched(self, frame: Words, group: list[int]) -> Words:
        """Some tubes near the group are switched on or off."""
        near = self._ids[self._beside(self._beside(group))]
        switched = self._rng.choice(near, self._rng.integers(1, 4))
        added = self._rng.choice(frame[:-1], len(ids := np.setdiff1d(switched, frame[:-1, ID])))
        added[:, ID] = ids
        return np.vstack([added, frame[:-1][~np.isin(frame[:-1, ID], switched)], frame[-1]])

    def _retimed(self, frame: Words, group: list[int]) -> Words:
        """One member and one other hit are over a drift window apart, and the rest between."""
        hits, window = frame[:-1].copy(), self._limits["window"]
        hits[:, TIME], hits[:, HAS_TIME] = window, 1
        shift = self._rng.choice([-1, 1]) * (window // 2 + 1)
        hits[self._rng.integers(len(hits)), TIME] -= shift
        hits[hits[:, ID] == self._ids[self._rng.choice(group)], TIME] += shift
        return np.vstack([hits, frame[-1]])

    def _beside(self, tubes: list[int]) -> list[int]:
        return sorted(set(tubes).union(*(self._around[tube] for tube in tubes)))

    def _patch(self, track: list[int]) -> list[int]:
        """A gap at the inner end makes connect start from the outer."""
        rng = self._rng
        track = track[rng.choice([0, 3]) :][: rng.choice([10, len(track)])] or track
        patch = np.array(self._beside(track[rng.integers(len(track)) :][: rng.integers(1, 4)]))
        return [*track, *patch[rng.random(len(patch)) < rng.uniform(0.1, 0.7)]]

    def _curl(self, track: list[int]) -> list[int]:
        """Its first fit may be rejected, or only its second."""
        return self._aimer.curling() or track

    def _thick(self, track: list[int]) -> list[int]:
        """Beyond a thin seed, the road is as full as it can be."""
        size = self._rng.integers(5, 9)
        return track[:size] + self._beside(self._beside(track[size + 3 :]))

    def _tail(self, track: list[int]) -> list[int]:
        """It goes on along a layer, which makes the longest tracklets."""
        track = track[: self._rng.integers(5, 30)]
        way, length = self._rng.choice([-1, 1]), self._rng.integers(10, 150)
        return [*track, *(track[-1] + way * np.arange(length)) % len(self._ids)]

    def _hits(self, tubes: list[int]) -> Words:
        """A few are early or late, and a tube that is listed twice may fire twice."""
        rng, size, window = self._rng, len(tubes), self._limits["window"]
        is_apart = rng.random(size) < rng.choice([0, 0.15])
        apart = is_apart * rng.integers(-window, window + 1, size)
        return word_rows(
            INPUTS,
            size,
            tube_id=self._ids[tubes],
            time=window + rng.integers(0, window // 2 + 1, size) + apart,
            has_time=rng.random(size) < rng.choice([0, 0.8, 1]),
            radius=rng.integers(0, self._limits["largest_radius"] + 1, size),
            has_radius=1,
        )

    def is_new(self, frame: Words, worked: WorkedFrame) -> bool:
        calls = [call for call in worked.calls if call[0] == "helix"]
        if not calls:
            return False
        rows, has_track = rows_of("helix", calls[:2]), len(worked.outputs) > 1
        failures = (self._kernels.run("helix", rows)[:, STATUS] & FAILED).tolist()
        kinds: set[Hashable] = {("failures", *failures, has_track, min(len(worked.tracklets), 3))}
        focus = worked.tube.tolist() if any(failures[1:]) else []
        if has_track:
            growth = TrackletGrowth(worked, self._around, self._layers, self._limits["window"])
            kinds |= {("roads", *(rows[:, 0] // 16).tolist()), *growth.kinds()}
            if len(largest := max(growth.groups, key=len)) >= self._limits["crowded_neighbours"]:
                focus = worked.tube[largest].tolist()
        if all(self._met[kind] >= COPIES for kind in kinds):
            return False
        self._met.update(kinds)
        if focus and len(frame) <= PARENT_WORDS:
            self._parents.append((frame, focus))
        return True
