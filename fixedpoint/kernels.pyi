from typing import Self

from numpy.typing import ArrayLike
from typing_extensions import disjoint_base

from fixedpoint.formats import Formats
from fixedpoint.layout import KERNELS as KERNELS
from fixedpoint.signals import ROUNDING_MODES as ROUNDING_MODES
from fixedpoint.signals import Words
from fixedpoint.tables import Tables

@disjoint_base
class IntegerKernels:
    def __new__(cls, formats: Formats | None = None, *, tables: Tables | None = None) -> Self: ...
    @property
    def formats(self) -> Formats: ...
    @property
    def is_built_in(self) -> bool: ...
    def run(self, kernel: str, inputs: ArrayLike) -> Words: ...
    def usage(self, kernel: str, inputs: ArrayLike) -> dict[str, tuple[float, float, int]]: ...
