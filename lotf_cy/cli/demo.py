"""`lotf demo`: simulates, reconstructs, scores and draws, with no input."""

import argparse
import shlex
import timeit
from pathlib import Path
from typing import Any

import numpy as np

from lotf_cy.cli import options
from lotf_cy.data.events import Events
from lotf_cy.errors import InputError
from lotf_cy.files.hits import write_events
from lotf_cy.files.track_writing import write_tracks
from lotf_cy.finder.track_finder import PRESETS, TrackFinder
from lotf_cy.scoring import Score, evaluate
from lotf_cy.simulation import simulate

EVENTS = 1000
TIMINGS = 3
PARTICLES_DRAWN = 6
FILES = ("hits.csv", "tracks.csv", "parameters.csv", "event.png", "scores.png")

DESCRIPTION = f"""\
Simulate {EVENTS:,} events, reconstruct them, print the scores and the speed, and draw an event.
Writes {", ".join(FILES)}."""

EXAMPLES = """\
examples:
  lotf demo
  lotf demo --out first-look"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "demo", help="try it all on simulated events", description=DESCRIPTION, epilog=EXAMPLES
    )
    parser.add_argument(
        "--out", type=Path, default="lotf-demo", metavar="DIR", help="default: %(default)s"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from lotf_cy.plots import plot_event, plot_score, save_figure

    if args.out.exists() and not args.out.is_dir():
        raise InputError(f"{args.out}: --out must be a folder, but this is a file")
    args.out.mkdir(parents=True, exist_ok=True)
    paths = [args.out / name for name in FILES]
    hits_path, tracks_path, parameters_path, event_path, scores_path = paths
    with options.guarded_outputs(args, paths, []):
        events = simulate(EVENTS, beam=3.0)
        print(f"{EVENTS:,} simulated events at 3 GeV/c (a fast simulator, not Geant4)\n")
        print(f"{'preset':9}{'found %':>9}{'whole %':>9}{'ghosts %':>10}   on one thread")
        for preset in PRESETS:
            finder = TrackFinder(preset=preset)
            tracks = finder.reconstruct(events)
            score = evaluate(events, tracks)
            shares = "{found_pct:9.1f}{whole_pct:9.1f}{ghosts_pct:10.1f}".format(**score.as_dict())
            print(f"{preset:9}{shares}   {_speed(finder, events) / 1e6:.2f} million hits/s")
        print(f"\nWith {preset}: {score}\n")

        event_id = _event_to_draw(score)
        write_events(events, hits_path)
        write_tracks(tracks, tracks_path, parameters_path)
        save_figure(plot_event(events, tracks, event_id=event_id, title="Simulation"), event_path)
        save_figure(plot_score(score, title=f"Simulation, preset {preset}"), scores_path)
    print(f"In {args.out}: {', '.join(FILES)}. To see another event:")
    command = ["lotf", "plot", hits_path, tracks_path, "--event", event_id + 1, "-o", event_path]
    print(f"  {shlex.join(map(str, command))}")
    return 0


def _speed(finder: TrackFinder, events: Events) -> float:
    """Distinct fired tubes per second, at best."""
    table = events.to_table()
    hits = len(np.unique(table["event_id"] << 32 | table["tube_id"]))
    return hits / min(timeit.repeat(lambda: finder.reconstruct(events), number=1, repeat=TIMINGS))


def _event_to_draw(score: Score) -> int:
    """The first with a lively number of particles, however well they were found."""
    particles = np.bincount(score.particles["event_id"][score.particles["simulated"]])
    return int(abs(particles - PARTICLES_DRAWN).argmin())
