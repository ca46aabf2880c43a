"""Which format a path has, and opening it. A format's library is imported only when needed."""

import gc
import os
import re
import stat
from collections.abc import Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from lotf_cy.data.columns import Columns
from lotf_cy.data.names import plain_name
from lotf_cy.data.tables import OUTPUTS
from lotf_cy.data.tracks import TRACK_COLUMNS
from lotf_cy.errors import InputError, Warn, warn_of
from lotf_cy.files.common.atomic import PathLike, file_name
from lotf_cy.files.common.metadata import Metadata
from lotf_cy.files.common.padded import without_padding
from lotf_cy.files.common.parts import FilePart, NumberedParts, OnePart
from lotf_cy.files.common.tables import Table

if TYPE_CHECKING:
    from lotf_cy.files.formats.root_format import RootOutput

ENDINGS = {
    ".csv": "csv",
    ".csv.gz": "csv",
    ".tsv": "csv",
    ".tsv.gz": "csv",
    ".parquet": "parquet",
    ".pq": "parquet",
    ".root": "root",
}
URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:(?=/)")
MAGIC = {b"PAR1": "parquet", b"root": "root", b"PK\x03\x04": "zip"}


class FormatWriter(Protocol):
    """Writes one table in one format."""

    def write(self, columns: Columns) -> None: ...
    def annotate(self, metadata: Metadata) -> None: ...
    def close(self) -> None: ...


def input_format(path: PathLike) -> str:
    """'csv', 'parquet', 'root', 'zip' or 'folder'. The content decides if the ending does not."""
    _refuse_url(path)
    try:
        mode = Path(path).stat().st_mode
        if stat.S_ISDIR(mode):
            return "parquet" if parquet_parts(Path(path)) else "folder"
        if not stat.S_ISREG(mode):
            raise InputError(f"{path}: a pipe or device cannot be read twice; save it as a file")
        with Path(path).open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if not start:
        raise InputError(f"{path}: the file is empty; even a table without rows needs a header")
    if Path(path).suffix.lower() == ".zip":
        return "zip"
    return ENDINGS.get(ending_of(path)) or MAGIC.get(start, "csv")


def parquet_parts(path: Path) -> list[Path]:
    """The Parquet files in a folder, but for those hidden by a first letter of . or _."""
    files = (file for file in path.rglob("*") if file.suffix.lower() in (".parquet", ".pq"))
    shown = (f for f in files if all(p[0] not in "._" for p in f.relative_to(path).parts))
    return [file for file in shown if file.is_file()] if path.is_dir() else []


def is_built_in(what: str, given: Any, built_in: Collection[str], own: type) -> bool:
    """Otherwise it names a file. `own` is the class that the caller would have taken too."""
    if not isinstance(given, str | os.PathLike):
        kinds = f"a name, a path or a {own.__name__}"
        raise InputError(f"{what} must be {kinds}, not {type(given).__name__}")
    if isinstance(given, str) and given in built_in:
        return True
    _refuse_url(given)
    if not (name := os.fspath(given)) or not Path(name).exists():
        raise InputError(f"{what} {name!r} is neither a file nor built in ({', '.join(built_in)})")
    return False


def output_format(path: PathLike) -> str:
    _refuse_url(path)
    if (ending := ending_of(path)) not in ENDINGS:
        raise InputError(
            f"{path}: the name must end in .csv, .csv.gz, .tsv, .parquet or .root,"
            " which picks the format"
        )
    return ENDINGS[ending]


@contextmanager
def open_table(
    path: PathLike,
    known: Iterable[str],
    tree: str | None = None,
    *,
    required: Iterable[str] = (),
    tree_option: str | None = None,
    further: str | None = None,
    warn: Warn = warn_of,
) -> Iterator[Table]:
    """The table in a file. `known` names columns by which its header or tree is recognised.

    Of several trees, one that has all that are `required` is preferred. `tree_option` picks one.
    `further` names a table that a ROOT file or a folder may hold beside its main one.
    A table that was joined from several inputs has a `file_index`, unless `path` is of one part.
    """
    required = list(required)
    file, kind = Path(file_name(path)), input_format(path)
    names, needed = set(map(plain_name, known)), set(map(plain_name, required))
    opened: AbstractContextManager[Table]
    if kind == "root":
        with _without_collections():
            from lotf_cy.files.formats.root_format import TreeChoice, open_root

        opened = open_root(file, TreeChoice(tree, names, needed, tree_option, further))
    elif tree is not None:
        raise InputError(f"{path}: only ROOT files have trees")
    elif kind == "parquet":
        opened = _open_parquet(file, further)
    elif kind == "csv":
        from lotf_cy.files.formats.csv_format import CsvTable

        opened = nullcontext(CsvTable(lambda: file.open("rb"), str(path), names))
    else:
        raise InputError(f"{path}: a CSV, Parquet or ROOT file is needed here, not a {kind}")
    with opened as whole:
        table = whole
        if isinstance(path, FilePart):
            table = OnePart(whole, path)
        elif whole.parts:
            table = NumberedParts(whole)
        if "x" in required:
            table = without_padding(table, table.find("x"))
        warn(table.alarms)
        yield table


