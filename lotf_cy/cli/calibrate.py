"""`lotf calibrate`: files of hits to a folder of conditions."""

import argparse
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from lotf_cy.calibration.api import calibrate
from lotf_cy.calibration.sources import Progress
from lotf_cy.cli import options
from lotf_cy.cli.progress import progress_bar, tell
from lotf_cy.cli.reconstruct import usable_cores
from lotf_cy.files.conditions import FILES
from lotf_cy.text import counted

DESCRIPTION = """\
Find a real detector's conditions from its hits alone: dead and hot tubes, the drift relation and
its resolution, time offsets, and the shifts of wires and sectors. The inputs may be larger than
memory. The folder gets what `reconstruct --conditions` takes, and a report with pictures."""

EXAMPLES = """\
examples:
  lotf calibrate run*_digi.root -o conditions
  lotf calibrate hits.parquet --mvd mvd.parquet -o conditions --geometry panda-stt2 --field 2
  lotf calibrate tuesday.parquet -o tuesday --conditions monday"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "calibrate",
        help="find a real detector's conditions from its hits",
        description=DESCRIPTION,
        epilog=EXAMPLES,
    )
    parser.add_argument("hits", nargs="+", metavar="HITS", help="all from one detector")
    parser.add_argument("-o", "--output", required=True, metavar="FOLDER")
    parser.add_argument(
        "--overwrite", action="store_true", help="replace the conditions and the report there"
    )
    parser.add_argument("--stream", action="store_true", help="as in `lotf reconstruct`")
    parser.add_argument("-q", "--quiet", action="store_true", help="no progress, notes or summary")
    parser.add_argument("--threads", type=options.positive, metavar="N", help="default: all cores")
    options.add_finder_options(parser, arithmetic=False, preset="precise")
    options.add_reading_options(parser, mvd=True)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    start, folder = time.perf_counter(), Path(args.output)
    is_there = any((folder / name).exists() for name in FILES)
    with _stages(args.quiet) as progress:
        conditions = calibrate(
            args.hits,
            args.output,
            finder=options.finder_from(args),
            overwrite=args.overwrite,
            threads=args.threads or usable_cores(),
            columns=options.columns_from(args),
            tree=args.tree,
            stream=args.stream,
            mvd=args.mvd,
            progress=progress,
        )
    if is_there:
        print(f"lotf: note: replaced the conditions in {folder}", file=sys.stderr)
    if not args.quiet:
        found = conditions.details["calibration"]
        for note in found["notes"]:
            print(f"lotf: note: {note}", file=sys.stderr)
        print(
            f"calibrated on {counted(found['tracks'], 'track')} in"
            f" {counted(found['events'], 'event')}: {found['dead_tubes']:,} dead and"
            f" {found['hot_tubes']:,} hot tubes, chi2/ndf {found['chi2_per_ndf']:.2f},"
            f" {time.perf_counter() - start:.1f} s: {folder}, with report.md",
            file=sys.stderr,
        )
    return 0


@contextmanager
def _stages(quiet: bool) -> Iterator[Progress]:
    """A line for each stage, and on a terminal its bar."""
    with ExitStack() as bar:
        stage, show = "", None

        def progress(doing: str, share: float) -> None:
            nonlocal stage, show
            if doing != stage and not quiet:
                bar.close()
                tell(f"lotf: {doing}")
                stage, show = doing, bar.enter_context(progress_bar())
            if show:
                show(share)

        yield progress
