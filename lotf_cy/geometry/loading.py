"""Turns whatever a user gives as a geometry into a `Geometry`."""

import os
from pathlib import Path
from typing import TypeAlias

from lotf_cy.errors import InputError
from lotf_cy.geometry.panda_stt1 import panda_stt1
from lotf_cy.geometry.table import Geometry

GeometryLike: TypeAlias = str | os.PathLike[str] | Geometry

BUILT_IN = {"panda-stt1": panda_stt1}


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
    from lotf_cy.files import read_geometry

    return read_geometry(geometry)
