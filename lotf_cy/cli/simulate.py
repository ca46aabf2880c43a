"""`lotf simulate`: writes simulated hits with their truth."""

import argparse
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from lotf_cy.cli import options
from lotf_cy.cli.progress import progress_bar, tell
from lotf_cy.data.events import Events
from lotf_cy.errors import InputError
from lotf_cy.files.conditions import FILES, conditions_folder, fill_folder, load_conditions
from lotf_cy.files.geometry import load_geometry
from lotf_cy.files.hits import write_events
from lotf_cy.simulation import flawed_detector, simulate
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
  lotf simulate --events 1000 --beam 15 --noise 20 --dead-fraction 0.02 -o hard.root
  lotf simulate --events 5000 --rate 1e5 --flaws 1 --save-conditions true -o raw.parquet"""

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
    "hot_rate": (float, "HZ", "of each hot tube of --conditions or --flaws (default: 1e6)"),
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
    parser.add_argument("--clusters", metavar="FILE", help="and the calorimeter's clusters")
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
    real = parser.add_mutually_exclusive_group()
    options.add_conditions_option(real)
    real.add_argument(
        "--flaws", type=options.whole, metavar="SEED", help="draw the conditions of a real detector"
    )
    parser.add_argument(
        "--save-conditions", metavar="FOLDER", help="write those of --flaws, which are the truth"
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace conditions that are there"
    )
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

    saved, outputs = args.save_conditions, [args.output, args.particles, args.mvd, args.clusters]
    if saved is not None and args.flaws is None:
        raise InputError("--save-conditions needs --flaws")
    own_files = [] if saved is None else [Path(saved, name) for name in FILES]
    saving = nullcontext() if saved is None else conditions_folder(saved, overwrite=args.overwrite)
    with (
        options.guarded_outputs(args, outputs, own_files),
        saving as folder,
        progress_bar(args.quiet) as progress,
    ):
        geometry = load_geometry(options.geometry_from(args))
        real = None if args.conditions is None else load_conditions(args.conditions)
        if args.flaws is not None:
            real = flawed_detector(geometry, args.flaws, drift=args.drift)
            if folder is not None:
                fill_folder(real, folder)
        arguments: dict[str, Any] = {
            **(simulate.__kwdefaults__ or {}),
            **chosen,
            "drift": args.drift,
            "conditions": real,
            "mvd": args.mvd is not None,
            "clusters": args.clusters is not None,
        }
        wanted = replace(Options(**arguments), geometry=geometry)
        metadata = {"simulation": chosen | ({"conditions": real.describe()} if real else {})}
        write_events(
            counting(simulate_chunks(wanted, progress)),
            args.output,
            metadata=metadata,
            particles=args.particles,
            mvd=args.mvd,
            clusters=args.clusters,
        )
    if not args.quiet:
        tell(f"{counted(hits, 'hit')} in {counted(events, 'event')}: {args.output}")
    return 0
