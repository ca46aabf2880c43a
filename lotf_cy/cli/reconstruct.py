"""`lotf reconstruct`: files of hits to a file of tracks."""

import argparse
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from lotf_cy.cli import options
from lotf_cy.cli.progress import progress_bar
from lotf_cy.files.inputs import input_paths
from lotf_cy.files.track_writing import TrackFiles
from lotf_cy.runner.streaming import reconstruct_files
from lotf_cy.runner.summary import Summary
from lotf_cy.text import counted

DESCRIPTION = """\
Find the tracks in files of hits. PandaRoot _digi.root, other ROOT trees, Parquet, CSV and
TrackML-style folders or zips are recognised, and may be larger than memory."""

EXAMPLES = """\
examples:
  lotf reconstruct run_digi.root -o tracks.root --field 1
  lotf reconstruct hits.csv -o tracks.csv --with parameters --isochrones
  lotf reconstruct run_digi.root -o tracks.root --preset precise --with parameters,vertices
  lotf reconstruct hits.csv -o tracks.csv --preset paper --arithmetic fixed
  lotf reconstruct mine.root -o tracks.parquet --column tube_id=straw --geometry tubes.csv
  lotf reconstruct run*.root -o 'tracks/{stem}.root' --scheduler tcp://head-node:8786"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "reconstruct", help="find tracks in files of hits", description=DESCRIPTION, epilog=EXAMPLES
    )
    parser.add_argument(
        "hits", nargs="+", metavar="HITS", help="several in one output get the column file_index"
    )
    group = add_run_options(parser, "TRACKS")
    parser.add_argument(
        "--by-event",
        action="store_true",
        help="a ROOT entry for each event, as PndTrackImport reads it",
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.set_defaults(run=run)


def add_run_options(
    parser: argparse.ArgumentParser, metavar: str, preset: str | None = None
) -> Any:
    """Those of `write_tracks_by`, for a command that may have one `preset`. Returns "scaling"."""
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar=metavar,
        help="a row per hit of a track; .csv, .csv.gz, .tsv, .parquet or .root. With {stem} or"
        " {index} in the outputs' names, each input gets its own: these stand for its name without"
        " folder and ending, and for its place from 0",
    )
    options.add_table_options(parser, "parameters", "mvd_tracks", "vertices", writes=True)
    parser.add_argument("--rows", action="store_true", help="add each hit's row in its input")
    parser.add_argument(
        "--stream",
        action="store_true",
        help="the times run on through the input, and tracks cross its events",
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="no progress bar or summary")
    options.add_finder_options(parser, arithmetic=preset is None, preset=preset)
    options.add_reading_options(parser, mvd=True, clusters=True)
    group = parser.add_argument_group("scaling (the result stays the same)")
    group.add_argument(
        "--threads",
        type=options.positive,
        metavar="N",
        help="default: all cores" + ", or 1 per task with --scheduler" * (preset is None),
    )
    group.add_argument(
        "--chunk-hits", type=options.positive, metavar="N", help="hits to read at a time"
    )
    return group


def run(args: argparse.Namespace) -> int:
    def work(**shared: Any) -> Summary:
        threads = args.threads or (usable_cores() if args.scheduler is None else 1)
        own = {"threads": threads, "by_event": args.by_event, "scheduler": args.scheduler}
        return reconstruct_files(options.finder_from(args), args.hits, args.output, **own, **shared)

    return write_tracks_by(work, args)


def write_tracks_by(work: Callable[..., Summary], args: argparse.Namespace, *also_read: str) -> int:
    """`work` takes the keywords that `reconstruct_files` and `fit_files` share, but `threads`."""
    start = time.perf_counter()
    _keep_freed_memory()
    tables: dict[str, Any] = options.tables_from(args) | {"tables": args.tables or ()}
    outputs, inputs = TrackFiles.of(args.output, **tables), input_paths(args.hits)
    files = [path for own in outputs.for_inputs(inputs) for path in own.paths]
    with (
        options.guarded_outputs(args, files, [*inputs, *also_read]),
        _without_library_logs(),
        progress_bar(args.quiet) as progress,
    ):
        summary = work(
            rows=args.rows,
            chunk_hits=args.chunk_hits,
            columns=options.columns_from(args),
            tree=args.tree,
            stream=args.stream,
            mvd=args.mvd,
            clusters=args.clusters or False,
            progress=progress,
            **tables,
        )
    if not args.quiet:
        for note in summary.notes:
            print(f"lotf: note: {note}", file=sys.stderr)
        fields = "".join(f" {field}," for field in summary.fields)
        written = " and ".join(map(str, outputs.paths))
        print(
            f"{counted(summary.tracks, 'track')} from {counted(summary.hits, 'hit')} in"
            f" {counted(summary.events, 'event')},{fields} {time.perf_counter() - start:.2f} s:"
            f" {written}",
            file=sys.stderr,
        )
    return 0


def _keep_freed_memory() -> None:
    """So that each chunk does not fault its pages in anew.

    glibc keeps twice as much as the largest block that was freed, if that is under 32 MiB.
    """
    np.empty(30_000_000, np.uint8)


def usable_cores() -> int:
    """A batch system may have given this process only some of the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _without_library_logs() -> Iterator[None]:
    """Dask logs tracebacks of failures that also reach us, and get their one message."""
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
