import numpy as np
from numpy.typing import NDArray

from lotf_cy.fit.model import DetectorModel

def nearest_clusters(
    detector: DetectorModel,
    calorimeter: dict[str, float],
    starts: NDArray[np.float32],
    masses: NDArray[np.float64],
    t0: NDArray[np.float64],
    spans: NDArray[np.int64],
    clusters: NDArray[np.float64],
) -> tuple[NDArray[np.int64], NDArray[np.float64]]: ...
