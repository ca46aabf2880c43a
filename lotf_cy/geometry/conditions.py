"""How a real detector differs from its geometry."""

import hashlib
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotf_cy.data.columns import Column, Columns, Frozen, as_column, private, refuse_where
from lotf_cy.data.provenance import Provenance, as_provenance
from lotf_cy.errors import InputError
from lotf_cy.geometry.drift_relation import DriftRelation
from lotf_cy.geometry.table import Geometry
from lotf_cy.text import printable

# The largest size of each, and its unit.
CORRECTIONS = {"time_offset": (10_000.0, "ns"), "shift_x": (1.0, "cm"), "shift_y": (1.0, "cm")}
FLAGS = ("is_dead", "is_hot")
OF_A_TUBE = (*CORRECTIONS, *FLAGS)
RESOLUTIONS = (0.001, 1.0)  # cm


class GeometryRecord(NamedTuple):
    """What tells a geometry from any other."""

    name: str
    digest: str


class Conditions(Frozen):
    """The constants of a real detector. They are immutable and picklable.

    For each `tube_id`: the `time_offset` in ns that the tube adds to a time, the `shift_x` and
    `shift_y` in cm from the geometry's wire to the real one, and whether it `is_dead` or `is_hot`.
    What is left out or NaN is as in a perfect tube, and one value serves all the tubes listed.
    `drift` is the r-t relation, and `resolution` the error in cm at each of its radii.
    With a `geometry`, any other is refused. `details` holds whatever else was found.
    """

    tube_id: NDArray[np.int32]
    time_offset: NDArray[np.float64]
    shift_x: NDArray[np.float64]
    shift_y: NDArray[np.float64]
    is_dead: NDArray[np.bool_]
    is_hot: NDArray[np.bool_]
    drift: DriftRelation | None
    resolution: NDArray[np.float64] | None
    geometry: GeometryRecord | None
    details: Provenance
    name: str
    path: str | None
    digest: str  # of the constants, whatever the order of the rows, and without perfect tubes

    def __init__(
        self,
        tube_id: ArrayLike = (),
        *,
        time_offset: ArrayLike = 0.0,
        shift_x: ArrayLike = 0.0,
        shift_y: ArrayLike = 0.0,
        is_dead: ArrayLike = False,
        is_hot: ArrayLike = False,
        drift: DriftRelation | None = None,
        resolution: ArrayLike | None = None,
        geometry: Geometry | GeometryRecord | None = None,
        details: Mapping[str, Any] | None = None,
        name: str = "custom",
        path: str | None = None,
    ) -> None:
        if not isinstance(drift, DriftRelation | None):
            raise InputError("the drift of Conditions must be a DriftRelation; see load_drift")
        if not isinstance(geometry, Geometry | GeometryRecord | None):
            raise InputError("the geometry of Conditions must be a Geometry; see load_geometry")
        given = dict(zip(OF_A_TUBE, (time_offset, shift_x, shift_y, is_dead, is_hot), strict=True))
        vars(self).update(
            checked_tubes(tube_id, given),
            drift=drift,
            resolution=None if resolution is None else checked_resolution(resolution, drift),
            geometry=None if geometry is None else GeometryRecord(geometry.name, geometry.digest),
            details=as_provenance(details),
            name=str(name),
            path=path,
        )
        vars(self)["digest"] = self._digest()

    @property
    def tubes(self) -> Columns:
        """The table of tubes, by column name."""
        return {name: getattr(self, name) for name in ("tube_id", *OF_A_TUBE)}

    @property
    def is_bad(self) -> NDArray[np.bool_]:
        """Dead or hot. Such a tube is no hole in a track, and its hits are not used."""
        return self.is_dead | self.is_hot

    def replace(self, **changes: Any) -> "Conditions":
        """A copy with these arguments changed. It is no longer the one at `path`."""
        return Conditions(**self._arguments() | dict[str, Any](path=None) | changes)

    def for_geometry(self, geometry: Geometry) -> "Conditions":
        """With a row for each of its tubes, in its order. Those for another one are refused."""
        if self.geometry is not None and self.geometry.digest != geometry.digest:
            theirs = printable(self.geometry.name)
            raise InputError(
                f"the conditions {self.name} are for another geometry ({theirs}, digest"
                f" {printable(self.geometry.digest[:12])}) than {geometry.name}"
                f" ({geometry.digest[:12]})"
            )
        try:
            rows = geometry.rows_of(self.tube_id)
        except InputError as error:
            raise InputError(f"the conditions {self.name} do not suit: {error}") from None
        tubes = {name: np.zeros(len(geometry)) for name in OF_A_TUBE}
        for name, column in tubes.items():
            column[rows] = getattr(self, name)
        return self.replace(tube_id=geometry.tube_id, **tubes, geometry=geometry, path=self.path)

    def describe(self) -> dict[str, Any]:
        """What a file of tracks records of them, fit for JSON."""
        return {
            "name": self.name,
            "digest": self.digest,
            **({"path": self.path} if self.path else {}),
            "dead_tubes": int(self.is_dead.sum()),
            "hot_tubes": int(self.is_hot.sum()),
        }

    def __eq__(self, other: object) -> bool:
        return self.digest == other.digest if isinstance(other, Conditions) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Conditions, **self._arguments()), ()

    def __repr__(self) -> str:
        return (
            f"<Conditions {self.name}: {len(self.tube_id):,} tubes, {self.is_dead.sum():,} dead,"
            f" {self.is_hot.sum():,} hot{', a drift relation' * (self.drift is not None)}>"
        )

    def _arguments(self) -> dict[str, Any]:
        others = ("drift", "resolution", "geometry", "details", "name", "path")
        return self.tubes | {name: getattr(self, name) for name in others}

    def _digest(self) -> str:
        table = np.column_stack(list(self.tubes.values()))[np.argsort(self.tube_id)]
        relation = () if self.drift is None else (self.drift.radius, self.drift.time)
        resolution = () if self.resolution is None else self.resolution
        digest = hashlib.sha256()
        for part in (table[table[:, 1:].any(axis=1)], relation, resolution):
            values = np.asarray(part, "<f8")
            digest.update(f"{values.size}:".encode() + values.tobytes())
        return digest.hexdigest()


