from typing import Any, final

from lotf_cy.phases.detector import Detector

@final
class Frame:
    def __init__(
        self, detector: Detector, settings: dict[str, Any], capacity: int, timed: bool
    ) -> None: ...
