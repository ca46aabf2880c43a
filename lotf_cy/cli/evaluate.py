"""`lotf evaluate`: scores a file of tracks against the truth."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from lotf_cy.cli import options
from lotf_cy.errors import InputError, warn_of
from lotf_cy.files.geometry import geometry_of
from lotf_cy.files.hit_file import NO_TRUTH_IN_A_STREAM
from lotf_cy.files.particles import read_particles
from lotf_cy.files.tracks import read_tracks
from lotf_cy.finder.plausibility import geometry_alarms
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.scoring import evaluate
from lotf_cy.scoring.consistency import field_note

DESCRIPTION = """\
Score tracks against the truth in the hits: found and whole particles, the ranks of the LOTF
paper, and the errors of z, pT and t0. The last two need --parameters. With those and
the particles, it also scores the state at the vertex: bias, resolution, pulls and charge."""

EXAMPLES = """\
examples:
  lotf evaluate hits.csv tracks.csv
  lotf evaluate hits.csv tracks.csv --parameters parameters.csv --particles particles.csv --json
  lotf evaluate run_digi.root tracks.root --truth run_sim.root --plot scores.png"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "evaluate", help="score tracks against the truth", description=DESCRIPTION, epilog=EXAMPLES
    )
    parser.add_argument("hits", metavar="HITS", help="with a particle_id, or give --truth")
    parser.add_argument("tracks", metavar="TRACKS")
    parser.add_argument("--parameters", metavar="FILE", help="as `lotf reconstruct` wrote it")
    parser.add_argument(
        "--particles",
        metavar="FILE",
        help="at their vertex (default: those of --truth or of TrackML-style hits)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    parser.add_argument("--plot", metavar="IMAGE", help="draw the figures")
    options.add_geometry_option(parser)
    options.add_reading_options(parser, truth=True)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if args.particles is not None and args.parameters is None:
        raise InputError("--particles scores the tracks' parameters, so it needs --parameters")
    inputs = [args.hits, args.tracks, args.parameters, args.particles]
    with options.guarded_outputs(args, [args.plot], inputs):
        named, events = options.geometry_from(args), options.events_from(args)
        if events.particle_id is None and events.metadata.get("stream"):
            raise InputError(f"{args.hits}: {NO_TRUTH_IN_A_STREAM}")
        if events.particle_id is None and events.n_hits:
            raise InputError(
                f"{args.hits}: there is no column particle_id to score against;"
                " a PandaRoot _digi.root needs --truth with its _sim.root"
            )
        tracks = read_tracks(args.tracks, args.parameters)
        particles = None if args.particles is None else read_particles(args.particles)
        try:
            geometry = geometry_of(named, events, tracks)
            score = evaluate(events, tracks, geometry, particles=particles)
        except InputError as error:
            raise InputError(f"{args.hits} and {args.tracks}: {error}") from None
        warn_of(geometry_alarms(events, TrackFinder(geometry, "paper").graph))
        if note := field_note(events, tracks, score):
            print(f"lotf: note: {note}", file=sys.stderr)
        if args.plot is not None:
            from lotf_cy.plots import plot_score, save_figure

            save_figure(plot_score(score, title=Path(args.tracks).name), args.plot)
    print(json.dumps(score.as_dict(full=True), indent=1) if args.json else score)
    return 0
