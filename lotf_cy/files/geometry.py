"""Reading and writing tables of tubes."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from lotf_cy.data.blocks import join_rows, no_rows
from lotf_cy.data.events import Events
from lotf_cy.data.provenance import UNKNOWN
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.files.formats.opening import is_built_in, open_table
from lotf_cy.files.streaming.writer import table_writers
from lotf_cy.geometry import BUILT_IN, COLUMNS, MAX_TUBES, Geometry, GeometryLike
from lotf_cy.geometry.recognition import built_in_for, built_in_recorded
from lotf_cy.settings import AssumedName
from lotf_cy.text import printable

TREE_OPTION = "--geometry-tree (read_geometry(tree=) in Python)"
COLUMN_ADVICE = "; name yours with --geometry-column OURS=YOURS (read_geometry(columns=) in Python)"


def load_geometry(geometry: GeometryLike = "panda-stt1") -> Geometry:
    """The built-in geometry of that name, or the table at that path. A `Geometry` passes."""
    if isinstance(geometry, Geometry):
        return geometry
    if is_built_in("geometry", geometry, BUILT_IN, Geometry):
        return BUILT_IN[str(geometry)]()
    return read_geometry(geometry)


def read_geometry(
    path: PathLike, *, columns: Mapping[str, str] | None = None, tree: str | None = None
) -> Geometry:
    """The geometry in a CSV, Parquet or ROOT table, named after the file.

    `columns` gives the file's name for any of ours. `tree` picks one of several ROOT trees.
    """
    for name in (columns or {}).keys() - set(COLUMNS):
        raise InputError(f"cannot map {name!r}: the columns of a geometry are {', '.join(COLUMNS)}")
    names = {name: name for name in COLUMNS} | {n: own for n, own in (columns or {}).items() if own}
    parts, size = [no_rows(COLUMNS)], 0
    with open_table(
        path, names.values(), tree, required=names.values(), tree_option=TREE_OPTION
    ) as table:
        table.expect("geometry")
        found = table.match(names.values(), advice=COLUMN_ADVICE)
        for block in table.blocks({name: found[own] for name, own in names.items()}, MAX_TUBES + 1):
            if (size := size + len(block)) > MAX_TUBES:
                raise InputError(f"{path}: more than {MAX_TUBES:,} tubes, the limit")
            parts.append(block.checked().flat_columns())
            for name, column in parts[-1].items():
                if (bad := ~np.isfinite(column)).any():
                    raise InputError(
                        f"{block.place(int(bad.argmax()))}: {name} is NaN, empty or infinite,"
                        " but a geometry needs every value"
                    )
    return Geometry(**join_rows(parts), name=Path(path).name, path=str(Path(path).absolute()))


def geometry_of(named: GeometryLike, events: Events, tracks: Tracks | None = None) -> Geometry:
    """The `named` one. If that is only assumed: the one of the tracks, or else of the hits."""
    if not isinstance(named, AssumedName):
        return load_geometry(named)
    record = UNKNOWN if tracks is None else tracks.metadata
    if "geometry_digest" not in record:
        return built_in_for(events) or load_geometry(named)
    if (built_in := built_in_recorded(record)) is not None:
        return built_in
    for path in filter(None, (record.get("geometry_path"), record.get("geometry"))):
        with suppress(InputError):
            if (geometry := read_geometry(path)).digest == record["geometry_digest"]:
                return geometry
    raise InputError(
        f"the tracks were made with the geometry {printable(str(record.get('geometry')))}, which is"
        " not where it was; give it with --geometry (geometry= in Python)"
    )


def write_geometry(geometry: Geometry, path: PathLike) -> None:
    """Write one row per tube. The ending picks the format."""
    with table_writers({"geometry": path}, {"geometry": geometry.name}) as (writer,):
        writer.write(geometry.columns)
