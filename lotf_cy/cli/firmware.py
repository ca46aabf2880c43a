"""`lotf firmware`: test vectors, C simulation, comparison, word widths and the Vitis project."""

import argparse
import sys
from pathlib import Path
from typing import Any

from lotf_cy.cli import options
from lotf_cy.data.events import Events
from lotf_cy.files.hits import iter_events
from lotf_cy.finder.track_finder import TrackFinder

EXAMPLES = """\
examples:
  lotf firmware scan hits.csv -o scan
  lotf firmware scan other_hits.csv --confirm --formats scan/narrowest.toml
  lotf firmware vectors hits.csv -o vectors --formats scan/narrowest.toml
  lotf firmware csim vectors
  lotf firmware check vectors
  lotf firmware export -o project --vectors vectors --clock 250MHz
  lotf firmware check vectors --response rtl_dump --kernel z_line
  lotf firmware check vectors --response sim.log --kernel z_at --radix dec"""

SUMMARIES = {
    "vectors": "record every kernel call of a reconstruction, and corner cases, as hex files",
    "csim": "compile the HLS design and run it on vectors",
    "check": "compare a response with the expected words; status 1 if it differs or is stale",
    "scan": "find how few bits are enough, or confirm them; status 1 if the tolerance is missed",
    "export": "write a self-contained Vitis HLS project",
}
MISMATCH = 1
# As in hls_reference.project, which every lotf command would otherwise have to import.
DEFAULT_PART, DEFAULT_CLOCK, DEFAULT_TOP = "xcku15p-ffve1517-2-e", 4.0, "z_line"


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "firmware",
        help="validate the fixed-point design for an FPGA",
        description="Choose word widths, take the design to Vitis HLS, and compare words.",
        epilog=EXAMPLES,
    )
    steps = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, add_options, action in (
        ("vectors", _vectors_options, _vectors),
        ("csim", _csim_options, _csim),
        ("check", _check_options, _check),
        ("scan", _scan_options, _scan),
        ("export", _export_options, _export),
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


def _add_vectors(parser: argparse.ArgumentParser, response: str) -> None:
    parser.add_argument("folder", metavar="DIR", help="a folder of vectors")
    parser.add_argument("--response", metavar="DIR", help=f"{response} (default: DIR/response)")
    parser.add_argument(
        "--formats", metavar="FILE.toml", help="refuse vectors made for any other specification"
    )
    parser.add_argument(
        "--design",
        metavar="DIR",
        help="the design's sources (default: the project around the vectors, or the built-in ones)",
    )


def _vectors_options(parser: argparse.ArgumentParser) -> None:
    _add_hits(parser, scanning=False)


def _csim_options(parser: argparse.ArgumentParser) -> None:
    _add_vectors(parser, "where to write the response")


def _check_options(parser: argparse.ArgumentParser) -> None:
    _add_vectors(parser, "a folder with a KERNEL.hex for each kernel, or one kernel's file")
    parser.add_argument(
        "--radix", choices=("hex", "dec", "bin"), help="of a dump that leaves it open"
    )
    parser.add_argument(
        "--kernel", action="append", metavar="NAME", help="compare only this one; repeatable"
    )
    parser.add_argument(
        "--show",
        type=options.positive,
        default=5,
        metavar="N",
        help="mismatches to list per kernel (default: %(default)s)",
    )


def _scan_options(parser: argparse.ArgumentParser) -> None:
    _add_hits(parser, scanning=True)
    group = parser.add_argument_group("the tolerance, against floating point")
    for flag, default, unit, meaning in (
        ("--same-tubes", 99.0, "PERCENT", "tracks that must keep their tubes"),
        ("--z-tolerance", 0.1, "CM", "how far z may move"),
        ("--z-within", 99.0, "PERCENT", "hits whose z must stay within that"),
        ("--headroom", 1, "BITS", "integer bits to keep beyond the range used"),
    ):
        meaning += " (default: %(default)s)"
        group.add_argument(flag, type=type(default), default=default, metavar=unit, help=meaning)


def _export_options(parser: argparse.ArgumentParser) -> None:
    _add_output(parser)
    parser.add_argument(
        "--vectors",
        metavar="DIR",
        help="take these vectors and their specification (default: from simulated events)",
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
        help="the kernel in hls_config.cfg; the Tcl script does all (default: %(default)s)",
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
    written = vectors(events, args.output, args.formats, finder=finder)
    sources = [event for labels in written.labels.values() for event, _ in labels]
    corners = sources.count(None)
    summary = f"{len(sources) - corners:,} recorded vectors and {corners:,} corner cases"
    print(written.coverage)
    _report(summary, args.output, replaced)
    return 0


def _csim(args: argparse.Namespace) -> int:
    from lotf_cy.firmware import csim
    from lotf_cy.firmware.vector_set import RESPONSE

    replaced = any(Path(args.response or Path(args.folder, RESPONSE)).glob("*.hex"))
    if sys.stderr.isatty():
        print("The first run of a specification compiles it, for half a minute.", file=sys.stderr)
    response = csim(args.folder, args.formats, response=args.response, design=args.design)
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
    )
    print(comparison)
    return 0 if comparison.passed else MISMATCH


def _scan(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from lotf_cy.firmware import Tolerance, confirm, scan
    from lotf_cy.firmware.scanning import NARROWEST, REPORT

    tolerance = Tolerance(args.same_tubes, args.z_tolerance, args.z_within)
    events, finder = _sample(args)
    if args.confirm:
        verdict = confirm(events, args.formats, finder=finder, tolerance=tolerance)
        print(verdict)
        return 0 if verdict.passed else MISMATCH
    replaced = REPORT.marks(args.output)
    with tqdm(unit=" specifications", leave=False, disable=not sys.stderr.isatty()) as bar:
        result = scan(
            events,
            args.output,
            args.formats,
            finder=finder,
            tolerance=tolerance,
            headroom=args.headroom,
            progress=bar.update,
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
    settings = {name: getattr(args, name) for name in ("vectors", "part", "clock", "top")}
    export(args.output, args.formats, **settings)
    _report("a Vitis HLS project; `make` there runs its bench", args.output, replaced)
    return 0
