"""Noticing a detector that needs calibrating, from the first events of an input."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from lotf_cy.data.columns import Column
from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import CalibrationWarning
from lotf_cy.geometry import Geometry
from lotf_cy.geometry.conditions import Conditions
from lotf_cy.geometry.occupancy import count_firings, judge_tubes, like_tubes
from lotf_cy.settings import Settings
from lotf_cy.text import counted, listed

SAMPLE_SIZE = 3 << 14  # hits and events; a dead board then lacks over a hundred hits
MIN_HITS = 4096
MOST_NAMED = 4  # tubes

# Only a suspicion costs the judgement of all tubes.
BUSY, BUSIER = 0.95, 4  # a share of the tubes, and how many times the count of those is suspect
MOSTLY_FIRED = 0.75  # of the tubes, before silent ones are suspect
SILENT_PATCH = 14  # hits that a tube and its silent neighbours should have had
TABLED_IDS = 1 << 16

MIN_NDF, MIN_TRACKS = 10, 50
POOR_FITS = 1.6  # the median chi2/ndf, which is 1.1 to 1.4 in perfect straws


class Finder(Protocol):
    """What a survey needs of a TrackFinder."""

    geometry: Geometry
    preset: str
    isochrones: bool
    settings: Settings
    conditions: Conditions | None
    known_bad_tubes: Column

    def suited_to(self, events: Events) -> "Finder": ...
    def reconstruct_quietly(self, events: object, threads: int) -> tuple[Tracks, list[Warning]]: ...


class DetectorSurvey:
    """Gathers the sample from an input's chunks, so that their size does not matter."""

    def __init__(self, finder: Finder) -> None:
        self._finder, self._room = finder, SAMPLE_SIZE
        self._events: list[Events] = []
        self._fits: list[Column] = []

    def add(self, events: Events, tracks: Tracks) -> list[Warning]:
        """The alarms, if these complete the sample."""
        if self._room <= 0:
            return []
        starts = events.offsets[:-1][: self._room]
        count = int(np.searchsorted(starts + np.arange(len(starts)), self._room))
        self._room -= count + int(events.offsets[count])
        if events.offsets[count]:
            self._events.append(events if count == len(events) else events[:count])
            if self._finder.preset == "precise" or self._finder.isochrones:
                chi2, ndf = (it[: tracks.event_offsets[count]] for it in (tracks.chi2, tracks.ndf))
                self._fits.append(chi2[ndf >= MIN_NDF] / ndf[ndf >= MIN_NDF])
        return self.finish() if self._room <= 0 else []

    def finish(self) -> list[Warning]:
        """Those of an input that ended before its sample was complete."""
        parts, self._events, self._room = self._events, [], 0
        if sum(part.n_hits for part in parts) < MIN_HITS:
            return []
        events = parts[0] if len(parts) == 1 else Events.concatenate(parts)
        finder = self._finder.suited_to(events)
        signs = list(_bad_tubes(finder, events))
        if self._fits:
            signs += _poor_fits(finder, events, np.concatenate(self._fits))
        if not signs:
            return []
        if finder.conditions is None:
            state = "the detector looks uncalibrated"
        else:
            state = f"the detector seems to differ from the conditions {finder.conditions.name}"
        return [
            CalibrationWarning(
                f"{state}: {'; '.join(signs)}; `lotf calibrate` finds its constants for"
                " --conditions (calibrate and conditions= in Python)"
            )
        ]

    def of_all(self, events: Events, tracks: Tracks) -> list[Warning]:
        return self.add(events, tracks) or self.finish()


def _bad_tubes(finder: Finder, events: Events) -> Iterator[str]:
    geometry, known = finder.geometry, finder.known_bad_tubes
    if (highest := int(geometry.tube_id.max())) < TABLED_IDS:
        rows = np.bincount(events.tube_id, minlength=highest + 1)[geometry.tube_id]
    else:
        rows = np.bincount(geometry.rows_of(events.tube_id), minlength=len(geometry))
    if not _is_suspect(finder, np.where(known, 0, rows)):
        return
    counts = count_firings(geometry, events, finder.settings.drift_window)
    judged = judge_tubes(geometry, counts, known_bad=known, cautious=True)
    if len(hot := geometry.tube_id[judged.is_hot]):
        yield f"{counted(len(hot), 'hot tube')} ({listed(map(str, hot), MOST_NAMED)})"
    if len(dead := geometry.tube_id[judged.is_dead]):
        yield f"dead boards with {len(dead):,} tubes ({listed(map(str, dead), MOST_NAMED)})"


def _is_suspect(finder: Finder, rows: Column) -> bool:
    """`rows` counts each tube's, but for those that are known to be bad."""
    at = int(BUSY * len(rows))
    if rows.max() > BUSIER * (np.partition(rows, at)[at] + 1):
        return True
    is_silent = (rows == 0) & ~finder.known_bad_tubes
    if np.count_nonzero(is_silent) > (1 - MOSTLY_FIRED) * len(rows):
        return False
    like, silent = like_tubes(finder.geometry), np.flatnonzero(is_silent)
    lacking = np.append(is_silent * like.size, 0)
    patches = lacking[silent] + lacking[like.touching[silent]].sum(axis=1)
    return bool(patches.max(initial=0) * rows.sum() > SILENT_PATCH * like.size.sum())


def _poor_fits(finder: Finder, events: Events, fits: Column) -> Iterator[str]:
    """Unless a mistake in the input or the options, which has its own warning, explains them."""
    fits = np.sort(fits[np.isfinite(fits)])
    if len(fits) < MIN_TRACKS:
        return
    if (median := fits[len(fits) // 2]) > POOR_FITS * (1 + len(fits) ** -0.5):
        alarms = finder.reconstruct_quietly(events, 1)[1]
        if all(isinstance(alarm, CalibrationWarning) for alarm in alarms):
            yield f"the median chi2/ndf is {median:.1f}"
