"""Frames at each limit and each flag of `trigger_engine`, for any chamber and settings."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from fixedpoint.signals import Words
from fixedpoint.trigger.constants import MAX_FRAME_EDGES, MAX_FRAME_HITS, MAX_SEEDS
from fixedpoint.trigger.engine import INPUTS, engine_ports
from fixedpoint.trigger.signatures import KERNELS
from lotf_cy.firmware.dense_frames import EdgeCounter
from lotf_cy.firmware.fragile_frames import fragile_frames
from lotf_cy.firmware.rom_sweep import GoalSearch
from lotf_cy.firmware.trigger_engine import TriggerEngine, word_rows

CANDIDATES, CROWDS, BULGES, ATTEMPTS = 400, 8, 60, 6
NO_HITS = word_rows(INPUTS, 0)
ID, TIME, HAS_TIME, RADIUS, HAS_RADIUS, *_, LAST = range(len(INPUTS))

_known: dict[tuple[str, bool], Words] = {}


def corner_frames(engine: TriggerEngine, *, sweep: bool) -> Words:
    """The words that owe nothing to events. The `sweep` adds those that take long to simulate."""
    if (key := (engine.formats.fingerprint + engine.roms.digest, sweep)) not in _known:
        search = GoalSearch(engine)
        corners = FrameCorners(search)
        frames = [*corners.frames()]
        if sweep:
            frames += fragile_frames(engine)
            frames += [*search.sweep(), *map(_frame, corners.counter.each_link())]
        _known[key] = np.vstack(frames)
    return _known[key]


def _frame(*hits: Words, **end: int) -> Words:
    return np.vstack([*hits, word_rows(INPUTS, last=1, **end)])


def _hits(ids: Words, time: Words | int | None = None) -> Words:
    timed = {} if time is None else {"time": time, "has_time": 1}
    return word_rows(INPUTS, len(ids), tube_id=ids, **timed)


class FrameCorners:
    """Most are made of `track`: the ids, from the inside out, of one that the engine finds."""

    def __init__(self, search: GoalSearch) -> None:
        self.search, self.engine, self.rng = search, search.engine, search.aimer.rng
        self.graph, self.limits = self.engine.finder.graph, self.engine.roms.limits
        self.ids = self.graph.tube_id.astype(np.int64)
        self.registers = self.engine.roms.setup.registers
        self.highest = [field.highest for field in engine_ports(self.engine.formats.trigger).inputs]
        self.slots = np.arange(0, self.highest[TIME] + 1, self.limits["window"] + 1)
        self.counter = EdgeCounter(self.graph, self.slots[1:])
        starts = self.rng.choice(np.flatnonzero(self.graph.layer < 3), CANDIDATES)
        self.varied = search.useful(search.aimer.frames(starts), in_roms=False)
        clean = search.aimer.frames(starts[:40], long=True, clean=True)
        self.longest = sorted(map(self._found, clean), key=len, reverse=True)[:ATTEMPTS]
        self.track = self.longest[0]

    def _found(self, frame: Words) -> Words:
        """The ids of its first track, if that is one whole tracklet."""
        (worked,) = self.engine.trace(_frame(_hits(frame[:-1, ID])))
        is_whole = len(worked.tracklets) == 1 and len(worked.outputs) == len(frame) + 1
        return worked.outputs[1:-1, ID] if is_whole else NO_HITS[:, ID]

    def frames(self) -> Iterator[Words]:
        yield from self.varied
        yield from self._crowds()
        yield from self._strangers()
        if len(self.track):  # settings may allow none
            yield from self._times()
            yield from self._radii()
            yield from self._pieces()
            yield from self._bulges()
            for kernel, reach in (("circle", 1), ("helix", 2)):
                attempts = ([*self._widened(track, kernel, reach)] for track in self.longest)
                yield from next((frames for frames in attempts if len(frames) == 2), [])
        yield from self._many_seeds()
        yield from self._full()

    def _crowds(self) -> Iterator[Words]:
        """Tracks that cross and share tubes."""
        for start in self.rng.choice(np.flatnonzero(self.graph.layer < 3), CROWDS):
            beside = np.clip(start + self.rng.integers(-3, 4, 4), 0, self.search.n_tubes - 1)
            frames = self.search.aimer.frames(beside, long=True)
            hits = np.vstack([frame[:-1] for frame in frames])
            hits[:, TIME] %= self.limits["window"] + 1
            yield np.vstack([self.rng.permutation(hits), frames[0][-1]])

    def _strangers(self) -> Iterator[Words]:
        """Each bit of an id counts, but no field that a word does not use."""
        ids, track = self.ids, _hits(self.track)
        gaps = np.setdiff1d(np.r_[0, ids + 1], ids)
        aliases = np.setdiff1d(ids[0] ^ 1 << np.arange(32), ids)
        yield from (_frame(), _frame(), _frame(use_radii=1, is_cut=1))
        for stranger in np.r_[gaps[[0, -1]], aliases, self.highest[ID]]:
            yield _frame(_hits(np.array([stranger])))
        yield _frame(track[:3], _hits(gaps[-1:], 0), track[3:])
        ignored = np.array([self.highest])  # every bit is set
        yield np.vstack([track, ignored])
        track = track | ignored
        track[:, ID], track[:, [HAS_TIME, HAS_RADIUS, LAST]] = self.track, 0
        yield _frame(track, use_radii=1)

    def _times(self) -> Iterator[Words]:
        """One hit just within and just beyond each bound. Behind a gap only the road finds it."""
        track, window, overlap = self.track, self.limits["window"], self.limits["overlap"]
        early, late = self.registers["earliest"], self.registers["latest"]
        start, middle, outer = early + 1, len(track) // 2, track[len(track) // 5 + 1 :]
        for beyond in (0, 1):
            for since in (-early - beyond, late + beyond):
                yield _frame(_hits(outer, start), _hits(track[:1], start + since))
            yield _frame(_hits(track[:middle], 0), _hits(track[middle:], window + beyond))
            yield _frame(_hits(track[:middle], window + beyond), _hits(track[middle:], 0))
            yield _frame(
                _hits(track, (window + beyond) * np.arange(len(track)) // (len(track) - 1))
            )
            yield _frame(_hits(track, window + beyond), _hits(track), _hits(track, 0))
            for is_cut in (0, 1):
                yield _frame(_hits(track, overlap - beyond), is_cut=is_cut)
        yield _frame(_hits(outer), _hits(track[:1], overlap), is_cut=1)
        yield _frame(_hits(track, self.highest[TIME]))
        yield _frame(*(_hits(track[::2], slot) for slot in self.slots[::-1]), _hits(track[1::2]))
        yield _frame(
            *(_hits(track[:8], slot) for slot in self.rng.permutation(self.slots)), is_cut=1
        )

    def _radii(self) -> Iterator[Words]:
        """Around the largest that counts, and twice for a tube."""
        largest, hits = self.limits["largest_radius"], _hits(self.track)
        hits[:, HAS_RADIUS] = 1
        for radius in (largest, min(largest + 1, self.highest[RADIUS]), self.highest[RADIUS]):
            hits[:, RADIUS] = radius
            yield _frame(hits, use_radii=1)
        twice = np.vstack([hits, hits])
        twice[:, RADIUS] = self.rng.integers(0, largest // 2 + 1, len(twice))
        twice[:, HAS_RADIUS] = self.rng.random(len(twice)) < 0.8
        for has_time, use_radii in product((0, 1), repeat=2):
            twice[:, HAS_TIME] = has_time
            yield _frame(twice, use_radii=use_radii)

    def _pieces(self) -> Iterator[Words]:
        """The shortest tracklets and tracks, and hits ever further from a seed's layers."""
        hits, fewest = _hits(self.track), self.registers["least_tracklet"]
        for size in {max(n - 1, 1) for n in (fewest, self.limits["min_track_tubes"])}:
            yield from (_frame(hits[:n]) for n in (size, size + 1))
            yield from (_frame(hits[:n], hits[n + 1 :][:2]) for n in (size, size + 1))
        size = max(fewest, self.limits["min_track_tubes"])
        for gap in range(1, self.registers["layer_margin"] + 3):
            yield _frame(hits[:1], hits[gap + 1 :][:size])
            yield _frame(hits[:size], hits[size + gap :][:1])
        for gain in range(1, self.registers["least_gain"] + 2):
            yield _frame(hits[:size], hits[-2 * gain :: 2])

    def _bulges(self) -> Iterator[Words]:
        """Where a track is several tubes wide, connect takes groups. A limit tube starts it."""
        order = np.argsort(self.ids)
        tubes = order[np.searchsorted(self.ids, self.track, sorter=order)]
        for bulge in range(BULGES):
            part = tubes[:10] if bulge % 2 else tubes[-10:]
            middles = part[self.rng.integers(len(part)) :][:3, None]
            beside = middles + np.arange(-2, 3)
            is_fired = abs(beside - middles) <= self.rng.uniform(0, 3, beside.shape)
            yield _frame(_hits(self.ids[np.union1d(part, beside[is_fired] % len(self.ids))]))

    def _widened(self, track: Words, kernel: str, reach: int) -> Iterator[Words]:
        """Each hit that gives this kernel more is kept, until it is full, and then overfull."""
        ids, around, most = track, track, 0
        for _ in range(reach):
            around = np.unique(self.graph.pairs[np.isin(self.graph.pairs, around).any(axis=1)])
        for added in self.rng.permutation(np.setdiff1d(around, track)):
            (worked,) = self.engine.trace(frame := _frame(_hits(np.r_[ids, added])))
            calls = [call[3] for call in worked.calls if call[0] == kernel and call[2] >= 0]
            count = max((np.frombuffer(row, np.int64, 1)[0] for row in calls), default=0)
            if count > most:
                ids, most = frame[:-1, ID], count
                if count >= KERNELS[kernel].capacity:
                    yield frame
                if count > KERNELS[kernel].capacity:
                    return

    def _many_seeds(self) -> Iterator[Words]:
        """Rows of tubes that give no track come first, so the last seeds decide the tracks."""
        size = max(self.registers["least_tracklet"], self.limits["min_track_tubes"])
        tubes = np.flatnonzero(self.graph.layer % 2 == 0)
        rows = tubes[: len(tubes) // (size + 3) * (size + 3)].reshape(-1, size + 3)[:, : size + 1]
        (worked,) = self.engine.trace(_frame(_hits(self.ids[rows.ravel()[:1000]])))
        whole = [worked.tube[nodes] for nodes in worked.tracklets if len(nodes) > size]
        fillers = [_hits(self.ids[it], slot) for slot in self.slots[2:] for it in whole]
        tracks = [_hits(self.track[:size], slot) for slot in self.slots[:2]]
        if len(fillers) >= MAX_SEEDS:
            yield from (_frame(*fillers[:n], *tracks) for n in (MAX_SEEDS - 2, MAX_SEEDS - 1))

    def _full(self) -> Iterator[Words]:
        """At both limits, and just over each. The track has a time of its own, and would show."""
        track = _hits(self.track, 0)
        room = MAX_FRAME_EDGES - 2 * np.isin(self.graph.pairs, self.track).all(axis=1).sum()
        yield _frame(self.counter.hits(room, lone=True)[: MAX_FRAME_HITS - len(track)], track)
        yield _frame(self.counter.hits(room + 2), track)
        repeats = _hits(np.resize(np.r_[self.track, self.ids[0]], MAX_FRAME_HITS))
        yield _frame(repeats, _hits(np.array([self.highest[ID]])))
        yield _frame(track)
