"""The events of one call, as the compiled phases take them."""

from itertools import pairwise

import numpy as np

from lotf_cy.arrays.events import are_events, as_events
from lotf_cy.core.hits import Hits
from lotf_cy.core.output import OutputBuffer
from lotf_cy.data.events import MAX_HITS_PER_EVENT, Events
from lotf_cy.data.parameters import OF_PRESET
from lotf_cy.errors import InputError

MVD_READ = ("sensor_id", "x", "y", "z", "deposit", "is_pixel")
WITH_RADII = ("trigger", "precise")  # the presets that take radii unasked


class Batch:
    """Events checked against the limits, with the columns that the phases may read."""

    def __init__(
        self,
        given: object,
        *,
        times: bool,
        isochrones: bool,
        preset: str,
        mvd: bool,
        counts: tuple[str, ...] = (),
    ) -> None:
        events: Events = as_events(given)
        # The `source_row` of a converted table counts the rows given.
        self.is_converted = events is not given and not are_events(given)
        self.events = events
        if isochrones and events.isochrone is None and events.n_hits:
            raise InputError("isochrones were asked for, but the hits have no column 'isochrone'")
        time = events.time if times else None
        if time is not None and np.isnan(time[:1]).all() and np.isnan(time).all():
            time = None
        if time is not None:
            time = events.exact_time()
        self.counts, self.parameters = counts, OF_PRESET[preset] + counts
        self.hits = Hits(
            events.tube_id,
            events.offsets,
            time,
            events.isochrone if isochrones or preset in WITH_RADII else None,
            events.deposit if preset == "precise" else None,
        )
        self.largest = self.hits.largest_event()
        if self.largest > MAX_HITS_PER_EVENT:
            raise InputError(
                f"event {events.event_id[np.diff(events.offsets).argmax()]} has"
                f" {self.largest:,} hits; the limit is {MAX_HITS_PER_EVENT:,}"
            )
        self.has_mvd, self.largest_mvd = mvd and events.mvd is not None, 0
        if mvd and events.mvd is not None:
            columns = {name: events.mvd.column(name) for name in MVD_READ}
            time = events.mvd.exact_time(events.time_origin())
            self.hits.add_mvd(events.mvd.offsets, time, **columns)
            self.largest_mvd = int(np.diff(events.mvd.offsets).max(initial=0))

    def chunks(self, rows: int) -> list[tuple[int, int]]:
        """Ranges of events of about so many rows."""
        offsets = self.events.offsets
        cuts = np.searchsorted(offsets, np.arange(rows, offsets[-1], rows))
        return list(pairwise(sorted({0, *cuts.tolist(), len(self.events)})))

    def size(self, first: int, stop: int) -> tuple[int, int]:
        """The events and rows of a chunk."""
        return stop - first, int(self.events.offsets[stop] - self.events.offsets[first])

    def new_output(self) -> OutputBuffer:
        return OutputBuffer(len(self.events), self.events.n_hits, self.parameters)
