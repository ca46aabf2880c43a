"""Options that several commands share, and what they stand for."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from lotf_cy.data.tables import INPUTS, OUTPUTS, READ_BACK
from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike, check_outputs
from lotf_cy.files.conditions import files_of
from lotf_cy.files.formats.opening import tables_beside
from lotf_cy.files.geometry import read_geometry
from lotf_cy.files.hits import files_behind
from lotf_cy.files.inputs import input_paths
from lotf_cy.finder.track_finder import ARITHMETICS, PRESETS, TrackFinder
from lotf_cy.geometry import BUILT_IN, GeometryLike
from lotf_cy.geometry.drift_relation import DRIFT_RELATIONS
from lotf_cy.geometry.material import MATERIALS
from lotf_cy.settings import ANY_DRIFT, ANY_GEOMETRY, ANY_MATERIAL, Settings

ONE_FOR_EACH = "repeat it for each input, or give a pattern in quotes"


def whole(text: str) -> int:
    """An argument type for whole numbers, also as 1e3."""
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise argparse.ArgumentTypeError(f"must be a whole number, not {text!r}")


def positive(text: str) -> int:
    """The same for counts."""
    with suppress(argparse.ArgumentTypeError):
        if whole(text) > 0:
            return whole(text)
    raise argparse.ArgumentTypeError(f"must be a whole number from 1, not {text!r}")


def add_geometry_option(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--geometry",
        default=ANY_GEOMETRY,
        metavar="NAME|FILE",
        help=f"{' or '.join(BUILT_IN)}, or a table of tubes (default: what the input tells, or else"
        " %(default)s)",
    )
    add_tube_table_options(parser, "geometry-")


def add_tube_table_options(parser: "argparse._ActionsContainer", *prefixes: str) -> None:
    parser.add_argument(
        *(f"--{prefix}tree" for prefix in prefixes),
        dest="geometry_tree",
        metavar="NAME",
        help="the ROOT tree of the tubes",
    )
    parser.add_argument(
        *(f"--{prefix}column" for prefix in prefixes),
        dest="geometry_column",
        action="append",
        default=[],
        type=_assignment,
        metavar="OURS=YOURS",
        help="your name for a column of the tubes; repeatable",
    )


def add_drift_option(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--drift",
        default=ANY_DRIFT,
        metavar="NAME|FILE",
        help=f"the r-t relation: {', '.join(DRIFT_RELATIONS)}, or a table of radius and time"
        " (default: what the input tells, or else %(default)s)",
    )


def add_conditions_option(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--conditions",
        metavar="FOLDER|FILE",
        help="of a real detector: a folder as `lotf calibrate` writes it, or a table of tubes with"
        " time offsets, shifts, and those that are dead or hot",
    )


def geometry_from(args: argparse.Namespace) -> GeometryLike:
    if args.geometry_tree is None and not args.geometry_column:
        named: str = args.geometry
        return named
    if args.geometry in BUILT_IN:
        raise InputError(
            f"a tree and columns of the tubes need a table of them, but {args.geometry} is built in"
        )
    return read_geometry(args.geometry, columns=dict(args.geometry_column), tree=args.geometry_tree)


def add_finder_options(
    parser: argparse.ArgumentParser, *, arithmetic: bool = True, preset: str | None = None
) -> None:
    """The options of `finder_from`. A command may choose the arithmetic or the `preset` itself."""
    group = parser.add_argument_group("the finder")
    add_geometry_option(group)
    if preset is not None:
        parser.set_defaults(preset=preset)
    else:
        group.add_argument(
            "--preset",
            choices=PRESETS,
            default="refined",
            help="paper: LOTF itself; trigger: fast momenta, only for tracks from the target;"
            " refined: helix fits; precise: a fit with material too (default: %(default)s)",
        )
    if arithmetic:
        group.add_argument(
            "--arithmetic",
            choices=ARITHMETICS,
            default="float",
            help="'fixed' rounds as the FPGA design does (default: %(default)s)",
        )
        group.add_argument("--formats", metavar="FILE.toml", help="word widths for 'fixed'")
    group.add_argument(
        "--isochrones",
        action="store_true",
        help="use them in 'refined', and before the times in 'trigger' and 'precise'",
    )
    group.add_argument(
        "--no-mvd", action="store_true", help="'precise' leaves out the vertex detector's hits"
    )
    group.add_argument("--ignore-time", action="store_true", help="set time stamps aside")
    group.add_argument(
        "--config", metavar="FILE.toml", help="settings that differ from the defaults"
    )
    group.add_argument(
        "--field",
        type=float,
        metavar="T",
        help="along +z. PandaRoot has 1 for beams under 3 GeV/c (default: what the input records,"
        " or else 2)",
    )
    group.add_argument(
        "--set",
        action="append",
        default=[],
        type=_setting,
        metavar="NAME=VALUE",
        help="any setting, over --config; `lotf settings` lists them; repeatable",
    )
    group.add_argument("--tuning", metavar="FILE.toml", help="other constants for the helix stage")
    add_drift_option(group)
    add_conditions_option(group)
    group.add_argument(
        "--material",
        default=ANY_MATERIAL,
        metavar="NAME|FILE",
        help=f"{', '.join(MATERIALS)}, or a table of volumes (default: what the input tells, or"
        " else %(default)s, and layered for precise)",
    )


def finder_from(args: argparse.Namespace) -> TrackFinder:
    formats = None
    if getattr(args, "formats", None) is not None:
        from fixedpoint import Formats

        try:
            formats = Formats.load(args.formats)
        except ValueError as error:
            raise InputError(str(error)) from error
    changes = [*args.set, *[("field", args.field)] * (args.field is not None)]
    if len(dict(changes)) < len(set(changes)):
        raise InputError("--set or --field give two values for one setting")
    settings = Settings() if args.config is None else Settings.load(args.config)
    return TrackFinder(
        geometry_from(args),
        args.preset,
        getattr(args, "arithmetic", "float"),
        isochrones=args.isochrones,
        ignore_time=args.ignore_time,
        settings=settings.changed(dict(changes)),
        drift=args.drift,
        material=args.material,
        formats=formats,
        mvd=not args.no_mvd,
        tuning=args.tuning,
        conditions=args.conditions,
    )


def add_reading_options(
    parser: argparse.ArgumentParser,
    *,
    truth: bool = False,
    mvd: bool = False,
    clusters: bool = False,
) -> None:
    group = parser.add_argument_group("reading hits")
    if truth:
        group.add_argument(
            "--truth",
            action="append",
            metavar="SIM.root",
            help=f"the _sim.root of a PandaRoot file; {ONE_FOR_EACH}",
        )
    if mvd:
        group.add_argument(
            "--mvd",
            action="append",
            metavar="FILE",
            help=f"the vertex detector's hits (default: the input's own); {ONE_FOR_EACH}",
        )
    if clusters:
        group.add_argument(
            "--clusters",
            action="append",
            metavar="FILE",
            help=f"the calorimeter's clusters; {ONE_FOR_EACH}",
        )
    group.add_argument(
        "--column",
        action="append",
        default=[],
        type=_assignment,
        metavar="OURS=YOURS",
        help="your name for a column, as in tube_id=straw; 'time=' leaves one out; repeatable",
    )
    group.add_argument("--tree", metavar="NAME", help="the ROOT tree, if several could be meant")


def add_table_options(parser: argparse.ArgumentParser, *flags: str, writes: bool = False) -> None:
    """--with, and the `flags` of those tables that can have a file of any name."""
    read = dict.fromkeys([*(kind.name for kind in READ_BACK), *flags])
    names = ", ".join(OUTPUTS if writes else read)
    text = (
        f"also write these tables: {names}; as trees of a ROOT file, or else beside it as"
        " NAME_TABLE.csv and the like"
        if writes
        else f"read these tables with the tracks, and no others: {names}, or '' for none (default:"
        " those that were written with them)"
    )
    parser.add_argument("--with", dest="tables", action="append", metavar="TABLE[,...]", help=text)
    for name in flags:
        flag = f"--{name.replace('_', '-')}"
        parser.add_argument(flag, metavar="FILE", help=f"a file of any name for the table {name}")
    parser.set_defaults(table_flags=flags)


def tables_from(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments that those options stand for."""
    return {name: getattr(args, name) for name in ("tables", *args.table_flags)}


