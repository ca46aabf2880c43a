"""CSV and its relatives. Tidy stretches have a compiled parser; the csv module takes the rest."""

import csv
import gzip
import re
from collections.abc import Collection, Iterator, Mapping
from typing import IO

import numpy as np

from lotf_cy.data.blocks import INTEGER_COLUMNS, Block
from lotf_cy.data.columns import Column, Columns
from lotf_cy.errors import InputError
from lotf_cy.files import text
from lotf_cy.files.csv_parsing import count_lines, parse_rows
from lotf_cy.files.csv_printing import print_rows
from lotf_cy.files.metadata import Metadata
from lotf_cy.files.tables import BLOCK_ROWS, Table
from lotf_cy.text import printable

HEAD_SIZE = 1 << 16
MAX_BLOCK_SIZE = 1 << 23
NO_VALUE = ("", "nan", "NaN", "NAN", "-nan", "NA", "N/A", "n/a", "#N/A", "<NA>", "null", "NULL")
WHOLE = re.compile(r"([-+]?[0-9]{1,30})([.,]0*)?")
EPOCH = re.compile(r"[-+]?[0-9]{16,20}([.,]0*)?")
INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


class CsvTable(Table):
    def __init__(self, opener: text.Opener, label: str, known: Collection[str]) -> None:
        self.label, self._opener = label, opener
        with text.open_text(opener, label) as stream:
            head = text.read_lines(stream, HEAD_SIZE, label).split("\n")[:-1]
        self._header = text.find_header(head, known, label)
        self.names = self._header.names
        self._sample = head[self._header.line :]
        self._header_line = head[self._header.line - 1].strip()

    def blocks(
        self, wanted: Mapping[str, str], entries: int = BLOCK_ROWS, span: range | None = None
    ) -> Iterator[Block]:
        positions = {name: self.names.index(own) for name, own in wanted.items()}
        mark = self._decimal_mark(positions.values())
        self._whole = {*INTEGER_COLUMNS, *["time"] * self._has_epoch_times(positions.get("time"))}
        line_length = 1 + sum(map(len, self._sample)) // max(len(self._sample), 1)
        size = min(entries * line_length, MAX_BLOCK_SIZE)
        row, line = 0, self._header.line + 1
        with text.open_text(self._opener, self.label) as stream:
            for _ in range(self._header.line):
                stream.readline()
            while lines := text.read_lines(stream, size, self.label):
                n_lines = count_lines(lines)
                numbers = np.arange(line, line + n_lines)
                columns = self._parse_tidy(lines, n_lines, positions, mark)
                if columns is None:
                    rows, numbers = self._split_untidy(lines, line)
                    columns = {
                        name: self._numbers(name, [cells[at] for cells in rows], numbers, mark)
                        for name, at in positions.items()
                    }
                yield Block(self.label, row, columns, lines=numbers)
                row, line = row + len(numbers), line + n_lines

    def _has_epoch_times(self, at: int | None) -> bool:
        """Whether the first times are integers too long for a double."""
        rows = (text.split_line(line, self._header.separator) for line in self._sample[:100])
        return at is not None and any(
            EPOCH.fullmatch(cell.strip()) for row in rows for cell in row[at : at + 1]
        )

    def _decimal_mark(self, positions: Collection[int]) -> str:
        separator = self._header.separator
        commas = [
            cell
            for line in self._sample
            if ('"' if separator == "," else ",") in line and not text.COMMENT.match(line)
            for at, cell in enumerate(text.split_line(line, separator))
            if at in positions and "," in cell and text.NUMBER.fullmatch(cell)
        ]
        if commas and separator != ";" and all(THOUSANDS.fullmatch(cell) for cell in commas):
            raise InputError(
                f"{self.label}: the comma in {commas[0]} may mark decimals or thousands;"
                " save the table with decimal points and without thousands separators"
            )
        return "," if commas else "."

    def _parse_tidy(
        self, lines: str, n_lines: int, positions: Mapping[str, int], mark: str
    ) -> Columns | None:
        """The columns, if each line is one complete row."""
        ids = {at for name, at in positions.items() if name in self._whole}
        dialect = ord(self._header.separator), ord(mark), NO_VALUE
        is_glance = list(positions) == ["event_id"]  # a survey, after which the rows are read
        for whole in (ids, set()):  # ids may be written as 93.0
            is_whole = {at: at in whole for at in positions.values()}
            columns = parse_rows(lines, n_lines, len(self.names), is_whole, *dialect, is_glance)
            if columns:
                is_exact = not any((abs(columns[at]) >= 2**53).any() for at in ids - whole)
                return {name: columns[at] for name, at in positions.items()} if is_exact else None
        return None

    def _split_untidy(self, lines: str, first_line: int) -> tuple[list[list[str]], Column]:
        """The cells of each row and its line number, without comments and blank rows."""

        def without_comments() -> Iterator[str]:
            for number, line in enumerate(lines.split("\n")[:-1], start=first_line):
                if line.strip().lstrip("\ufeff") == self._header_line:
                    raise InputError(
                        f"{self.label}, line {number}: the header comes again, as if files were"
                        " joined; give them separately, so that their events stay apart"
                    )
                yield "" if text.COMMENT.match(line) else line

        width = max(at for at, name in enumerate(self.names) if name) + 1
        reader = text.split_rows(without_comments(), self._header.separator)
        rows, numbers, number = [], [], first_line
        try:
            for cells in reader:
                if "".join(cells).strip():
                    if len(cells) < width or "".join(cells[len(self.names) :]).strip():
                        cause = "; is the file truncated?" if len(cells) < width else ""
                        raise InputError(
                            f"{self.label}, line {number}: {len(cells)} fields, but the header"
                            f" in line {self._header.line} has {width}{cause}"
                        )
                    rows.append(cells)
                    numbers.append(number)
                number = first_line + reader.line_num
        except csv.Error as error:
            raise InputError(f"{self.label}, line {number}: broken quotes ({error})") from None
        return rows, np.array(numbers, np.int64)

    def _numbers(self, name: str, cells: list[str], lines: Column, mark: str) -> Column:
        other_mark = "," if mark == "." else "."
        is_id = name in self._whole
        values: list[float] = []
        for line, padded in zip(lines, cells, strict=True):
            cell = padded.strip().replace("\N{MINUS SIGN}", "-")
            if is_id and (whole := WHOLE.fullmatch(cell)):
                values.append(int(whole[1]))
            elif cell in NO_VALUE:
                values.append(np.nan)
            elif not (text.NUMBER.fullmatch(cell) or INFINITE.fullmatch(cell)):
                raise InputError(
                    f"{self.label}, line {line}: {name} is '{printable(cell)}',"
                    " which is not a plain number"
                )
            elif other_mark in cell and THOUSANDS.fullmatch(cell):
                raise InputError(
                    f"{self.label}, line {line}: {name} is {cell}, which may mean thousands, as the"
                    f" first rows mark decimals with '{mark}'; use one decimal mark throughout"
                )
            else:
                values.append(float(cell.replace(",", ".")))
        return np.array(values, object if is_id and name == "time" else None)


class CsvWriter:
    """Writes the shortest digits that read back equal, and NaN as an empty cell."""

    def __init__(self, file: IO[bytes], columns: Columns, separator: str, gzipped: bool) -> None:
        # No name or date in the gzip header, so that equal tables give equal files.
        self._zipper = gzip.GzipFile("", "wb", 1, file, mtime=0) if gzipped else None
        self._stream = self._zipper or file
        self._separator = separator
        names = [name if name.isidentifier() else _quoted(name) for name in columns]
        self._stream.write(f"{separator.join(names)}\n".encode())

    def write(self, columns: Columns) -> None:
        print_rows(columns.values(), ord(self._separator), self._stream.write)

    def annotate(self, metadata: Metadata) -> None:
        """CSV has no place for it that other readers would skip."""

    def close(self) -> None:
        if self._zipper:
            self._zipper.close()


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
