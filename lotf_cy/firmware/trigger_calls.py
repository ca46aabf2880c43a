"""Records the calls that the preset `trigger` makes to its kernels, and its frames."""

from typing import Any, NamedTuple

import numpy as np

from fixedpoint.signals import Words
from fixedpoint.trigger.engine import OUTPUTS
from fixedpoint.trigger.signatures import KERNELS
from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.firmware.corner_frames import corner_frames
from lotf_cy.firmware.trigger_engine import TriggerEngine, rows_of
from lotf_cy.firmware.vector_set import Calls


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
    for name in KERNELS:
        own = [call for call in log if call[0] == name]
        event, track_id = np.array([call[1:3] for call in own], np.int64).reshape(-1, 2).T
        calls[name] = TriggerCalls(event, track_id, rows_of(name, own))
    return tracks, calls


def frame_calls(engine: TriggerEngine, events: Events, *, sweep: bool) -> Calls:
    """The frames of the events, and then the corners. The end of a frame has no track."""
    frames = engine.frames(events)
    inputs = np.vstack([frames.words, corner_frames(engine, sweep=sweep)])
    outputs = engine.run(inputs)
    words = dict(zip(OUTPUTS, outputs.T, strict=True))
    frame = words["last"].cumsum() - words["last"]
    event = frames.event[frame[frame < len(frames.event)]]
    begun = np.append(0, words["is_track"].cumsum())
    track = begun[1 : len(event) + 1] - 1 - begun[np.searchsorted(event, event)]
    tracks = [None if last else n for n, last in zip(track.tolist(), words["last"], strict=False)]
    unlabelled = [None] * (len(outputs) - len(event))
    ids = [*events.event_id[event].tolist(), *unlabelled]
    return Calls(ids, [*tracks, *unlabelled], inputs, outputs)
