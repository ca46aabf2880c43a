"""Short tracks whose answers depend on every word of z_engine's ROMs, down to its last bit.

Reading a word is not enough, as rounding and clamping hide small changes. So of many candidates,
those are kept whose answer is seen to change with one LSB of the word, up and down.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fixedpoint import IntegerKernels, ports
from fixedpoint.constants import MAX_Z_POINTS
from fixedpoint.signals import Words
from lotf_cy.firmware.corner_tracks import track_words
from lotf_cy.firmware.z_engine import ZEngine

TRIES = 24  # rounds of candidates, after which a word is given up
CANDIDATES = 300  # at least, in a round
CLEARLY = 3  # LSBs of an answer; a smaller move may be luck, which a larger change would not have
HEIGHTS = 200  # virtual nodes, at whose z the skewed tubes may be placed
PLACED_TOGETHER = 6
LEAPING = 200
TIED_TUBES = 16
SLOPES = ["slope_x", "slope_y"]
Tracks = Iterator[list[int]]  # of tubes, as the ROMs count them
Flags = NDArray[np.bool_]


def _first_to_show(hidden: Flags, owner: Words, shown: Flags) -> Flags:
    """The candidates that are needed. What they show of their `owner` is no longer `hidden`."""
    candidate, change = np.nonzero(shown & hidden[owner])
    first = np.unique(owner[candidate] * hidden.shape[1] + change, return_index=True)[1]
    hidden[owner[candidate], change] = False
    return np.isin(np.arange(len(owner)), candidate[first])


class _Sweep:
    def __init__(self, engine: ZEngine) -> None:
        self.engine, self.graph, self.formats = engine, engine.finder.graph, engine.formats
        self.kernels, self.rng = IntegerKernels(engine.formats), np.random.default_rng(0)
        tables, graph = engine.roms.tables, self.graph
        tubes = tables["tubes"].rows[:-1]
        self.kind = tubes[:, 2]
        self.wires = np.column_stack([tubes[:, :2], tables["kinds"].rows[self.kind, :-1]])
        self.skewed = np.flatnonzero(graph.skew)
        self.partners = tables["partners"].columns
        self.first_partnered = engine.roms.limits["first_partnered"]
        pairs = graph.edges[graph.is_virtual]
        row = pairs[:, 0] - self.first_partnered
        slot = self.partners["slot"][row] + pairs[:, 1] - self.partners["first"][row]
        self.nodes = tables["nodes"].rows[slot, :3]
        axial_first = np.argsort(abs(graph.skew[pairs]), axis=1, kind="stable")
        self.pairs = np.take_along_axis(pairs, axial_first, axis=1)
        self.plain = np.flatnonzero(graph.skew[self.pairs[:, 0]] == 0)  # with an axial tube
        self.plain = self.plain if len(self.plain) else np.arange(len(pairs))
        self.linked = np.sort(np.vstack([pairs, pairs[:, ::-1]]) @ (1 << 32, 1))

    def count_nodes(self, tracks: Words) -> Words:
        steps = (tracks[:, :-1] << 32) + tracks[:, 1:]
        known = self.linked[np.searchsorted(self.linked, steps).clip(max=len(self.linked) - 1)]
        counts: Words = (known == steps).sum(axis=1)
        return counts

    def answers(self, engine: ZEngine, tracks: Words) -> Words:
        """x, y and z, by track and hit."""
        words = np.zeros((tracks.size, 3), np.int64)
        words[:, 0] = self.graph.tube_id[tracks.ravel()]
        words[tracks.shape[1] - 1 :: tracks.shape[1], 2] = 1
        return engine.run(words)[:, :3].reshape(*tracks.shape, 3)

    def shows(self, kernel: str, rows: Words, fields: list[str]) -> Flags:
        """For each field and either sign: does one LSB change the kernel's result?"""
        layout = ports(self.formats, kernel).inputs
        right, shown = self.kernels.run(kernel, rows)[:, :-1], []
        for column in (n for n, field in enumerate(layout) if field.name in fields):
            for step in (-1, 1):
                moved, field = rows.copy(), layout[column]
                moved[:, column] = (rows[:, column] + step).clip(field.lowest, field.highest)
                shown.append((self.kernels.run(kernel, moved)[:, :-1] != right).any(axis=1))
        return np.column_stack(shown)

    def crossings(self, start: Words, stop: Words, tube: Words) -> Words:
        """The inputs of `intersect`, from one node to another."""
        return np.column_stack([self.nodes[start, :2], self.nodes[stop, :2], self.wires[tube]])

    def around(self, start: Words, tube: Words, stop: Words) -> Words:
        """Tracks in which, between plain nodes, this tube alone is measured."""
        return np.column_stack([self.pairs[start, ::-1], tube, self.pairs[stop]])

    def across_two_nodes(self) -> Tracks:
        """From an even node to an odd one, so that the x and y of either can be moved alone.

        The tubes at both ends are of one layer, so any other layer for either turns the track.
        """
        layers = [np.flatnonzero(self.graph.layer == n) for n in np.unique(self.graph.layer)]
        ends = np.vstack([np.column_stack([it, np.roll(it, 1)]) for it in layers])
        halves = [np.arange(parity, len(self.nodes), 2) for parity in (0, 1)]
        steps = self.formats.position.lsb * np.array([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)])
        moved = [[self.engine.with_nodes_moved(half, step) for step in steps] for half in halves]
        hidden, unturned = np.ones((len(self.nodes), 4), bool), np.ones((len(ends), 1), bool)
        for attempt in range(TRIES):
            waiting = [half[hidden[half].any(axis=1)] for half in halves]
            waiting.append(np.flatnonzero(unturned))
            if not (size := max(map(len, waiting))):
                break
            size = max(size, CANDIDATES)
            start, stop, end = (
                self.rng.permutation(np.r_[own, self.rng.choice(rest, size - len(own))])
                for own, others in zip(waiting, [*halves, np.arange(len(ends))], strict=True)
                for rest in [np.r_[self.rng.choice(others, len(own) + 1), own]]
            )
            # A node at the end of its own skewed tube needs another to measure it.
            middle = self.rng.choice(self.skewed, (size, int(attempt > TRIES // 3)))
            tracks = np.column_stack(
                [ends[end, 0], self.pairs[start], middle, self.pairs[stop, ::-1], ends[end, 1]]
            )
            right, clean = self.answers(self.engine, tracks), self.count_nodes(tracks) == 2
            turned = self.answers(self.engine, tracks[:, ::-1])[:, ::-1] != right
            needed = _first_to_show(unturned, end, turned.any(axis=(1, 2))[:, None])
            for nodes, engines in zip((start, stop), moved, strict=True):
                moves = (abs(self.answers(it, tracks) - right).max(axis=(1, 2)) for it in engines)
                shown = [move >= (CLEARLY if attempt < TRIES * 2 // 3 else 1) for move in moves]
                needed |= _first_to_show(hidden, nodes, np.column_stack(shown) & clean[:, None])
            yield from tracks[needed].tolist()

    def to_the_wires_ends(self) -> Tracks:
        """A lone measured hit, which is held at an end: one of each tube, and both of each kind."""
        one_of_each = self.skewed[np.unique(self.kind[self.skewed], return_index=True)[1]]
        for side, pending in ((1, self.skewed), (-1, one_of_each)):
            for _ in range(TRIES):
                start, stop = self.rng.choice(self.plain, (2, len(pending)))
                z = self.kernels.run("intersect", self.crossings(start, stop, pending))[:, 0]
                tracks = self.around(start, pending, stop)
                good = z == self.wires[pending, 2] + side * self.wires[pending, 5]
                good &= self.count_nodes(tracks) == 2
                yield from tracks[good].tolist()
                pending = pending[~good]

    def along_the_wires(self) -> Tracks:
        """A skewed hit before the first node is placed at that node's z, which shows its slope."""
        hidden = np.ones((len(self.skewed), 2 * len(SLOPES)), bool)
        far_out = np.argsort(-abs(self.nodes[:, 2] - np.median(self.nodes[:, 2])), kind="stable")
        for node in far_out[:: -(-len(far_out) // HEIGHTS)]:
            waiting = np.flatnonzero(hidden.any(axis=1))
            tubes = self.skewed[waiting]
            rows = np.column_stack([self.wires[tubes], np.full(len(tubes), self.nodes[node, 2])])
            shown = self.shows("wire_point", rows, SLOPES) & hidden[waiting]
            useful = np.flatnonzero(shown.any(axis=1))
            for at in range(0, len(useful), PLACED_TOGETHER):
                group = useful[at : at + PLACED_TOGETHER]
                track = np.r_[tubes[group], self.pairs[node]]
                if self.count_nodes(track[None])[0] == 1:
                    hidden[waiting[group]] &= ~shown[group]
                    yield track.tolist()
        by_kind = np.ones((self.kind.max() + 1, hidden.shape[1]), bool)
        np.logical_and.at(by_kind, self.kind[self.skewed], hidden)
        for tube in self.skewed.tolist():
            if by_kind[self.kind[tube]].any():
                yield from self.through_a_short_wire(tube, by_kind)

    def lines_through(self, tube: int) -> tuple[Words, Words]:
        """Tracks from each node to the next in its bearing from the wire, and their crossings."""
        x, y = (self.nodes[self.plain, :2] - self.wires[tube, :2]).T
        nodes = self.plain[np.argsort(x / (y + 0.5), kind="stable")]
        start, stop, tubes = nodes[:-1], nodes[1:], np.full(len(nodes) - 1, tube)
        return self.around(start, tubes, stop), self.crossings(start, stop, tubes)

    def through_a_short_wire(self, tube: int, hidden: Flags) -> Tracks:
        """Its slope shows only where a line crosses it."""
        tracks, rows = self.lines_through(tube)
        shown = self.shows("intersect", rows, SLOPES)
        usable = np.flatnonzero(shown.any(axis=1))
        usable = usable[self.count_nodes(tracks[usable]) == 2]
        needed = _first_to_show(hidden, self.kind[tracks[usable, 2]], shown[usable])
        yield from tracks[usable[needed]].tolist()

    def through_the_tables(self) -> Tracks:
        """Each number of points, and leaps about the detector, which overflow the casts."""
        for count in range(MAX_Z_POINTS):
            start, stop = self.pairs[self.rng.choice(self.plain, 2)].tolist()
            yield [*start[::-1], *self.rng.choice(self.skewed, count + 1).tolist(), *stop]
        for length in self.rng.geometric(1 / 8, LEAPING):
            parts = self.pairs[self.rng.integers(len(self.pairs), size=length + 1)].tolist()
            for part in parts:
                part += self.rng.integers(
                    len(self.wires), size=self.rng.geometric(0.4) - 1
                ).tolist()
            yield [tube for part in parts for tube in part]

    def on_ties(self) -> Tracks:
        """Their z depends on which way a cast of `intersect` rounds a half."""
        lines = [self.lines_through(tube) for tube in self.rng.choice(self.skewed, TIED_TUBES)]
        tracks, rows = (np.vstack(part) for part in zip(*lines, strict=True))
        right = self.kernels.run("intersect", rows)[:, 0]
        for name in ("crossing", "area", "z"):
            signal = self.formats.signals()[name]
            rounding = "AP_RND" if signal.rounding == "AP_RND_CONV" else "AP_RND_CONV"
            changed: dict[str, Any] = {name: replace(signal, rounding=rounding)}
            other = IntegerKernels(replace(self.formats, **changed)).run("intersect", rows)
            shown = tracks[other[:, 0] != right]
            yield from shown[self.count_nodes(shown) == 2][:4].tolist()

    def each_slot(self) -> Tracks:
        """Two hits have their node's z, or no z. The slot after a tube's last is asked for too."""
        runs = zip(self.partners["first"].tolist(), self.partners["count"].tolist(), strict=True)
        for higher, (first, count) in enumerate(runs, self.first_partnered):
            yield from ([lower, higher] for lower in range(first, first + count + 1))


def tie_tracks(engine: ZEngine) -> Words:
    """Input words for the engine. They are few, so vectors have them even without the sweep."""
    sweep = _Sweep(engine)
    tracks = sweep.on_ties() if len(sweep.nodes) > 1 else ()
    return track_words([engine.finder.graph.tube_id[track].tolist() for track in tracks])


def track_sweep(engine: ZEngine) -> Words:
    """Input words for the engine."""
    sweep, ids = _Sweep(engine), engine.finder.graph.tube_id
    tracks = [*sweep.each_slot()]
    if len(sweep.nodes) > 1:
        tracks += [*sweep.across_two_nodes(), *sweep.to_the_wires_ends(), *sweep.along_the_wires()]
        leaping = [*sweep.through_the_tables()]
    else:
        leaping = [[tube] for tube in range(len(ids))]
    parts = [track_words(leaping) | (0, origin, 0) for origin in (0, 1)]
    words = np.vstack([*parts, track_words(tracks)])
    words[:, 0] = ids[words[:, 0]]
    if engine.roms.sparse_ids:
        return words
    gaps = np.setdiff1d(np.arange(ids.max()), ids)
    return np.vstack([words, track_words(gaps[:, None].tolist())])