def parts_of(path: PathLike) -> list[PathLike]:
    """A path for each input that was joined into this one. Its faults show when it is read."""
    count = 0
    with suppress(InputError, OSError):
        if not isinstance(path, FilePart) and (kind := input_format(path)) == "root":
            with _without_collections():
                from lotf_cy.files.formats.root_format import count_parts

            count = count_parts(Path(path))
        elif not isinstance(path, FilePart) and kind == "parquet" and Path(path).is_dir():
            with _open_parquet(Path(path)) as table:
                count = 0 if all(map(table.find, TRACK_COLUMNS)) else len(table.parts)
    return [FilePart(path, index) for index in range(count)] or [path]


def files_within(path: PathLike) -> list[Path]:
    """The other files that its table is read from: a folder's, or those of friend trees."""
    if isinstance(path, FilePart) and path.index:
        return []  # the first part has named them
    with suppress(InputError, OSError):
        if input_format(path) == "root":
            with _without_collections():
                from lotf_cy.files.formats.root_format import friend_files

            return friend_files(Path(path))
    return parquet_parts(Path(path))


def _open_parquet(file: Path, further: str | None = None) -> AbstractContextManager[Table]:
    from lotf_cy.files.formats.parquet_folder import ParquetFolder
    from lotf_cy.files.formats.parquet_format import open_parquet

    parts = parquet_parts(file)
    tables = {Path(path_beside(part, name)): name for part in parts for name in OUTPUTS}
    wanted = further if further in map(tables.get, parts) else None
    parts = [part for part in parts if tables.get(part) == wanted]
    return nullcontext(ParquetFolder(file, parts)) if parts else open_parquet(file)


def read_metadata(path: PathLike) -> dict[str, Any]:
    """What lotf recorded in a Parquet or ROOT file, such as the settings; {} for other files."""
    with open_table(path, ("event_id", "tube_id")) as table:
        return table.metadata.description if table.metadata else {}


class OutputFile:
    """A `temporary` file that will become `path`, whose name picks the format."""

    def __init__(self, path: PathLike, temporary: Path, main: str) -> None:
        self.path, self.stream, self.main = path, temporary.open("w+b"), main

    @cached_property
    def root(self) -> "RootOutput":
        with _without_collections():
            from lotf_cy.files.formats.root_format import RootOutput

        return RootOutput(self.stream, self.main)

    def writer(self, table: str, columns: Columns) -> FormatWriter:
        """Of columns like these."""
        kind, ending = output_format(self.path), ending_of(self.path)
        if kind == "root":
            types = {name: column.dtype for name, column in columns.items()}
            return self.root.tree(table, types, is_further=table != self.main)
        if kind == "parquet":
            from lotf_cy.files.formats.parquet_format import ParquetWriter

            return ParquetWriter(self.stream, columns)
        from lotf_cy.files.formats.csv_format import CsvWriter

        separator = "\t" if "tsv" in ending else ","
        return CsvWriter(self.stream, columns, separator, ending.endswith(".gz"))


def path_beside(path: PathLike, table: str) -> str:
    """Where a further table goes, unless that is in a ROOT file: out_TABLE.csv for out.csv."""
    name = os.fspath(Path(path))
    stem = name[: len(name) - len(ending_of(path))]
    return f"{stem}_{table}{name[len(stem) :]}"


def tables_beside(path: PathLike) -> list[str]:
    """The files that are named as its further tables."""
    names = OUTPUTS if ENDINGS.get(ending_of(path), "root") != "root" else ()
    return list(filter(os.path.isfile, (path_beside(path, name) for name in names)))


def ending_of(path: PathLike) -> str:
    name = Path(path).name.lower()
    return next((ending for ending in ENDINGS if name.endswith(ending)), "")


@contextmanager
def _without_collections() -> Iterator[None]:
    """Importing uproot makes many objects and no garbage; looking for some takes a tenth longer."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _refuse_url(path: PathLike) -> None:
    if (url := URL.match(file_name(path))) and not Path(url[0]).exists():
        raise InputError(
            f"{path}: URLs are not read or written; copy the file, or mount its storage"
        )
