"""Material by name, or from a table."""

from collections.abc import Mapping
from pathlib import Path

from lotf_cy.files.formats.opening import is_built_in, open_table
from lotf_cy.files.geometry import load_geometry
from lotf_cy.geometry import GeometryLike
from lotf_cy.geometry.material import COLUMNS, MATERIALS, Material, MaterialLike, panda_material


def load_material(material: MaterialLike, geometry: GeometryLike = "panda-stt1") -> Material:
    """The built-in material of that name around the `geometry`, or a table, or its file."""
    if isinstance(material, Material):
        return material
    if isinstance(material, Mapping):
        return Material(material, name=material.get("name", "custom"))
    if is_built_in("material", material, MATERIALS, Material):
        return panda_material(load_geometry(geometry), str(material))
    with open_table(material, COLUMNS, required=COLUMNS) as table:
        return Material(table.read(table.match(COLUMNS)), name=Path(material).name)
