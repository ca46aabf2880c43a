"""What `trigger_engine` must answer: the finder's own fill, connect and search, in raw words."""

import math
from collections.abc import Iterator
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fixedpoint import Formats
from fixedpoint.layout import track_offsets
from fixedpoint.signals import Words
from fixedpoint.trigger.constants import FRAME_WINDOWS, MAX_FRAME_HITS, MAX_SEEDS
from fixedpoint.trigger.engine import INPUTS, OUTPUTS, TRIGGER_ENGINE, FrameFlags
from fixedpoint.trigger.model import TriggerKernels
from fixedpoint.trigger.rows import checked_rows
from fixedpoint.trigger.signatures import KERNELS, TUBE, WIRE
from hls_reference.trigger.roms import RawChamber, TriggerRoms, make_trigger_roms
from lotf_cy.arrays.events import as_events
from lotf_cy.core.detector import Detector
from lotf_cy.core.hits import Hits
from lotf_cy.data.columns import offsets_from_counts, owners
from lotf_cy.errors import InputError
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.firmware import common
from lotf_cy.firmware.frame_phases import FramePhases
from lotf_cy.geometry.runs import pack_runs
from lotf_cy.trigger.search_wide import WideSearch


class Frames(NamedTuple):
    """The input words, and where each frame comes from."""

    words: Words
    event: Words  # its position in the batch; in a stream, that of its segment
    start: np.ndarray  # the time in ns from which its words count; NaN without times


class WorkedFrame(NamedTuple):
    """A *node* is a firing of a tube. They are in order of tube, and then of time."""

    tube: Words  # of each node, as the ROMs count them
    time: np.ndarray  # in raw words; NaN for none
    tracklets: list[list[int]]  # the nodes of each, as connect made them
    calls: list[list[Any]]  # of the kernels, as `Search.calls`
    outputs: Words


def word_rows(side: dict[str, str], size: int = 1, /, **columns: ArrayLike) -> Words:
    """So many words of INPUTS or OUTPUTS, whose other fields are 0."""
    rows, names = np.zeros((size, len(side)), np.int64), list(side)
    for name, column in columns.items():
        rows[:, names.index(name)] = column
    return rows


def rows_of(kernel: str, calls: list[list[Any]]) -> Words:
    """The inputs of these calls of one kernel, with 0 in the columns beyond each count."""
    capacity, side, _ = KERNELS[kernel]
    rows = np.frombuffer(bytearray().join(call[3] for call in calls), np.int64)
    rows = rows.reshape(len(calls), len(side.scalars) + capacity * len(side.columns))
    rows[:, len(side.scalars) :] *= np.tile(np.arange(capacity) < rows[:, :1], len(side.columns))
    return rows


