"""The look-up tables. They are computed once, in integers, and shared by every implementation."""

from math import isqrt
from typing import NamedTuple

from fixedpoint.constants import MAX_Z_POINTS
from fixedpoint.formats import Formats


class Tables(NamedTuple):
    """Raw words, rounded to nearest. With N = 2**table_bits and m = 1 + i/N:"""

    inverse: tuple[int, ...]  # 1/n as `coefficient`, for n up to MAX_Z_POINTS + 1; 0 for n = 0
    reciprocal: tuple[int, ...]  # 1/m as `table`, for i = 0..N
    root: tuple[int, ...]  # sqrt(m)/2 for i = 0..N-1, then sqrt(2m)/2 for i = 0..N, as `table`


def _nearest(numerator: int, denominator: int) -> int:
    return (2 * numerator + denominator) // (2 * denominator)


def make_tables(formats: Formats) -> Tables:
    size = 1 << formats.table_bits
    one = 1 << formats.table.fraction
    radicands = [*range(size, 2 * size), *range(2 * size, 4 * size + 1, 2)]
    counts = range(1, MAX_Z_POINTS + 2)
    return Tables(
        inverse=(0, *(_nearest(1 << formats.coefficient.fraction, n) for n in counts)),
        reciprocal=tuple(_nearest(one * size, size + i) for i in range(size + 1)),
        root=tuple((isqrt(one * one * radicand // size) + 1) // 2 for radicand in radicands),
    )


def table_sizes(formats: Formats) -> dict[str, int]:
    """The bits in one copy of each table."""
    widths = (formats.coefficient.width, formats.table.width, formats.table.width)
    tables = zip(Tables._fields, make_tables(formats), widths, strict=True)
    return {name: len(entries) * width for name, entries, width in tables}
