import numpy as np
from numpy.typing import NDArray

from lotf_cy.fit.model import DetectorModel

def mean_paths(
    detector: DetectorModel,
    curvatures: NDArray[np.float64],
    slopes: NDArray[np.float64],
    stride: float,
    steps: int,
) -> NDArray[np.float64]: ...
