import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from lotf_cy.core.detector import Detector
from lotf_cy.core.hits import Hits
from lotf_cy.settings import Settings
from lotf_cy.trigger.search import Search

@disjoint_base
class FramePhases:
    def __init__(
        self, detector: Detector, search: Search, settings: Settings, window: int, overlap: int
    ) -> None: ...
    def run(
        self, hits: Hits, frame: int, use_radii: bool, is_cut: bool
    ) -> tuple[
        NDArray[np.int64], NDArray[np.float64], list[list[int]], list[tuple[int, list[int]]], bool
    ]: ...
