"""`lotf firmware`: word widths, test vectors, the HLS design and the RTL, and their comparison."""

import argparse
import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from lotf_cy.cli import options
from lotf_cy.data.events import Events
from lotf_cy.errors import InputError
from lotf_cy.files.hits import iter_events
from lotf_cy.finder.track_finder import PRESETS, TrackFinder
from lotf_cy.settings import AssumedName

EXAMPLES = """\
examples:
  lotf firmware scan hits.csv -o scan
  lotf firmware scan other_hits.csv --confirm --formats scan/narrowest.toml
  lotf firmware scan hits.csv -o scan --area
  lotf firmware scan hits.csv -o scan --preset trigger --particles particles.csv
  lotf firmware vectors hits.csv -o vectors --formats scan/narrowest.toml
  lotf firmware vectors hits.csv -o trigger_vectors --preset trigger
  lotf firmware csim vectors
  lotf firmware sim vectors
  lotf firmware check vectors
  lotf firmware faults vectors --count 100
  lotf firmware rtl -o verilog --geometry panda-stt2
  lotf firmware rtl -o trigger_verilog --preset trigger
  lotf firmware sim vectors --design verilog --kernel z_engine --simulator icarus
  lotf firmware synth -o synthesis --vectors vectors --kernel z_engine --route
  lotf firmware export -o project --vectors vectors --clock 250MHz
  lotf firmware export -o trigger_project --preset trigger
  lotf firmware check vectors --response rtl_dump --kernel z_line
  lotf firmware check vectors --response sim.log --kernel z_at --radix dec"""

SUMMARIES = {
    "vectors": "record the kernel calls and tracks of a reconstruction, and corner cases, in hex",
    "csim": "compile the HLS design and run it on vectors",
    "check": "compare a response with the expected words; status 1 if it differs or is stale",
    "scan": "find how few bits are enough, or confirm them; status 1 if the tolerance is missed",
    "export": "write a self-contained Vitis HLS project",
    "rtl": "write Verilog for the kernels and the engine, with ROM images and a bench",
    "sim": "simulate the RTL on vectors, with random stalls and resets",
    "faults": "plant faults in the engine's RTL, and count how many the vectors catch",
    "synth": "measure area, latency and clock rate with Yosys and nextpnr",
}
SOURCES = "the design's sources (default: the project around the vectors, or the built-in ones)"
TOLERANCE = {
    "--same-tubes": (
        "same_tubes_pct",
        "PERCENT",
        "tracks that must keep their tubes (default: 99)",
    ),
    "--z-tolerance": ("z_cm", "CM", "how far z may move (default: 0.1)"),
    "--z-within": ("z_within_pct", "PERCENT", "hits whose z must stay within that (default: 99)"),
}
TRIGGER_TOLERANCE = {
    "--same-momentum": ("same_momentum_pct", "PERCENT", "tracks that must keep it (default: 85)"),
    "--pt-tolerance": ("pt_pct", "PERCENT", "how far pT may move (default: 2)"),
    "--angle-tolerance": ("angle_mrad", "MRAD", "how far phi and theta may move (default: 10)"),
}
MISMATCH = 1
# As in hls_reference.project, which every lotf command would otherwise have to import.
DEFAULT_PART, DEFAULT_CLOCK, DEFAULT_TOP = "xcku15p-ffve1517-2-e", 4.0, AssumedName("z_line")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "firmware",
        help="validate the fixed-point design for an FPGA",
        description="Choose word widths, take the design to HLS or RTL, and compare words.",
        epilog=EXAMPLES,
    )
    steps = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, add_options, action in (
        ("vectors", _vectors_options, _vectors),
        ("csim", _csim_options, _csim),
        ("check", _check_options, _check),
        ("scan", _scan_options, _scan),
        ("export", _export_options, _export),
        ("rtl", _rtl_options, _rtl),
        ("sim", _sim_options, _sim),
        ("faults", _faults_options, _faults),
        ("synth", _synth_options, _synth),
    ):
        summary = SUMMARIES[name]
        examples = [line for line in EXAMPLES.splitlines() if f" firmware {name} " in line]
        step = steps.add_parser(
            name, help=summary, description=summary, epilog="\n".join(["examples:", *examples])
        )
        add_options(step)
        step.set_defaults(run=action)


