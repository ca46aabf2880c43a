"""Frames of one track each, which begins in a chosen tube, for any chamber."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fixedpoint.signals import Words
from fixedpoint.trigger.constants import BARE, ISOCHRONES, MIN_SEED_HITS, TIMES
from fixedpoint.trigger.engine import INPUTS
from lotf_cy.firmware.trigger_engine import TriggerEngine, word_rows
from lotf_cy.geometry.graph import neighbour_table

Floats = NDArray[np.floating[Any]]

LONGEST = 48  # hits in one direction
WIDENED = 1.2  # of a tube's radius, so that no track slips between two tubes
NEAR = 1.45  # tube radii, within which a stray hit is fitted
STEEPEST = 0.72  # the sine of a track's angle to its first hit's azimuth; a seed's is 0.71 at most


class Helices(NamedTuple):
    """From the origin, in the design's units."""

    angle: Floats
    bend: Floats
    cot: Floats

    def picked(self, rows: Words) -> "Helices":
        return Helices(*(column[rows] for column in self))


def _path(bend: Floats, r: Floats) -> Floats:
    path: Floats = np.arcsin((bend * r).clip(-1, 1)) / bend
    return path


class TrackAimer:
    """It walks from tube to neighbouring tube, so that connect can follow."""

    def __init__(self, engine: TriggerEngine, seed: int = 0) -> None:
        graph, trigger = engine.finder.graph, engine.finder.trigger
        assert trigger is not None
        self.rng, self._roms, self._ids = np.random.default_rng(seed), engine.roms, graph.tube_id
        self._wires, self._values = trigger.design.tubes, trigger.design.values
        self._radius = engine.finder.settings.tube_radius / trigger.design.unit
        self._layers = graph.layer
        self._signals = engine.formats.trigger
        own = np.arange(len(graph.tube_id), dtype=np.int32)
        table = np.pad(neighbour_table(own, graph.edges.astype(np.int32)), ((0, 0), (0, 1)))
        table[:, -1] = len(own)
        self._degrees = (table < len(own)).sum(axis=1)
        self._neighbours = np.where(table < len(own), table, own[:, None])

    def frames(self, starts: Words, *, long: bool = False, clean: bool = False) -> list[Words]:
        """Most are short, unless all are `long`. Unless `clean`, some have a gap or stray hits."""
        rng, count = self.rng, len(starts)
        helices = self._through(starts)
        is_long, has_gap, has_strays = rng.random((3, count)) < [[0.1 + long], *[[0.5 - clean]] * 2]
        lengths = np.where(is_long, LONGEST, rng.integers(5, 8, count))
        outer = self._walk(helices, starts, 1, lengths)
        inner = self._walk(helices, starts, -1, has_gap * rng.integers(4, 9, count))[:, 2:]
        tubes = np.hstack([outer, inner])
        first = rng.integers(0, (outer >= 0).sum(axis=1))[:, None]
        share = has_strays * rng.random(count) ** 2 * np.where(is_long, 8, 1)
        strays = self._strays(np.where(np.arange(LONGEST) >= first, outer, -1), share)
        strays[(self._layers[strays] < self._layers[starts, None]) & has_gap[:, None]] = -1
        gap, _, is_met = self._passing(helices, strays)
        strays[((gap > NEAR * self._radius) | ~is_met) & (rng.random((count, 1)) < 0.3)] = -1
        return self._words(helices, np.hstack([tubes, strays]))

    def curling(self) -> list[int]:
        """The axial tubes along a track whose bend is near the tightest that a fit may give."""
        rng, tubes = self.rng, np.flatnonzero(self._wires["tilt_r"] == 0)
        bend = rng.choice([-1, 1], 1) * rng.uniform(0.9, 1.05) * self._values["tightest"]
        tubes = tubes[self._wires["r"][tubes] * abs(bend) < 1.2]
        helix = Helices(rng.uniform(0, 2 * np.pi, 1), bend, np.zeros(1))
        gap = self._passing(helix, tubes[None])[0][0]
        x, y = (self._wires[name][tubes] for name in "xy")
        is_ahead = x * np.cos(helix.angle) + y * np.sin(helix.angle) > 0
        is_fired = is_ahead & (gap < rng.uniform(0.8, NEAR, len(tubes)) * self._radius)
        return [*tubes[is_fired].tolist()]

    def _through(self, tubes: Words) -> Helices:
        rng, count, trials = self.rng, len(tubes), self._values["trials"]
        wire = {name: column[tubes] for name, column in self._wires.items()}
        r, middle = np.maximum(wire["r"], self._radius), self._values["middle"]
        bend = rng.uniform(-1, 1, count) * rng.choice([0.3, 1], count) * STEEPEST / r
        path = _path(bend, r)
        cots = [(wire[end] + middle) / path for end in ("back", "front")]
        cot = rng.uniform(*np.clip(cots, trials[0], trials[-1]))
        x, y = (wire[n] + wire[f"tilt_{n}"] * (cot * path - middle) for n in "xy")
        aside = bend * r + rng.uniform(-0.8, 0.8, count) * self._radius / r
        return Helices(np.arctan2(y, x) + np.arcsin(aside.clip(-1, 1)), bend, cot)

    def _passing(self, helices: Helices, tubes: Words) -> tuple[Floats, Floats, Any]:
        """For each helix and its row of tubes: the gap, the radius, and if the wire gets there."""
        angle, bend, cot = (column[:, None] for column in helices)
        wire = {name: column[tubes] for name, column in self._wires.items()}
        rise = cot * _path(bend, wire["r"]) - self._values["middle"]
        x, y = (wire[n] + wire[f"tilt_{n}"] * rise for n in "xy")
        gap = abs(y * np.cos(angle) - x * np.sin(angle) + bend * (x * x + y * y))
        margin = self._values["end_margin"]
        is_met = (wire["back"] - margin < rise) & (rise < wire["front"] + margin)
        return gap, np.hypot(x, y), is_met | (wire["tilt_r"] == 0)

    def _walk(self, helices: Helices, starts: Words, way: int, lengths: Words) -> Words:
        """A row of tubes for each, filled up with -1. Outwards it goes on until it has a seed."""
        tubes = np.full((len(starts), LONGEST), -1)
        tubes[:, 0], going = starts, np.flatnonzero(lengths)
        seeds = self._wires["is_seed"][starts] + MIN_SEED_HITS * (way < 0)
        for step in range(1, LONGEST):
            around = np.column_stack(
                [tubes[going, step - 1], self._neighbours[tubes[going, step - 1]]]
            )
            gap, r, is_met = self._passing(helices.picked(going), around)
            ahead = way * (r - r[:, :1])
            ahead[(ahead <= 0) | (gap > WIDENED * self._radius) | ~is_met] = np.inf
            is_found = np.isfinite(ahead.min(axis=1))
            chosen = around[np.arange(len(going)), ahead.argmin(axis=1)]
            going = going[is_found]
            tubes[going, step] = chosen[is_found]
            seeds[going] += self._wires["is_seed"][tubes[going, step]]
            going = going[(step + 1 < lengths[going]) | (seeds[going] < MIN_SEED_HITS)]
        return tubes

    def _strays(self, tubes: Words, share: Floats) -> Words:
        """So many neighbours for each tube, on average."""
        tubes = np.tile(tubes, int(share.max(initial=0)) + 1)
        rounds = tubes.shape[1] // LONGEST
        is_added = (tubes >= 0) & (self.rng.random(tubes.shape) * rounds < share[:, None])
        beside = tubes[is_added]
        strays = np.full(tubes.shape, -1)
        which = (self.rng.random(len(beside)) * self._degrees[beside]).astype(np.int64)
        strays[is_added] = self._neighbours[beside, which]
        return strays

    def _words(self, helices: Helices, rows: Words) -> list[Words]:
        rng, (frame, place) = self.rng, np.nonzero(rows >= 0)
        tubes, registers = rows[frame, place], self._roms.setup.registers
        gap = self._passing(helices.picked(frame), tubes[:, None])[0][:, 0]
        blur = rng.choice([0.03, 0.1], len(rows))[frame] * self._radius
        radius = abs(rng.normal(gap, blur)).clip(max=self._radius) / self._signals.distance.lsb
        table = np.maximum.accumulate(self._roms.setup.tables["radii"])
        time = np.searchsorted(table, radius).clip(max=len(table) - 1) / self._signals.time.lsb
        any_time = rng.integers(0, registers["latest"] + registers["earliest"] + 1, len(tubes))
        time = np.where(rng.random(len(tubes)) < 0.1, any_time, time)
        source = rng.choice([BARE, ISOCHRONES, TIMES], len(rows), p=[0.1, 0.4, 0.5])
        start = rng.integers(0, self._roms.limits["overlap"] + 1, len(rows))
        is_known = rng.random(len(tubes)) < 0.95
        has_time, has_radius = (is_known & (source[frame] == it) for it in (TIMES, ISOCHRONES))
        hits = word_rows(
            INPUTS,
            len(tubes),
            tube_id=self._ids[tubes],
            time=(start[frame] + time) * has_time,
            has_time=has_time,
            radius=radius * has_radius,
            has_radius=has_radius,
        )
        ends = word_rows(INPUTS, len(rows), use_radii=source == ISOCHRONES, last=1)
        order = np.lexsort((rng.random(len(tubes)), frame))
        sizes = np.bincount(frame, minlength=len(rows)).cumsum()
        words = np.insert(hits[order], sizes, ends, axis=0)
        return np.split(words, sizes + np.arange(1, len(rows) + 1))[:-1]
