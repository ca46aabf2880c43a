"""The normal equations of the detector's constants, with each track's own parameters eliminated.

That is the method of Millepede (V. Blobel, Nucl. Instrum. Meth. A 566 (2006) 5). The unknowns are
each tube's time offset and two shifts, then the drift relation's coefficients, and last a turn and
a curl whose sign is the track's charge. Those two stand for errors of the energy loss, which would
pass for a real turn and curl wherever one charge is the more common.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lotf_cy.calibration.drift import DriftModel
from lotf_cy.calibration.modes import Modes
from lotf_cy.data.columns import Column, Columns
from lotf_cy.data.parameters import EQUATION
from lotf_cy.data.tables import EQUATIONS
from lotf_cy.data.tracks import Tracks

OF_A_TUBE = ("by_offset", "by_x", "by_y")
KEPT_HITS = 1_000_000  # at some 190 bytes each
SAMPLING_MARGIN = 1.25
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly
UNITS = np.array([1, 0.003, 0.003])  # ns and cm that move a residual about equally


@dataclass(frozen=True)
class HitEquations:
    """The drift radii of some tracks, with tracks of equal length together."""

    hits: Columns  # as EQUATION, each one's own `weight`, and its track's `charge`
    weights: list[Column]  # for each length, a stack of those tracks' matrices

    @classmethod
    def of(cls, tracks: Tracks, chosen: Column, rows: Column) -> "HitEquations":
        """`rows` has the geometry's row for each of the finder's indices of tubes."""
        assert tracks.equations is not None
        values, width = tracks.equations["value"], len(EQUATION)
        starts, lengths = tracks.offsets_of(EQUATIONS)[:-1][chosen], radii_of(tracks)[chosen]
        charges = np.nan_to_num(tracks.charge[chosen])
        parts, weights = [np.empty((0, width + 2), np.float32)], []
        for n in np.unique(lengths):
            windows = np.lib.stride_tricks.sliding_window_view(values, n * (width + n))
            block = windows[starts[lengths == n]].reshape(-1, n, width + n)
            is_sound = np.isfinite(block).all(axis=(1, 2))
            block, charge = block[is_sound], charges[lengths == n][is_sound].repeat(n)
            weights.append(np.ascontiguousarray(block[..., width:]))
            own = weights[-1].diagonal(axis1=1, axis2=2).ravel()
            parts.append(np.column_stack([block[..., :width].reshape(-1, width), own, charge]))
        names = (*EQUATION, "weight", "charge")
        hits = dict(zip(names, np.concatenate(parts).T.copy(), strict=True))
        return cls(hits | {"tube": rows[hits["tube"].astype(np.intp)]}, weights)


def radii_of(tracks: Tracks) -> Column:
    """How many each track has in its fit. With n of them it has n (n + len(EQUATION)) values."""
    half = len(EQUATION) / 2
    return np.rint(np.sqrt(np.diff(tracks.offsets_of(EQUATIONS)) + half**2) - half).astype(np.intp)


class NormalEquations:
    """The gradient of half the chi-square is exact. Its matrix is never formed, only applied.

    For that, a bounded share of the tracks stands for all, which may cost a pass but does not
    move the solution.
    """

    def __init__(self, modes: Modes, drift: DriftModel) -> None:
        self.n_tubes = n_tubes = len(modes.shifts)
        self._drift = drift
        self._twists = modes.shifts[..., np.flatnonzero(np.isin(modes.names, ("turn", "curl")))]
        self.n_twists = self._twists.shape[-1]
        self.gradient = np.zeros(3 * n_tubes + len(drift.coefficients) + self.n_twists)
        self.tube_blocks = np.zeros((n_tubes, 3, 3))  # of the matrix, along its diagonal
        self.hits_of_tube = np.zeros(n_tubes, np.int64)
        self._kept: list[tuple[sparse.csr_array, list[Column], Column, float]] = []
        self._added, self._share = 0, 1.0
        self._missed: Column | None = None

    @property
    def n_hits(self) -> int:
        return int(self.hits_of_tube.sum())

    def add(self, equations: HitEquations) -> None:
        hits, n_tubes = equations.hits, self.n_tubes
        tube = hits["tube"]
        if not len(tube):
            return
        by_tube = np.column_stack([hits[name] for name in OF_A_TUBE])
        places, by_drift = self._drift.derivatives(hits)
        by_twist = np.einsum("h,hi,him->hm", hits["charge"], by_tube[:, 1:], self._twists[tube])
        last = np.tile(len(self.gradient) + np.arange(-self.n_twists, 0), (len(tube), 1))
        columns = np.hstack([3 * tube[:, None] + np.arange(3), 3 * n_tubes + places, last])
        starts = np.arange(len(tube) + 1, dtype=np.int32) * columns.shape[1]
        values = np.hstack([by_tube, by_drift, by_twist], dtype=np.float32)
        derivatives = sparse.csr_array(
            (values.ravel(), columns.astype(np.int32).ravel(), starts),
            (len(tube), len(self.gradient)),
        )
        blocks = np.empty_like(self.tube_blocks)
        for i, j in zip(*np.triu_indices(3), strict=True):
            products = hits["weight"] * by_tube[:, i] * by_tube[:, j]
            blocks[:, i, j] = blocks[:, j, i] = np.bincount(tube, products, n_tubes)
        self.gradient += derivatives.T @ hits["pull"].astype(np.float64)
        self.tube_blocks += blocks
        self.hits_of_tube += np.bincount(tube, minlength=n_tubes)
        # Every n-th chunk could meet a period of the inputs, and so stand for few of them.
        lot, self._added, self._missed = self._added * GOLDEN % 1, self._added + 1, None
        if lot < self._share:
            self._kept.append((derivatives, equations.weights, blocks.astype(np.float32), lot))
        while self.kept_hits() > KEPT_HITS and len(self._kept) > 1:
            self._share = max(lot for *_, lot in self._kept)
            self._kept = [it for it in self._kept if it[-1] < self._share]

    def times(self, vectors: Column) -> Column:
        """The matrix times the columns of `vectors`."""
        result, single = np.zeros(vectors.shape), vectors.astype(np.float32)
        for derivatives, stacks, *_ in self._kept:
            residuals, first = derivatives @ single, 0
            for stack in stacks:
                own = residuals[first : (first := first + stack.shape[0] * stack.shape[1])]
                own[:] = (stack @ own.reshape(*stack.shape[:2], own.shape[1])).reshape(own.shape)
            result += derivatives.T @ residuals
        if self._share == 1:
            return result
        scale, n_own = self.n_hits / self.kept_hits(), 3 * self.n_tubes
        if self._missed is None:
            # No tube must seem free to move far in a way that only the other tracks have seen.
            seen = SAMPLING_MARGIN * scale * sum(blocks for *_, blocks, _ in self._kept)
            lacks, axes = np.linalg.eigh((self.tube_blocks - seen) * np.outer(UNITS, UNITS))
            axes = axes / UNITS[:, None]
            self._missed = (axes * lacks.clip(min=0)[:, None, :]) @ axes.swapaxes(1, 2)
        result *= scale
        own = vectors[:n_own].reshape(self.n_tubes, 3, -1)
        result[:n_own] += (self._missed @ own).reshape(n_own, -1)
        return result

    def kept_hits(self) -> int:
        return sum(derivatives.shape[0] for derivatives, *_ in self._kept)
