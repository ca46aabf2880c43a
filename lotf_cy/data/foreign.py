"""Other libraries' tables, by column. An object of theirs exists only once they are imported."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sized
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lotf_cy.data.columns import Column
from lotf_cy.data.names import find_column
from lotf_cy.errors import InputError


class ForeignTable(NamedTuple):
    """`read` gives a column by its name: flat for NumPy, or an Awkward array."""

    label: str
    names: list[str]
    read: Callable[[str], Any]


def is_instance(value: object, module: str, *classes: str) -> bool:
    library = sys.modules.get(module)
    return library is not None and isinstance(value, tuple(getattr(library, c) for c in classes))


def foreign_table(table: Any) -> ForeignTable | None:
    """None for what is no table."""
    if is_instance(table, "awkward", "Array"):
        paths = dict(_leaves(table))
        return ForeignTable("the Awkward array", [*paths], lambda name: table[paths[name]])
    if is_instance(table, "pandas", "DataFrame"):
        levels = {n: table.index.get_level_values(n) for n in table.index.names if n}
        series = [*table.items(), *((n, v) for n, v in levels.items() if n not in table.columns)]
        by_name = {str(name): values for name, values in series}
        names = [str(name) for name, _ in series]
        return ForeignTable("the data frame", names, lambda name: _of_series(by_name[name]))
    if is_instance(table, "polars", "DataFrame"):
        table = table.to_arrow()
    if is_instance(table, "pyarrow", "Table", "RecordBatch"):
        if any(field.type.num_fields for field in table.schema):
            import awkward as ak

            return foreign_table(ak.from_arrow(table))
        return ForeignTable("the table", table.column_names, partial(_of_arrow, table))
    if isinstance(table, np.ndarray) and table.dtype.names:
        return ForeignTable("the record array", [*table.dtype.names], table.__getitem__)
    if isinstance(table, Mapping):
        columns = {str(name): values for name, values in table.items()}
        return ForeignTable("the dict", [*columns], columns.__getitem__)
    return None


def as_table(table: Any, names: Iterable[str], label: str) -> dict[str, Any]:
    """Those of our columns that a flat table has."""
    foreign = foreign_table(table)
    if foreign is None:
        raise InputError(f"{label} must be a table of columns, not {type(table).__name__}")
    found = {name: find_column(name, foreign.names, label) for name in names}
    return {name: foreign.read(own) for name, own in found.items() if own is not None}


def holds_lists(values: Any) -> bool:
    if is_instance(values, "awkward", "Array"):
        return bool(values.ndim > 1)
    if isinstance(values, np.ndarray) and values.dtype != object:
        return values.ndim > 1
    first = next(iter(values), None) if isinstance(values, Iterable) else None
    return isinstance(first, Sized) and not isinstance(first, str | bytes)


def as_awkward(values: Any, label: str) -> Any:
    import awkward as ak

    try:
        if isinstance(values, tuple) or (isinstance(values, np.ndarray) and values.dtype == object):
            values = list(values)
        return ak.Array(values)
    except (TypeError, ValueError, OverflowError, RuntimeError) as error:
        cause = str(error).strip().partition("\n")[0][:80]
        raise InputError(f"{label} must hold numbers or lists of numbers ({cause})") from None


def _leaves(array: Any, path: tuple[str, ...] = ()) -> Iterable[tuple[str, tuple[str, ...]]]:
    """Nested fields are named as branches are: `hits.tube_id`."""
    for field in array.fields:
        if array[field].fields:
            yield from _leaves(array[field], (*path, field))
        else:
            yield ".".join((*path, field)), (*path, field)


def _of_series(series: Any) -> Column:
    """pandas' nullable types mark gaps in a way that NumPy does not know."""
    if holds_lists(series[:1]):
        return np.fromiter(series, object, len(series))
    has_marked_gaps = series.dtype not in (np.float32, np.float64) and series.hasnans
    return np.asarray(series.to_numpy(object, na_value=None) if has_marked_gaps else series)


def _of_arrow(table: Any, name: str) -> Column:
    column = table.column(name)
    return np.asarray(column.to_pylist() if column.null_count else column)
