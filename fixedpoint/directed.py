"""Finds a directed input for each aim: one on which a fault at that very spot changes the output.

The search has a fixed seed. It keeps the rows that come nearest to each aim, and varies them.
"""

from itertools import chain, compress

import numpy as np

from fixedpoint.aims import Aim, aims
from fixedpoint.formats import Formats
from fixedpoint.layout import ports
from fixedpoint.probe import Mask, Plant, Probe, Values
from fixedpoint.signals import Words
from fixedpoint.stimuli import CAPACITY, clipped, concerted_points, corner_cases, random_inputs

FRESH_ROWS = 600  # in each round
NEAREST, CHILDREN = 12, 180  # for each aim, in each round
PATIENCE = 21  # rounds without progress, after which the other aims are taken to be out of reach


class InputSearch:
    """The search in one kernel."""

    def __init__(self, formats: Formats, kernel: str) -> None:
        self.formats, self.kernel, self.rng = formats, kernel, np.random.default_rng(0)
        self.layout = ports(formats, kernel).inputs
        self.widths = np.array([field.width for field in self.layout])
        self.signals = np.unique([field.signal for field in self.layout], return_inverse=True)[1]
        self.flags = [i for i, field in enumerate(self.layout) if field.signal == "flag"]

    def probe(self, rows: Words, plants: list[Plant] | None = None) -> Probe:
        return Probe(self.formats, self.kernel, rows, plants or ())

    def fresh(self, n: int) -> Words:
        """Words of few significant bits, which make ties, and of every size."""
        rng, shape = self.rng, (n, len(self.layout))
        sizes = rng.random((n, self.signals.max() + 1))[:, self.signals]
        sizes = np.where(rng.random(shape) < rng.random((n, 1)) ** 2, rng.random(shape), sizes)
        top = (sizes * self.widths).astype(np.int64)
        bits = np.minimum(top, 2 ** rng.uniform(0, 5, (n, 1))).astype(np.int64)
        rows = np.rint(np.ldexp(rng.uniform(-1, 1, shape), bits)).astype(np.int64) << top - bits
        rows *= rng.random(shape) > rng.uniform(-0.2, 0.6, (n, 1))
        rows[:, self.flags] = rng.integers(2, size=(n, len(self.flags)))
        if self.kernel in CAPACITY:
            rows[:, 0] = rng.integers(1, min(CAPACITY[self.kernel], 4), n, endpoint=True)
        return clipped(self.layout, rows)

    def _columns(self, rows: Words) -> Words:
        """For each row, one of the columns that its call reads."""
        read = np.full(len(rows), len(self.layout))
        if self.kernel in CAPACITY:
            read -= 2 * np.maximum(CAPACITY[self.kernel] - rows[:, 0], 0)
        return self.rng.integers(read)

    def _mutated(self, parents: Words) -> Words:
        """With no, one or several words redrawn, or with one scaled, which keeps a tie a tie."""
        rng, n = self.rng, len(parents)
        anywhere = random_inputs(self.formats, self.kernel, "anywhere", CHILDREN, rng)
        donors = rng.choice(np.vstack([self.fresh(CHILDREN), anywhere]), n)
        one = np.arange(len(self.layout)) == self._columns(parents)[:, None]
        several = rng.random(parents.shape) < 0.25
        several[:, 0] &= self.kernel not in CAPACITY
        kind = rng.integers(4, size=(n, 1))
        rows = np.where(one & (kind == 0) | several & (kind == 1), donors, parents)
        factors = np.where(one & (kind == 2), rng.choice([-1, 3, -3], (n, 1)), 1)
        return clipped(self.layout, rows * factors)

    def _distances(self, rows: Words, wanted: list[Aim]) -> tuple[Values, Values]:
        """How far each row is from its aim, and from the threshold of each comparison."""
        probe = self.probe(rows)
        misses = [aim.misses(probe, _block(i, CHILDREN)) for i, aim in enumerate(wanted)]
        margins = [taps[:, 0] for site, taps in probe.taps.items() if site not in probe.casts]
        return np.concatenate(misses), np.array(margins)

    def _steered(self, start: Words, wanted: list[Aim]) -> Words:
        """One secant step in one word: towards the row's aim, or once there, towards a threshold.

        Near a threshold, a comparison lets the last bit of a cast show.
        """
        rng, n = self.rng, len(start)
        column = self._columns(start)
        words, rows = (np.arange(n), column), start.copy()
        rows[words] += rng.choice([-1, 1], n) << rng.integers(self.widths[column])
        rows = clipped(self.layout, rows)
        misses, margins = zip(*(self._distances(r, wanted) for r in (start, rows)), strict=True)
        there = (misses[0] == 0) & (misses[1] == 0) & (rng.random(n) < 0.5)
        comparison = rng.integers(len(margins[0]), size=n), np.arange(n)
        before, after = np.where(there, [margin[comparison] for margin in margins], misses)
        nudge = (rows - start)[words]
        with np.errstate(all="ignore"):
            secant = nudge * before / (before - after)
        step = np.where(np.isfinite(secant), secant.clip(-(2**33), 2**33), nudge)
        rows[words] = start[words] + np.rint(step)
        return clipped(self.layout, rows)

    def _shown(self, rows: Words, right: Words, wanted: list[Aim]) -> Mask:
        """Of CHILDREN rows for each aim, those whose output its fault changes."""
        plants = [
            Plant(a.site, a.change, _block(i, CHILDREN), a.hits) for i, a in enumerate(wanted)
        ]
        differs = (self.probe(rows, plants).outputs != right).any(axis=1)
        return np.reshape(differs, (len(wanted), CHILDREN))

    def _hits(self, miss: Values, taps: Values) -> Words:
        """CHILDREN rows that hit, of all sizes alike: a fault may show only at some."""
        hits = np.flatnonzero(miss == 0)
        if not len(hits):
            return np.full(CHILDREN, miss.argmin())
        octaves = np.frexp(np.nanmax(abs(taps[hits]), axis=1))[1]
        _, octave, counts = np.unique(octaves, return_inverse=True, return_counts=True)
        return self.rng.choice(hits, CHILDREN, p=1 / (counts[octave] * len(counts)))

    def _parents(self, rows: Words, miss: Values, hits: Words, found: list[Words]) -> Words:
        """Rows that hit unseen, rows on their way, and those found for the site's other aims."""
        rank = np.where(miss == 0, np.inf, miss * 64 ** self.rng.random(len(miss)))
        near = rows[np.argsort(rank, kind="stable")[:NEAREST]]
        groups = [near, rows[hits], np.array(found)]
        return np.vstack([self.rng.choice(g if len(g) else near, CHILDREN // 3) for g in groups])

    def run(self, starts: Words) -> Words:
        wanted, idle = list(aims(self.probe(starts))), 0
        record = np.full(len(wanted), np.inf)  # the least miss of each
        found: dict[str, list[Words]] = {aim.site: [] for aim in wanted}
        rows = starts
        while True:
            right = self.probe(rows)
            misses = np.array([abs(aim.misses(right)) for aim in wanted])
            tried = np.array(
                [self._hits(m, right.taps[a.site]) for a, m in zip(wanted, misses, strict=True)]
            )
            shown = self._shown(rows[tried.ravel()], right.outputs[tried.ravel()], wanted)
            met = np.asarray(shown.any(axis=1))
            for i in np.flatnonzero(met):
                found[wanted[i].site].append(rows[tried[i, shown[i].argmax()]])
            least = misses.min(axis=1)
            idle = 0 if met.any() or (least < record / 2).any() else idle + 1
            wanted, record = list(compress(wanted, ~met)), np.minimum(record, least)[~met]
            if not wanted or idle == PATIENCE:
                return np.unique(np.vstack([*chain(*found.values())]), axis=0)
            if idle == PATIENCE // 3:  # the best rows may be in a dead end
                rows = np.vstack([starts, self.fresh(4 * FRESH_ROWS)])
                continue
            left = zip(wanted, misses[~met], tried[~met], strict=True)
            parents = np.vstack([self._parents(rows, m, t, found[aim.site]) for aim, m, t in left])
            children = self._steered(self._mutated(parents), wanted)
            rows = np.vstack([parents[::4], children, self.fresh(FRESH_ROWS)])


def _block(index: int, size: int) -> slice:
    return slice(index * size, (index + 1) * size)


def directed_cases(formats: Formats, kernel: str) -> Words:
    """A row of raw inputs for each aim that the search reaches."""
    starts = [corner_cases(formats, kernel)]
    if kernel == "z_line":
        starts.append(concerted_points(formats))
    return InputSearch(formats, kernel).run(np.vstack(starts))
