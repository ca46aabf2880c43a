"""`lotf evaluate`: scores a file of tracks against the truth."""

import argparse
import json
from pathlib import Path
from typing import Any

from lotf_cy.cli import options
from lotf_cy.cli.progress import progress_bar, tell
from lotf_cy.files.formats.opening import output_format
from lotf_cy.files.inputs import input_paths
from lotf_cy.scoring import evaluate_files
from lotf_cy.scoring.tables import write_score_tables

DESCRIPTION = """\
Score tracks against the truth in the hits: found and whole particles, the ranks of the LOTF
paper, and the errors of z, pT and t0. The last two need the parameters. With those and
the particles, it also scores the state at the vertex: bias, resolution, pulls, charge, and
the share of the particles from the target that are measured. If the particles have mothers,
it scores the table v0s, and the plot has its mass peaks.
The files may be larger than memory."""

EXAMPLES = """\
examples:
  lotf evaluate hits.csv tracks.csv
  lotf evaluate hits.csv tracks.csv --parameters parameters.csv --particles particles.csv --json
  lotf evaluate run_digi.root tracks.root --truth run_sim.root --plot scores.png
  lotf evaluate run*.parquet tracks.parquet --per-particle found.csv"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "evaluate", help="score tracks against the truth", description=DESCRIPTION, epilog=EXAMPLES
    )
    parser.add_argument(
        "hits",
        nargs="+",
        metavar="HITS",
        help="those that `lotf reconstruct` was given; with a particle_id, or give --truth",
    )
    parser.add_argument("tracks", metavar="TRACKS")
    options.add_table_options(parser, "parameters", "mvd_tracks", "v0s")
    parser.add_argument(
        "--particles",
        action="append",
        metavar="FILE",
        help="at their vertex (default: those of --truth or of TrackML-style hits);"
        f" {options.ONE_FOR_EACH}",
    )
    parser.add_argument("--per-particle", metavar="FILE", help="write what became of each particle")
    parser.add_argument("--per-track", metavar="FILE", help="write the rank of each track")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    parser.add_argument("--plot", metavar="IMAGE", help="draw the figures")
    options.add_geometry_option(parser)
    options.add_reading_options(parser, truth=True, mvd=True, clusters=True)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    inputs = [*input_paths(args.hits), *options.track_inputs(args, args.tracks)]
    tables = [args.per_particle, args.per_track]
    with options.guarded_outputs(args, [args.plot, *tables], inputs):
        for path in filter(None, tables):
            output_format(path)
        if args.plot is not None:
            from lotf_cy.plots.images import image_format

            image_format(args.plot)
        with progress_bar() as progress:
            score = evaluate_files(
                args.hits,
                args.tracks,
                truth=args.truth,
                particles=args.particles,
                mvd=args.mvd,
                clusters=args.clusters,
                geometry=options.geometry_from(args),
                columns=options.columns_from(args),
                tree=args.tree,
                progress=progress,
                note=lambda advice: tell(f"lotf: note: {advice}"),
                **options.tables_from(args),
            )
        write_score_tables(score, *tables)
        if args.plot is not None:
            from lotf_cy.plots import plot_score, save_figure

            save_figure(plot_score(score, title=Path(args.tracks).name), args.plot)
    print(json.dumps(score.as_dict(full=True), indent=1) if args.json else score)
    return 0