def checked_tubes(tube_id: ArrayLike, given: Mapping[str, ArrayLike]) -> Columns:
    ids = as_column("tube_id", tube_id, np.int32)
    repeated = np.ones(len(ids), bool)
    repeated[np.unique(ids, return_index=True)[1]] = False
    refuse_where(repeated, "tube_id", ids, "is {}, as in an earlier row")
    columns = {"tube_id": ids}
    for name, values in given.items():
        column = _filled(name, values, len(ids))
        column = np.where(np.isnan(column), 0, column) + 0.0  # -0.0 would change the digest
        if name in FLAGS:
            refuse_where((column != 0) & (column != 1), name, column, "is {:g}, but must be 0 or 1")
            column = column == 1
        else:
            most, unit = CORRECTIONS[name]
            cause = f"is {{:g}}, but the limit is {most:g} {unit}; is it in another unit?"
            refuse_where(abs(column) > most, name, column, cause)
        columns[name] = column
    return {name: private(column) for name, column in columns.items()}


def checked_resolution(values: ArrayLike, drift: DriftRelation | None) -> Column:
    if drift is None:
        raise InputError("a resolution needs the drift relation at whose radii it is given")
    column, (low, high) = _filled("resolution", values, len(drift.radius)), RESOLUTIONS
    cause = f"is {{:g}}, but must lie between {low:g} and {high:g} cm"
    refuse_where(~((column >= low) & (column <= high)), "resolution", column, cause)
    return private(column)


def _filled(name: str, values: Any, length: int) -> Column:
    if np.isscalar(values):
        values = np.full(length, values)
    if name in FLAGS and not isinstance(values, str):  # True and False, perhaps with gaps
        is_plain = isinstance(values, np.ndarray) and values.dtype.kind != "O"
        if is_plain:
            values = values.astype(np.int8) if values.dtype.kind == "b" else values
        elif np.iterable(values):
            values = [int(v) if isinstance(v, bool | np.bool_) else v for v in values]
    return as_column(name, values, np.float64, length)
