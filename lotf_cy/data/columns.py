"""Checked, read-only NumPy columns and offsets: what Events and Tracks are made of."""

from collections.abc import Mapping, Sequence
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from lotf_cy.errors import InputError

Column: TypeAlias = NDArray[Any]
Columns: TypeAlias = dict[str, Column]


class BadValueError(InputError):
    """One value of a column is unusable. Readers turn `index` into a place in their file."""

    def __init__(self, column: str, index: int, cause: str) -> None:
        super().__init__(column, index, cause)
        self.column, self.index, self.cause = column, index, cause

    def __str__(self) -> str:
        return f"{self.column}[{self.index}] {self.cause}"


def read_only(array: Column) -> Column:
    view = array.view()
    view.flags.writeable = False
    return view


def private(array: Column) -> Column:
    """A column that nobody can write to, so that what was checked stays true. Slices are free."""
    owner = array if array.base is None else array.base
    if not (isinstance(owner, np.ndarray) and owner.flags.owndata) or owner.flags.writeable:
        array = array.copy()
        array.flags.writeable = False
    return array.view()


class FrozenColumns(dict[str, Column]):
    """A dict that cannot be changed. `copy` and `|` give plain ones."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("these columns cannot be changed; replace() makes a changed copy")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class Frozen:
    """An object that cannot be changed. It sets its attributes through `vars`."""

    _advice = "replace() makes a changed copy"

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} cannot be changed; {self._advice}")

    __delattr__ = __setattr__


def refuse_where(bad: NDArray[np.bool_], name: str, values: Column, cause: str) -> None:
    """Raise for the first bad value; `cause` has a {} for it."""
    if bad.any():
        index = int(bad.argmax())
        raise BadValueError(name, index, cause.format(values[index]))


def as_column(name: str, values: ArrayLike, dtype: DTypeLike, length: int | None = None) -> Column:
    """A contiguous read-only column, copied only if it must be. Integers are never altered."""
    target = np.dtype(dtype)
    if dtype is np.int8 and np.asarray(values).dtype.kind == "b":  # True and False, in single bytes
        values = np.asarray(values, np.int8)
    array = as_numbers(name, values)
    if length is not None and len(array) != length:
        raise InputError(f"{name} has {len(array)} values where {length} are needed")
    if array.dtype != target:
        if target.kind == "i":
            _check_integers(name, array, target)
        with np.errstate(over="ignore"):
            array = array.astype(target)
    elif not (array.flags.c_contiguous and array.flags.aligned):
        array = array.copy()
    return read_only(array)


def as_offsets(name: str, values: ArrayLike, total: int, items: str) -> Column:
    """Offsets that cut `total` items into groups."""
    offsets = private(as_column(name, values, np.int64))
    if len(offsets) == 0 or offsets[0] != 0:
        found = f"start at {offsets[0]}" if len(offsets) else "are empty"
        raise InputError(f"{name} must start at 0, but {found}")
    falls = offsets[1:] < offsets[:-1]
    if falls.any():
        at = int(falls.argmax()) + 1
        raise BadValueError(
            name, at, f"is {offsets[at]} after {offsets[at - 1]}; offsets must not decrease"
        )
    if offsets[-1] != total:
        raise InputError(f"{name} must end at {total}, the number of {items}, not {offsets[-1]}")
    return offsets


def offsets_from_counts(counts: ArrayLike) -> NDArray[np.int64]:
    return np.concatenate(([0], np.cumsum(counts, dtype=np.int64)))


def join_offsets(parts: Sequence[Column]) -> NDArray[np.int64]:
    return offsets_from_counts(np.concatenate([np.diff(part) for part in parts]))


def rows_of_groups(offsets: Column, chosen: Column) -> tuple[Column, NDArray[np.int64]]:
    """The rows of some groups, one after another, and their offsets among those."""
    counts = offsets[1:][chosen] - offsets[chosen]
    before = offsets_from_counts(counts)
    return np.arange(before[-1]) + np.repeat(offsets[chosen] - before[:-1], counts), before


def owners(offsets: Column) -> NDArray[np.int64]:
    """The group of each row."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def picked(table: Mapping[str, Column], rows: Column | slice) -> Columns:
    return {name: column[rows] for name, column in table.items()}


