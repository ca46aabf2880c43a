"""`lotf plot`: draws one event."""

import argparse
from contextlib import suppress
from pathlib import Path
from typing import Any

from lotf_cy.cli import options
from lotf_cy.data.columns import Columns
from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError, naming, warn_of
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.files.hit_file import HitFile, hit_files
from lotf_cy.files.inputs import input_paths
from lotf_cy.files.track_reading import TrackReader
from lotf_cy.finder.track_finder import TrackFinder

DESCRIPTION = """\
Draw one event along the beam and from the sides: tubes, hits, virtual nodes, any truth, and
the tracks and their V0s if given. With truth, lost particles, ghosts and clones are marked. The
finder's options, but for --geometry and --no-mvd, go with --phases."""

EXAMPLES = """\
examples:
  lotf plot hits.csv tracks.csv --event 7 -o event.png
  lotf plot run_digi.root --truth run_sim.root --event 0 -o event.pdf
  lotf plot bursts.csv tracks.csv --event 0 --time 400 700 -o window.png
  lotf plot run*.parquet tracks.parquet --file 2 --event 7 -o event.png
  lotf plot hits.csv --event 7 --phases --preset paper -o phases.png"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "plot", help="draw an event", description=DESCRIPTION, epilog=EXAMPLES
    )
    parser.add_argument("hits", nargs="+", metavar="HITS", help="as `lotf reconstruct` had them")
    parser.add_argument("tracks", nargs="?", metavar="TRACKS", help="as it wrote them")
    parser.add_argument("--event", required=True, type=int, metavar="ID", help="its event_id")
    parser.add_argument("--file", type=int, metavar="N", help="its file_index, of several inputs")
    parser.add_argument(
        "-o", "--output", required=True, metavar="IMAGE", help=".png, .pdf, .svg or .jpg"
    )
    options.add_table_options(parser, "parameters", "mvd_tracks", "v0s")
    part = parser.add_mutually_exclusive_group()
    part.add_argument(
        "--time", type=float, nargs=2, metavar=("FROM", "TO"), help="only these ns of a burst"
    )
    part.add_argument(
        "--interaction",
        type=int,
        metavar="N",
        help="only this one of a burst, from 0: by true_t0, or else by the tracks' t0_group",
    )
    part.add_argument(
        "--phases", action="store_true", help="reconstruct it, and show the state after each phase"
    )
    options.add_finder_options(parser)
    options.add_reading_options(parser, truth=True, mvd=True, clusters=True)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from lotf_cy.plots import plot_event, plot_phases, save_figure
    from lotf_cy.plots.images import image_format

    paths = input_paths([*args.hits, *filter(None, [args.tracks])])  # HITS takes TRACKS too
    ends_in_tracks = (len(paths) == 2 and args.file is None) or _holds_tracks(paths[-1])
    tracks_path = paths.pop() if len(paths) > 1 and ends_in_tracks else None
    if args.phases and tracks_path is not None:
        raise InputError("--phases reconstructs the event itself, so leave out TRACKS")
    if tracks_path is None and any(options.tables_from(args).values()):
        raise InputError("--with, --v0s, --parameters and --mvd-tracks go with TRACKS")
    inputs = [*paths, *options.track_inputs(args, tracks_path)]
    with options.guarded_outputs(args, [args.output], inputs):
        image_format(args.output)
        finder = options.finder_from(args)
        plain = TrackFinder(finder.geometry, mvd=finder.mvd)
        if not args.phases and finder.describe() != plain.describe():
            raise InputError("the finder's options have no effect without --phases")
        file = _chosen_file(paths, args)
        events, title = _events_near(file, args.event), Path(file.path).name
        tracks, v0s = (None, None) if tracks_path is None else _tracks_of(tracks_path, args)
        with naming(file.path):
            if args.phases:
                figure = plot_phases(events, finder, event_id=args.event, title=title)
            else:
                figure = plot_event(
                    events,
                    tracks,
                    event_id=args.event,
                    geometry=options.geometry_from(args),
                    title=title,
                    time=args.time,
                    interaction=args.interaction,
                    v0s=v0s,
                )
        save_figure(figure, args.output)
    return 0


def _holds_tracks(path: PathLike) -> bool:
    with suppress(InputError), TrackReader.open(path, ()):
        return True
    return False


def _chosen_file(paths: list[PathLike], args: argparse.Namespace) -> HitFile:
    """With one file of hits, --file only picks among the tracks."""
    mvd = not args.no_mvd and (args.mvd or True)
    tables = {"mvd": mvd, "clusters": args.clusters}
    files = hit_files(paths, args.truth, options.columns_from(args), args.tree, **tables)
    if len(files) == 1:
        return files[0]
    if args.file not in range(len(files)):
        raise InputError(f"with these {len(files)} inputs, give --file from 0 to {len(files) - 1}")
    return files[int(args.file)]


def _events_near(file: HitFile, event_id: int) -> Events:
    with file.open() as source:
        events = source.near(event_id) if abs(event_id) < 2**62 else Events([], [0])
        warn_of(source.take_alarms())
    if event_id not in events.event_id.tolist():
        raise InputError(f"{file.path}: the hits have no event {event_id}")
    return events


def _tracks_of(path: PathLike, args: argparse.Namespace) -> tuple[Tracks, Columns | None]:
    from lotf_cy.scoring.candidates import CANDIDATES

    with TrackReader.open(path, derived=[CANDIDATES], **options.tables_from(args)) as reader:
        tracks = reader.of_event(args.event, args.file)
        return tracks, reader.derived_of_event("v0s", args.event, args.file)
