"""The geometry as the engine's ROMs hold it. The C++ and the RTL read the same rows."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fixedpoint import KERNELS, TOPS, Formats
from fixedpoint.layout import Field, Layout, bits_for
from fixedpoint.signals import Words
from fixedpoint.signatures import RECORDS, UNSIGNED_BITS
from hls_reference.errors import HlsError
from hls_reference.hexfile import digest_of, to_hex
from hls_reference.templating import bit_ranges

TABLES = ("ids", "tubes", "kinds", "partners", "nodes", "limits")
MAX_NODE_SLOTS = 1 << 20  # 55 Mbit in the default formats: more than any FPGA's block RAM
SIGNALS = {**RECORDS["Wire"], "z_min": "z", "z_max": "z"}  # of the columns that are no indices


class Rom(NamedTuple):
    """Each field is just wide enough for its column."""

    layout: Layout
    rows: Words

    @classmethod
    def of(cls, formats: Formats, columns: Mapping[str, ArrayLike]) -> "Rom":
        rows = np.column_stack([np.asarray(column, np.int64) for column in columns.values()])
        layout, offset = [], 0
        for name, column in zip(columns, rows.T, strict=True):
            low, high = int(column.min()), int(column.max())
            width = bits_for(low, high)
            signal = SIGNALS.get(name, "count")
            fraction = formats.signals()[signal].fraction if name in SIGNALS else 0
            layout.append(Field(name, signal, offset, width, fraction, low < 0))
            offset += width
        return cls(tuple(layout), rows)

    @property
    def columns(self) -> dict[str, Words]:
        return {field.name: column for field, column in zip(self.layout, self.rows.T, strict=True)}

    def image(self) -> bytes:
        """For $readmemh."""
        return to_hex(f"// {bit_ranges(self.layout)}", self.layout, self.rows)


@dataclass(frozen=True, eq=False)
class EngineRoms:
    """A *tube* is an index in order of layer and azimuth; the one after the last is "unknown".

    ids       by tube id: tube, layer. If the ids are sparse, by their rank, and with the id
    tubes     by tube: x, y, kind
    kinds     by kind: the rest of the wire, and whether it is skewed. Kind 0 is all zeros
    partners  by tube less `first_partnered`: the `count` lower tubes from `first` on have the
              slots from `slot` on
    nodes     by slot: x, y, z of the two tubes' virtual node, and whether it exists
    limits    one row: z_min, z_max, first_partnered, unknown
    """

    geometry: str
    formats: Formats
    tables: Mapping[str, Rom]

    @cached_property
    def digest(self) -> str:
        content = [(n, list(rom.columns), digest_of(rom.rows)) for n, rom in self.tables.items()]
        return hashlib.sha256(repr(sorted(content)).encode()).hexdigest()[:16]

    @property
    def limits(self) -> dict[str, int]:
        return {name: int(column[0]) for name, column in self.tables["limits"].columns.items()}

    @property
    def sparse_ids(self) -> bool:
        return "id" in self.tables["ids"].columns

    def in_hardware(self) -> dict[str, Rom]:
        """The tables that are memories, and for sparse ids one for each step of a binary search."""
        roms = {name: rom for name, rom in self.tables.items() if name != "limits"}
        if self.sparse_ids:
            ids = roms["ids"].columns["id"]
            steps = (len(ids) - 1).bit_length()
            ids = np.pad(
                ids, (0, (1 << steps) - len(ids)), constant_values=1 << UNSIGNED_BITS["id"]
            )
            for step in range(steps):
                pivots = ids[1 << steps - 1 - step :: 1 << steps - step]
                roms[f"search{step}"] = Rom.of(self.formats, {"pivot": pivots})
        return roms


def image_name(engine: str, rom: str) -> str:
    return f"{engine}_{rom}.hex"


class RawGeometry(NamedTuple):
    """By tube, and in raw words."""

    name: str
    tube_id: Words
    layer: Words
    skewed: Words
    wires: Words  # rows of Wire
    pairs: Words  # the higher and the lower tube of each virtual node
    nodes: Words  # its x, y, z
    z_range: Words


def id_columns(ids: Words) -> dict[str, Words]:
    """The tube of each id, or the number of tubes for a gap. Sparse ids are listed by rank."""
    if ids.max() >= 2 * len(ids) + 1024:  # searching then takes less memory than indexing
        return {"tube": np.argsort(ids), "id": np.sort(ids)}
    tube = np.full(ids.max() + 1, len(ids))
    tube[ids] = np.arange(len(ids))
    return {"tube": tube}


def _node_columns(geometry: RawGeometry) -> tuple[int, dict[str, Words], dict[str, Words]]:
    higher, lower = geometry.pairs.T
    start, stop = (higher.min(), higher.max() + 1) if len(higher) else (0, 1)
    first, last = np.full(stop - start, len(geometry.tube_id)), np.full(stop - start, -1)
    np.minimum.at(first, higher - start, lower)
    np.maximum.at(last, higher - start, lower)
    count = np.maximum(last - first + 1, 0)
    if count.sum() > MAX_NODE_SLOTS:
        raise HlsError(
            f"the virtual nodes of {geometry.name} need {count.sum():,} words of ROM, and the "
            f"limit is {MAX_NODE_SLOTS:,}: does the column 'layer' sort the tubes into layers?"
        )
    slot = count.cumsum() - count
    nodes = np.zeros((max(count.sum(), 1), 4), np.int64)
    nodes[(slot - first)[higher - start] + lower] = np.insert(geometry.nodes, 3, 1, axis=1)
    partners = {"first": first * (count > 0), "count": count, "slot": slot * (count > 0)}
    return int(start), partners, dict(zip(("x", "y", "z", "exists"), nodes.T, strict=True))


def make_roms(formats: Formats, geometry: RawGeometry) -> EngineRoms:
    wires = np.pad(np.column_stack([geometry.wires, geometry.skewed]), ((0, 1), (0, 0)))
    kinds, kind = np.unique(wires[:, 2:], axis=0, return_inverse=True)
    shift = kind[-1]  # brings the unknown tube's zeros to the front
    kinds, kind = np.roll(kinds, -shift, axis=0), (kind.ravel() - shift) % len(kinds)
    first_partnered, partners, nodes = _node_columns(geometry)
    ids = id_columns(geometry.tube_id)
    tables: dict[str, Mapping[str, ArrayLike]] = {
        "ids": {"tube": ids["tube"], "layer": np.append(geometry.layer, 0)[ids["tube"]]} | ids,
        "tubes": {"x": wires[:, 0], "y": wires[:, 1], "kind": kind},
        "kinds": dict(zip([*RECORDS["Wire"], "skewed"][2:], kinds.T, strict=True)),
        "partners": partners,
        "nodes": nodes,
        "limits": {
            "z_min": geometry.z_range[:1],
            "z_max": geometry.z_range[1:],
            "first_partnered": [first_partnered],
            "unknown": [len(geometry.tube_id)],
        },
    }
    roms = {name: Rom.of(formats, columns) for name, columns in tables.items()}
    return EngineRoms(geometry.name, formats, roms)


def unused_fields(roms: EngineRoms) -> dict[str, dict[str, NDArray[np.bool_]]]:
    """By table, column and row of z_engine's ROMs: whether the rest of the word makes it idle."""
    ids, kinds, partners, nodes = (
        roms.tables[name].columns for name in ("ids", "kinds", "partners", "nodes")
    )
    idle = {
        name: {column: np.zeros(len(rom.rows), bool) for column in rom.columns}
        for name, rom in roms.tables.items()
    }
    idle["ids"]["layer"] = ids["tube"] == roms.limits["unknown"]
    idle["tubes"]["kind"][-1] = True
    idle["kinds"] |= dict.fromkeys(kinds.keys() - {"skewed"}, kinds["skewed"] == 0)
    idle["kinds"]["skewed"][0] = True  # of the unknown tube, whose track has no z
    idle["partners"] |= dict.fromkeys(("first", "slot"), partners["count"] == 0)
    idle["nodes"] |= dict.fromkeys("xyz", nodes["exists"] == 0)
    return idle


def tops_with(roms: EngineRoms | None) -> tuple[str, ...]:
    """Without a geometry there is no engine."""
    return TOPS if roms else KERNELS


def geometry_label(roms: EngineRoms | None) -> str:
    """For a README. The name may be any file's, so it is quoted."""
    return f"{json.dumps(roms.geometry)} (ROMs {roms.digest})" if roms else "none, so no engine"


def require_roms(formats: Formats, roms: EngineRoms | None) -> EngineRoms:
    if not isinstance(roms, EngineRoms):
        raise HlsError("the engine needs a geometry: pass roms=lotf_cy.firmware.ZEngine().roms")
    if roms.formats != formats:
        raise HlsError(f"the ROMs of {roms.geometry} were made for another specification")
    return roms
