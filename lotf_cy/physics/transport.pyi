import numpy as np
from numpy.typing import NDArray

from lotf_cy.fit.model import DetectorModel

SHAPES: tuple[str, ...]

def carry_states(
    detector: DetectorModel,
    starts: NDArray[np.float32],
    masses: NDArray[np.float64],
    shape: str,
    targets: NDArray[np.float64],
) -> tuple[NDArray[np.float32], NDArray[np.float32]]: ...
