from typing import final

from lotf_cy.phases.detector import Detector

MAX_NODES_PER_TUBE: int

@final
class Burst:
    capacity: int
    def __init__(self, detector: Detector, capacity: int) -> None: ...
