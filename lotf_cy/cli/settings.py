"""`lotf settings`: prints the settings in force."""

import argparse
from typing import Any

from lotf_cy.cli import options
from lotf_cy.data.provenance import conditions_in
from lotf_cy.files.hit_file import HitFile
from lotf_cy.finder.assumptions import decisions_of

DESCRIPTION = """\
Print the settings that `lotf reconstruct` would use with these options, and for these hits, as a
file for --config."""

EXAMPLES = """\
examples:
  lotf settings > mine.toml
  lotf settings run_digi.root --field 1 --set merge_angle=120"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "settings", help="print the settings in force", description=DESCRIPTION, epilog=EXAMPLES
    )
    parser.add_argument("hits", nargs="?", metavar="HITS", help="may tell the geometry or field")
    parser.add_argument(
        "--constants", action="store_true", help="print the tuned ones instead, for --tuning"
    )
    options.add_finder_options(parser)
    options.add_reading_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    finder = options.finder_from(args)
    if args.hits is not None:
        with HitFile(args.hits, None, options.columns_from(args), args.tree).open() as source:
            finder = finder.suited_to(source.sample())
    for decision in decisions_of(finder.provenance):
        print(f"# {decision}")
    if finder.conditions is not None:
        print(f"# with {conditions_in(finder.provenance)[1]}")
    print((finder.tuning if args.constants else finder.settings).to_toml(), end="")
    return 0
