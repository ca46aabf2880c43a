"""Makes test vectors from the kernel calls of a real reconstruction, and from corner cases."""

import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fixedpoint import KERNELS, Formats
from fixedpoint.coverage import Coverage, measure_coverage
from fixedpoint.directed import directed_cases
from fixedpoint.signals import Words
from fixedpoint.signatures import ENGINE
from fixedpoint.stimuli import corner_cases
from fixedpoint.trigger.coverage import trigger_corners
from fixedpoint.trigger.engine import TRIGGER_ENGINE
from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.firmware import common
from lotf_cy.firmware.corner_tracks import corner_tracks
from lotf_cy.firmware.designs import ChipDesign, PaperChip, TopRunner
from lotf_cy.firmware.track_sweep import tie_tracks, track_sweep
from lotf_cy.firmware.trigger_calls import frame_calls, record_trigger
from lotf_cy.firmware.trigger_design import TriggerChip
from lotf_cy.firmware.trigger_engine import TriggerEngine
from lotf_cy.firmware.vector_set import MANIFEST, Calls, VectorSet, vector_files
from lotf_cy.firmware.z_engine import ZEngine
from lotf_cy.kernels.recorder import Recorder


class Recording(NamedTuple):
    """What a folder of vectors holds: per top, the recorded calls and then the corners."""

    design: ChipDesign
    calls: dict[str, Calls]
    source: dict[str, object]
    coverage: Coverage | None

    def files(self) -> dict[str, bytes]:
        return vector_files(*self)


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


def _engine_calls(engine: ZEngine, events: Events, sweep: bool) -> Calls:
    tracks, found = found_tracks(engine, events)
    corners = [corner_tracks(engine.finder.graph), tie_tracks(engine)]
    inputs = np.vstack([found, *corners, *([track_sweep(engine)] if sweep else [])])
    event_id = tracks.event_id.repeat(np.diff(tracks.event_offsets))
    labels = (ids.repeat(np.diff(tracks.offsets)).tolist() for ids in (event_id, tracks.track_id))
    event, track = (ids + [None] * (len(inputs) - len(found)) for ids in labels)
    return Calls(event, track, inputs, engine.run(inputs))


def _with_corners(
    events: Events,
    recorded: Mapping[str, tuple[Words, Words, Words, Words]],
    model: TopRunner,
    all_corners: Mapping[str, Words],
) -> dict[str, Calls]:
    """`recorded` has, by kernel, each call's event in the batch, track, inputs and outputs."""
    calls = {}
    for kernel, (event, track, inputs, outputs) in recorded.items():
        corners = all_corners[kernel]
        unlabelled = [None] * len(corners)
        calls[kernel] = Calls(
            [*events.event_id[event].tolist(), *unlabelled],
            [*(None if i < 0 else i for i in track.tolist()), *unlabelled],
            np.vstack([inputs, corners]),
            np.vstack([outputs, model.run(kernel, corners)]),
        )
    return calls


def _record_paper(finder: TrackFinder, formats: Formats, events: Events, sweep: bool) -> Recording:
    recorder, (corners, coverage) = record(finder, events), _corners(formats)
    recorded = {kernel: recorder.calls(kernel) for kernel in KERNELS}
    calls = _with_corners(events, recorded, PaperChip(formats).model(), corners)
    engine = ZEngine(finder=finder)
    try:
        roms = engine.roms
    except InputError as error:
        roms = None
        warnings.warn(f"there are no vectors for {ENGINE}: {error}", stacklevel=4)
    else:
        calls[ENGINE] = _engine_calls(engine, events, sweep)
    return Recording(PaperChip(formats, roms), calls, {}, coverage)


def _record_trigger(
    finder: TrackFinder, formats: Formats, events: Events, sweep: bool
) -> Recording:
    assert finder.trigger is not None and finder.trigger.kernels is not None
    model, units = finder.trigger.kernels, finder.trigger.design
    recorded = {
        kernel: (*calls, model.run(kernel, calls.inputs))
        for kernel, calls in record_trigger(finder, events)[1].items()
    }
    corners, coverage = trigger_corners(model.formats, model.setup)
    engine, calls = TriggerEngine(finder=finder), _with_corners(events, recorded, model, corners)
    return Recording(
        TriggerChip(formats, engine.roms, setup=model.setup),
        calls | {TRIGGER_ENGINE: frame_calls(engine, events, sweep=sweep)},
        {"length_unit_cm": units.unit, "time_unit_ns": units.tick},
        coverage,
    )


def recording_of(finder: TrackFinder, events: Events, *, sweep: bool) -> Recording:
    """Of a fixed-point finder that is suited to the events."""
    recorder = _record_paper if finder.trigger is None else _record_trigger
    recording = recorder(finder, common.formats_for(finder, None), events, sweep)
    source = {**finder.describe(), "events": len(events), "hits": events.n_hits, "sweep": sweep}
    del source["formats"]
    return recording._replace(source=source | recording.source)


def vectors(
    events: object,
    folder: PathLike,
    formats: common.FormatsLike = None,
    *,
    finder: TrackFinder | None = None,
    sweep: bool = True,
) -> VectorSet:
    """Reconstructs `events` (or a file of hits) in fixed point and writes each call and track.

    `finder` gives the geometry, preset and settings; the default is the preset "paper". The
    preset "trigger" has kernels of its own, and the others share theirs. Without the `sweep`
    through the engine's ROMs the vectors are quicker to simulate, and prove less.
    """
    common.require_folder(folder)
    chosen, hits = common.formats_for(finder, formats), common.hits_of(events)
    files = recording_of(common.with_formats(finder, chosen, hits), hits, sweep=sweep).files()
    common.write_folder(folder, files, MANIFEST, [events, formats])
    return VectorSet.open(folder)
