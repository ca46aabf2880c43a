from typing import Self

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from fixedpoint import Formats
from lotf_cy.kernels.recorder import Recorder

TIE_MARGIN: float

@disjoint_base
class Arithmetic:
    def __new__(
        cls,
        *,
        quadratic: bool,
        cut: float,
        merge_angle: float,
        z_range: tuple[float, float] = ...,
        formats: Formats | None = None,
    ) -> Self: ...
    @property
    def formats(self) -> Formats | None: ...
    def quantise(
        self, wires: NDArray[np.float64], virtual_nodes: NDArray[np.float64]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
    def start_recording(self) -> Recorder: ...
