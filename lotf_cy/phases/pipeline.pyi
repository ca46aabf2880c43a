from typing import final

from lotf_cy.phases.arithmetic import Arithmetic
from lotf_cy.phases.burst import Burst
from lotf_cy.phases.detector import Detector
from lotf_cy.phases.frame import Frame
from lotf_cy.phases.hits import Hits
from lotf_cy.phases.sink import Sink
from lotf_cy.refine.workbench import Workbench

PHASES: tuple[str, ...]

@final
class Pipeline:
    burst: Burst | None
    nodes_worked: int
    def __init__(
        self,
        detector: Detector,
        frame: Frame,
        burst: Burst | None,
        arithmetic: Arithmetic,
        bench: Workbench | None,
    ) -> None: ...
    def run(
        self, hits: Hits, first: int, stop: int, sink: Sink, last_phase: str, profiling: bool
    ) -> int: ...
    def phase_seconds(self) -> dict[str, float]: ...
