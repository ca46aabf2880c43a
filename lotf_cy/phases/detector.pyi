from typing import final

from lotf_cy.graph import Graph
from lotf_cy.phases.arithmetic import Arithmetic

LARGEST_TABLED_ID: int
MAX_VIRTUAL_NODE_SLOTS: int

@final
class Detector:
    n_tubes: int
    max_neighbours: int
    def __init__(self, graph: Graph, arithmetic: Arithmetic) -> None: ...
