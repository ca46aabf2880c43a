from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotf_cy.simulation.apparatus import Apparatus

def transport(
    primaries: NDArray[Any], detector: Apparatus, generator: np.random.BitGenerator
) -> bytearray: ...
