"""`lotf compare`: how two files of tracks differ."""

import argparse
import json
from typing import Any

from lotf_cy.cli import options
from lotf_cy.files.hits import CHUNK_HITS

DESCRIPTION = """\
Compare two reconstructions of the same events: two settings, arithmetics or versions. Tracks are
paired by their tubes and their time, whatever their ids or format, and files may be larger than
memory. The exit status is 1 if more tracks differ than --allow permits."""

EXAMPLES = """\
examples:
  lotf compare before.root after.root
  lotf compare float.csv fixed.csv --tolerance 0.1 --allow 1
  lotf compare a.parquet b.parquet --parameters pa.parquet pb.parquet --json"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compare", help="compare two files of tracks", description=DESCRIPTION, epilog=EXAMPLES
    )
    parser.add_argument("a", metavar="A", help="the reference")
    parser.add_argument("b", metavar="B")
    parser.add_argument(
        "--parameters",
        nargs=2,
        default=(None, None),
        metavar=("PA", "PB"),
        help="compare these too",
    )
    options.add_table_options(parser)
    parser.add_argument(
        "--tolerance",
        type=float,
        default=0.0,
        metavar="CM",
        help="by which a hit may move (default: 0)",
    )
    parser.add_argument(
        "--parameter-tolerance",
        type=float,
        metavar="X",
        help="for parameters other than lengths, in their own units (default: as --tolerance)",
    )
    parser.add_argument(
        "--allow",
        type=float,
        default=0.0,
        metavar="PERCENT",
        help="of the tracks that may be changed, lost or new (default: 0)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    parser.add_argument(
        "--chunk-hits",
        type=options.positive,
        default=CHUNK_HITS,
        metavar="N",
        help="rows to read at a time",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from lotf_cy.regression import compare

    names = ("parameters", "tolerance", "parameter_tolerance", "allow", "chunk_hits", "tables")
    comparison = compare(args.a, args.b, **{name: getattr(args, name) for name in names})
    print(json.dumps(comparison.as_dict(), indent=1) if args.json else comparison)
    return 0 if comparison.passed else 1
