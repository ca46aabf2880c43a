"""Track finding for the straw tube tracker of the PANDA experiment."""

from lotf_cy.errors import GeometryWarning, InputError
from lotf_cy.geometry import Geometry, load_geometry
from lotf_cy.version import __version__

__all__ = ["Geometry", "GeometryWarning", "InputError", "__version__", "load_geometry"]
