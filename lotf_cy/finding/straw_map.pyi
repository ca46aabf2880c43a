from typing import final

from lotf_cy.geometry.graph import Graph

@final
class StrawMap:
    def __init__(self, graph: Graph, tube_radius: float) -> None: ...
    def under(self, graph: Graph) -> StrawMap: ...
