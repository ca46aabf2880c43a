from collections.abc import Mapping
from typing import Self

from numpy.typing import ArrayLike
from typing_extensions import disjoint_base

from fixedpoint.signals import Signal, Words
from fixedpoint.trigger.formats import TriggerFormats
from fixedpoint.trigger.tables import Setup

@disjoint_base
class TriggerKernels:
    formats: TriggerFormats
    setup: Setup
    can_pack: bool
    def __new__(
        cls, formats: TriggerFormats, setup: Setup, *, casts: Mapping[str, Signal] | None = None
    ) -> Self: ...
    def run(self, kernel: str, inputs: ArrayLike) -> Words: ...
    def usage(self, kernel: str, inputs: ArrayLike) -> dict[str, tuple[float, float, int]]: ...
