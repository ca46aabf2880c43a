"""Reading and writing tables of tubes."""

import os
from pathlib import Path

import numpy as np

from lotf_cy.data.blocks import join_rows, no_rows
from lotf_cy.errors import InputError
from lotf_cy.files.atomic import PathLike
from lotf_cy.files.formats import open_table
from lotf_cy.files.writer import table_writers
from lotf_cy.geometry import BUILT_IN, COLUMNS, MAX_TUBES, Geometry, GeometryLike


def load_geometry(geometry: GeometryLike = "panda-stt1") -> Geometry:
    """The built-in geometry of that name, or the table at that path. A `Geometry` passes."""
    if isinstance(geometry, Geometry):
        return geometry
    if not isinstance(geometry, str | os.PathLike):
        raise InputError(
            f"geometry must be a name, a path or a Geometry, not {type(geometry).__name__}"
        )
    if isinstance(geometry, str) and geometry in BUILT_IN:
        return BUILT_IN[geometry]()
    if not os.fspath(geometry) or not Path(geometry).exists():
        raise InputError(
            f"geometry {os.fspath(geometry)!r} is neither a file nor built in"
            f" ({', '.join(BUILT_IN)})"
        )
    return read_geometry(geometry)


def read_geometry(path: PathLike) -> Geometry:
    """The geometry in a CSV, Parquet or ROOT table, named after the file."""
    parts, size = [no_rows(COLUMNS)], 0
    with open_table(path, COLUMNS) as table:
        table.expect("geometry")
        for block in table.blocks(table.match(COLUMNS), MAX_TUBES + 1):
            if (size := size + len(block)) > MAX_TUBES:
                raise InputError(f"{path}: more than {MAX_TUBES:,} tubes, the limit")
            parts.append(block.checked().flat_columns())
            for name, column in parts[-1].items():
                if (bad := ~np.isfinite(column)).any():
                    raise InputError(
                        f"{block.place(int(bad.argmax()))}: {name} is NaN, empty or infinite,"
                        " but a geometry needs every value"
                    )
    return Geometry(**join_rows(parts), name=Path(path).name)


def write_geometry(geometry: Geometry, path: PathLike) -> None:
    """Write one row per tube. The ending picks the format."""
    with table_writers({"geometry": path}, {"geometry": geometry.name}) as writers:
        writers["geometry"].write(geometry.columns)
