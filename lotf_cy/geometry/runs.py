"""Sets of tubes as runs of 32 bits, which the phases lay over the bitmap of fired tubes."""

import numpy as np
from numpy.typing import NDArray

RUN_BITS = 32


def pack_runs(
    owner: NDArray[np.int64], tube: NDArray[np.int64], n_owners: int
) -> tuple[NDArray[np.uint32], NDArray[np.int32]]:
    """Rows of the struct Run for pairs sorted by owner and tube, and each owner's first row."""
    if not len(tube):
        return np.zeros((1, 2), np.uint32), np.zeros(n_owners + 1, np.int32)
    starts = np.ones(len(tube), bool)
    starts[1:] = (owner[1:] != owner[:-1]) | (np.diff(tube) >= RUN_BITS)
    while True:
        run = np.cumsum(starts) - 1
        bit = tube - tube[starts][run]
        beyond = bit >= RUN_BITS
        if not beyond.any():
            break
        starts[1:] |= beyond[1:] & ~beyond[:-1]
    first = np.flatnonzero(starts)
    runs = np.column_stack([tube[first], np.add.reduceat(1 << bit, first)])
    bounds = np.searchsorted(owner[first], np.arange(n_owners + 1))
    return runs.astype(np.uint32), bounds.astype(np.int32)
