"""The first pass, without tracks: how often each tube fires, and what the hits tell."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from lotf_cy.calibration.sources import Source
from lotf_cy.data.columns import Column
from lotf_cy.errors import InputError
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.geometry.occupancy import Occupancy, count_firings, judge_tubes


@dataclass(frozen=True)
class Census:
    finder: TrackFinder  # suited to the first hits
    n_events: int
    counts: Column  # of each tube's firings
    occupancy: Occupancy
    is_timed: bool  # the radii come from times, and not from isochrones

    @classmethod
    def of(cls, source: Source, finder: TrackFinder, report: Callable[[float], object]) -> "Census":
        suited, n_events, counts = None, 0, np.zeros(1, np.int64)
        has_times = has_isochrones = False
        with closing(source.events(finder)) as chunks:
            for events, done in chunks:
                n_events += len(events)
                if not events.n_hits:
                    continue
                suited = suited or finder.suited_to(events)
                first, geometry = suited.geometry, finder.suited_to(events).geometry
                if geometry != first:
                    raise InputError(
                        f"the inputs are from two geometries, {first.name} and {geometry.name};"
                        " calibrate each by itself"
                    )
                counts = counts + count_firings(geometry, events, suited.settings.drift_window)
                has_times |= _has_numbers(events.time) and not finder.ignore_time
                has_isochrones |= _has_numbers(events.isochrone)
                report(done)
        if suited is None or not (has_times or has_isochrones):
            cause = "are no hits" if suited is None else "are neither times nor isochrones"
            raise InputError(
                f"there {cause}, so there is no usable track and nothing is calibrated"
            )
        occupancy = judge_tubes(suited.geometry, counts)
        is_timed = has_times and not finder.isochrones
        return cls(suited, n_events, counts, occupancy, is_timed)


def _has_numbers(column: Column | None) -> bool:
    return column is not None and bool(np.isfinite(column).any())
