"""Material by name, or from a table."""

import os
from collections.abc import Mapping
from pathlib import Path

from lotf_cy.errors import InputError
from lotf_cy.files.formats.opening import open_table, require_file
from lotf_cy.files.geometry import load_geometry
from lotf_cy.geometry import GeometryLike
from lotf_cy.geometry.material import COLUMNS, MATERIALS, Material, MaterialLike, panda_material


def load_material(material: MaterialLike, geometry: GeometryLike = "panda-stt1") -> Material:
    """The built-in material of that name around the `geometry`, or a table, or its file."""
    if isinstance(material, Material):
        return material
    if isinstance(material, Mapping):
        return Material(material, name=material.get("name", "custom"))
    if not isinstance(material, str | os.PathLike):
        raise InputError(
            f"material must be a name, a path or a Material, not {type(material).__name__}"
        )
    if isinstance(material, str) and material in MATERIALS:
        return panda_material(load_geometry(geometry), material)
    require_file("material", material, MATERIALS)
    with open_table(material, COLUMNS, required=COLUMNS) as table:
        return Material(table.read(table.match(COLUMNS)), name=Path(material).name)
