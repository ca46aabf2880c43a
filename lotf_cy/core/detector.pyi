from typing import final

from lotf_cy.geometry.graph import Graph
from lotf_cy.kernels.arithmetic import Arithmetic

@final
class Detector:
    n_tubes: int
    max_neighbours: int
    def __init__(self, graph: Graph, arithmetic: Arithmetic) -> None: ...
