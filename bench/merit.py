"""What the tuning of the helix stage aims at: one figure over several kinds of events."""

from typing import Any

import numpy as np

from bench.tables import score_table
from lotf_cy import Score, TrackFinder, Tuning, evaluate, load_geometry, simulate

# Neither is the seed of the published figures, or of the tests' floors.
TUNING_SEED, JUDGING_SEED = 101, 202
KINDS: dict[str, dict[str, Any]] = {
    "single": {"beam": 1.5},
    "spoilt": {"beam": 15, "dead_fraction": 0.02, "noise": 20},
    "displaced": {"vertex_radius": (5, 15)},
    "mixed": {"mix": 4},
    "bursts": {"beam": 1.5, "rate": 20e6},
}
WEIGHTS = {
    "found_pct": 1.0,
    "whole_pct": 0.7,
    "fully_pure_pct": 0.2,
    "ghosts_pct": -0.6,
    "clones_pct": -0.45,
    "z_within_2cm_pct": 0.1,
}


class Trial:
    """Simulated events of each kind, and the preset that is tried on them."""

    def __init__(self, geometry: str, preset: str, events: int, seed: int) -> None:
        self.geometry, self.preset = load_geometry(geometry), preset
        self.samples = {
            kind: simulate(events, geometry=geometry, seed=seed, **options)
            for kind, options in KINDS.items()
        }

    def scores(self, tuning: Tuning) -> dict[str, Score]:
        finder = TrackFinder(self.geometry, self.preset, tuning=tuning)
        return {
            kind: evaluate(events, finder.reconstruct(events), self.geometry)
            for kind, events in self.samples.items()
        }

    def merit(self, tuning: Tuning) -> float:
        return merit_of(self.scores(tuning))


def merit_of(scores: dict[str, Score]) -> float:
    figures = [score.as_dict() for score in scores.values()]
    return float(np.mean([sum(w * (f[name] or 0) for name, w in WEIGHTS.items()) for f in figures]))


def before_and_after(before: dict[str, Score], after: dict[str, Score]) -> str:
    rows: dict[tuple[str, ...], Score] = {}
    for kind in before:
        rows |= {(kind, "before"): before[kind], (kind, "after"): after[kind]}
    return score_table(("Sample", "Constants"), rows, list(WEIGHTS))