def _add_output(parser: argparse.ArgumentParser, *, or_confirm: bool = False) -> None:
    group = parser.add_mutually_exclusive_group(required=True) if or_confirm else parser
    group.add_argument(
        "-o", "--output", required=not or_confirm, metavar="DIR", help="the folder to write"
    )
    if or_confirm:
        group.add_argument(
            "--confirm",
            action="store_true",
            help="only say whether the formats, as they are, keep the tolerance on these hits",
        )
    parser.add_argument(
        "--formats", metavar="FILE.toml", help="the specification (default: the built-in one)"
    )


def _add_hits(parser: argparse.ArgumentParser, *, scanning: bool) -> None:
    parser.add_argument("hits", metavar="HITS", help="any file that `lotf reconstruct` reads")
    _add_output(parser, or_confirm=scanning)
    parser.add_argument("--events", type=options.positive, metavar="N", help="use the first N only")
    options.add_finder_options(parser, arithmetic=False)
    options.add_reading_options(parser, truth=scanning)
    parser.set_defaults(preset="paper")


def _add_preset(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--preset",
        choices=PRESETS,
        help="whose kernels and engine; 'trigger' has its own (default: those of the vectors, or"
        " else 'paper')",
    )


def _add_vectors(parser: argparse.ArgumentParser, response: str, design: str = SOURCES) -> None:
    parser.add_argument("folder", metavar="DIR", help="a folder of vectors")
    parser.add_argument("--response", metavar="DIR", help=f"{response} (default: DIR/response)")
    parser.add_argument(
        "--formats", metavar="FILE.toml", help="refuse vectors made for any other specification"
    )
    parser.add_argument("--design", metavar="DIR", help=design)
    _add_preset(parser)


def _add_kernel(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--kernel", action="append", metavar="NAME", help="only this one, or an engine; repeatable"
    )


def _add_target(parser: argparse.ArgumentParser, vectors: str) -> None:
    _add_output(parser)
    parser.add_argument("--vectors", metavar="DIR", help=vectors)
    _add_preset(parser)
    options.add_geometry_option(parser)


def _add_simulator(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--simulator",
        choices=("verilator", "icarus"),
        help="(default: the first of these that is installed)",
    )


def _vectors_options(parser: argparse.ArgumentParser) -> None:
    _add_hits(parser, scanning=False)
    parser.add_argument(
        "--no-sweep", action="store_true", help="leave out what reaches each word of the ROMs"
    )


def _csim_options(parser: argparse.ArgumentParser) -> None:
    _add_vectors(parser, "where to write the response")


def _check_options(parser: argparse.ArgumentParser) -> None:
    _add_vectors(parser, "a folder with a KERNEL.hex for each kernel, or one kernel's file")
    parser.add_argument(
        "--radix", choices=("hex", "dec", "bin"), help="of a dump that leaves it open"
    )
    _add_kernel(parser)
    parser.add_argument(
        "--show",
        type=options.positive,
        default=5,
        metavar="N",
        help="mismatches to list per kernel (default: %(default)s)",
    )


def _scan_options(parser: argparse.ArgumentParser) -> None:
    _add_hits(parser, scanning=True)
    parser.add_argument(
        "--area",
        action="store_true",
        help="also synthesise z_engine in five specifications, which takes some minutes",
    )
    parser.add_argument(
        "--particles",
        metavar="FILE",
        help="at their vertex, to score the momenta of the preset trigger (default: of --truth)",
    )
    parser.add_argument(
        "--headroom",
        type=int,
        default=1,
        metavar="BITS",
        help="integer bits to keep beyond the range used (default: %(default)s)",
    )
    for title, flags in (("", TOLERANCE), (" of the preset trigger", TRIGGER_TOLERANCE)):
        group = parser.add_argument_group(f"the tolerance{title}, against floating point")
        for flag, (name, unit, meaning) in flags.items():
            group.add_argument(flag, dest=name, type=float, metavar=unit, help=meaning)


def _export_options(parser: argparse.ArgumentParser) -> None:
    _add_target(
        parser, "take these, with their specification and geometry (default: simulated events)"
    )
    parser.add_argument("--part", default=DEFAULT_PART, help="the FPGA (default: %(default)s)")
    parser.add_argument(
        "--clock",
        default=DEFAULT_CLOCK,
        metavar="NS",
        help="the period, or a frequency such as 250MHz (default: %(default)s)",
    )
    parser.add_argument(
        "--top",
        default=DEFAULT_TOP,
        metavar="KERNEL",
        help="the top in hls_config.cfg; the Tcl script does all (default: %(default)s, or helix)",
    )


