"""What the engine must answer: the finder's own z phase, from tube ids to raw words."""

from copy import copy
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fixedpoint import Formats, Status
from fixedpoint.constants import MAX_TRACK_HITS
from fixedpoint.layout import checked_inputs, track_offsets
from fixedpoint.signals import Words
from fixedpoint.signatures import ENGINE, RECORDS
from hls_reference.roms import EngineRoms, RawGeometry, make_roms
from lotf_cy.core.detector import Detector
from lotf_cy.data.columns import as_column, as_offsets, owners
from lotf_cy.errors import InputError
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.firmware import common
from lotf_cy.firmware.z_phase import place_hits
from lotf_cy.kernels.arithmetic import Arithmetic
from lotf_cy.kernels.recorder import Recorder

X, Y, Z, LAST, STATUS = range(5)


class ZEngine:
    """The z-reconstruction of whole tracks in fixed point, as the hardware does it.

    `finder` gives the geometry and the settings; the default is the preset "paper".
    Formats that cannot hold the geometry raise InputError.
    """

    def __init__(
        self, formats: common.FormatsLike = None, *, finder: TrackFinder | None = None
    ) -> None:
        self.formats: Formats = common.formats_for(finder, formats)
        self.finder = common.in_formats(finder or TrackFinder(preset="paper"), self.formats)
        self._detector = Detector(
            self.finder.graph.for_corrected_hits(), self.finder.new_arithmetic()
        )

    @cached_property
    def roms(self) -> EngineRoms:
        """The geometry, for `hls_reference.CSimulation` and `RtlSimulation`."""
        graph, signals = self.finder.graph, self.formats.signals()

        def raw(rows: np.ndarray, names: list[str]) -> Words:
            pairs = zip(names, rows.T, strict=True)
            return np.column_stack([signals[name].quantise(column) for name, column in pairs])

        wire = list(RECORDS["Wire"].values())
        geometry = RawGeometry(
            graph.name,
            graph.tube_id.astype(np.int64),
            graph.layer,
            abs(graph.skew),
            raw(graph.wires, wire),
            graph.edges[graph.is_virtual],
            raw(graph.virtual_nodes, wire[:3]),
            self.formats.z.quantise(graph.z_range),
        )
        with common.input_errors():
            return make_roms(self.formats, geometry)

    def inputs(self, tube_id: ArrayLike, offsets: ArrayLike | None = None) -> Words:
        """The input words of one track, or of those that start at `offsets`, as in Tracks."""
        ids = as_column("tube_id", tube_id, np.int64)
        bounds = np.array([0, len(ids)] if len(ids) else [0]) if offsets is None else offsets
        ends = as_offsets("offsets", bounds, len(ids), "hits")
        if (empty := np.diff(ends) == 0).any():
            raise InputError(f"track {empty.argmax()} has no hits, so no word could end it")
        words = np.zeros((len(ids), 3), np.int64)
        words[:, 0], words[:, 1], words[ends[1:] - 1, 2] = ids, self.finder.settings.use_origin, 1
        return self._checked(words)

    def run(self, inputs: ArrayLike) -> Words:
        """A row of x, y, z, last and status for each row of tube_id, origin and last."""
        words = self._checked(inputs)
        offsets, graph = track_offsets(words), self.finder.graph
        sizes, track = np.diff(offsets), owners(offsets)
        order = np.argsort(graph.tube_id)
        tube = order[np.searchsorted(graph.tube_id[order], words[:, 0]).clip(max=len(order) - 1)]
        unknown = graph.tube_id[tube] != words[:, 0]
        too_long = sizes > MAX_TRACK_HITS
        refused = too_long | (np.bincount(track[unknown], minlength=len(sizes)) > 0)

        outputs = np.zeros((len(words), 5), np.int64)
        outputs[~unknown, :Z] = self.formats.position.quantise(graph.wires[tube[~unknown], :2])
        outputs[:, STATUS] = (
            Status.NO_Z | unknown * Status.UNKNOWN_TUBE | too_long[track] * Status.TOO_MANY
        )
        outputs[~refused[track]] = self._reconstruct(words[~refused[track]])
        outputs[:, LAST] = words[:, -1]
        return outputs

    def with_nodes_moved(self, nodes: ArrayLike, step: ArrayLike) -> "ZEngine":
        """Internal: its `run` is that of an engine whose ROM has these virtual nodes wrong."""
        other, graph = copy(self), copy(self.finder.graph)
        vars(graph)["midpoints"] = moved = graph.midpoints.copy()
        moved[np.flatnonzero(graph.is_virtual)[np.asarray(nodes)]] += np.asarray(step)
        other._detector = Detector(graph, self.finder.new_arithmetic())
        return other

    def _checked(self, inputs: ArrayLike) -> Words:
        with common.input_errors():
            return checked_inputs(self.formats, ENGINE, inputs)

    def _recording(self) -> tuple[Arithmetic, Recorder]:
        arithmetic = self.finder.new_arithmetic()
        return arithmetic, arithmetic.start_recording()

    def _reconstruct(self, words: Words) -> Words:
        offsets, (arithmetic, recorder) = track_offsets(words), self._recording()
        ids, use_origin = words[:, 0].astype(np.int32), words[offsets[1:] - 1, 1].astype(np.uint8)
        rows, points = place_hits(
            self._detector, arithmetic, self.finder.settings, ids, offsets, use_origin
        )
        status = np.full(len(use_origin), int(Status.NO_Z))
        fitted, _, _, lines = recorder.calls("z_line")
        status[fitted] = lines[:, -1]
        for kernel in ("intersect", "wire_point", "path_length"):
            track, _, _, answers = recorder.calls(kernel)
            status[track[answers[:, -1] & Status.OVERFLOW > 0]] |= Status.OVERFLOW

        outputs = np.zeros((len(words), 5), np.int64)
        outputs[rows, :Z] = self.formats.position.quantise(points)
        outputs[:, STATUS] = status.repeat(np.diff(offsets))
        with_z = rows[outputs[:, STATUS] & Status.NO_Z == 0]
        z, held = recorder.calls("z_at")[3].T
        outputs[with_z, Z] = z
        outputs[with_z, STATUS] |= held
        return outputs

    def __repr__(self) -> str:
        return f"<ZEngine: {self.finder.geometry.name}, specification {self.formats.fingerprint}>"
