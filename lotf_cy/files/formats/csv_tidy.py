"""Tidy lines of text to columns of numbers, by Arrow or NumPy.

It gives up on anything else, and on what those two would read too freely, and blames nothing.
"""

import io
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from lotf_cy.data.columns import Column
from lotf_cy.files.formats.csv_lines import first_cells

Found: TypeAlias = dict[int, Column] | None

NO_VALUE = ("", "nan", "NaN", "NAN", "-nan", "NA", "N/A", "n/a", "#N/A", "<NA>", "null", "NULL")
PADDINGS = ("", " ", "\t")  # of those words; Arrow strips only numbers
COMMENT_MARKS = "#%/`"
MAY_BE_COMMENT = re.compile(rf'\n[ \t"]*[{COMMENT_MARKS}]')
FEW_ROWS = 2048  # that NumPy reads before Arrow has woken its threads
NUMPY_IS_STRICT = np.lib.NumpyVersion(np.__version__) >= "2.3.0"  # before, 93.5 was the integer 93
LINE_END, QUOTE = b'\n"'


class TidyReader(NamedTuple):
    width: int
    separator: str
    mark: str  # of decimals
    is_short: bool  # the table so far, so that importing Arrow would take longer than reading it

    def read(self, lines: str, n_rows: int, is_whole: Mapping[int, bool]) -> Found:
        """The columns at the positions in `is_whole`, or None unless each line is a full row.

        Gaps, which are the words in NO_VALUE, become NaN, or are masked among whole numbers.
        """
        if any(mark in lines for mark in COMMENT_MARKS) and MAY_BE_COMMENT.search(f"\n{lines}"):
            return None
        if self.is_short and NUMPY_IS_STRICT and self.mark == "." and _is_bare(lines):
            with suppress(ValueError):  # as at a gap
                return self._by_numpy(lines, n_rows, is_whole)
        return self._by_arrow(lines.encode(), n_rows, is_whole)

    def glance(self, lines: str, n_rows: int, is_whole: Mapping[int, bool]) -> Found:
        """Like `read`, but it skips what follows the last column, and so misses faults there."""
        n_cells = max(is_whole) + 1
        if n_cells == self.width or '"' in lines:
            return self.read(lines, n_rows, is_whole)
        starts, repeats = first_cells(lines, n_cells, ord(self.separator))
        is_short = self.is_short or len(repeats) < FEW_ROWS
        reader = self._replace(width=n_cells + 1, is_short=is_short)
        found = reader.read(starts, len(repeats), is_whole)
        return found and {at: column.repeat(repeats) for at, column in found.items()}

    def _by_numpy(self, lines: str, n_rows: int, is_whole: Mapping[int, bool]) -> Found:
        kinds = {at: "i8" if whole else "f8" for at, whole in is_whole.items()}
        row = [(str(at), kinds.get(at, "S1")) for at in range(self.width)]
        rows = np.loadtxt(io.StringIO(lines), row, comments=None, delimiter=self.separator, ndmin=1)
        columns = {at: rows[str(at)].copy() for at in is_whole}
        if not all(np.isfinite(column).all() for column in columns.values()):
            raise ValueError("NumPy has more words for NaN than NO_VALUE")
        return columns if len(rows) == n_rows else None  # it skips blank lines

    def _by_arrow(self, data: bytes, n_rows: int, is_whole: Mapping[int, bool]) -> Found:
        import pyarrow as pa
        from pyarrow import csv

        from lotf_cy.files.formats.arrow import to_numpy

        may_be_hex = any(x in data and b"0" + x in data for x in (b"x", b"X"))
        if data.startswith("\ufeff".encode()) or (may_be_hex and any(is_whole.values())):
            return None
        if QUOTE in data and not self._are_cells_quoted_whole(data):
            padding = " \t".replace(self.separator, "")
            data = re.sub(f'(?<![^\n{self.separator}])[{padding}]+"'.encode(), b'"', data)
            if not self._are_cells_quoted_whole(data):
                return None
        if b"+" in data and any(is_whole.values()):  # Arrow refuses it before an integer
            before = re.escape("" if self.separator == self.mark else self.separator)
            data = re.sub(rf'\+(?<![^\s"{before}]\+)(?=[0-9])'.encode(), b"", data)
        kinds = {str(at): pa.int64() if whole else pa.float64() for at, whole in is_whole.items()}
        names = [str(at) for at in range(self.width)]
        try:
            table = csv.read_csv(
                pa.py_buffer(data),
                csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                csv.ParseOptions(delimiter=self.separator),
                csv.ConvertOptions(
                    column_types=kinds,
                    include_columns=list(kinds),
                    null_values=[padding + word for word in NO_VALUE for padding in PADDINGS],
                    decimal_point=self.mark,
                ),
                pa.system_memory_pool(),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != n_rows:  # a blank line, or a line end within quotes
            return None
        columns = {at: to_numpy(table[str(at)]) for at in is_whole}
        gaps = {at: getattr(column, "mask", False) for at, column in columns.items()}
        if np.any(reduce(np.logical_and, gaps.values())):  # it may be a row of bare separators
            return None
        for at in (at for at, whole in is_whole.items() if not whole):
            values = np.asarray(columns[at])
            if not (np.isfinite(values) | gaps[at]).all():  # Arrow takes even nan(1)
                return None
            columns[at] = np.where(gaps[at], np.nan, values) if np.any(gaps[at]) else values
        return columns

    def _are_cells_quoted_whole(self, data: bytes) -> bool:
        """Arrow reads "1"2 as 12, and takes a quote after padding for a letter."""
        letters = np.frombuffer(data, np.uint8)
        quotes = np.flatnonzero(letters == QUOTE)
        outside = np.concatenate([letters[quotes[::2] - 1], letters[quotes[1::2] + 1]])
        borders = [ord(self.separator), LINE_END, QUOTE]
        return len(quotes) % 2 == 0 and bool(np.isin(outside, borders).all())


def _is_bare(lines: str) -> bool:
    return lines.isascii() and '"' not in lines and not lines.isspace()
