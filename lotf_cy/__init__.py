"""Track finding for the straw tube tracker of the PANDA experiment."""

from lotf_cy.errors import GeometryWarning, InputError
from lotf_cy.version import __version__

__all__ = ["GeometryWarning", "InputError", "__version__"]