class TriggerEngine:
    """The preset "trigger" in fixed point, from words to words, as the hardware does it.

    `finder` gives the detector and the settings. Formats that cannot hold those raise InputError.
    """

    def __init__(
        self, formats: common.FormatsLike = None, *, finder: TrackFinder | None = None
    ) -> None:
        self.formats: Formats = common.formats_for(finder, formats)
        self.finder = common.in_formats(finder or TrackFinder(preset="trigger"), self.formats)
        trigger = self.finder.trigger
        if trigger is None or trigger.kernels is None:
            raise InputError(
                f"{TRIGGER_ENGINE} is the preset 'trigger', not {self.finder.preset!r}"
            )
        self._trigger, self._kernels = trigger, trigger.kernels
        self._detector = Detector(
            self.finder.graph.for_corrected_hits(), self.finder.new_arithmetic()
        )
        settings, units = self.finder.settings, trigger.units
        window = np.float32(settings.drift_window)  # as the finder holds it
        self._limits = {
            "window": math.floor(window / units["time"]),
            "overlap": math.ceil((FRAME_WINDOWS - 1) * window / units["time"]),
            "largest_radius": int(self._radius_words(np.float32(units["largest_isochrone"]))),
            "crowded_neighbours": settings.crowded_neighbours,
            "min_track_tubes": settings.min_track_tubes,
            "use_drift": int(settings.use_drift),
        }

    @cached_property
    def roms(self) -> TriggerRoms:
        """The detector and the settings, for the C++ and the RTL."""
        graph = self.finder.graph
        tubes = dict(zip(WIRE | TUBE, self._trigger.tubes.T, strict=True))
        tubes |= {"id": graph.tube_id.astype(np.int64), "layer": graph.layer}
        tubes |= {"is_limit": graph.is_limit, "is_axial": graph.skew == 0}
        links = np.unique(np.concatenate([graph.edges, graph.edges[:, ::-1]]), axis=0)
        runs, first_run = (
            part.astype(np.int64) for part in pack_runs(links[:, 0], links[:, 1], len(graph.layer))
        )
        chamber = RawChamber(graph.name, tubes, runs, first_run, self._limits)
        return make_trigger_roms(self.formats, self._kernels.setup, chamber)

    def with_kernels(self, kernels: TriggerKernels) -> "TriggerEngine":
        """Internal: a copy that runs on other kernels, such as those with a planted fault."""
        other = copy(self)
        other._kernels = kernels
        return other

    def frames(self, events: object) -> Frames:
        """A frame for each event, or those into which the finder cuts it if it has times."""
        search, recorded = self._trigger.new_search(), list[dict[str, Any]]()
        search.frames = recorded
        self.finder.reconstruct_with(as_events(events), search)
        return Frames(
            np.concatenate([word_rows(INPUTS, 0), *map(self._frame_words, recorded)]),
            np.array([frame["event"] for frame in recorded], np.int64),
            np.array([frame["start"] for frame in recorded]),
        )

    def inputs(self, events: object) -> Words:
        """The words of their `frames`."""
        return self.frames(events).words

    def run(self, inputs: ArrayLike) -> Words:
        """The output words, as `fixedpoint.trigger.engine` declares them."""
        return np.concatenate([word_rows(OUTPUTS, 0), *(it.outputs for it in self.trace(inputs))])

    def trace(self, inputs: ArrayLike) -> Iterator[WorkedFrame]:
        """What becomes of each frame on its way."""
        with common.input_errors():
            rows = checked_rows(self.formats.trigger, TRIGGER_ENGINE, inputs)
        words, offsets = dict(zip(INPUTS, rows.T, strict=True)), track_offsets(rows)
        is_known = np.isin(words["tube_id"], self.finder.graph.tube_id) & (words["last"] == 0)
        sizes, ends = np.diff(offsets) - 1, offsets[1:] - 1
        known = np.bincount(owners(offsets)[is_known], minlength=len(sizes))
        is_overfull = sizes > MAX_FRAME_HITS
        flags = (
            is_overfull * FrameFlags.OVERFULL
            | (known < sizes) * FrameFlags.UNKNOWN_TUBE
            | (sizes == 0) * FrameFlags.EMPTY
        )
        is_used = is_known & ~is_overfull[owners(offsets)]
        has_radius = words["has_radius"] & (words["radius"] <= self._limits["largest_radius"])
        hits = Hits(
            words["tube_id"][is_used].astype(np.int32),
            offsets_from_counts(known * ~is_overfull),
            np.where(words["has_time"], words["time"], np.nan)[is_used],
            np.where(has_radius, words["radius"], np.nan)[is_used].astype(np.float32),
            None,
        )
        search, settings = self._raw_search(), self.finder.settings
        window, overlap = self._limits["window"], self._limits["overlap"]
        phases = FramePhases(self._detector, search, settings, window, overlap)
        for frame, end in enumerate(ends):
            search.calls = calls = list[list[Any]]()
            tube, time, tracklets, tracks, is_too_dense = phases.run(
                hits, frame, bool(words["use_radii"][end]), bool(words["is_cut"][end])
            )
            fits = [call[3] for call in calls if call[0] == "track" and call[2] >= 0]
            answer = [
                self._track_words(fit, tube[nodes], time[nodes], time[tracklets[tracklet]])
                for fit, (tracklet, nodes) in zip(fits, tracks, strict=True)
            ]
            fewest = self._kernels.setup.registers["least_tracklet"]
            is_dropping = sum(len(nodes) >= fewest for nodes in tracklets) > MAX_SEEDS
            own = flags[frame] | is_dropping * FrameFlags.SEEDS_DROPPED
            own |= is_too_dense * FrameFlags.OVERFULL
            answer.append(word_rows(OUTPUTS, flags=own, last=1))
            yield WorkedFrame(tube, time, tracklets, calls, np.concatenate(answer))

    def _raw_search(self) -> WideSearch:
        units = dict.fromkeys(self._trigger.units, 1.0) | {"largest_isochrone": math.inf}
        use_drift, n_layers = self.finder.settings.use_drift, int(self.finder.graph.layer.max()) + 1
        return WideSearch(self._kernels, self._trigger.tubes, units, use_drift, n_layers)

    def _radius_words(self, isochrones: Any) -> Words:
        """Rounded in single precision, as the search does."""
        words: Words = (isochrones / self._trigger.units["distance"] + 0.5).astype(np.int64)
        return words

    def _frame_words(self, frame: dict[str, Any]) -> Words:
        """The hits are in the order of their rows."""
        units, isochrones = self._trigger.units, frame["isochrone"]
        columns = {
            "tube_id": self.finder.graph.tube_id[frame["tube"]],
            "time": np.nan_to_num(frame["time"]) / units["time"],
            "has_time": ~np.isnan(frame["time"]),
        }
        if isochrones is not None:
            columns["has_radius"] = is_known = abs(isochrones) < units["largest_isochrone"]
            columns["radius"] = self._radius_words(np.where(is_known, abs(isochrones), 0))
        hits = word_rows(INPUTS, len(frame["tube"]), **columns)[np.argsort(frame["row"])]
        end = word_rows(INPUTS, use_radii=isochrones is not None, is_cut=frame["is_cut"], last=1)
        return np.concatenate([hits, end])

    def _track_words(self, scalars: bytes, tube: Words, time: Any, seed_time: Any) -> Words:
        names, has_time = KERNELS["helix"].outputs.scalars, ~np.isnan(time)
        fit = dict(zip(names, np.frombuffer(scalars, np.int64), strict=True))
        since = fit["t0"] - self._kernels.setup.registers["flight"]
        track = word_rows(
            OUTPUTS,
            time=np.nanmin(seed_time) + since if has_time.any() else 0,
            has_time=has_time.any(),
            count=len(tube),
            bend=fit["true_bend"],
            angle=fit["true_angle"],
            is_track=1,
            **{name: fit[name] for name in ("cot", "is_good", "status")},
        )
        ids = self.finder.graph.tube_id[tube]
        hits = word_rows(
            OUTPUTS, len(ids), tube_id=ids, time=np.nan_to_num(time), has_time=has_time
        )
        return np.concatenate([track, hits])

    def __repr__(self) -> str:
        name = self.finder.geometry.name
        return f"<TriggerEngine: {name}, specification {self.formats.fingerprint}>"
