from typing import final

from lotf_cy.core.hits import Hits
from lotf_cy.core.output import OutputBuffer
from lotf_cy.data.columns import Column
from lotf_cy.finder.pipeline import Pipeline
from lotf_cy.kernels.arithmetic import Arithmetic

@final
class ListedHits:
    has_times: bool
    def __init__(
        self, hits: Hits, offsets: Column, first_list: Column, group: Column, is_fitted: Column
    ) -> None: ...

@final
class ListPipeline:
    burst_rows: int
    mvd_rows: int
    def __init__(
        self, one: Pipeline, together: Pipeline, arithmetic: Arithmetic, mass: float
    ) -> None: ...
    def run(
        self, lists: ListedHits, first: int, stop: int, output: OutputBuffer, _: None = None
    ) -> int: ...
