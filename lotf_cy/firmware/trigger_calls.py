"""Records the calls that the preset `trigger` makes to its kernels."""

from typing import Any, NamedTuple

import numpy as np

from fixedpoint.signals import Words
from fixedpoint.trigger.signatures import KERNELS
from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.finder.track_finder import TrackFinder


class TriggerCalls(NamedTuple):
    """Of one kernel, in their order."""

    event: Words  # the position in the batch
    track_id: Words  # or -1, if the seed gave no track
    inputs: Words  # a row for each call; the hits beyond its count are 0


def record_trigger(finder: TrackFinder, events: Events) -> tuple[Tracks, dict[str, TriggerCalls]]:
    """`finder.trigger.kernels.run` gives the outputs. The finder must be suited to the events."""
    if finder.trigger is None or finder.trigger.kernels is None:
        raise InputError("only the preset 'trigger' in fixed arithmetic makes these calls")
    search = finder.trigger.new_search(wide=True)
    log: list[list[Any]] = []
    search.calls = log
    tracks, calls = finder.reconstruct_with(events, search), {}
    for name, (capacity, side, _) in KERNELS.items():
        own = [call for call in log if call[0] == name]
        rows = np.frombuffer(bytearray().join(call[3] for call in own), np.int64)
        rows = rows.reshape(len(own), len(side.scalars) + capacity * len(side.columns))
        is_filled = np.tile(np.arange(capacity) < rows[:, :1], len(side.columns))
        rows[:, len(side.scalars) :] *= is_filled
        event, track_id = np.array([call[1:3] for call in own], np.int64).reshape(-1, 2).T
        calls[name] = TriggerCalls(event, track_id, rows)
    return tracks, calls
