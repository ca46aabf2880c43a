from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotf_cy.simulation.detector import Detector

def transport(
    primaries: NDArray[Any], detector: Detector, generator: np.random.BitGenerator
) -> bytearray: ...
