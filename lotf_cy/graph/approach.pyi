import numpy as np
from numpy.typing import NDArray

def close_pairs(
    first: NDArray[np.float64], second: NDArray[np.float64], reach: float, most: int
) -> NDArray[np.float64] | None: ...
