"""`lotf plot`: draws one event."""

import argparse
from pathlib import Path
from typing import Any

from lotf_cy.cli import options
from lotf_cy.errors import InputError
from lotf_cy.files.tracks import read_tracks
from lotf_cy.finder.track_finder import TrackFinder

DESCRIPTION = """\
Draw one event along the beam and from the sides: tubes, hits, virtual nodes, any truth, and
the tracks if they are given. The finder's options, but for --geometry, go with --phases."""

EXAMPLES = """\
examples:
  lotf plot hits.csv tracks.csv --event 7 -o event.png
  lotf plot run_digi.root --truth run_sim.root --event 0 -o event.pdf
  lotf plot hits.csv --event 7 --phases --preset paper -o phases.png"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "plot", help="draw an event", description=DESCRIPTION, epilog=EXAMPLES
    )
    parser.add_argument("hits", metavar="HITS")
    parser.add_argument("tracks", metavar="TRACKS", nargs="?")
    parser.add_argument("--event", required=True, type=int, metavar="ID", help="its event_id")
    parser.add_argument(
        "-o", "--output", required=True, metavar="IMAGE", help=".png, .pdf, .svg or .jpg"
    )
    parser.add_argument(
        "--phases", action="store_true", help="reconstruct it, and show the state after each phase"
    )
    options.add_finder_options(parser)
    options.add_reading_options(parser, truth=True)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from lotf_cy.plots import plot_event, plot_phases, save_figure
    from lotf_cy.plots.images import image_format

    if args.phases and args.tracks is not None:
        raise InputError("--phases reconstructs the event itself, so leave out TRACKS")
    with options.guarded_outputs(args, [args.output], [args.hits, args.tracks]):
        image_format(args.output)
        finder = options.finder_from(args)
        if not args.phases and finder.describe() != TrackFinder(finder.geometry).describe():
            raise InputError("the finder's options have no effect without --phases")
        events, title = options.events_from(args), Path(args.hits).name
        tracks = None if args.tracks is None else read_tracks(args.tracks)
        try:
            if args.phases:
                figure = plot_phases(events, finder, event_id=args.event, title=title)
            else:
                figure = plot_event(
                    events,
                    tracks,
                    event_id=args.event,
                    geometry=options.geometry_from(args),
                    title=title,
                )
        except InputError as error:
            raise InputError(f"{args.hits}: {error}") from None
        save_figure(figure, args.output)
    return 0
