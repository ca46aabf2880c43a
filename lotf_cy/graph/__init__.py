"""What the phases need to know of a geometry, all derived from its wires."""

from lotf_cy.graph.neighbours import Graph

__all__ = ["Graph"]
