from typing import final

import numpy as np
from numpy.typing import NDArray

from lotf_cy.geometry.drift_relation import DriftRelation
from lotf_cy.geometry.material import Material
from lotf_cy.settings import Settings

@final
class DetectorModel:
    def __init__(
        self,
        settings: Settings,
        tuning: dict[str, float],
        z_range: tuple[float, float],
        drift: DriftRelation,
        material: Material,
        mass: float = 0,
        resolution: NDArray[np.float64] | None = None,
    ) -> None: ...
    @property
    def bending(self) -> float: ...
