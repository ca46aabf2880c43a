"""What the three kernels of the trigger's oracle share: casts, tables and least squares."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from fxpmath import Fxp
from numpy.typing import ArrayLike, NDArray

from fixedpoint.oracle import (
    FxpVector,
    Mask,
    exact,
    from_words,
    holding,
    narrowed,
    negated,
    total,
    value,
)
from fixedpoint.signals import Words
from fixedpoint.trigger.constants import LEAST_NORM_LOG2, ROOT_BITS, SINE_BITS, TriggerStatus
from fixedpoint.trigger.formats import TriggerFormats
from fixedpoint.trigger.signatures import KERNELS, REGISTERS, TABLES
from fixedpoint.trigger.tables import Setup

# The powers of two that bring a column of the fit within 1
PLACE_SCALE, SQUARE_SCALE, LEVER_SCALE = -6, -12, -3
MOST_NORM_LOG2 = 8  # a sum of squares must stay under this


def size(number: Fxp) -> NDArray[np.float64]:
    return abs(value(number))


def count(mask: Mask) -> Words:
    return np.asarray(mask.sum(axis=-1, keepdims=True))


def scaled(number: Fxp, exponent: int) -> Fxp:
    """Times 2**exponent, which only moves the binary point."""
    integer, fraction = number.n_word - number.n_frac + exponent, max(number.n_frac - exponent, 0)
    return exact(np.ldexp(value(number), exponent), integer, fraction)


def only(where: Mask, number: Fxp) -> Fxp:
    """0 elsewhere."""
    return holding(np.where(where, value(number), 0), number)


def clipped(number: Fxp, limit: Fxp) -> Fxp:
    return holding(np.clip(value(number), -value(limit), value(limit)), limit)


def step_of(values: ArrayLike, bits: int, steps: int) -> Words:
    """In steps of 2**-bits, rounded down and held within a table."""
    return np.asarray(np.clip(np.floor(np.ldexp(values, bits)), 0, steps - 1), np.int64)


class FxpBatch:
    """Calls of one kernel. An array has a row for each call and a column for each hit, or just one.

    `batch[name]` is an input or a register. Alternatives that are tried at once, such as the trials
    of the vote, lie along a further axis in front.
    """

    def __init__(self, formats: TriggerFormats, setup: Setup, kernel: str, rows: Words) -> None:
        self.capacity, side, _ = KERNELS[kernel]
        self.signals, self.tables = formats.signals(), setup.tables
        self.kinds = REGISTERS | {"end_cap": REGISTERS["front"]} | side.scalars | side.columns
        scalars, columns = np.hsplit(rows, [len(side.scalars)])
        self.raw = {name: np.full((1, 1), word) for name, word in setup.registers.items()}
        self.raw["end_cap"] = self.raw["front"]  # a wire has a `front` too
        self.raw |= zip(side.scalars, np.hsplit(scalars, len(side.scalars)), strict=True)
        longest = np.clip(self.raw["count"].max(), 1, self.capacity)
        for name, words in zip(side.columns, np.hsplit(columns, len(side.columns)), strict=True):
            self.raw[name] = words[:, :longest]
        self.is_hit: Mask = np.arange(longest) < self.raw["count"]
        self.status = np.zeros((len(rows), 1), dtype=np.int64)
        self.running = np.ones((len(rows), 1), dtype=bool)
        self._numbers: dict[str, Fxp] = {}

    def __getitem__(self, name: str) -> Fxp:
        if name not in self._numbers:
            self._numbers[name] = from_words(self.raw[name], self.signals[self.kinds[name]])
        return self._numbers[name]

    def entry(self, table: str, index: Words) -> Fxp:
        return from_words(np.take(self.tables[table], index), self.signals[TABLES[table][0]])

    def flag(self, bit: TriggerStatus, where: Mask) -> None:
        raised = (where & self.running).reshape(-1, *self.status.shape).any(axis=0)
        self.status |= int(bit) * raised

    def give_up(self, bit: TriggerStatus, where: Mask) -> None:
        """Ends these calls early: their outputs will be 0."""
        self.flag(bit, where)
        self.running = self.running & ~where

    @contextmanager
    def branch(self, taken: Mask) -> Iterator[None]:
        """All calls compute it, but only those that take it can set a status."""
        before, self.running = self.running, self.running & taken
        yield
        self.running = before

    def check_count(self, fewest: int) -> None:
        self.give_up(TriggerStatus.TOO_FEW, self.raw["count"] < fewest)
        self.flag(TriggerStatus.TOO_MANY, self.raw["count"] > self.capacity)

    def cast(self, signal: str, number: Fxp) -> Fxp:
        """Sets no status: for the values of single hits, and for angles, which wrap by design."""
        return narrowed(number, self.signals[signal])[0]

    def checked(self, signal: str, number: Fxp) -> Fxp:
        """A cast of a value of the whole track, whose overflow the status tells."""
        result, overflows = narrowed(number, self.signals[signal])
        self.flag(TriggerStatus.OVERFLOW, overflows)
        return result

    def _between(self, table: str, signal: str, place: Fxp, first: int = 0) -> Fxp:
        index = np.floor(value(place)).astype(np.int64)
        entries = self.tables[table][first:]
        left, right = (from_words(entries[index + i], self.signals[signal]) for i in (0, 1))
        remainder = exact(value(place) - index, 1, place.n_frac)
        return self.cast(signal, left + (right - left) * remainder)

    def heading(self, angle: Fxp) -> FxpVector:
        """The cosine is the sine a quarter of a turn later."""
        place = scaled(holding(value(angle) % 1, angle, growth=1), SINE_BITS)
        firsts = (2**SINE_BITS // 4, 0)
        return FxpVector(*(self._between("sines", "direction", place, at) for at in firsts))

    def inverse_root(self, square: Fxp) -> Fxp:
        """From a mantissa in [1, 4), cut to a ratio's fraction bits. It is 0 out of range."""
        ratio, squares = self.signals["ratio"], value(square)
        is_within = (squares >= 2.0**LEAST_NORM_LOG2) & (squares < 2.0**MOST_NORM_LOG2)
        squares = np.where(is_within, squares, 1)
        halves = (np.frexp(squares)[1] - 1) // 2
        above_one = exact(np.ldexp(squares, -2 * halves) - 1, 3, ratio.fraction)
        mantissa = self._between("roots", "ratio", scaled(above_one, ROOT_BITS))
        return exact(
            is_within * np.ldexp(value(mantissa), -halves),
            ratio.integer - LEAST_NORM_LOG2 // 2,
            ratio.fraction + MOST_NORM_LOG2 // 2 - 1,
        )

    def turned(self, heading: FxpVector, point: FxpVector, signal: str = "place") -> FxpVector:
        """How far it lies ahead, and to the left."""
        return FxpVector(
            self.cast(signal, heading.dot(point)), self.cast(signal, heading.cross(point))
        )


