"""The drift relation as a spline of time against radius, and its resolution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from lotf_cy.data.columns import Column, Columns
from lotf_cy.geometry.conditions import RESOLUTIONS
from lotf_cy.geometry.drift_relation import DriftRelation

# Radii are in tube radii, and times in longest drifts.
INTERVALS, DEGREE = 12, 3
KNOTS = np.arange(-DEGREE, INTERVALS + DEGREE + 1) / INTERVALS
TABLE = np.linspace(0, 1, 101)
RESOLUTION_KNOTS = np.linspace(0, 1, 6)
WIGGLE = 0.004  # the prior width of the coefficients' third differences,
SPREAD = 0.2  # and of the coefficients themselves
LEAST_RISE = 0.002  # from one coefficient to the next
EDGE = 1.5  # resolutions from wire and wall, within which radii are folded back,
WIDEST_EDGE = 0.12  # but no more than this
ANCHOR = 0.1  # the time at this radius stays, as tracks cannot tell a common delay from their t0
FOOT = TABLE[TABLE < ANCHOR]  # here the relation may be too steep for a spline
EARLIEST = 1.0  # ns; the fit knows no drift shorter than half of this
PRIOR_HITS = 100  # with the common pull width, at each knot of the resolution


@dataclass(frozen=True)
class DriftModel:
    tube_radius: float
    coefficients: Column  # ns
    resolution: Column  # cm, at RESOLUTION_KNOTS
    foot: Column | None = None  # the times at FOOT less that at ANCHOR, in place of the spline's

    @classmethod
    def through(
        cls, tube_radius: float, shares: Column, times: Column, resolution: Column
    ) -> "DriftModel":
        """The smooth relation nearest to these times, at these shares of the tube's radius."""
        basis = _basis(shares).toarray()
        rows = np.vstack([basis, 0.1 * _third_differences()])
        wanted = np.pad(times, (0, len(rows) - len(times)))
        return cls(tube_radius, _rising(np.linalg.lstsq(rows, wanted)[0]), resolution)

    @cached_property
    def time_at(self) -> BSpline:
        """Of a share of the tube's radius."""
        return BSpline(KNOTS, self.coefficients, DEGREE)

    @property
    def longest(self) -> float:
        return float(self.time_at(1.0) - self.time_at(0.0))

    @property
    def times(self) -> Column:
        """At TABLE."""
        times: Column = self.time_at(TABLE)
        if self.foot is not None:
            times[: len(FOOT)] = times[len(FOOT)] + self.foot - 0.1 * (ANCHOR - FOOT)  # they rise
        return times

    def relation(self) -> DriftRelation:
        radii = (TABLE * self.tube_radius).round(6)
        return DriftRelation(radii, self.times.round(4), name="calibrated")

    def resolution_at(self, radii: Sequence[float]) -> Column:
        return np.interp(radii, RESOLUTION_KNOTS * self.tube_radius, self.resolution).round(6)

    def derivatives(self, hits: Columns) -> tuple[Column, Column]:
        """For each hit, the coefficients that its residual depends on, and by how much.

        They are taken at the fitted distance. That is independent of the residuals, whereas the
        measured radius shares their noise and would flatten the relation.
        """
        share = hits["distance"] / self.tube_radius
        inner, outer = np.minimum(EDGE * self.resolution[[0, -1]] / self.tube_radius, WIDEST_EDGE)
        counts = (share > inner) & (share < 1 - outer) & (hits["by_offset"] != 0)
        share = share.clip(0, 1)
        speed = np.interp(share, TABLE, self.tube_radius / self.time_at(TABLE, 1))
        basis = _basis(share)
        values = basis.data.reshape(-1, DEGREE + 1) * (-hits["by_radius"] * speed * counts)[:, None]
        return basis.indices.reshape(values.shape), values

    def prior(self) -> Column:
        """The inverse covariance of the coefficients."""
        differences = _third_differences() / WIGGLE
        own = np.eye(len(self.coefficients)) / SPREAD**2
        return np.asarray((differences.T @ differences + own) / self.longest**2)

    def moved(self, step: Column) -> "DriftModel":
        return replace(self, coefficients=_rising(self.coefficients + step))

    def anchored(self, time: float) -> "DriftModel":
        """With this time at ANCHOR, or else as early as it can be."""
        delay = max(time - self.time_at(ANCHOR), EARLIEST - self.times[0])
        return replace(self, coefficients=self.coefficients + delay)

    def widened(self, factors: Column | float) -> "DriftModel":
        widths = (self.resolution * factors).clip(RESOLUTIONS[0], self.tube_radius / 3)
        return replace(self, resolution=widths)


class PullWidths:
    """The mean square of the unbiased residuals over their errors, along the radius."""

    def __init__(self, drift: DriftModel) -> None:
        self._drift, self.freedom = drift, 0.0  # the degrees of that, which the tracks have left
        self._counts, self._squares = np.zeros((2, len(RESOLUTION_KNOTS)))

    def add(self, hits: Columns) -> None:
        size = len(RESOLUTION_KNOTS)
        place = (hits["radius"] / self._drift.tube_radius).clip(0, 0.9999) * (size - 1)
        self.freedom += hits["weight"] @ np.interp(place, range(size), self._drift.resolution) ** 2
        below, squares = place.astype(np.intp), hits["pull"] ** 2 / hits["weight"]
        for knot, share in ((below, 1 - place % 1), (below + 1, place % 1)):
            self._counts += np.bincount(knot, share, size)
            self._squares += np.bincount(knot, share * squares, size)

    @property
    def overall(self) -> float:
        return float(self._squares.sum() / self._counts.sum())

    def at_knots(self) -> Column:
        return np.asarray((self._squares + PRIOR_HITS * self.overall) / (self._counts + PRIOR_HITS))


def _basis(shares: Column) -> sparse.csr_array:
    return BSpline.design_matrix(np.asarray(shares, np.float64), KNOTS, DEGREE)


def _third_differences() -> Column:
    return np.diff(np.eye(INTERVALS + DEGREE), 3, axis=0)


def _rising(coefficients: Column) -> Column:
    """A spline rises if its coefficients do. The middle one stays."""
    rises = np.maximum(np.diff(coefficients), LEAST_RISE * max(np.ptp(coefficients), 10.0))
    rising, middle = np.append(0, np.cumsum(rises)), len(coefficients) // 2
    return np.asarray(rising + coefficients[middle] - rising[middle])
