"""Finds hits by their tube and time, at a cost that does not grow with the length of the event."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from lotf_cy.data.columns import Column, offsets_from_counts, owners, run_offsets
from lotf_cy.settings import Settings

BATCH = 1 << 20  # pairs that are held at a time


class Timeline:
    """Hits by a key, such as their event and tube. A time of NaN fits every other."""

    def __init__(self, key: Column, time: Column) -> None:
        known = np.isfinite(time)
        time = np.where(known, time, np.inf)
        self._order = np.lexsort((time, key)) if known.any() else np.argsort(key, kind="stable")
        offsets = run_offsets(key[self._order])
        self._keys, group = key[self._order[offsets[:-1]]], owners(offsets)
        self._time = np.append(time[self._order], np.inf)
        # A last, empty group stands for all other keys.
        self._start, self._stop = offsets, np.append(offsets[1:], len(key))
        self._first_untimed = offsets + np.bincount(group[known[self._order]], None, len(offsets))

    def counts(self, key: Column) -> tuple[Column, Column]:
        """How many hits of each key have a time, and how many have none."""
        group = self._group(key)
        middle = self._first_untimed[group]
        return middle - self._start[group], self._stop[group] - middle

    def has(self, key: Column, time: Column, reach: Column | float) -> Column:
        """Whether a hit of that key lies within `reach` of that time."""
        group = self._group(key)
        start, untimed, stop = self._start[group], self._first_untimed[group], self._stop[group]
        at = self._first_from(time - reach, start, untimed)
        is_near = (at < untimed) & (self._time[at] <= time + reach)
        return np.asarray(is_near | (untimed < stop) | (np.isnan(time) & (start < stop)))

    def around(self, key: Column, time: Column) -> tuple[Column, Column]:
        """The key's last time before this one, and its next; infinite where there is none."""
        group = self._group(key)
        start, stop = self._start[group], self._first_untimed[group]
        at = self._first_from(time, start, stop)
        before = np.where(at > start, self._time[at - 1], -np.inf)
        return before, np.where(at < stop, self._time[at], np.inf)

    def nearest(self, key: Column, time: Column, reach: float) -> Column:
        """The closest time at which the key has a hit, or NaN if none is within `reach`."""
        before, after = self.around(key, time)
        closest = np.where(time - before <= after - time, before, after)
        return np.where(abs(closest - time) <= reach, closest, np.nan)

    def pairs(
        self, key: Column, time: Column, reach: Column | float, track: Column
    ) -> Iterator[tuple[Column, Column]]:
        """Every question i and hit j for which `has` holds, in order of i and then of time.

        They come in batches, at least one, that split no run of equal `track`.
        """
        starts, counts = self._spans(key, time, reach)
        edges = run_offsets(track)
        before = offsets_from_counts(counts.sum(axis=1))[edges[:-1]]
        for low, high in list(pairwise(edges[run_offsets(before // BATCH)])) or [(0, 0)]:
            offsets = offsets_from_counts(counts[low:high].ravel())
            span = owners(offsets)
            at = np.arange(len(span)) + (starts[low:high].ravel() - offsets[:-1])[span]
            yield low + span // 2, self._order[at]

    def _group(self, key: Column) -> Column:
        at = np.searchsorted(self._keys, key)
        return np.where(np.append(self._keys, 0)[at] == key, at, len(self._keys))

    def _spans(self, key: Column, time: Column, reach: Column | float) -> tuple[Column, Column]:
        """The starts and lengths of two stretches for each: of hits with a time, and without."""
        group, timed = self._group(key), ~np.isnan(time)
        low, untimed = self._start[group], self._first_untimed[group]
        high = untimed.copy()
        low[timed] = self._first_from((time - reach)[timed], low[timed], high[timed])
        beyond = np.nextafter((time + reach)[timed], np.inf)
        high[timed] = self._first_from(beyond, low[timed], high[timed])
        counts = np.column_stack([high - low, self._stop[group] - untimed])
        return np.column_stack([low, untimed]), counts

    def _first_from(self, time: Column, start: Column, stop: Column) -> Column:
        """A bisection of many stretches at once, which gives the `stop` of one that ends before."""
        at = start.copy()
        for bit in reversed(range(int((stop - start).max(initial=0)).bit_length())):
            further = np.minimum(at + (1 << bit), stop)
            at += (further - at) * (self._time[further - 1] < time)
        return at


def bounded(time: Column) -> Column:
    """Times whose differences cannot overflow. An infinite one is none."""
    return np.where(np.isfinite(time), time.clip(-1e300, 1e300), np.nan)


def recorded_setting(made: Mapping[str, Any], name: str) -> float | None:
    """A number among the settings in the tracks' metadata."""
    settings = made.get("settings")
    value = settings.get(name) if isinstance(settings, dict) else None
    return float(value) if isinstance(value, int | float) else None


def drift_window(made: Mapping[str, Any]) -> float:
    return abs(recorded_setting(made, "drift_window") or Settings.drift_window)


def signatures(values: Column, offsets: Column) -> Column:
    """A number for each group, the same for groups of the same values in any order."""
    # SplitMix64, so that the sums of different sets do not collide.
    values = values.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    values = (values ^ values >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ values >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    sums = np.cumsum(values ^ values >> np.uint64(31))
    return np.diff(np.concatenate([np.zeros(1, np.uint64), sums])[offsets])