def track_inputs(args: argparse.Namespace, tracks: PathLike | None) -> list[PathLike | None]:
    """The files that may be read with these tracks."""
    named = [getattr(args, name) for name in args.table_flags]
    return [tracks, *named, *(tables_beside(tracks) if tracks else ())]


def columns_from(args: argparse.Namespace) -> dict[str, str | None]:
    columns = dict(args.column)
    if len(columns) < len(set(args.column)):
        raise InputError("--column gives two names for one column")
    return columns


@contextmanager
def guarded_outputs(
    args: argparse.Namespace, outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]
) -> Iterator[None]:
    """Refuse an output that is an input or an option's file, and note those that were replaced."""
    written = [path for path in outputs if path is not None]
    named = [
        getattr(args, name, None)
        for name in ("geometry", "config", "tuning", "formats", "drift", "material")
    ]
    for name in ("truth", "particles", *INPUTS):
        if isinstance(paths := getattr(args, name, None), list):
            named += input_paths(paths)
    if getattr(args, "conditions", None):
        named += files_of(args.conditions)
    read = [
        *inputs,
        *(name for name in named if name not in (*BUILT_IN, *DRIFT_RELATIONS, *MATERIALS)),
    ]
    check_outputs(written, [file for path in read if path for file in files_behind(path)])
    existing = [path for path in written if Path(path).exists()]
    yield
    for path in existing:
        print(f"lotf: note: replaced {path}", file=sys.stderr)


def _assignment(text: str) -> tuple[str, str | None]:
    ours, equals, theirs = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"needs the form OURS=YOURS, not {text!r}")
    return ours.strip(), theirs.strip() or None


def _setting(text: str) -> tuple[str, object]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise argparse.ArgumentTypeError(f"needs the form NAME=VALUE, not {text!r}")
    for kind in (int, float):
        with suppress(ValueError):
            return name, kind(value)
    return name, {"true": True, "false": False}.get(value.lower(), value)
