from typing import final

import numpy as np
from numpy.typing import NDArray

@final
class Hits:
    has_times: bool
    def __init__(
        self,
        tube_id: NDArray[np.int32],
        offsets: NDArray[np.int64],
        time: NDArray[np.float64] | None,
        isochrone: NDArray[np.float32] | None,
        deposit: NDArray[np.float32] | None,
    ) -> None: ...
    def largest_event(self) -> int: ...
    def add_mvd(
        self,
        offsets: NDArray[np.int64],
        time: NDArray[np.float64],
        sensor_id: NDArray[np.int32],
        x: NDArray[np.float32],
        y: NDArray[np.float32],
        z: NDArray[np.float32],
        deposit: NDArray[np.float32],
        is_pixel: NDArray[np.int8],
    ) -> None: ...
