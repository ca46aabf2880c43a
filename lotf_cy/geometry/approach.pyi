import numpy as np
from numpy.typing import NDArray

MAX_NEIGHBOURS: int

def close_pairs(
    first: NDArray[np.float64],
    second: NDArray[np.float64],
    reach: float,
    most: int,
    groups: NDArray[np.intp] | None = None,
) -> NDArray[np.float64] | None: ...
