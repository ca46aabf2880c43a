"""Time and memory of `lotf evaluate` and `lotf plot` on files of a million simulated events.

python -m bench.large_files [--events N] [--folder DIR]
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import lotf_cy
from bench.command import lotf, workplace
from lotf_cy.data.blocks import join_rows

PART_HITS = 5_000_000  # scored in memory at a time
PLOTS = 3  # the quickest counts; the first may have to compile the libraries' bytecode
OF_THE_FIRST_HITS = "true_field_tesla"  # so it depends on where the first chunk ends


def score_in_memory(hits: Path, particles: Path, part_hits: int) -> lotf_cy.Score:
    """Each part is reconstructed and scored by itself, and no file of tracks is read."""
    finder, truth = lotf_cy.TrackFinder(), lotf_cy.read_particles(particles)
    scores, tables, before = [], [], 0
    for events in lotf_cy.iter_events(hits, chunk_hits=part_hits):
        tracks = finder.reconstruct(events)
        scores.append(score := lotf_cy.evaluate(events, tracks, particles=truth))
        tables.append({**score.particles, "track": score.particles["track"] + before})
        before += len(tracks)
    return lotf_cy.Score(
        join_rows(tables),
        join_rows([dict(score.tracks) for score in scores]),
        np.concatenate([score.z_errors for score in scores]),
        sum(score.foreign_hits for score in scores),
        vertices=join_rows([dict(score.vertices or {}) for score in scores]),
        hit_errors=join_rows([dict(score.hit_errors or {}) for score in scores]),
    )


def differences(printed: dict[str, Any], score: lotf_cy.Score) -> list[str]:
    """The keys of `--json` whose values are not the score's."""
    expected = score.as_dict(full=True)
    names = (expected.keys() | printed.keys()) - {OF_THE_FIRST_HITS}
    return sorted(name for name in names if printed.get(name) != expected.get(name))


def report(folder: Path, count: int, part_hits: int = PART_HITS) -> Iterator[str]:
    """Files that the folder already has are used again."""
    simulated, particles = folder / f"hits-{count}.parquet", folder / f"particles-{count}.parquet"
    if not simulated.exists():
        lotf("simulate", "--events", count, "-o", simulated, "--particles", particles, "-q")
    inputs = {ending: _files(simulated, count, ending) for ending in ("parquet", "root")}
    for ending, given in inputs.items():
        drawing = ("plot", *given, "--event", count - 1, "-o", folder / "last.png")
        runs = [lotf(*drawing) for _ in range(PLOTS)]
        yield f"{ending}, plot: {min(runs, key=lambda run: run.seconds)}"
    printed = {}
    for ending, given in inputs.items():
        run = lotf("evaluate", *given, "--particles", particles, "--json")
        yield f"{ending}, evaluate: {run}"
        printed[ending] = json.loads(run.output)
    score = score_in_memory(simulated, particles, part_hits)
    for name, figures in printed.items():
        differing = ", ".join(differences(figures, score)) or "none"
        yield f"{name}: figures that differ from those in memory: {differing}"


def _files(simulated: Path, count: int, ending: str) -> tuple[Path | str, ...]:
    """Hits, tracks and parameters in that format, as arguments."""
    hits, tracks, parameters = (
        simulated.with_name(f"{name}-{count}.{ending}") for name in ("hits", "tracks", "parameters")
    )
    if not hits.exists():
        lotf_cy.write_events(lotf_cy.iter_events(simulated), hits)
    if not tracks.exists():
        lotf("reconstruct", hits, "-o", tracks, "--parameters", parameters, "--threads=1", "-q")
    return hits, tracks, "--parameters", parameters


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--events", type=float, default=1e6, help="each takes 16 kB of disk")
    parser.add_argument("--folder", type=Path, help="keep the files there, for another run")
    args = parser.parse_args()
    with workplace(args.folder) as folder:
        for line in report(folder, int(args.events)):
            print(line, flush=True)


if __name__ == "__main__":
    main()
