from typing import final

from lotf_cy.graph import Graph

@final
class Straws:
    def __init__(self, graph: Graph, tube_radius: float) -> None: ...
