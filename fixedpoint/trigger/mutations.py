"""Variations of the inputs of a trigger's kernel, for the search for directed ones."""

import numpy as np

from fixedpoint.signals import Words
from fixedpoint.trigger.formats import TriggerFormats
from fixedpoint.trigger.rows import trigger_ports
from fixedpoint.trigger.signatures import KERNELS, REGISTERS
from fixedpoint.trigger.tables import Setup


class Mutations:
    """Each method changes its rows in place, and may leave words out of range."""

    def __init__(
        self, formats: TriggerFormats, setup: Setup, kernel: str, rng: np.random.Generator
    ) -> None:
        layout, (self.capacity, side, _) = trigger_ports(formats, kernel).inputs, KERNELS[kernel]
        self.rng, self.first, self.n_columns = rng, len(side.scalars), len(side.columns)
        self.lowest, self.highest, self.widths = np.array(
            [(field.lowest, field.highest, field.width) for field in layout]
        ).T
        self.is_signed = self.lowest < 0
        self.thresholds = np.array(
            [
                (column, setup.registers[name])
                for column, field in enumerate(layout[: self.first])
                for name, signal in REGISTERS.items()
                if signal == field.signal and field.signed
            ]
        ).reshape(-1, 2)

    def children(self, parents: Words) -> Words:
        """Most differ a little from their parents, and keep what those reach."""
        rows = parents[self.rng.permutation(len(parents))]
        changes = (
            *(self._redraw, self._level, self._scale, self._coarsen, self._repeat, self._shorten),
            *(self._aim, self._round_off, self._shift, self._shift, self._nudge, self._nudge),
        )
        for change, part in zip(changes, np.array_split(rows, len(changes)), strict=True):
            change(part)
        self._nudge(rows[::3])
        return np.clip(rows, self.lowest, self.highest, out=rows)

    def _hits(self, rows: Words) -> Words:
        """A view, by row, column and hit."""
        return rows[:, self.first :].reshape(len(rows), self.n_columns, self.capacity)

    def _some_words(self, rows: Words) -> tuple[Words, Words]:
        """In each row, a word that its call reads."""
        column = self.rng.integers(1 - self.first, self.n_columns, len(rows))
        hit = self.rng.integers(rows[:, 0].clip(1, self.capacity))
        at = self.first + np.where(column < 0, column, column * self.capacity + hit)
        return np.arange(len(rows)), at

    def _any_size(self, widths: Words) -> Words:
        size = 2 ** (self.rng.random(len(widths)) * widths)
        return np.asarray(size * self.rng.choice([-1, 1], len(widths)), np.int64)

    def _wild(self, at: Words) -> Words:
        """Of any size, anywhere, 0, or at a limit."""
        low, high = self.lowest[at], self.highest[at]
        kinds = [
            self._any_size(self.widths[at]),
            self.rng.integers(low, high + 1),
            0 * at,
            low,
            high,
        ]
        return np.choose(self.rng.integers(len(kinds), size=len(at)), kinds)

    def _nudge(self, rows: Words) -> None:
        words = self._some_words(rows)
        rows[words] += self._any_size(self.widths[words[1]] * 3 // 4)

    def _shift(self, rows: Words) -> None:
        """All the hits of a column alike, for it is not known which of them matters."""
        column = self.rng.integers(self.n_columns, size=len(rows))
        steps = self._any_size(self.widths[self.first + column * self.capacity] * 2 // 3)
        self._hits(rows)[np.arange(len(rows)), column] += steps[:, None]

    def _round_off(self, rows: Words) -> None:
        """One of the scalars, which are factors of many products."""
        words = np.arange(len(rows)), self.rng.integers(1, self.first, len(rows))
        bits = self.rng.integers(self.widths[words[1]])
        rows[words] = (rows[words] >> bits | 1) << bits

    def _redraw(self, rows: Words) -> None:
        words = self._some_words(rows)
        rows[words] = self._wild(words[1])

    def _level(self, rows: Words) -> None:
        """One word for all the hits of a column, so that their errors add up."""
        column = self.rng.integers(self.n_columns, size=len(rows))
        words = self._wild(self.first + column * self.capacity)
        self._hits(rows)[np.arange(len(rows)), column] = words[:, None]

    def _scale(self, rows: Words) -> None:
        shape = len(rows), self.n_columns, 1
        factors = 2 ** self.rng.uniform(-6, 3, (len(rows), 1, 1))
        is_scaled = self.rng.random(shape) < self.rng.random((len(rows), 1, 1))
        is_scaled &= self.is_signed[self.first :: self.capacity, None]
        hits = self._hits(rows)
        hits[:] = hits * np.where(is_scaled, factors, 1)

    def _coarsen(self, rows: Words) -> None:
        """Words of few significant bits make ties."""
        bits = (self.rng.random((len(rows), 1)) * self.widths * self.is_signed).astype(np.int64)
        rows[:] = rows + (1 << bits >> 1) >> bits << bits

    def _repeat(self, rows: Words) -> None:
        """A few hits over and over, which makes the largest sums."""
        rng, hits = self.rng, self._hits(rows)
        period, start = rng.integers(1, 6, (len(rows), 1)), rng.random((len(rows), 1))
        order = np.arange(self.capacity) % period + (start * rows[:, :1]).astype(np.int64)
        hits[:] = np.take_along_axis(hits, order[:, None] % self.capacity, axis=2)
        rows[:, 0] = rng.choice([4, 8, 16, self.capacity, self.capacity], len(rows))

    def _shorten(self, rows: Words) -> None:
        """With few hits, one of them decides, and the fit amplifies a last bit."""
        hits, n = self._hits(rows), len(rows)
        order = self.rng.integers(rows[:, :1, None].clip(1, self.capacity), size=(n, 1, 8))
        hits[:, :, :8] = np.take_along_axis(hits, order, axis=2)
        rows[:, 0] = self.rng.integers(3, 9, n)

    def _aim(self, rows: Words) -> None:
        """An input at a register that it may be compared with, or next to it."""
        if not len(self.thresholds):
            return
        column, word = self.rng.choice(self.thresholds, len(rows)).T
        word = word + self.rng.integers(-1, 2, len(rows))
        rows[np.arange(len(rows)), column] = word * self.rng.choice([-1, 1], len(rows))