class FxpBasis:
    """The columns of a linear fit, made orthonormal by Gram and Schmidt's method."""

    def __init__(self, batch: FxpBatch, is_used: Mask) -> None:
        self.batch, self.is_used = batch, is_used
        self.columns: list[Fxp] = []
        self.overlaps: list[list[Fxp]] = []  # what was added to a column of each earlier one
        self.scales: list[Fxp] = []  # by which it was then multiplied

    def combined(self, signal: str, start: Fxp, weights: Sequence[Fxp]) -> Fxp:
        """Adds so much of each column, with a cast after each."""
        for column, weight in zip(self.columns, weights, strict=True):
            start = self.batch.cast(signal, start + column * weight)
        return start

    def project(self, values: Fxp) -> list[Fxp]:
        return [total(values * column, self.is_used) for column in self.columns]

    def orthogonalised(self, values: Fxp, exponent: int) -> tuple[Fxp, list[Fxp]]:
        """What is left of values * 2**exponent, as a column; and the weights that leave it."""
        column = only(self.is_used, self.batch.cast("column", scaled(values, exponent)))
        overlaps = [self.batch.checked("weight", negated(dot)) for dot in self.project(column)]
        return self.combined("column", column, overlaps), overlaps

    def add(self, values: Fxp, exponent: int, further: Fxp | None = None) -> Mask:
        """False where the column says nothing new, and so becomes 0.

        `further` is its value for one more measurement, in which the other columns are 0.
        """
        column, overlaps = self.orthogonalised(values, exponent)
        squares = total(column * column, self.is_used)
        scale = self.batch.inverse_root(squares if further is None else squares + further * further)
        self.columns.append(self.batch.cast("column", column * scale))
        self.overlaps.append(overlaps)
        self.scales.append(scale)
        return np.asarray(value(scale) != 0)

    def solve(self, weights: Sequence[Fxp]) -> list[Fxp]:
        """From the weights of the orthonormal columns to those of the columns as given."""
        changes: dict[int, Fxp] = {}
        for i in reversed(range(len(weights))):
            change = self.batch.checked("change", weights[i])
            for later in sorted(changes):
                carried = self.overlaps[later][i] * changes[later]
                change = self.batch.checked("change", change + carried)
            changes[i] = self.batch.checked("change", change * self.scales[i])
        return [changes[i] for i in sorted(changes)]
