"""Trains the score of the V0s, and writes its weights.

python -m bench.v0_score [--events 15000] [--data ../shared/data]

It learns from the fast simulator, and from Geant4 samples on which no V0 is judged.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tomli_w

import lotf_cy
from bench.samples import add_data_option
from lotf_cy import Events, InputWarning, TrackFinder, Tracks
from lotf_cy.data.blocks import join_rows
from lotf_cy.data.columns import Column, Columns, owners, picked
from lotf_cy.data.particles import rows_of_particles
from lotf_cy.physics import v0s
from lotf_cy.physics.v0_score import MOTHERS, SIGNS, features_of, is_conversion, section_of

WEIGHTS = Path(v0s.__file__).with_name("v0_score.toml")
HEADER = "# Written by python -m bench.v0_score. A score is the sum of the weighted features.\n"
STT2 = "panda-stt2"
GEANT4 = ("g4_15gev_bare", "g4_emc", "g4_jpsi")
PEAK = {"k0s": 0.03, "lambda": 0.015}  # GeV/c²; only so near the mass does a wrong pair do harm
LOOSE_SHARE = 0.995  # of the true candidates pass that cut
TIGHT = 0.0  # even odds
GEANT4_COUNTS = 3  # times as much as one from the fast simulator
RIDGE = 1.0


def samples(count: int, data: Path) -> Iterator[tuple[Events, dict[str, float]]]:
    """Minimum bias, with the settings that suit it."""
    for seed, (beam, rate) in enumerate([(3, None), (15, None), (6, 2e6)], 300):
        size = count // (3 if rate else 1)
        yield lotf_cy.simulate(size, beam=beam, rate=rate, seed=seed, geometry=STT2, mvd=True), {}
    for stem in (data / "geant4" / name for name in GEANT4):
        events = lotf_cy.read_events(f"{stem}.parquet", mvd=f"{stem}_mvd.parquet")
        particles = lotf_cy.read_particles(f"{stem}_particles.parquet")
        yield events.replace(particles=particles), {"origin_size": 0.1}


def makers(events: Events, tracks: Tracks) -> Column:
    """The row among the particles of the one that made most of each track, or -1."""
    assert events.particles is not None and events.particle_id is not None
    hits = np.column_stack([owners(tracks.offsets), events.particle_id[tracks.row]])
    pairs, counts = np.unique(hits, axis=0, return_counts=True)
    pairs = pairs[counts >= 0.7 * tracks.n_hits[pairs[:, 0]]]
    event, rows = tracks.event_id[owners(tracks.event_offsets)], np.full(len(tracks), -1)
    rows[pairs[:, 0]] = rows_of_particles(events.particles, event[pairs[:, 0]], pairs[:, 1])
    return rows


def are_true(events: Events, tracks: Tracks, found: Columns) -> Column:
    """Both tracks are daughters of one mother, of the kind that the candidate says."""
    assert events.particles is not None
    plus, minus = (makers(events, tracks)[found[f"track_{sign}"]] for sign in SIGNS)
    mother, code = events.particles["mother_id"], events.particles["mother_pdg"]
    is_true = (plus >= 0) & (minus >= 0) & (plus != minus) & (mother[plus] == mother[minus])
    return np.asarray(
        is_true & (code[plus] == np.array([it.pdg for it in MOTHERS])[found["mother"]])
    )


def examples(count: int, data: Path) -> dict[str, Columns]:
    """For each section of the weights, its candidates' features, `is_true` and `is_geant4`."""
    parts: dict[str, list[Columns]] = {}
    for events, settings in samples(count, data):
        for mvd in (True, False):
            given = {"field": 2, **settings}
            finder = TrackFinder(STT2, "precise", settings=given, mvd=mvd, tables="v0s")
            tracks = finder.reconstruct(events, threads=2)
            for pointing in (True, False):
                found = v0s.candidates_of(tracks, pointing)
                table = features_of(tracks, found) | {"is_true": are_true(events, tracks, found)}
                table["is_geant4"] = np.full(len(found["mass"]), bool(settings))
                for at, mother in enumerate(MOTHERS):
                    chosen = (found["mother"] == at) & ~is_conversion(found)
                    chosen &= abs(found["mass"] - mother.mass) < PEAK[mother.kind]
                    section = section_of(mother.kind, pointing)
                    parts.setdefault(section, []).append(picked(table, chosen))
    return {section: join_rows(tables) for section, tables in parts.items()}


def logistic_weights(features: Column, is_true: Column, counts: Column) -> Column:
    """By Newton's method. Each candidate `counts` so many times."""
    weights, ridge = np.zeros(features.shape[1]), RIDGE * np.eye(features.shape[1])
    for _ in range(25):
        chance = 1 / (1 + np.exp(-features @ weights))
        curvature = (features.T * counts * chance * (1 - chance)) @ features + ridge
        weights += np.linalg.solve(
            curvature, features.T @ (counts * (is_true - chance)) - ridge @ weights
        )
    return weights


def train(table: Columns) -> dict[str, object]:
    """The simulator has more decays than Geant4, and so gets a constant of its own."""
    names = [name for name in table if not name.startswith("is_")]
    features, is_true = np.column_stack([table[name] for name in names]), table["is_true"]
    counts = np.where(table["is_geant4"], GEANT4_COUNTS, 1)
    both = np.column_stack([features, ~table["is_geant4"]])
    weights = logistic_weights(both, is_true, counts)[:-1].round(3)
    loose = np.quantile((features @ weights)[is_true], 1 - LOOSE_SHARE)
    print(f"{is_true.sum():,} true among {len(is_true):,}")
    return {
        "loose": round(min(float(loose), TIGHT), 2),
        "tight": TIGHT,
        "weights": dict(zip(names, weights.tolist(), strict=True)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=15_000, help="to simulate at each beam")
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    add_data_option(parser)
    args = parser.parse_args()
    warnings.simplefilter("ignore", InputWarning)
    sections = {name: train(it) for name, it in examples(args.events, args.data).items()}
    args.output.write_text(f"{HEADER}\n{tomli_w.dumps(sections)}")


if __name__ == "__main__":
    main()
