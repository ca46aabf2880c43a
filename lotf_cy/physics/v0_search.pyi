import numpy as np
from numpy.typing import NDArray

from lotf_cy.data.columns import Columns
from lotf_cy.fit.model import DetectorModel

def find_candidates(
    detector: DetectorModel,
    starts: NDArray[np.float32],
    origin_chi2: NDArray[np.float32],
    heaviest: NDArray[np.float32],
    stops: NDArray[np.int64],
    mothers: NDArray[np.float64],
    pointing: bool,
) -> Columns: ...
