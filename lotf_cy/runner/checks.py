"""Checking an input's chunks so that the alarms do not depend on their size."""

import numpy as np

from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.finder.track_finder import TrackFinder

CHECKED_HITS = 1 << 16  # more than any check needs for a verdict


class Pool:
    """Small chunks with their tracks, until there are enough hits to judge."""

    def __init__(self, finder: TrackFinder) -> None:
        self._finder, self._size = finder, 0
        self._held: list[tuple[Events, Tracks]] = []

    def add(self, events: Events, tracks: Tracks) -> None:
        if events.n_hits:
            self._held.append((events, tracks))
            self._size += events.n_hits + len(events)

    @property
    def is_full(self) -> bool:
        return self._size >= CHECKED_HITS

    def take_alarms(self) -> list[Warning]:
        held, self._held, self._size = self._held, [], 0
        if len(held) < 2:
            return self._finder.alarms_of(*held[0]) if held else []
        firsts = np.cumsum([0, *(events.n_hits for events, _ in held[:-1])])
        shifted = (t.replace(row=t.row + first) for (_, t), first in zip(held, firsts, strict=True))
        events = Events.concatenate(events for events, _ in held)
        return self._finder.alarms_of(events, Tracks.concatenate(shifted))
