import numpy as np
from numpy.typing import NDArray

from lotf_cy.core.detector import Detector
from lotf_cy.kernels.arithmetic import Arithmetic
from lotf_cy.settings import Settings

def place_hits(
    detector: Detector,
    arithmetic: Arithmetic,
    settings: Settings,
    tube_id: NDArray[np.int32],
    offsets: NDArray[np.int64],
    use_origin: NDArray[np.uint8],
) -> tuple[NDArray[np.int64], NDArray[np.float64]]: ...
