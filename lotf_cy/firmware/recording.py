"""Makes test vectors from the kernel calls of a real reconstruction, and from corner cases."""

import warnings
from functools import lru_cache

import numpy as np

from fixedpoint import KERNELS, Formats, IntegerKernels
from fixedpoint.coverage import Coverage, measure_coverage
from fixedpoint.directed import directed_cases
from fixedpoint.signals import Words
from fixedpoint.signatures import ENGINE
from fixedpoint.stimuli import corner_cases
from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.firmware import common
from lotf_cy.firmware.corner_tracks import corner_tracks
from lotf_cy.firmware.vector_set import MANIFEST, Calls, VectorSet, vector_files
from lotf_cy.firmware.z_engine import ZEngine
from lotf_cy.kernels.recorder import Recorder


def record(finder: TrackFinder, events: Events) -> Recorder:
    """Every kernel call that a fixed-point finder makes for these events."""
    arithmetic = finder.new_arithmetic()
    recorder = arithmetic.start_recording()
    finder.reconstruct_with(events, arithmetic)
    return recorder


@lru_cache(maxsize=8)
def _corners(formats: Formats) -> tuple[dict[str, Words], Coverage]:
    """The inputs that owe nothing to the events, by kernel, and what they alone catch."""
    rows = {k: np.vstack([corner_cases(formats, k), directed_cases(formats, k)]) for k in KERNELS}
    return rows, measure_coverage(formats, rows)


def found_tracks(engine: ZEngine, events: Events) -> tuple[Tracks, Words]:
    """The tracks as merging leaves them for the z phase, and the engine's input words for them."""
    tracks = engine.finder.trace(events)["merging"]
    return tracks, engine.inputs(tracks.tube_id, tracks.offsets)


def _engine_calls(engine: ZEngine, events: Events) -> Calls:
    tracks, found = found_tracks(engine, events)
    inputs = np.vstack([found, corner_tracks(engine.finder.graph)])
    event_id = tracks.event_id.repeat(np.diff(tracks.event_offsets))
    labels = (ids.repeat(np.diff(tracks.offsets)).tolist() for ids in (event_id, tracks.track_id))
    event, track = (ids + [None] * (len(inputs) - len(found)) for ids in labels)
    return Calls(event, track, inputs, engine.run(inputs))


def recorded_files(finder: TrackFinder, events: Events) -> dict[str, bytes]:
    """The contents of a folder of vectors: per top, the recorded calls and then the corners."""
    recorder, model = record(finder, events), IntegerKernels(finder.formats)
    all_corners, coverage = _corners(model.formats)
    calls = {}
    for kernel in KERNELS:
        event, track, inputs, outputs = recorder.calls(kernel)
        corners = all_corners[kernel]
        unlabelled = [None] * len(corners)
        calls[kernel] = Calls(
            [*events.event_id[event].tolist(), *unlabelled],
            [*(None if i < 0 else i for i in track.tolist()), *unlabelled],
            np.vstack([inputs, corners]),
            np.vstack([outputs, model.run(kernel, corners)]),
        )
    engine = ZEngine(finder=finder)
    try:
        roms = engine.roms
    except InputError as error:
        roms = None
        warnings.warn(f"there are no vectors for {ENGINE}: {error}", stacklevel=3)
    else:
        calls[ENGINE] = _engine_calls(engine, events)
    source = {**finder.describe(), "events": len(events), "hits": events.n_hits}
    del source["formats"]
    return vector_files(model.formats, calls, source, coverage, roms)


def vectors(
    events: object,
    folder: PathLike,
    formats: common.FormatsLike = None,
    *,
    finder: TrackFinder | None = None,
) -> VectorSet:
    """Reconstructs `events` (or a file of hits) in fixed point and writes each call and track.

    `finder` gives the geometry, preset and settings; the default is the preset "paper".
    """
    common.require_folder(folder)
    chosen, hits = common.formats_for(finder, formats), common.hits_of(events)
    files = recorded_files(common.with_formats(finder, chosen, hits), hits)
    common.write_folder(folder, files, MANIFEST, [events, formats])
    return VectorSet.open(folder)
