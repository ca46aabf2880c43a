"""The validated table of tubes."""

import hashlib
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotf_cy.errors import InputError, naming

LABELS = ("tube_id", "layer", "sector")
COLUMNS = (*LABELS, "x", "y", "z", "dir_x", "dir_y", "dir_z", "half_length")

MAX_TUBES = 65_535
MAX_LENGTH = 1000.0  # cm
MIN_DIR_Z = 0.9
AXIAL_SLOPE = 4e-3  # dx/dz; a wire tilted less says nothing about z
MAX_LABEL = np.iinfo(np.int32).max
MAX_DIRECT_ID = 1 << 20  # up to here, ids index a table; beyond, they are searched


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Geometry:
    """An immutable table with one row per tube, in the order given.

    `x, y, z` is the centre of the wire in cm, `dir_*` its direction (stored with unit length
    and `dir_z > 0`) and `half_length` its extent to either side. Geometries with the same
    columns are equal, whatever their `name`, or the `path` of the file that they were read from.
    """

    tube_id: NDArray[np.int32]
    layer: NDArray[np.int32]
    sector: NDArray[np.int32]
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    z: NDArray[np.float64]
    dir_x: NDArray[np.float64]
    dir_y: NDArray[np.float64]
    dir_z: NDArray[np.float64]
    half_length: NDArray[np.float64]
    name: str
    path: str | None
    digest: str = field(init=False)

    def __init__(
        self,
        tube_id: ArrayLike,
        layer: ArrayLike,
        sector: ArrayLike,
        x: ArrayLike,
        y: ArrayLike,
        z: ArrayLike,
        dir_x: ArrayLike,
        dir_y: ArrayLike,
        dir_z: ArrayLike,
        half_length: ArrayLike,
        *,
        name: str = "custom",
        path: str | None = None,
    ) -> None:
        given = (tube_id, layer, sector, x, y, z, dir_x, dir_y, dir_z, half_length)
        with naming(f"geometry {name}"):
            columns = _validated(dict(zip(COLUMNS, given, strict=True)))
        digest = hashlib.sha256()
        for values in columns.values():
            values.flags.writeable = False
            digest.update(values.astype("<f8").tobytes())
        vars(self).update(columns, name=str(name), path=path, digest=digest.hexdigest())

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        """The table, by column name."""
        return {column: getattr(self, column) for column in COLUMNS}

    @property
    def skewed(self) -> NDArray[np.bool_]:
        """Which tubes are tilted against the beam axis."""
        return np.hypot(self.dir_x, self.dir_y) >= AXIAL_SLOPE * self.dir_z

    def rows_of(self, tube_ids: ArrayLike) -> NDArray[np.intp]:
        """The row of each tube id. An id that is not in the table raises `InputError`."""
        ids = np.asarray(tube_ids)
        if ids.size == 0:
            return np.zeros(ids.shape, np.intp)
        if ids.dtype.kind not in "iu":
            raise InputError(f"tube ids must be integers, not {ids.dtype}")
        highest = int(self.tube_id.max())
        if highest <= MAX_DIRECT_ID and ids.min() >= 0 and ids.max() <= highest:
            row_of_id = np.zeros(highest + 1, np.intp)
            row_of_id[self.tube_id] = np.arange(len(self))
            rows = row_of_id[ids]
        else:
            order = np.argsort(self.tube_id)
            rows = order[np.searchsorted(self.tube_id[order], ids).clip(max=len(self) - 1)]
        unknown = self.tube_id[rows] != ids
        if unknown.any():
            raise InputError(
                f"tube id {ids[unknown].flat[0]} is not in geometry {self.name}, whose ids run"
                f" from {self.tube_id.min()} to {highest}"
            )
        return np.asarray(rows, np.intp)

    def __len__(self) -> int:
        return len(self.tube_id)

    def __eq__(self, other: object) -> bool:
        return self.digest == other.digest if isinstance(other, Geometry) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Geometry, name=self.name, path=self.path), tuple(self.columns.values())

    def __repr__(self) -> str:
        layers = len(np.unique(self.layer))
        return f"<Geometry {self.name}: {len(self):,} tubes in {layers} layers>"


def _validated(given: dict[str, ArrayLike]) -> dict[str, NDArray[Any]]:
    columns = {column: _numbers(column, values) for column, values in given.items()}
    size = len(columns["tube_id"])
    if not 0 < size <= MAX_TUBES:
        raise InputError(f"it has {size:,} tubes, but needs from 1 to {MAX_TUBES:,}")
    for column, values in columns.items():
        if len(values) != size:
            raise InputError(f"{column} has {len(values)} rows, but tube_id has {size}")

    def refuse(bad: NDArray[np.bool_], column: str, rule: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            tube = "" if column == "tube_id" else f" (tube {columns['tube_id'][row]})"
            value = columns[column][row]
            raise InputError(f"{column} is {value:.15g} in row {row + 1}{tube}, but {rule}")

    for column, values in columns.items():
        refuse(~np.isfinite(values), column, "must be a finite number (not NaN or empty)")
        if column in LABELS:
            whole = (values >= 0) & (values <= MAX_LABEL) & (values == np.floor(values))
            refuse(~whole, column, f"must be a whole number from 0 to {MAX_LABEL}")
            columns[column] = values.astype(np.int32)
    for column in ("x", "y", "z", "half_length"):
        refuse(
            abs(columns[column]) > MAX_LENGTH,
            column,
            f"the limit is {MAX_LENGTH:g} cm; is it in mm?",
        )
    refuse(columns["half_length"] <= 0, "half_length", "must be positive")

    repeated = np.ones(size, bool)
    repeated[np.unique(columns["tube_id"], return_index=True)[1]] = False
    refuse(repeated, "tube_id", "that id is repeated from an earlier row")

    direction = np.array([columns["dir_x"], columns["dir_y"], columns["dir_z"]])
    refuse(abs(direction).max(axis=0) == 0, "dir_z", "the direction must not be zero")
    direction = _unit_forward(direction)
    refuse(
        direction[2] < MIN_DIR_Z,
        "dir_z",
        f"wires must run along the beam (|dir_z| at least {MIN_DIR_Z} of the direction's length)",
    )
    columns["dir_x"], columns["dir_y"], columns["dir_z"] = direction
    return columns


def _numbers(column: str, values: ArrayLike) -> NDArray[Any]:
    try:
        array = np.asarray(values)
        if array.ndim == 1 and array.dtype.kind in "iufO":
            return array.astype(np.float64) + 0.0  # -0.0 would change the digest
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{column} must be a one-dimensional column of numbers")


def _unit_forward(direction: NDArray[np.float64]) -> NDArray[np.float64]:
    """Unit vectors pass unchanged, so that a written table reads back equal to the bit."""
    largest = abs(direction).max(axis=0)
    scaled = direction / largest
    length = np.sqrt((scaled**2).sum(axis=0))
    is_unit = abs(np.minimum(largest, 2) * length - 1) < 1e-12
    unit = np.where(is_unit, direction, scaled / length)
    return np.where(unit[2] < 0, -unit, unit) + 0.0
