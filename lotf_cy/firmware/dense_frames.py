"""Frames with an exact number of edges. At the limit, one edge more or less changes their flag."""

from collections.abc import Iterator

import numpy as np

from fixedpoint.signals import Words
from fixedpoint.trigger.constants import MAX_FRAME_EDGES, MAX_FRAME_HITS
from fixedpoint.trigger.engine import INPUTS
from lotf_cy.firmware.trigger_engine import word_rows
from lotf_cy.geometry.graph import Graph
from lotf_cy.geometry.runs import RUN_BITS

PADDING = MAX_FRAME_HITS // 4  # tubes at one time, which make up the number of edges


class EdgeCounter:
    """`slots` are times that lie over a drift window apart. An edge counts for both its nodes."""

    def __init__(self, graph: Graph, slots: Words) -> None:
        self._graph, self._slots, self._size = graph, slots, len(graph.tube_id)
        later, earlier = graph.edges.T
        self._below = np.split(earlier, np.searchsorted(later, np.arange(1, self._size)))
        degrees = np.bincount(graph.edges.ravel(), minlength=self._size)
        start = int(np.convolve(degrees, np.ones(min(PADDING, self._size)), "valid").argmax())
        self._densest = range(start, min(start + PADDING, self._size))

    def hits(self, edges: int, *first: range, lone: bool = False) -> Words:
        """With so many edges, if the chamber allows: a slot for each of `first`, and then others.

        With `lone`, hits that have no neighbour fill the frame up.
        """
        rest, hits = [self._densest] * len(self._slots), list[tuple[int, int]]()
        for slot, tubes in zip(self._slots, [*first, *rest], strict=False):
            is_fired = np.zeros(self._size, bool)
            for tube in tubes if edges else range(self._size):
                added = 2 * int(is_fired[self._below[tube]].sum())
                if added <= edges and (edges or lone) and len(hits) < MAX_FRAME_HITS:
                    is_fired[tube], edges = True, edges - added
                    hits.append((self._graph.tube_id[tube], slot))
        ids, times = np.array(hits, np.int64).reshape(-1, 2).T
        return word_rows(INPUTS, len(ids), tube_id=ids, time=times, has_time=1)

    def each_link(self) -> Iterator[Words]:
        """Any two tubes that one run could hold are together at the limit, and just over it.

        A wrong link may count for one node alone, and the sum is even. So those over the limit
        have each tube twice.
        """
        later, earlier = self._graph.edges.T
        overlap = int((later - earlier).max(initial=0)) + RUN_BITS
        for copies in (1, 2):
            start = stop = 0
            while stop < self._size:
                beyond = later[earlier >= start][MAX_FRAME_EDGES // (2 * copies) :]
                stop = min(self._size, start + MAX_FRAME_HITS // (2 * copies), *beyond[:1])
                yield self.hits(MAX_FRAME_EDGES + 2 * (copies - 1), *[range(start, stop)] * copies)
                start = max(stop - overlap, (start + stop + 1) // 2)