def run_offsets(*keys: Column) -> NDArray[np.int64]:
    """Offsets of the runs of rows in which no key changes."""
    edges = np.zeros(len(keys[0]) + 1, dtype=np.bool_)
    edges[[0, -1]] = True
    for key in keys:
        edges[1:-1] |= key[1:] != key[:-1]
    return np.flatnonzero(edges)


def matching_rows(keys: Sequence[Column], wanted: Sequence[Column]) -> NDArray[np.int64]:
    """For each row of `wanted`, the first with the same values in the columns `keys`, or -1."""
    listed = len(keys[0])
    both = [np.append(key, more) for key, more in zip(keys, wanted, strict=True)]
    order = np.lexsort(both[::-1])
    offsets = run_offsets(*(column[order] for column in both))
    first = np.empty(len(order), np.int64)
    first[order] = np.repeat(order[offsets[:-1]], np.diff(offsets))
    return np.where(first[listed:] < listed, first[listed:], -1)


def has_repeats(ids: Column) -> bool:
    return not (ids[1:] > ids[:-1]).all() and len(np.unique(ids)) < len(ids)


def same_columns(a: Mapping[str, Column | None], b: Mapping[str, Column | None]) -> bool:
    """Equality in which NaN equals NaN and None equals an absent column."""
    first = {name: column for name, column in a.items() if column is not None}
    second = {name: column for name, column in b.items() if column is not None}
    return first.keys() == second.keys() and all(
        np.array_equal(column, second[name], equal_nan=True) for name, column in first.items()
    )


def as_numbers(name: str, values: ArrayLike) -> Column:
    subclassed = isinstance(values, np.ndarray) and type(values) is not np.ndarray
    if subclassed and isinstance(values, np.ma.MaskedArray):  # np.ma is slow to import
        gaps = values.mask
        values = np.where(gaps, np.nan, values.data) if gaps.any() else values.data
    try:
        array = np.asarray(values)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} must be a flat array of numbers") from error
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, not of shape {array.shape}")
    if array.dtype.kind in "iuf":
        return array
    if len(array) == 0:
        return np.empty(0)
    # NumPy keeps None and integers beyond 64 bits as objects.
    for index, value in enumerate(array):
        is_number = isinstance(value, int | float | np.integer | np.floating | None)
        if not is_number or isinstance(value, bool | np.timedelta64):
            kind = "text" if isinstance(value, str | bytes) else "value"
            raise BadValueError(name, index, f"is the {kind} {str(value)[:40]!r}, not a number")
    try:
        return array.astype(np.float64)
    except (OverflowError, TypeError) as error:
        raise InputError(f"{name} holds a number that is out of range") from error


def _check_integers(name: str, array: Column, target: np.dtype[Any]) -> None:
    if len(array) == 0 or np.can_cast(array.dtype, target):
        return
    limits = np.iinfo(target)
    overflow = f"is {{}}, which does not fit in {limits.bits} bits"
    if array.dtype.kind == "f":
        refuse_where(np.isnan(array), name, array, "is missing")
        refuse_where(array != np.floor(array), name, array, "is {}, which is not a whole number")
        size = np.abs(array, dtype=np.float64)
        refuse_where(size > float(limits.max), name, array, overflow)
        inexact = "is {}, too large to be exact as a floating-point number; give it as an integer"
        refuse_where(size >= 2.0 ** (np.finfo(array.dtype).nmant + 1), name, array, inexact)
    elif int(array.min()) < limits.min or int(array.max()) > limits.max:
        refuse_where((array < limits.min) | (array > limits.max), name, array, overflow)


def lie_apart(keys: list[Column]) -> bool:
    """Whether rows with the same keys come in more than one run."""
    starts = run_offsets(*keys)[:-1]
    runs = [key[starts] for key in keys]
    if len(runs) == 1:
        return has_repeats(runs[0])
    order = np.lexsort(runs)
    return len(run_offsets(*(run[order] for run in runs))) <= len(starts)