def _rtl_options(parser: argparse.ArgumentParser) -> None:
    _add_target(parser, "take the specification and the geometry of these vectors")


def _sim_options(parser: argparse.ArgumentParser) -> None:
    _add_vectors(parser, "where to write the response", "Verilog (default: the built-in design)")
    _add_kernel(parser)
    _add_simulator(parser)
    parser.add_argument(
        "--seed", type=int, default=0, help="of the stalls and resets (default: %(default)s)"
    )
    parser.add_argument("--no-stalls", action="store_true", help="offer and take a word each clock")
    parser.add_argument(
        "--resets", type=int, metavar="N", help="in mid-work (default: as many as each top needs)"
    )


def _faults_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a folder of vectors, which gets the score")
    parser.add_argument(
        "--count", type=options.positive, default=200, metavar="N", help="(default: %(default)s)"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the faults (default: %(default)s)")
    _add_simulator(parser)


def _synth_options(parser: argparse.ArgumentParser) -> None:
    _add_target(
        parser,
        "take their specification and geometry, and measure the latency on them (default: "
        "simulated events)",
    )
    _add_kernel(parser)
    _add_simulator(parser)
    for flag, meaning in (
        ("--route", "also place and route on an ECP5, for the clock rate"),
        ("--netlist", "also write the kernels' netlists, for `sim --design DIR/netlist`"),
        ("--json", "print JSON in place of the table"),
    ):
        parser.add_argument(flag, action="store_true", help=meaning)
    parser.add_argument(
        "--seed", type=int, default=1, help="of the placement (default: %(default)s)"
    )


def _sample(args: argparse.Namespace) -> tuple[Events, TrackFinder]:
    """The hits, and a floating-point finder: the commands choose the formats themselves."""
    from lotf_cy.firmware.common import first_events

    finder = options.finder_from(argparse.Namespace(**{**vars(args), "formats": None}))
    truth, columns = getattr(args, "truth", None), options.columns_from(args)
    chunks = iter_events(args.hits, truth=truth, columns=columns, tree=args.tree)
    return first_events(chunks, args.events), finder


def _report(summary: str, folder: object, replaced: bool) -> None:
    if replaced:
        print(f"lotf: note: replaced the earlier output in {folder}", file=sys.stderr)
    print(f"{summary}: {folder}", file=sys.stderr)


def _vectors(args: argparse.Namespace) -> int:
    from lotf_cy.firmware import vectors
    from lotf_cy.firmware.vector_set import MANIFEST

    events, finder = _sample(args)
    replaced = MANIFEST.marks(args.output)
    written = vectors(events, args.output, args.formats, finder=finder, sweep=not args.no_sweep)
    sources = [event for top in written.tops for event, _ in written.labels_of(top)]
    corners = sources.count(None)
    summary = f"{len(sources) - corners:,} recorded vectors and {corners:,} corner cases"
    print(written.coverage)
    _report(summary, args.output, replaced)
    return 0


def _csim(args: argparse.Namespace) -> int:
    from lotf_cy.firmware import csim

    return _respond(args, partial(csim, preset=args.preset))


def _sim(args: argparse.Namespace) -> int:
    from lotf_cy.firmware import sim

    settings = {name: getattr(args, name) for name in ("simulator", "seed", "resets", "preset")}
    return _respond(args, partial(sim, **settings, kernels=args.kernel, stalls=not args.no_stalls))


def _faults(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from lotf_cy.firmware.planting import SCORE, faults

    replaced = SCORE.marks(args.folder)
    settings = {name: getattr(args, name) for name in ("count", "seed", "simulator")}
    with tqdm(
        total=args.count, unit=" faults", leave=False, disable=not sys.stderr.isatty()
    ) as bar:
        score = faults(args.folder, **settings, progress=bar.update)
    print(score)
    _report("the score, which `check` quotes", Path(args.folder, SCORE.name), replaced)
    return 0


def _respond(args: argparse.Namespace, simulate: Callable[..., Path]) -> int:
    from lotf_cy.firmware.vector_set import RESPONSE

    replaced = any(Path(args.response or Path(args.folder, RESPONSE)).glob("*.hex"))
    if sys.stderr.isatty():
        print("The first run of a design compiles it, for up to a minute.", file=sys.stderr)
    response = simulate(args.folder, args.formats, response=args.response, design=args.design)
    _report("the design's response, for `lotf firmware check`", response, replaced)
    return 0


def _check(args: argparse.Namespace) -> int:
    from lotf_cy.firmware import check

    comparison = check(
        args.folder,
        args.formats,
        response=args.response,
        kernels=args.kernel,
        show=args.show,
        radix=args.radix,
        design=args.design,
        preset=args.preset,
    )
    print(comparison)
    return 0 if comparison.passed else MISMATCH


def _scan_settings(args: argparse.Namespace, finder: TrackFinder) -> dict[str, Any]:
    """The arguments that `scan` and `confirm` share."""
    from lotf_cy.files.particles import particles_in
    from lotf_cy.firmware import Tolerance, TriggerTolerance

    is_trigger = finder.preset == "trigger"
    own = TRIGGER_TOLERANCE if is_trigger else TOLERANCE
    names = {flag: entry[0] for flag, entry in (TOLERANCE | TRIGGER_TOLERANCE).items()}
    given = {flag: name for flag, name in names.items() if getattr(args, name) is not None}
    if foreign := [flag for flag in given if flag not in own]:
        raise InputError(
            f"{foreign[0]} is not for the preset {finder.preset!r}, which takes {', '.join(own)}"
        )
    if args.particles and not is_trigger:
        raise InputError("--particles scores the momenta of --preset trigger")
    kind = TriggerTolerance if is_trigger else Tolerance
    particles = args.particles
    if is_trigger and particles is None and args.truth:
        particles = particles_in(args.truth[0])
    tolerance = kind(**{name: getattr(args, name) for name in given.values()})
    return {"finder": finder, "tolerance": tolerance, "particles": particles}


def _scan(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from lotf_cy.firmware import confirm, scan
    from lotf_cy.firmware.scanning import NARROWEST, REPORT

    events, finder = _sample(args)
    settings = _scan_settings(args, finder)
    if args.confirm:
        if args.area:
            raise InputError(
                "--area goes with -o; for one specification, use `lotf firmware synth`"
            )
        verdict = confirm(events, args.formats, **settings)
        print(verdict)
        return 0 if verdict.passed else MISMATCH
    replaced = REPORT.marks(args.output)
    with tqdm(unit=" specifications", leave=False, disable=not sys.stderr.isatty()) as bar:
        result = scan(
            events,
            args.output,
            args.formats,
            **settings,
            headroom=args.headroom,
            progress=bar.update,
            area=args.area,
        )
    print(result)
    _report(
        "tables and plots" + f", and {NARROWEST}" * bool(result.narrowest), args.output, replaced
    )
    return 0 if result.narrowest else MISMATCH


def _export(args: argparse.Namespace) -> int:
    from lotf_cy.firmware import export
    from lotf_cy.firmware.provenance import PROJECT

    replaced = PROJECT.marks(args.output)
    settings = {name: getattr(args, name) for name in ("vectors", "part", "clock", "top", "preset")}
    export(args.output, args.formats, **settings, geometry=options.geometry_from(args))
    _report("a Vitis HLS project; `make` there runs its bench", args.output, replaced)
    return 0


def _rtl(args: argparse.Namespace) -> int:
    from lotf_cy.firmware import rtl
    from lotf_cy.firmware.provenance import RTL_FOLDER

    replaced = RTL_FOLDER.marks(args.output)
    geometry = options.geometry_from(args)
    rtl(args.output, args.formats, vectors=args.vectors, geometry=geometry, preset=args.preset)
    _report("Verilog, ROM images and a bench", args.output, replaced)
    return 0


def _synth(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from lotf_cy.firmware.synthesis import SYNTHESIS, synth

    replaced = SYNTHESIS.marks(args.output)
    names = ("vectors", "route", "netlist", "simulator", "seed", "preset")
    with tqdm(unit=" tops", leave=False, disable=not sys.stderr.isatty()) as bar:
        result = synth(
            args.output,
            args.formats,
            geometry=options.geometry_from(args),
            kernels=args.kernel,
            progress=bar.update,
            **{name: getattr(args, name) for name in names},
        )
    print(json.dumps(result.as_dict(), indent=1) if args.json else result)
    _report("the table, its JSON and the tools' logs", args.output, replaced)
    return 0
