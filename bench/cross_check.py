"""Judges each track of the integers against floating point, as docs/fixed-point.md describes.

A difference is excused only by a status, or by a witness: a run in floating point on the same
event, with random errors of the size of the rounding, that shows the same difference.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise, takewhile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench.jitter import PaperJitter, TriggerJitter
from bench.samples import pick
from fixedpoint import KERNELS, Formats, Status
from fixedpoint.trigger import signatures
from fixedpoint.trigger.constants import TriggerStatus
from lotf_cy import Events, TrackFinder, Tracks
from lotf_cy.data.columns import owners
from lotf_cy.firmware.recording import record
from lotf_cy.firmware.trigger_calls import record_trigger
from lotf_cy.testing.helices import GEV_PER_TESLA_CM

# In cm, rad and ns. They hold for the default formats in a tracker of PANDA's size.
BOUNDS = {
    "paper": {"xy": 0.002, "z": 0.05},
    "trigger": {"xy": 0.02, "z": 0.3, "phi": 0.001, "curvature": 1e-4, "cot": 0.01, "t0": 1.5},
}
MOST_RUNS = 1000  # that are searched for a witness
STEP_BACK = 0.05  # the share of those that also try earlier tracks again
MANY_VERSIONS = 4  # of one track among the runs, from which it is unstable
HELIX_STATUS = list(signatures.KERNELS["helix"].outputs.scalars).index("status")
VERDICTS = ("same", "sensitive", "tied", "unstable", "flagged", "wrong")

Values = dict[str, NDArray[np.float64]]


class Mode(NamedTuple):
    """A preset, and the columns that it is given."""

    preset: str
    columns: tuple[str, ...]

    def finders(self, **options: Any) -> list[TrackFinder]:
        options["isochrones"] = "isochrone" in self.columns
        return [
            TrackFinder(preset=self.preset, arithmetic=a, **options) for a in ("float", "fixed")
        ]

    def given(self, events: Events) -> Events:
        return events.replace(**dict.fromkeys({"isochrone", "time"} - {*self.columns}))


MODES = {
    "paper": Mode("paper", ()),
    "paper-times": Mode("paper", ("time",)),
    "trigger-isochrones": Mode("trigger", ("isochrone",)),
    "trigger-times": Mode("trigger", ("time",)),
    "trigger-both": Mode("trigger", ("isochrone", "time")),
    "trigger-bare": Mode("trigger", ()),
}


class Identity(NamedTuple):
    """All that is discrete about a track."""

    event: int
    rows: tuple[int, ...]  # of its hits, within the event
    flags: tuple[int, ...]
    repeat: int

    def resembles(self, other: "Identity") -> bool:
        return 2 * len({*self.rows} & {*other.rows}) >= len(other.rows)


@dataclass
class Report:
    floats: list[Identity]
    integers: list[Identity]
    verdicts: dict[Identity, str] = field(default_factory=dict)
    # Of each track that both have: the largest difference in each quantity, over its bound.
    deviations: dict[Identity, dict[str, float]] = field(default_factory=dict)
    runs: int = 0

    def having(self, *verdicts: str) -> list[Identity]:
        return [track for track, verdict in self.verdicts.items() if verdict in verdicts]

    def share(self, *verdicts: str) -> float:
        """Of the tracks of whichever arithmetic has more."""
        tracks = max(self.integers, self.floats, key=len)
        return sum(self.verdicts[track] in verdicts for track in tracks) / max(len(tracks), 1)

    def quantiles(self, level: float, *verdicts: str) -> dict[str, float]:
        rows = [self.deviations[t] for t in self.having(*verdicts) if t in self.deviations]
        return {
            name: float(np.quantile([r[name] for r in rows], level))
            for name in (rows[0] if rows else ())
        }


class CrossCheck:
    """Of two finders that differ only in their arithmetic, and are suited to the events."""

    def __init__(self, in_float: TrackFinder, in_fixed: TrackFinder) -> None:
        self.in_float, self.in_fixed, self.bounds = in_float, in_fixed, BOUNDS[in_float.preset]
        self._jitter = (PaperJitter if in_float.preset == "paper" else TriggerJitter)(in_float)

    def judge(self, events: Events, most_runs: int = MOST_RUNS) -> Report:
        events = pick(events, np.arange(len(events))).replace(metadata=None)
        exact, rounded = (
            finder.reconstruct_quietly(events, 1, checks=False)[0]
            for finder in (self.in_float, self.in_fixed)
        )
        floats, integers = self._listed(exact, events), self._listed(rounded, events)
        report, doubts = Report(list(floats), list(integers)), {}
        for track in floats | integers:
            ours, theirs = integers.get(track), floats.get(track)
            report.verdicts[track] = "same"
            if ours is not None and theirs is not None:
                report.deviations[track] = {
                    name: float(_distance(ours[name], theirs[name], theirs[name]) / bound)
                    for name, bound in self.bounds.items()
                }
                if max(report.deviations[track].values()) <= 1:
                    continue
            doubts[track] = _Doubt(ours, theirs)
            doubts[track].plain = {
                t for t in floats if t.event == track.event and t.resembles(track)
            }
            report.verdicts[track] = "sensitive" if track in report.deviations else "tied"
        whole: set[int] = set()
        if doubts and most_runs:
            own, whole = self._overflows(events, rounded)
            for track, has_overflowed in zip(integers, own, strict=True):
                if has_overflowed and doubts.pop(track, None):
                    report.verdicts[track] = "flagged"
            report.runs = self._settle(doubts, report.integers, events, most_runs)
        for track, doubt in doubts.items():
            verdict = "unstable" if doubt.is_unstable(self.bounds) else "wrong"
            report.verdicts[track] = "flagged" if track.event in whole else verdict
        return report

    def _settle(
        self,
        doubts: dict[Identity, "_Doubt"],
        goal: list[Identity],
        events: Events,
        most_runs: int,
    ) -> int:
        """Takes out the doubts that find a witness. Gives the number of runs.

        A track depends on those before it, so most runs keep the errors that gave these rightly.
        """
        random, goals = np.random.default_rng(0), _by_event(goal)
        size = 2 + max(map(len, goals.values()), default=0)
        seeds = random.integers(2**64, size=(len(events), size), dtype=np.uint64)
        for run in range(most_runs):
            if not doubts:
                return run
            positions = np.unique([track.event for track in doubts])
            some = pick(events, positions)
            tracks = self._jitter.reconstruct(some, seeds[positions])
            witness = self._listed(tracks, some, positions)
            found = _by_event(witness)
            for track, doubt in list(doubts.items()):
                if doubt.is_settled_by(witness.get(track), self.bounds):
                    del doubts[track]
                else:
                    doubt.versions.update(t for t in found[track.event] if t.resembles(track))
            for event in positions.tolist():
                pairs = zip(goals[event], found[event], strict=False)
                kept = sum(1 for _ in takewhile(lambda p: p[0] == p[1] not in doubts, pairs))
                if random.random() < STEP_BACK:
                    kept = max(kept - int(random.geometric(0.3)), 0)
                seeds[event, kept:] = random.integers(2**64, size=size - kept, dtype=np.uint64)
        return most_runs

    def _overflows(self, events: Events, tracks: Tracks) -> tuple[NDArray[np.bool_], set[int]]:
        """The tracks with that status, and the events in which it may have changed other tracks."""
        event = np.repeat(np.arange(len(events)), np.diff(tracks.event_offsets))
        if self.in_fixed.preset == "trigger":
            own = tracks.parameters["trigger_status"].astype(int) & TriggerStatus.OVERFLOW != 0
            assert self.in_fixed.trigger is not None and self.in_fixed.trigger.kernels is not None
            calls = record_trigger(self.in_fixed, events)[1]["helix"]
            status = self.in_fixed.trigger.kernels.run("helix", calls.inputs)[:, HELIX_STATUS]
            return own, {*event[own], *calls.event[status & TriggerStatus.OVERFLOW != 0]}
        recorder, own, whole = record(self.in_fixed, events), np.zeros(len(tracks), bool), set()
        for kernel in KERNELS:
            position, track_id, _, outputs = recorder.calls(kernel)
            is_set = outputs[:, -1] & Status.OVERFLOW != 0
            if kernel in ("intersect", "path_length", "z_line"):
                is_set &= track_id >= 0
                own[tracks.event_offsets[position[is_set]] + track_id[is_set]] = True
            else:
                whole.update(position[is_set].tolist())
        return own, whole

    def _listed(
        self, tracks: Tracks, events: Events, positions: Any = None
    ) -> dict[Identity, Values]:
        assert tracks.row is not None
        event = np.repeat(np.arange(len(events)), np.diff(tracks.event_offsets))
        labels = (event if positions is None else positions[event]).tolist()
        order = np.lexsort((tracks.row, owners(tracks.offsets)))
        rows = (tracks.row[order] - np.repeat(events.offsets[event], tracks.n_hits)).tolist()
        of_hits = {"xy": np.c_[tracks.x, tracks.y][order], "z": tracks.z[order]}
        of_tracks: Values = {}
        flags: list[list[int]] = [[]] * len(tracks)
        if self.in_float.preset == "trigger":
            of_tracks = _parameters(tracks, events, self.in_float.settings.field)
            flags = np.c_[tracks.is_good, tracks.trigger_status].astype(int).tolist()
        else:
            path = np.append(0, np.hypot(np.diff(tracks.x), np.diff(tracks.y)).cumsum(dtype=float))
            lengths = path[tracks.offsets[1:] - 1] - path[tracks.offsets[:-1]]
            of_tracks = {"z_slack": lengths * Formats().z_slope.lsb / 2}
        listed: dict[Identity, Values] = {}
        for at, (first, stop) in enumerate(pairwise(tracks.offsets.tolist())):
            hits = slice(first, stop)
            track = Identity(labels[at], tuple(rows[hits]), tuple(flags[at]), 0)
            while track in listed:
                track = track._replace(repeat=track.repeat + 1)
            listed[track] = {name: column[hits] for name, column in of_hits.items()}
            listed[track] |= {name: column[at] for name, column in of_tracks.items()}
        return listed


class _Doubt:
    """A track in integers, and the range of its values in floating point. Either may be absent."""

    def __init__(self, integers: Values | None, floats: Values | None) -> None:
        self.integers, self.lowest, self.highest = integers, floats, floats
        self.versions: set[Identity] = set()  # what the witnesses made of its hits
        self.plain: set[Identity] = set()  # and what plain floating point did

    def is_settled_by(self, witness: Values | None, bounds: dict[str, float]) -> bool:
        if self.integers is None or witness is None:
            return self.integers is witness
        # No witness of `paper` rounds the slope of z, which tells on a very long track.
        bounds = bounds | {"z": bounds["z"] + float(self.integers.get("z_slack", 0))}
        lowest, highest = self.lowest or witness, self.highest or witness
        self.lowest = {name: np.fmin(lowest[name], witness[name]) for name in bounds}
        self.highest = {name: np.fmax(highest[name], witness[name]) for name in bounds}
        return all(
            _distance(self.integers[name], self.lowest[name], self.highest[name]) <= bound
            for name, bound in bounds.items()
        )

    def is_unstable(self, bounds: dict[str, float]) -> bool:
        """Floating point has so many results here that the runs cannot have met them all."""
        if len(self.versions) >= MANY_VERSIONS:
            return True
        if self.integers is None:
            return False
        if self.lowest is None or self.highest is None:  # floating point never had its hits,
            return len(self.versions) > 1 and bool(self.plain - self.versions)  # nor kept its own
        if self.lowest is self.highest and len(self.versions) > 1:  # no witness kept its hits
            return True
        return all(
            _distance(self.integers[name], self.lowest[name], self.highest[name])
            <= bound + _distance(self.highest[name], self.lowest[name], self.lowest[name])
            for name, bound in bounds.items()
        )


def _by_event(tracks: Iterable[Identity]) -> dict[int, list[Identity]]:
    groups = defaultdict(list)
    for track in tracks:
        groups[track.event].append(track)
    return groups


def _distance(values: Any, lowest: Any, highest: Any) -> float:
    """The furthest outside its range; infinite if only one of the two is absent."""
    if (np.isnan(values) != np.isnan(lowest)).any():
        return np.inf
    return float(np.fmax.reduce(np.fmax(lowest - values, values - highest), None, initial=0))


def _parameters(tracks: Tracks, events: Events, tesla: float) -> Values:
    """In forms that have no jump where phi wraps or the charge changes, and no large times."""
    assert tracks.row is not None
    per_pt = np.nan_to_num(tracks.charge[:, None] / np.c_[tracks.pt, tracks.pt_mean])
    t0 = np.array(tracks.t0, np.float64)
    if events.time is not None and len(tracks):
        t0 -= np.fmin.reduceat(events.time[tracks.row], tracks.offsets[:-1])
    return {
        "phi": np.c_[np.cos(tracks.phi), np.sin(tracks.phi)],
        "curvature": GEV_PER_TESLA_CM * tesla * per_pt,
        "cot": 1 / np.tan(tracks.theta.astype(np.float64)),
        "t0": t0 + np.nan_to_num(tracks.parameters.get("t0_fine", 0)),
    }
