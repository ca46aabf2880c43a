"""Compiles and calls floor.c, the yardstick for the finder's speed."""

import ctypes
import os
import shlex
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lotf_cy import Events, TrackFinder


class Floor:
    """For a geometry whose ids fit 16 bits, and events that hold no other ids."""

    def __init__(self, finder: TrackFinder) -> None:
        geometry = finder.geometry
        size = int(geometry.tube_id.max()) + 1
        pairs = np.concatenate([finder.graph.pairs, finder.graph.pairs[:, ::-1]])
        pairs = pairs[pairs[:, 0].argsort()]
        centres = np.zeros((size, 3), np.float32)
        centres[geometry.tube_id] = np.column_stack([geometry.x, geometry.y, geometry.z])
        self._tables = (
            np.searchsorted(pairs[:, 0], np.arange(size + 1)).astype(np.int32),
            pairs[:, 1].astype(np.uint16),
            centres,
            np.zeros(size, np.uint8),
        )
        with tempfile.TemporaryDirectory() as folder:
            source, library = Path(__file__).with_suffix(".c"), Path(folder, "floor.so")
            compiler = shlex.split(os.environ.get("CC", "cc"))
            subprocess.run(
                [*compiler, "-O2", "-shared", "-fPIC", source, "-o", library], check=True
            )
            self._pass = ctypes.CDLL(str(library)).floor_pass
        self._pass.restype = ctypes.c_int64

    def __call__(self, events: Events) -> NDArray[np.uint8]:
        """The number of fired neighbours of each hit."""
        size = events.n_hits
        fired = np.empty(size, np.uint8)
        hits = np.empty(size, np.int32), np.empty(size, np.int64), np.empty((size, 3), np.float32)
        arrays = (events.offsets, events.tube_id, *self._tables, *hits, fired)
        return fired[: self._pass(ctypes.c_int64(len(events)), *(array.ctypes for array in arrays))]
