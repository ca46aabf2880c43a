from typing import final

from lotf_cy.geometry.drift_relation import DriftRelation
from lotf_cy.geometry.graph import Graph
from lotf_cy.geometry.material import Material

@final
class StrawMap:
    def __init__(
        self,
        graph: Graph,
        tube_radius: float,
        unit: float,
        drift: DriftRelation,
        material: Material,
    ) -> None: ...
