"""Conditions as a folder of plain files, or as a table of tubes alone."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from lotf_cy.data.blocks import Block
from lotf_cy.data.columns import Column, as_column
from lotf_cy.data.names import plain_name
from lotf_cy.errors import InputError, InputWarning, naming, warn_of
from lotf_cy.files.common.atomic import PathLike, failing_as, file_name
from lotf_cy.files.common.tables import Table
from lotf_cy.files.formats.opening import input_format, open_table
from lotf_cy.files.streaming.writer import table_writers
from lotf_cy.geometry.conditions import (
    FLAGS,
    OF_A_TUBE,
    Conditions,
    GeometryRecord,
    checked_resolution,
    checked_tubes,
)
from lotf_cy.geometry.drift_relation import DriftRelation
from lotf_cy.settings import FORMAT_VERSION, toml_values
from lotf_cy.text import printable

ConditionsLike: TypeAlias = Conditions | str | os.PathLike[str]

FILES = TUBES, DRIFT, RECORD = "tubes.csv", "drift.csv", "conditions.toml"
OWN_KEYS = ("format_version", "geometry", "geometry_digest", "files")
# Parts of names, without case and punctuation, by which a column looks meant as ours.
LIKELY_PARTS = {
    "time_offset": ("offset", "ofset", "delay", "t0", "time"),
    "shift_x": ("shift", "dx"),
    "shift_y": ("shift", "dy"),
    "is_dead": ("dead", "bad", "mask"),
    "is_hot": ("hot", "nois"),
    "resolution": ("resol", "sigma"),
}


def load_conditions(conditions: ConditionsLike) -> Conditions:
    """Those in a folder, or in a CSV, Parquet or ROOT table of tubes. `Conditions` pass."""
    if isinstance(conditions, Conditions):
        return conditions
    if not isinstance(conditions, str | os.PathLike):
        raise InputError(
            f"conditions must be a path or Conditions, not {type(conditions).__name__}"
        )
    if not os.fspath(conditions):
        raise InputError("the path of the conditions is empty")
    path = Path(conditions)
    if path.is_dir():
        found = _read_folder(path)
    elif path.name == RECORD and input_format(path):
        found = _read_folder(path := path.parent)
    else:
        found = _read_tubes(conditions)
    whole = os.path.abspath(path)  # noqa: PTH100, as a link keeps its name
    return Conditions(**found, name=Path(whole).name, path=whole)


def write_conditions(conditions: Conditions, folder: PathLike, *, overwrite: bool = False) -> None:
    """Write them to a folder. Conditions that are there already are replaced only if asked."""
    with conditions_folder(folder, overwrite=overwrite) as temporary:
        fill_folder(conditions, temporary)


def files_of(conditions: PathLike) -> list[Path]:
    """Those that may be read for the conditions at this path."""
    path = Path(conditions)
    folder = path.parent if path.name == RECORD else path
    return [folder / name for name in FILES] if folder.is_dir() else [path]


@contextmanager
def conditions_folder(folder: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Yields a hidden folder, whose files appear in `folder` once all are complete."""
    target = Path(os.path.realpath(file_name(folder)))
    if not target.parent.is_dir():
        raise InputError(f"{folder}: the folder {Path(folder).parent} does not exist")
    if target.exists() and not target.is_dir():
        raise InputError(f"{folder}: conditions are written to a folder, but this is a file")

    def require_room(names: list[str]) -> None:
        for file in (target / name for name in names if os.path.lexists(target / name)):
            if not overwrite:
                raise InputError(
                    f"{folder}: it holds a {file.name} already; choose another folder, or give"
                    " --overwrite (overwrite=True in Python)"
                )
            if not (file.is_file() and os.access(file, os.W_OK)):
                raise InputError(f"{Path(folder, file.name)}: it is write-protected, or no file")

    require_room([*FILES])
    temporary = (target if target.exists() else target.parent) / (
        f".lotf-partial-{os.urandom(6).hex()}"
    )
    with failing_as(folder):
        temporary.mkdir()
    try:
        yield temporary
        written = sorted(file.name for file in temporary.iterdir())
        require_room([*FILES, *written])
        with failing_as(folder):
            if not target.exists():
                temporary.rename(target)
                return
            for name in FILES:  # so that an interruption leaves no mix of the old and the new
                (target / name).unlink(missing_ok=True)
            for name in sorted(written, key=lambda name: name != RECORD):  # it lists the others
                (temporary / name).replace(target / name)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)


