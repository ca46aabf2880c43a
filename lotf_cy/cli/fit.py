"""`lotf fit`: files of hits and a file of their lists to a file of fitted tracks."""

import argparse
from typing import Any

from lotf_cy.cli import options
from lotf_cy.cli.reconstruct import add_run_options, usable_cores, write_tracks_by
from lotf_cy.data.species import MASSES
from lotf_cy.finder.track_fitter import TrackFitter
from lotf_cy.runner.fitting import fit_files
from lotf_cy.runner.summary import Summary

DESCRIPTION = """\
Fit given lists of hits, from the truth or from any finder, as the preset 'precise' fits its own.
Each list becomes one track under its ids. The parameter fit_status is 0 where it was fitted."""

EXAMPLES = """\
examples:
  lotf fit hits.parquet lists.csv -o fitted.parquet --with parameters,residuals
  lotf fit run_digi.root tracks.root -o protons.root --with parameters --mass proton"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "fit", help="fit given lists of hits", description=DESCRIPTION, epilog=EXAMPLES
    )
    parser.add_argument("hits", nargs="+", metavar="HITS", help="as for reconstruct")
    parser.add_argument(
        "tracks",
        metavar="TRACKS",
        help="the lists: event_id, track_id and tube_id, in any order, and file_index for several"
        " files of hits",
    )
    parser.add_argument("--mass", choices=MASSES, help="of every track (default: by its dE/dx)")
    add_run_options(parser, "FILE", "precise")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    def work(**shared: Any) -> Summary:
        fitter = TrackFitter.like(options.finder_from(args), args.mass)
        threads = args.threads or usable_cores()
        return fit_files(fitter, args.hits, args.tracks, args.output, threads=threads, **shared)

    return write_tracks_by(work, args, args.tracks)
