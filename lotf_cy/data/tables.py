"""The tables that come in beside the straw hits, and those that go out beside the tracks.

Each is declared here once. Events and Tracks, files, streams and Dask follow the declaration.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lotf_cy.data.columns import Column, Columns, FrozenColumns, as_column, read_only
from lotf_cy.data.hit_columns import HIT_COLUMNS, filled_in, fine_times, hit_column
from lotf_cy.data.parameters import COVARIANCE, PARAMETER_COLUMNS, PARAMETER_UNITS
from lotf_cy.errors import InputError


class ColumnSpec(NamedTuple):
    type: type[np.generic]
    unit: str = ""
    absent: float = np.nan  # stands in for an optional column that a table lacks


def alike(names: str, *kind: Any) -> dict[str, ColumnSpec]:
    return dict.fromkeys(names.split(), ColumnSpec(*kind))


@dataclass(frozen=True)
class TableKind:
    """Its columns beside the ids of events and tracks. One that is added later must be optional.

    Tracks hold the rows of an output with a `count`, which is the parameter that says how many
    each track has, under the attribute `held_as`. Their method of its name makes any other.
    """

    name: str
    label: str  # in messages
    required: Mapping[str, ColumnSpec] = field(compare=False)
    optional: Mapping[str, ColumnSpec] = field(default_factory=dict, compare=False)
    count: str = ""
    held_as: str = ""
    needs: "TableKind | None" = None  # an input that the finder must use
    kept: str = ""  # a table that the finder keeps only on request, and that this one needs
    on_request: bool = False  # an input that is read only where it is asked for

    @cached_property
    def columns(self) -> dict[str, ColumnSpec]:
        return {**self.required, **self.optional}

    def checked(self, table: Mapping[str, Any]) -> Columns:
        """Those of its columns that the table has, in their types."""
        if missing := [name for name in self.required if name not in table]:
            raise InputError(f"the {self.label} have no column {missing[0]!r}")
        columns: Columns = {}
        size = None
        for name in (name for name in self.columns if name in table):
            if name in HIT_COLUMNS and name in self.optional and size is not None:
                columns[name] = hit_column(name, table[name], size)
            else:
                values = filled_in(name, table[name]) if name in self.optional else table[name]
                columns[name] = as_column(name, values, self.columns[name].type, size)
            size = len(columns[name])
        given = columns.pop("time_fine", None)
        if "time" in columns and (fine := fine_times(table["time"], given, size or 0)).any():
            columns["time_fine"] = fine
        return columns

    def typed(self, table: Columns) -> Columns:
        """The same for numbers that the compiled code has made, which need no check."""
        return FrozenColumns(
            (name, read_only(table[name].astype(column.type, copy=False)))
            for name, column in self.required.items()
        )

    def column(self, table: Columns, name: str) -> Column:
        """Also one that the table lacks."""
        if name in table:
            return table[name]
        kind, _, absent = self.columns[name]
        return np.full(len(next(iter(table.values()))), absent, kind)

    def no_rows(self) -> Columns:
        return {name: np.empty(0, column.type) for name, column in self.required.items()}

    def joined(self, tables: list[Columns]) -> Columns:
        names = [name for name in self.columns if any(name in table for table in tables)]
        return {name: np.concatenate([self.column(it, name) for it in tables]) for name in names}


PLACE = alike("x y z", np.float32, "cm")
TIME = {"time": ColumnSpec(np.float64, "ns"), "time_fine": ColumnSpec(np.float32, "ns", absent=0)}
TRUTH = {"particle_id": ColumnSpec(np.int64, absent=-1)}

MVD = TableKind(
    "mvd",
    "MVD hits",
    PLACE,
    {
        "sensor_id": ColumnSpec(np.int32, absent=-1),
        "deposit": ColumnSpec(np.float32),
        "is_pixel": ColumnSpec(np.int8, absent=1),
        **TIME,
        **TRUTH,
    },
)
CLUSTERS = TableKind(
    "clusters",
    "clusters",
    PLACE | alike("energy", np.float32, "GeV"),
    TIME | TRUTH,
    on_request=True,
)
PARTICLES = TableKind(
    "particles",
    "particles",
    alike("event_id particle_id pdg", np.int64)
    | alike("charge", np.float64, "e")
    | alike("x y z", np.float64, "cm")
    | alike("px py pz", np.float64, "GeV/c"),
    alike("file_index", np.int32)
    | {"mother_id": ColumnSpec(np.int64, absent=-1), "mother_pdg": ColumnSpec(np.int64, absent=0)},
)
PARAMETERS = TableKind(
    "parameters",
    "parameters",
    alike("n_hits", np.int64),
    {n: ColumnSpec(kind, PARAMETER_UNITS.get(n, "")) for n, kind in PARAMETER_COLUMNS.items()},
)
MVD_TRACKS = TableKind("mvd_tracks", "MVD hits", PLACE, count="n_mvd", held_as="mvd", needs=MVD)
VERTICES = TableKind(
    "vertices",
    "vertices",
    alike("t0_group", np.int32)
    | alike("n_tracks", np.int64)
    | alike("x y z x_error y_error z_error", np.float32, "cm")
    | alike("cov_x_y cov_x_z cov_y_z", np.float32, "cm²")
    | alike("chi2", np.float32)
    | alike("ndf", np.int64)
    | alike("origin_chi2", np.float32),
    needs=MVD,
)
RESIDUALS = TableKind(
    "residuals",
    "residuals",
    alike("tube_id", np.int32)
    | alike("radius", np.float32, "cm")
    | alike("side", np.int8)
    | alike("residual residual_error", np.float32, "cm")
    | alike("is_used", np.int8),
    count="n_residuals",
    held_as="hit_residuals",
    kept="residuals",
)
FLIGHT = (
    PLACE
    | alike("px py pz", np.float32, "GeV/c")
    | alike("length", np.float32, "cm")
    | alike("flight_time", np.float32, "ns")
)
STATES = TableKind(
    "states",
    "states",
    alike("place", np.int8)
    | FLIGHT
    | {name: PARAMETERS.columns[name] for name in ("phi", "theta", "qop", *COVARIANCE)},
    count="n_states",
    held_as="end_states",
    kept="states",
)
EXITS = TableKind(
    "exits", "exits", FLIGHT | alike("x_error y_error z_error", np.float32, "cm"), kept="states"
)
DAUGHTERS = " ".join(f"p{axis}_{sign}" for sign in ("plus", "minus") for axis in "xyz")
V0S = TableKind(
    "v0s",
    "V0s",
    alike("track_id_plus track_id_minus pdg", np.int32)
    | alike("mass mass_error", np.float32, "GeV/c²")
    | alike("x y z x_error y_error z_error", np.float32, "cm")
    | alike("px py pz", np.float32, "GeV/c")
    | alike("chi2", np.float32)
    | alike("ndf", np.int32)
    | alike("score", np.float32)
    | alike("is_tight", np.int8)
    | alike(f"{DAUGHTERS} {DAUGHTERS.replace('us', 'us_error')}", np.float32, "GeV/c"),
    kept="states",
)
CLUSTER_TRACKS = TableKind(
    "cluster_tracks",
    "clusters",
    {**CLUSTERS.required, **alike("match_chi2", np.float32)},
    count="n_clusters",
    held_as="clusters",
    needs=CLUSTERS,
    kept="states",
)
# For calibration alone, and never written. For each of its drift radii a track has the values of
# EQUATION, and then that row of its weight matrix.
EQUATIONS = TableKind(
    "equations",
    "equations",
    alike("value", np.float32),
    count="n_equation_values",
    held_as="equations",
    kept="equations",
)

# What a finder reads beside the straws. Events hold each under its name, in their own order.
INPUTS = {kind.name: kind for kind in (MVD, CLUSTERS)}
UNASKED = frozenset(name for name, kind in INPUTS.items() if not kind.on_request)
OUTPUTS = {
    it.name: it
    for it in (PARAMETERS, MVD_TRACKS, VERTICES, RESIDUALS, STATES, EXITS, V0S, CLUSTER_TRACKS)
}
MADE = OUTPUTS | {EQUATIONS.name: EQUATIONS}
HELD = {kind.held_as: kind for kind in MADE.values() if kind.count}
READ_BACK = (PARAMETERS, *(it for it in OUTPUTS.values() if it.count))  # the others follow


def output_kind(name: str) -> TableKind:
    if name not in OUTPUTS:
        raise InputError(f"there is no table {name!r}; the tables are {', '.join(OUTPUTS)}")
    return OUTPUTS[name]


def kept_for(tables: Iterable[str]) -> frozenset[str]:
    """What a finder must keep so that its tracks can give these."""
    return frozenset(kept for name in tables if (kept := MADE[name].kept))


def output_names(tables: str | Iterable[str], *internal: str) -> tuple[str, ...]:
    """From a list of them, or from text with commas."""
    texts = tables if isinstance(tables, Iterable) and not isinstance(tables, str) else [tables]
    names = (name.strip() for text in texts for name in str(text).split(","))
    return tuple({n if n in internal else output_kind(n).name: None for n in names if n})
