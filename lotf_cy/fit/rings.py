"""Lays a material's volumes out so that a step is tested only against those at its radii."""

from functools import lru_cache
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from lotf_cy.geometry.material import COLUMNS, FAR


@lru_cache(maxsize=8)
def in_rings(
    volumes: tuple[tuple[float, ...], ...], n_rings: int
) -> tuple[NDArray[np.float32], NDArray[np.intc], float]:
    """The three parts of the struct Volumes in material.pxd.

    Each volume keeps its lane, so sums round as they would over the whole table.
    """
    table = np.array([*volumes, [0, 0, 0, 0, 0, 0, 1]])  # the last is empty, to make up fours
    table[:, -1] = table[:, -2] / table[:, -1]
    r_from, r_to = (table[:-1, COLUMNS.index(name)] for name in ("r_from", "r_to"))
    rings_per_cm = (n_rings - 1) / max([1.0, *r_from, *r_to[r_to < FAR]])
    first, last = (np.minimum(r * rings_per_cm, n_rings - 1).astype(int) for r in (r_from, r_to))
    chosen: list[tuple[int, ...]] = []
    known: dict[bytes, tuple[int, int]] = {}
    spans = np.zeros((n_rings, n_rings, 2), np.intc)
    for inner, outer in zip(*np.triu_indices(n_rings), strict=True):
        touched = np.flatnonzero((first <= outer) & (last >= inner))
        if (key := touched.tobytes()) not in known:
            start = len(chosen)
            chosen += zip_longest(*(touched[touched % 4 == n] for n in range(4)), fillvalue=-1)
            known[key] = start, len(chosen)
        spans[inner, outer] = spans[outer, inner] = known[key]
    fours = table[np.array([*chosen, (-1,) * 4])].swapaxes(1, 2)
    return np.ascontiguousarray(fours, np.float32), spans.reshape(-1, 2), float(rings_per_cm)
