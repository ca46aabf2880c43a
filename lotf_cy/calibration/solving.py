"""One step towards the constants that best fit the tracks, under priors that the data choose."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from lotf_cy.calibration.drift import DriftModel
from lotf_cy.calibration.equations import NormalEquations
from lotf_cy.calibration.modes import Modes
from lotf_cy.data.columns import Column

# Lengths are in tube radii, and times in longest drifts.
MODE_WIDTH = 0.1  # the first prior of a collective mode; one with a larger error is not fixed
MODE_WIDTHS = np.geomspace(0.004, 0.4, 15)  # among which their priors are chosen,
WIDTHS = np.geomspace(3e-4, 0.3, 120)  # and those of single tubes,
FIRST_WIDTH = 0.015  # starting from this
SAME_SHRINKAGE = 0.03  # under two widths, so that solving again is not worth it
TOLERANCE, MOST_ITERATIONS = 0.001, 150


@dataclass(frozen=True)
class Solution:
    """What has been found, beyond the conditions at the start."""

    tubes: Column  # each one's own time offset and two shifts
    amplitudes: Column  # of the modes
    drift: DriftModel
    widths: Column  # the likeliest spreads of those three of a tube

    @classmethod
    def nothing(cls, modes: Modes, drift: DriftModel) -> "Solution":
        tubes = np.zeros((len(modes.shifts), 3))
        return cls(tubes, np.zeros(len(modes)), drift, FIRST_WIDTH * _scales(drift))


@dataclass(frozen=True)
class Improvement:
    solution: Solution  # after it
    gain: float  # in chi-square
    freedom: float  # how many constants the data have set, rather than the priors
    tube_errors: Column
    mode_errors: Column  # of the whole tracker's, by the data alone
    is_fixed: Column  # by the data, for each of those; the others stay as they were


class Solver:
    """Its unknowns are the tubes' own constants, and those that all tubes share.

    These are the modes' amplitudes, and after them the rest of the equations' unknowns.
    """

    def __init__(self, equations: NormalEquations, modes: Modes, start: Solution) -> None:
        self._equations, self._modes, self._start = equations, modes, start
        self._n_own = 3 * equations.n_tubes
        self._spline = slice(len(modes), len(modes) + len(start.drift.coefficients))
        n_rest = len(equations.gradient) - self._n_own
        # What the shared unknowns do to those of the equations.
        self._shared = np.zeros((self._n_own + n_rest, len(modes) + n_rest))
        shifts = np.pad(modes.shifts, ((0, 0), (1, 0), (0, 0)))
        self._shared[: self._n_own, : len(modes)] = shifts.reshape(self._n_own, -1)
        self._shared[self._n_own :, len(modes) :] = np.eye(n_rest)
        self._shared_matrix = self._shared.T @ equations.times(self._shared)

    def step(self, referenced: Collection[str], most_freedom: float) -> Improvement:
        """Only the `referenced` modes of the whole tracker can be fixed.

        The others are solved for and then dropped, so that single wires do not take their place.
        The tubes' priors are narrowed until the data set at most `most_freedom` of their constants.
        """
        start, n_modes = self._start, len(self._modes)
        prior = np.eye(len(self._shared_matrix)) / (MODE_WIDTH * start.drift.tube_radius) ** 2
        prior[self._spline, self._spline] = start.drift.prior()
        errors = self._mode_errors(prior)
        is_fixed = errors < MODE_WIDTH * start.drift.tube_radius
        is_fixed &= np.isin(self._modes.names, list(referenced))

        loose = np.flatnonzero(~is_fixed)
        for group in (np.arange(len(is_fixed), n_modes), np.flatnonzero(is_fixed)):
            prior[group, group] = self._likeliest_mode_width(prior, group) ** -2

        widths, step = (
            self._narrowed(start.widths, most_freedom),
            np.zeros(self._n_own + len(prior)),
        )
        for _ in range(3):
            step, used = self._solve(widths, prior, step), widths
            spreads = self._likeliest_widths(step)
            widths = self._narrowed(spreads, most_freedom)
            shrinkage = self._shrinkage(used)
            if abs((self._shrinkage(widths) - shrinkage).mean(axis=0)).max() < SAME_SHRINKAGE:
                break
        own, shared = step[: self._n_own].reshape(-1, 3), step[self._n_own :]
        shared[loose], shared[self._spline.stop :] = -start.amplitudes[loose], 0
        moved = replace(
            start,
            tubes=start.tubes + own,
            amplitudes=start.amplitudes + shared[:n_modes],
            drift=start.drift.moved(shared[self._spline]),
            widths=spreads,
        )
        change = self._spread(step)
        return Improvement(
            moved,
            gain=float(change @ self._times(change)),
            freedom=float((1 - shrinkage).sum() + len(prior)),
            tube_errors=used * np.sqrt(shrinkage),
            mode_errors=errors,
            is_fixed=is_fixed,
        )

    def _mode_errors(self, prior: Column) -> Column:
        """Of the whole tracker's, by the data alone, and with the other shared unknowns free."""
        variances = np.diag(np.linalg.inv(self._shared_matrix + prior))
        information = (1 / variances - np.diag(prior))[: len(self._modes.names)]
        return np.asarray(1 / np.sqrt(np.maximum(information, 1e-12)))

    def _likeliest_mode_width(self, prior: Column, group: Column) -> float:
        """Of the true amplitudes in a group of modes, with the tubes' own constants held."""
        gradient = self._shared.T @ self._equations.gradient
        evidence = self._shared_matrix @ self._shared_start() - gradient

        def cost(width: float) -> float:
            matrix = self._shared_matrix + prior
            matrix[group, group] += width**-2 - prior[group, group]
            volume = np.linalg.slogdet(matrix)[1] + 2 * len(group) * np.log(width)
            return float(volume - evidence @ np.linalg.solve(matrix, evidence))

        return float(min(MODE_WIDTHS * self._start.drift.tube_radius, key=cost))

    def _shared_start(self) -> Column:
        """From the centres of their priors. The spline's is on its shape, not on a common delay."""
        spline = self._start.drift.coefficients - self._start.drift.coefficients.mean()
        return np.concatenate([self._start.amplitudes, spline, np.zeros(self._equations.n_twists)])

    def _solve(self, widths: Column, prior: Column, guess: Column) -> Column:
        """By conjugate gradients, in unknowns whose blocks along the diagonal are whitened."""
        start, n_own = self._start, self._n_own
        of_tubes = _inverse_root(self._equations.tube_blocks + np.diag(widths**-2))
        of_shared = _inverse_root(self._shared_matrix + prior)

        def blockwise(blocks: Column, shared: Column, vector: Column) -> Column:
            own = np.einsum("...ij,...j->...i", blocks, vector[:n_own].reshape(-1, 3))
            return np.append(own, shared @ vector[n_own:])

        def product(whitened: Column) -> Column:
            vector = blockwise(of_tubes, of_shared, whitened)
            return blockwise(of_tubes, of_shared, pushes(vector))

        def pushes(vector: Column) -> Column:
            data = self._gathered(self._times(self._spread(vector)))
            return np.asarray(data + blockwise(np.diag(widths**-2), prior, vector))

        held = np.append(start.tubes, self._shared_start())
        pull = self._gathered(self._equations.gradient) + blockwise(
            np.diag(widths**-2), prior, held
        )
        wanted = blockwise(of_tubes, of_shared, -pull - pushes(guess))
        operator = LinearOperator((len(guess), len(guess)), product, dtype=np.float64)
        found, _ = cg(
            operator, wanted, rtol=0, atol=TOLERANCE * np.sqrt(len(guess)), maxiter=MOST_ITERATIONS
        )
        return np.asarray(guess + blockwise(of_tubes, of_shared, found))

    def _likeliest_widths(self, step: Column) -> Column:
        """Of the tubes' true constants, by what the data say of each with all others held.

        On a perfect detector they come out near 0, so that noise is not taken for flaws.
        """
        blocks, scales = self._equations.tube_blocks, _scales(self._start.drift)
        left = self._equations.gradient + self._times(self._spread(step))
        found = self._start.tubes + step[: self._n_own].reshape(-1, 3)
        evidence = np.einsum("tij,tj->ti", blocks, found) - left[: self._n_own].reshape(-1, 3)
        widths = np.empty(3)
        for part in (slice(0, 1), slice(1, 3)):
            weights, axes = np.linalg.eigh(blocks[:, part, part])
            squares = np.einsum("tij,ti->tj", axes, evidence[:, part]).ravel() ** 2
            trials = WIDTHS * scales[part.start]
            ratios = 1 + np.outer(trials**2, weights.clip(min=0))
            costs = np.log(ratios).sum(axis=1) - trials**2 * (squares / ratios).sum(axis=1)
            widths[part] = trials[costs.argmin()]
        return widths

    def _narrowed(self, widths: Column, most_freedom: float) -> Column:
        while (1 - self._shrinkage(widths)).sum() > max(most_freedom, 1):
            widths = 0.9 * widths
        return widths

    def _shrinkage(self, widths: Column) -> Column:
        """The share of its prior variance that each constant of a tube keeps."""
        scaled = self._equations.tube_blocks * np.outer(widths, widths)
        return np.asarray(np.einsum("tii->ti", np.linalg.inv(scaled + np.eye(3))))

    def _times(self, vector: Column) -> Column:
        return self._equations.times(vector[:, None])[:, 0]

    def _spread(self, vector: Column) -> Column:
        """From our unknowns to those of the equations."""
        result = self._shared @ vector[self._n_own :]
        result[: self._n_own] += vector[: self._n_own]
        return np.asarray(result)

    def _gathered(self, vector: Column) -> Column:
        """The transpose of that."""
        return np.append(vector[: self._n_own], self._shared.T @ vector)


def _scales(drift: DriftModel) -> Column:
    return np.array([drift.longest, drift.tube_radius, drift.tube_radius])


def _inverse_root(matrices: Column) -> Column:
    values, axes = np.linalg.eigh(matrices)
    return np.asarray((axes / np.sqrt(values)[..., None, :]) @ axes.swapaxes(-1, -2))
