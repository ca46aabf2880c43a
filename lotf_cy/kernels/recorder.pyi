from typing import Self

from typing_extensions import disjoint_base

from fixedpoint import Formats
from fixedpoint.signals import Words

@disjoint_base
class Recorder:
    def __new__(cls, formats: Formats) -> Self: ...
    def calls(self, kernel: str) -> tuple[Words, Words, Words, Words]: ...
