"""The detector as `trigger_engine` holds it. The C++ and the RTL read the same rows."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fixedpoint import Formats
from fixedpoint.signals import Words
from fixedpoint.trigger.digest import setup_digest
from fixedpoint.trigger.signatures import TUBE, WIRE
from fixedpoint.trigger.tables import Setup
from hls_reference.roms import EngineRoms, Rom, id_columns

TABLES = ("ids", "traits", "patterns", "wires", "rings", "tilts", "azimuths", "names", "limits")
_RING = ("r", "square", "reach", "tilt_r", "back", "front", "is_seed", "is_axial")
_TILT = ("tilt_x", "tilt_y")
_SIGNALS = WIRE | TUBE | {"window": "time", "overlap": "time", "largest_radius": "distance"}


@dataclass(frozen=True, eq=False)
class TriggerRoms(EngineRoms):
    """A *tube* is an index in order of layer and azimuth. Tubes that are alike share a row.

    ids       by tube id: tube, or `unknown`. If the ids are sparse, by their rank, and with the id
    traits    by tube: layer, is_limit, pattern
    patterns  by pattern: bit b of membersK says that tube + offsetK + b is a neighbour. They rise
    wires     by tube: x, y, ring, tilt
    rings     by ring: r, square, reach, tilt_r, back, front, is_seed, is_axial
    tilts     by tilt: tilt_x, tilt_y
    azimuths  by tube: azimuth
    names     by tube: id
    limits    one row: unknown, n_layers, window, overlap, largest_radius, and three settings
    """

    setup: Setup

    @cached_property
    def digest(self) -> str:
        own = EngineRoms(self.geometry, self.formats, self.tables).digest
        return hashlib.sha256((own + setup_digest(self.setup)).encode()).hexdigest()[:16]


class RawChamber(NamedTuple):
    """By tube, and in raw words."""

    name: str
    tubes: Mapping[str, Words]  # the columns of WIRE and TUBE; id, layer, is_limit and is_axial
    runs: Words  # rows of a first tube, and a bit for each neighbour from there on
    first_run: Words  # of each tube, and the end
    limits: Mapping[str, int]


def trigger_rom(formats: Formats, columns: Mapping[str, ArrayLike]) -> Rom:
    layout, rows = Rom.of(formats, columns)
    signals = formats.trigger.signals()
    fields = []
    for field in layout:
        signal = _SIGNALS.get(field.name, "count")
        fraction = signals[signal].fraction if signal in signals else 0
        fields.append(field._replace(signal=signal, fraction=fraction))
    return Rom(tuple(fields), rows)


def _shared(columns: Mapping[str, Words]) -> tuple[dict[str, Words], Words]:
    """The different rows, and which of them each tube has."""
    rows, index = np.unique(np.column_stack([*columns.values()]), axis=0, return_inverse=True)
    return dict(zip(columns, rows.T, strict=True)), index.ravel()


def _run_columns(chamber: RawChamber) -> dict[str, Words]:
    counts = np.diff(chamber.first_run)
    columns = {}
    for run in range(max(counts.max(), 1)):
        first, members = chamber.runs[(chamber.first_run[:-1] + run) * (run < counts)].T
        columns[f"offset{run}"] = (first - np.arange(len(counts))) * (run < counts)
        columns[f"members{run}"] = members * (run < counts)
    return columns


def make_trigger_roms(formats: Formats, setup: Setup, chamber: RawChamber) -> TriggerRoms:
    tubes = chamber.tubes
    patterns, pattern = _shared(_run_columns(chamber))
    rings, ring = _shared({name: tubes[name] for name in _RING})
    tilts, tilt = _shared({name: tubes[name] for name in _TILT})
    sizes = {"unknown": len(tubes["id"]), "n_layers": int(tubes["layer"].max()) + 1}
    tables: dict[str, Mapping[str, ArrayLike]] = {
        "ids": id_columns(tubes["id"]),
        "traits": {"layer": tubes["layer"], "is_limit": tubes["is_limit"], "pattern": pattern},
        "patterns": patterns,
        "wires": {"x": tubes["x"], "y": tubes["y"], "ring": ring, "tilt": tilt},
        "rings": rings,
        "tilts": tilts,
        "azimuths": {"azimuth": tubes["azimuth"]},
        "names": {"id": tubes["id"]},
        "limits": {name: [value] for name, value in {**sizes, **chamber.limits}.items()},
    }
    roms = {name: trigger_rom(formats, columns) for name, columns in tables.items()}
    return TriggerRoms(chamber.name, formats, roms, setup)
