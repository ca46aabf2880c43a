"""Drives the fit of given lists with a finder's tables, scratch and threads."""

from collections import deque
from copy import copy
from typing import Any, cast

import numpy as np

from lotf_cy.data.columns import Column
from lotf_cy.finder.batch import Batch
from lotf_cy.finder.engine import Engine
from lotf_cy.finder.list_pipeline import ListedHits, ListPipeline
from lotf_cy.finder.listing import ListedRows
from lotf_cy.finder.pipeline import Pipeline
from lotf_cy.kernels.arithmetic import Arithmetic
from lotf_cy.trigger.search import Search


class ListEngine(Engine):
    """It takes over the tables of another engine, whose fit then has this `mass`, unless 0."""

    def __init__(self, engine: Engine, mass: float) -> None:
        vars(self).update(vars(engine), _idle={False: deque(), True: deque()})
        self._mass = mass

    def fit(self, batch: Batch, listing: ListedRows, threads: int) -> tuple[dict[str, Any], Column]:
        """`batch` has the listing's rows. One of them is marked for each fit with material."""
        is_fitted, listed = np.zeros(len(listing.rows), np.int8), copy(batch)
        first_list = np.searchsorted(listing.event, np.arange(len(batch.events) + 1))
        hits = ListedHits(batch.hits, listing.offsets, first_list, listing.group, is_fitted)
        vars(listed)["hits"] = hits
        return self.run_threaded(listed, threads), is_fitted

    def require_known(self, batch: Batch) -> None:
        is_known = np.isin(batch.events.tube_id, self.graph.tube_id)
        self._require_known(batch, -1 if is_known.all() else int(is_known.argmin()))

    def _new_pipeline(
        self, batch: Batch, arithmetic: Arithmetic, search: Search | None = None
    ) -> Pipeline:
        one, together = (Engine._new_pipeline(self, batch, arithmetic) for _ in range(2))
        return cast(Pipeline, ListPipeline(one, together, arithmetic, self._mass))
