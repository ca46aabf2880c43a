from typing import final

from lotf_cy.core.detector import Detector
from lotf_cy.core.hits import Hits
from lotf_cy.core.output import OutputBuffer
from lotf_cy.finding.straw_map import StrawMap
from lotf_cy.fit.model import DetectorModel
from lotf_cy.kernels.arithmetic import Arithmetic
from lotf_cy.settings import Settings
from lotf_cy.trigger.search import Search

STAGES: tuple[str, ...]

@final
class Pipeline:
    detector: Detector
    slice: object
    slicer: object
    helices: object
    prefers_isochrones: bool
    burst_rows: int
    mvd_rows: int
    nodes_worked: int
    def __init__(
        self,
        detector: Detector,
        straws: StrawMap | None,
        model: DetectorModel | None,
        search: Search | None,
        arithmetic: Arithmetic,
        settings: Settings,
        lead: float,
        clock: float,
        isochrones: bool,
        precise: bool,
        burst_rows: int,
        mvd_rows: int,
        tables: frozenset[str] = ...,
    ) -> None: ...
    def run(
        self,
        hits: Hits,
        first: int,
        stop: int,
        output: OutputBuffer,
        snapshots: dict[str, OutputBuffer] | None = None,
        profiling: bool = False,
    ) -> int: ...
    def stage_seconds(self) -> dict[str, float]: ...
