import numpy as np
from numpy.typing import NDArray

from lotf_cy.data.columns import Columns
from lotf_cy.fit.model import DetectorModel

def fit_groups(
    detector: DetectorModel,
    starts: NDArray[np.float32],
    masses: NDArray[np.float64],
    offsets: NDArray[np.int64],
    at_axis: bool,
) -> tuple[Columns, Columns]: ...
