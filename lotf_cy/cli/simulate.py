"""`lotf simulate`: writes simulated hits with their truth."""

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from lotf_cy.cli import options
from lotf_cy.cli.progress import progress_bar, tell
from lotf_cy.data.events import Events
from lotf_cy.files.geometry import load_geometry
from lotf_cy.files.hits import write_events
from lotf_cy.simulation import simulate
from lotf_cy.simulation.apparatus import MATERIALS
from lotf_cy.simulation.options import Options
from lotf_cy.simulation.run import simulate_chunks
from lotf_cy.text import counted

DESCRIPTION = """\
Simulate antiproton-proton interactions, and write their hits with the truth. This is a fast
simulator, not Geant4. --events counts interactions that cross a tube; --mix and --rate then
pack those into fewer events."""

EXAMPLES = """\
examples:
  lotf simulate --events 1000 -o hits.csv
  lotf simulate --events 15000 --mix 4 -o mixed.parquet    # 3,750 sets of four
  lotf simulate --events 1000 --rate 20e6 -o bursts.csv    # bursts with time stamps
  lotf simulate --events 1000 --beam 15 --noise 20 --dead-fraction 0.02 -o hard.root"""

# Keyword arguments of `simulate`, whose defaults hold: type, placeholder, help.
NUMBERS = {
    "beam": (float, "GEV", "antiproton momentum, 1.5 to 15 GeV/c (default: 3)"),
    "mix": (int, "K", "interactions per event (default: 1)"),
    "rate": (float, "HZ", "interaction rate; each event is then a burst with time stamps"),
    "burst_length": (float, "NS", "with --rate (default: 1600)"),
    "seed": (int, "S", "the same seed gives the same particles (default: 0)"),
    "field": (float, "TESLA", "default: 2, but 1 for a beam under 3 GeV/c, as in PANDA"),
    "noise": (float, "HITS", "mean number of false hits in each event, set or burst"),
    "inefficiency": (float, "SHARE", "of crossings that give no hit, 0 to 1"),
    "dead_fraction": (float, "SHARE", "of tubes that never fire, 0 to 1"),
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "simulate", help="simulate events", description=DESCRIPTION, epilog=EXAMPLES
    )
    parser.add_argument(
        "--events", required=True, type=options.whole, metavar="N", help="interactions"
    )
    parser.add_argument(
        "-o", "--output", required=True, metavar="HITS", help=".csv, .parquet or .root"
    )
    parser.add_argument(
        "--particles", metavar="FILE", help="also write each particle at its vertex"
    )
    parser.add_argument("--mvd", metavar="FILE", help="and the vertex detector's hits")
    parser.add_argument("-q", "--quiet", action="store_true", help="no progress bar or summary")
    parser.add_argument(
        "--vertex",
        type=float,
        nargs=3,
        metavar=("X", "Y", "Z"),
        help="the centre of the interaction region, in cm (default: 0 0 0)",
    )
    for name, (kind, metavar, text) in NUMBERS.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=text)
    parser.add_argument(
        "--vertex-radius",
        type=float,
        nargs=2,
        metavar=("FROM", "TO"),
        help="move each interaction this many cm off the beam axis",
    )
    parser.add_argument(
        "--material",
        choices=MATERIALS,
        help="all of PANDA, or only the tubes, their frame and the pipe (default: full)",
    )
    options.add_geometry_option(parser)
    options.add_drift_option(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    names = (*NUMBERS, "events", "vertex_radius", "vertex", "material")
    chosen = {name: value for name in names if (value := getattr(args, name)) is not None}
    hits = events = 0

    def counting(chunks: Iterable[Events]) -> Iterator[Events]:
        nonlocal hits, events
        for chunk in chunks:
            hits, events = hits + chunk.n_hits, events + len(chunk)
            yield chunk

    with (
        options.guarded_outputs(args, [args.output, args.particles, args.mvd], []),
        progress_bar(args.quiet) as progress,
    ):
        geometry = load_geometry(options.geometry_from(args))
        arguments: dict[str, Any] = {
            **(simulate.__kwdefaults__ or {}),
            **chosen,
            "drift": args.drift,
            "mvd": args.mvd is not None,
        }
        wanted = replace(Options(**arguments), geometry=geometry)
        metadata = {"simulation": chosen}
        write_events(
            counting(simulate_chunks(wanted, progress)),
            args.output,
            metadata=metadata,
            particles=args.particles,
            mvd=args.mvd,
        )
    if not args.quiet:
        tell(f"{counted(hits, 'hit')} in {counted(events, 'event')}: {args.output}")
    return 0