def fill_folder(conditions: Conditions, folder: Path) -> None:
    """Writes the files into what `conditions_folder` yields."""
    import tomli_w

    if not isinstance(conditions, Conditions):
        raise InputError(f"the first argument must be Conditions, not {type(conditions).__name__}")
    flags = {name: conditions.tubes[name].astype(np.int32) for name in FLAGS}
    tables = {TUBES: conditions.tubes | flags}
    if (drift := conditions.drift) is not None:
        tables[DRIFT] = {"radius": np.array(drift.radius), "time": np.array(drift.time)}
        if conditions.resolution is not None:
            tables[DRIFT]["resolution"] = conditions.resolution
    record: dict[str, Any] = {"format_version": FORMAT_VERSION, "files": list(tables)}
    if (geometry := conditions.geometry) is not None:
        record |= {"geometry": geometry.name, "geometry_digest": geometry.digest}
    for name in conditions.details.keys() & OWN_KEYS:
        raise InputError(f"the details of conditions cannot have the key {name}, which is lotf's")
    try:
        text = tomli_w.dumps(record | dict(conditions.details)).encode(errors="replace")
    except TypeError as error:
        raise InputError(f"the details of conditions must suit TOML: {error}") from None
    for name, columns in tables.items():
        with table_writers({"conditions": folder / name}, None) as (writer,):
            writer.write(columns)
    (folder / RECORD).write_bytes(text)


def _read_folder(folder: Path) -> dict[str, Any]:
    readers = {TUBES: _read_tubes, DRIFT: _read_drift, RECORD: _read_record}
    present = [name for name in FILES if os.path.lexists(folder / name)]
    if not {TUBES, DRIFT} & set(present):
        raise InputError(f"{folder}: this folder has no {TUBES} or {DRIFT}, so no conditions")
    found: dict[str, Any] = {}
    for name in reversed(present):  # a newer format is the first thing to tell
        found |= readers[name](folder / name)
    return found


def _read_record(path: PathLike) -> dict[str, Any]:
    with toml_values(path) as values:
        name, digest = values.pop("geometry", "unnamed"), values.pop("geometry_digest", None)
        if not isinstance(name, str) or not isinstance(digest, str | None):
            raise InputError("geometry and geometry_digest must be text in quotes")
        if not isinstance(files := values.pop("files", []), list):
            raise InputError("files must be a list of names")
        for file in (TUBES, DRIFT):
            if file in files and not Path(path).with_name(file).exists():
                raise InputError(f"{file} is missing; to do without it, take it out of files here")
    geometry = None if digest is None else GeometryRecord(name, digest)
    return {"geometry": geometry, "details": _as_json(values)}


def _as_json(value: Any) -> Any:
    """TOML's dates become text."""
    if isinstance(value, dict):
        return {name: _as_json(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_as_json(item) for item in value]
    return value if isinstance(value, str | int | float) else value.isoformat()


def _read_tubes(path: PathLike) -> dict[str, Any]:
    with open_table(path, ("tube_id", *OF_A_TUBE), required=["tube_id"]) as table:
        names = table.match(["tube_id"], OF_A_TUBE)
        if len(names) == 1:
            raise table.lacks(OF_A_TUBE)
        _warn_of_lookalikes(table, names, OF_A_TUBE)
        block = _whole(table, names)
    given = dict(block.columns)
    with block.placing_faults():
        return checked_tubes(given.pop("tube_id"), given)


def _read_drift(path: PathLike) -> dict[str, Any]:
    needed = ("radius", "time")
    with open_table(path, (*needed, "resolution"), required=needed) as table:
        names = table.match(needed, ["resolution"])
        _warn_of_lookalikes(table, names, ("resolution",))
        names["drift time"] = names.pop("time")  # which is not a hit's
        block = _whole(table, names)
    with block.placing_faults():
        points = {name: as_column(name, v, np.float64) for name, v in block.columns.items()}
    folder = Path(path).absolute().parent
    with naming(folder):
        name = f"{folder.name}/{DRIFT}"
        drift = DriftRelation(points["radius"], points["drift time"], name=name)
    if "resolution" not in points or np.isnan(points["resolution"]).all():
        return {"drift": drift}
    with block.placing_faults():
        resolution = checked_resolution(points["resolution"], drift)
    return {"drift": drift, "resolution": resolution[np.argsort(points["radius"])]}


def _whole(table: Table, names: Mapping[str, str]) -> Block:
    """All its rows, unchecked, in a block that can name the place of a fault."""
    blocks = list(table.blocks(names))
    parts = [block.flat_columns() for block in blocks] or [dict.fromkeys(names, np.empty(0))]
    columns = {name: np.concatenate([_with_nan(part[name]) for part in parts]) for name in names}
    lines = [block.lines for block in blocks if block.lines is not None]
    return Block(table.label, 0, columns, lines=np.concatenate(lines) if lines else None)


def _with_nan(column: Column) -> Column:
    """In place of what is masked."""
    gaps = getattr(column, "mask", False)
    return np.where(gaps, np.nan, np.asarray(column)) if np.any(gaps) else np.asarray(column)


def _warn_of_lookalikes(table: Table, found: Mapping[str, str], ours: tuple[str, ...]) -> None:
    for theirs in (name for name in table.names if name not in found.values()):
        plain = plain_name(theirs)
        meant = [n for n in ours if n not in found and any(p in plain for p in LIKELY_PARTS[n])]
        if meant:
            text = f"the column {printable(theirs)} is ignored; is it {' or '.join(meant)}?"
            warn_of([InputWarning(f"{table.label}: {text}")])
