"""Where the tubes are: the built-in detector, or any other from a table."""

from lotf_cy.geometry.loading import BUILT_IN, GeometryLike, load_geometry
from lotf_cy.geometry.table import COLUMNS, MAX_TUBES, Geometry

__all__ = ["BUILT_IN", "COLUMNS", "MAX_TUBES", "Geometry", "GeometryLike", "load_geometry"]
