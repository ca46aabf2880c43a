"""The columns of a hit, and their checks."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lotf_cy.data.columns import Column, as_column, as_numbers, read_only, refuse_where

NO_PARTICLE = -1
EMPTY_MEANS = {"particle_id": NO_PARTICLE, "mother_id": NO_PARTICLE, "mother_pdg": 0}
FINE_COLUMNS = {"time": "time_fine", "t0": "t0_fine"}  # what a double loses of each
EXACT_UNTIL = 2**53  # a double holds every integer
FINITE_COLUMNS = ("time", "time_fine", "isochrone")
FIELD = "field_tesla"  # the same in each row of a CSV file, which has no other place for it
COUNTER = "n_hits"  # in --column, of arrays that have a fixed size
NO_TIME = -1.0  # PandaRoot's mark for a hit without a time stamp

HIT_COLUMNS: dict[str, type[np.generic]] = {
    "tube_id": np.int32,
    "isochrone": np.float32,
    "time": np.float64,
    "time_fine": np.float32,
    "particle_id": np.int64,
    **{f"true_{name}": np.float64 for name in ("x", "y", "z", "px", "py", "pz", "t0")},
    "deposit": np.float32,
}


def filled_in(name: str, values: ArrayLike) -> ArrayLike:
    """With a number in each empty cell, if the column may have such."""
    if name not in EMPTY_MEANS:
        return values
    given = as_numbers(name, values)
    return np.where(np.isnan(given), EMPTY_MEANS[name], given) if given.dtype.kind == "f" else given


def hit_column(name: str, values: ArrayLike, length: int) -> Column:
    """One checked column of hits."""
    column = as_column(name, filled_in(name, values), HIT_COLUMNS.get(name, np.int64), length)
    if name in FINITE_COLUMNS:
        refuse_where(np.isinf(column), name, column, "is infinite; use NaN where there is none")
    if name == "time" and (absent := column == NO_TIME).any():
        column = read_only(np.where(absent, np.nan, column))
    return column


def fine_times(time: Any, given: ArrayLike | None, length: int) -> Column:
    """What the `time` column loses of large integers, and what was `given` as such before."""
    fine = np.zeros(length, np.float32)
    if given is not None and (earlier := hit_column("time_fine", given, length)).any():
        fine += np.nan_to_num(earlier)
    whole = np.asarray(time.filled(0) if hasattr(time, "filled") else time)
    if whole.dtype == object or (whole.dtype.kind == "f" and isinstance(time, list | tuple)):
        exact = (
            int(t) if isinstance(t, int | np.integer) and abs(int(t)) < 2**63 else 0 for t in time
        )
        whole = np.fromiter(exact, np.int64, length)
    if whole.dtype.kind in "iu" and whole.dtype.itemsize == 8:
        high, low = whole >> 11 << 11, whole & 2047
        fine += (high.astype(np.float64) - whole.astype(np.float64)) + low
    return fine
