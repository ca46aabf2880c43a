"""`lotf geometry`: writes a table of tubes."""

import argparse
import sys
from typing import Any

from lotf_cy.cli import options
from lotf_cy.files.geometry import load_geometry, write_geometry
from lotf_cy.geometry.cells import cell_scales

EXAMPLES = """\
examples:
  lotf geometry -o stt1.csv
  lotf geometry my_tubes.csv -o my_tubes.parquet    # check a table, and convert it"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "geometry",
        help="write a table of tubes",
        description="Write a geometry with one row per tube, as --geometry reads it.",
        epilog=EXAMPLES,
    )
    parser.add_argument(
        "geometry",
        nargs="?",
        default="panda-stt1",
        metavar="NAME",
        help="a built-in geometry or a table of tubes (default: %(default)s)",
    )
    parser.add_argument(
        "-o", "--output", required=True, metavar="FILE", help=".csv, .parquet or .root"
    )
    options.add_tube_table_options(parser, "", "geometry-")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    with options.guarded_outputs(args, [args.output], []):
        geometry = load_geometry(options.geometry_from(args))
        cell_scales(geometry)  # refuses lengths that are not in cm
        write_geometry(geometry, args.output)
    print(f"{len(geometry):,} tubes of {geometry.name}: {args.output}", file=sys.stderr)
    return 0
