"""CSV and its relatives. Arrow parses tidy stretches; untidy ones go through the csv module."""

import csv
import gzip
import re
from collections.abc import Collection, Iterator, Mapping
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from lotf_cy.data.blocks import INTEGER_COLUMNS, Block
from lotf_cy.data.columns import Column, Columns
from lotf_cy.errors import InputError
from lotf_cy.files import text
from lotf_cy.files.arrow import to_arrow, to_numpy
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
MAYBE_COMMENT = re.compile(rb'^[ \t"]*[#%/`]', re.MULTILINE)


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
                data = lines.encode()
                n_lines = np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n"))
                numbers = np.arange(line, line + n_lines)
                columns = self._parse_tidy(data, len(numbers), positions, mark)
                if columns is None:
                    rows, numbers = self._split_untidy(lines, line)
                    columns = {
                        name: self._numbers(name, [cells[at] for cells in rows], numbers, mark)
                        for name, at in positions.items()
                    }
                yield Block(self.label, row, columns, lines=numbers)
                row, line = row + len(numbers), line + int(n_lines)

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
        self, data: bytes, n_lines: int, positions: Mapping[str, int], mark: str
    ) -> Columns | None:
        """The columns, if each line is one complete row."""
        if any(sign in data for sign in b"#%/`") and MAYBE_COMMENT.search(data):
            return None
        fields = {str(at): name for name, at in positions.items()}
        for whole in (pa.int64(), pa.float64()):  # ids may be written as 93.0
            types = {at: whole if fields[at] in self._whole else pa.float64() for at in fields}
            try:
                table = pyarrow.csv.read_csv(
                    pa.BufferReader(data),
                    pyarrow.csv.ReadOptions(
                        column_names=[str(at) for at in range(len(self.names))], use_threads=False
                    ),
                    pyarrow.csv.ParseOptions(delimiter=self._header.separator),
                    pyarrow.csv.ConvertOptions(
                        column_types=types,
                        include_columns=list(fields),
                        null_values=NO_VALUE,
                        decimal_point=mark,
                    ),
                )
            except pa.ArrowInvalid:
                continue
            # Gaps in every column may be rows of bare separators.
            if table.num_rows != n_lines or all(column.null_count for column in table.columns):
                return None
            columns = {name: to_numpy(table[str(at)]) for name, at in positions.items()}
            ids = (column for name, column in columns.items() if name in self._whole)
            is_exact = whole == pa.int64() or not any((abs(v) >= 2**53).any() for v in ids)
            return columns if is_exact else None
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
        self._options = pyarrow.csv.WriteOptions(include_header=False, delimiter=separator)
        names = [name if name.isidentifier() else _quoted(name) for name in columns]
        self._stream.write(f"{separator.join(names)}\n".encode())

    def write(self, columns: Columns) -> None:
        buffer = pa.BufferOutputStream()
        pyarrow.csv.write_csv(to_arrow(columns, nan_as_null=True), buffer, self._options)
        self._stream.write(memoryview(buffer.getvalue()))

    def annotate(self, metadata: Metadata) -> None:
        """CSV has no place for it that other readers would skip."""

    def close(self) -> None:
        if self._zipper:
            self._zipper.close()


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
