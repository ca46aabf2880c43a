"""The `lotf` command. Each sub-command is a module with `add_parser` and `run`."""

import argparse
import atexit
import gc
import importlib
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from lotf_cy.cli.progress import tell
from lotf_cy.errors import InputError
from lotf_cy.version import __version__

# Module names, in the order of --help.
COMMANDS: list[str] = [
    "demo",

    "simulate",

    "reconstruct",

    "fit",

    "calibrate",

    "evaluate",

    "compare",

    "plot",

    "geometry",

    "settings",

    "firmware",
]  # fmt: skip

EXAMPLES = """\
examples:
  lotf demo
  lotf reconstruct run_digi.root -o tracks.root
  lotf evaluate run_digi.root tracks.root --truth run_sim.root

`lotf COMMAND --help` explains a command. Units are cm, ns, GeV/c and tesla.
Exit status: 0 success, 1 a comparison failed, 2 bad input or usage."""

BAD_INPUT = 2
SIGNALLED = 128


class Parser(argparse.ArgumentParser):
    """Keeps the layout of examples and reports bad usage in one line. Sub-commands inherit it."""

    def __init__(self, **options: Any) -> None:
        options.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        # An abbreviation would break as soon as a later option shares its first letters.
        options.setdefault("allow_abbrev", False)
        super().__init__(**options)

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"lotf: error: {message} (see `{self.prog} --help`)\n")


def build_parser(commands: Sequence[str] = COMMANDS) -> Parser:
    parser = Parser(
        prog="lotf",
        description="Find tracks in the straw tube tracker of the PANDA experiment.",
        epilog=EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"lotf {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in commands:
        importlib.import_module(f"lotf_cy.cli.{name}").add_parser(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    words = sys.argv[1:] if argv is None else argv
    if argv is None:  # a process of our own need not search its modules for garbage as it ends
        gc.freeze()
        atexit.register(gc.freeze)
    try:
        with _plain_warnings(), _clean_termination():
            # A command need not wait for the imports of the others.
            named = [word for word in words[:1] if word in COMMANDS]
            args = build_parser(named or COMMANDS).parse_args(words)
            status: int = args.run(args)
            sys.stdout.flush()
            return status
    except KeyboardInterrupt:
        return SIGNALLED + signal.SIGINT
    except BrokenPipeError:
        # The reader, such as `head`, has left. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return SIGNALLED + signal.SIGPIPE
    except InputError as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        return _fail("out of memory")


def _fail(message: str) -> int:
    print(f"lotf: error: {message}", file=sys.stderr)
    return BAD_INPUT


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show warnings without source lines, and each only once."""
    shown: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            tell(f"lotf: warning: {message}")

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


@contextmanager
def _clean_termination() -> Iterator[None]:
    """Unwind on SIGTERM, which batch systems send, so that temporary files are removed."""
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(SIGNALLED + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
