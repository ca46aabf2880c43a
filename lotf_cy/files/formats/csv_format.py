"""CSV and its relatives. Tidy stretches are read in bulk; the csv module takes the rest."""

import csv
import gzip
import re
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import IO

import numpy as np

from lotf_cy.data.blocks import INTEGER_COLUMNS, Block
from lotf_cy.data.columns import Column, Columns
from lotf_cy.data.hit_columns import EXACT_UNTIL
from lotf_cy.errors import InputError
from lotf_cy.files.common.metadata import Metadata
from lotf_cy.files.common.tables import BLOCK_ROWS, Table
from lotf_cy.files.formats import text
from lotf_cy.files.formats.csv_lines import count_lines
from lotf_cy.files.formats.csv_printing import print_rows
from lotf_cy.files.formats.csv_tidy import NO_VALUE, TidyReader
from lotf_cy.text import printable

HEAD_SIZE = 1 << 16
MAX_BLOCK_SIZE = 1 << 23
GLANCE_SIZE = 1 << 19  # as no chunk is made of it, a block may as well stay in the cache
SHORT_SIZE = 1 << 22  # up to here NumPy is done before Arrow is imported
WHOLE = re.compile(r"([-+]?[0-9]{1,30})([.,]0*)?")
LONG_INTEGER = re.compile(r"(?<![0-9])(?<![0-9]\.)[0-9]{16}")
FLAG, TRUTH_VALUES = "is_pixel", {"true": 1, "false": 0}
TYPED_FLAGS, ANSWERS = ("is_dead", "is_hot"), TRUTH_VALUES | {"yes": 1, "no": 0}  # by hand
INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
THREE_ZEROS = re.compile(r"[.,]000(?![0-9eE])")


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
        line_length = 1 + sum(map(len, self._sample)) // max(len(self._sample), 1)
        size = min(entries * line_length, GLANCE_SIZE if _is_glance(wanted) else MAX_BLOCK_SIZE)
        row, line, read = 0, self._header.line + 1, 0
        with text.open_text(self._opener, self.label) as stream:
            for _ in range(self._header.line):
                stream.readline()
            while lines := text.read_lines(stream, size, self.label):
                n_lines = count_lines(lines)
                numbers = np.arange(line, line + n_lines)
                is_short = (read := read + len(lines)) < SHORT_SIZE
                reader = TidyReader(len(self.names), self._header.separator, mark, is_short)
                columns = self._parse_tidy(lines, n_lines, positions, reader)
                if columns is None:
                    rows, numbers = self._split_untidy(lines, line)
                    columns = {
                        name: self._numbers(name, at, rows, numbers, mark)
                        for name, at in positions.items()
                    }
                yield Block(self.label, row, columns, lines=numbers)
                row, line = row + len(numbers), line + n_lines

    @cached_property
    def _bare_integers(self) -> set[int]:
        """The positions at which some of the first rows have a number without decimals."""
        lines = (line for line in self._sample if not text.COMMENT.match(line))
        rows = (text.split_line(line, self._header.separator) for line in lines)
        return {at for row in rows for at, cell in enumerate(row) if cell.isdecimal()}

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
        self, lines: str, n_lines: int, positions: Mapping[str, int], reader: TidyReader
    ) -> Columns | None:
        """The columns, if each line is one complete row."""
        read = reader.glance if _is_glance(positions) else reader.read

        def parsed(lines: str, names: Collection[str], whole: Collection[str]) -> Columns | None:
            is_whole = {positions[name]: name in whole for name in names}
            found = read(lines, n_lines, is_whole)
            return {name: found[positions[name]] for name in names} if found else None

        ids = positions.keys() & INTEGER_COLUMNS
        if FLAG in positions and len(positions) > 1 and (digits := _as_digits(lines)) != lines:
            others = {name: at for name, at in positions.items() if name != FLAG}
            rest = self._parse_tidy(lines, n_lines, others, reader)
            flags = parsed(digits, [FLAG], ids)
            return rest | flags if rest and flags else None
        if not (columns := parsed(lines, positions, ids)):  # ids may be written as 93.0
            doubtful = self._bare_integers if THREE_ZEROS.search(lines) else ()
            columns = parsed(lines, positions, [n for n in ids if positions[n] in doubtful])
            if not columns or any(_is_rounded(columns[name]) for name in ids):
                return None
        if "time" in columns and _is_rounded(columns["time"]):
            exact = parsed(lines, ["time"], ["time"])
            if exact or LONG_INTEGER.search(lines):
                return exact and columns | exact
        return columns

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

    def _numbers(
        self, name: str, at: int, rows: list[list[str]], lines: Column, mark: str
    ) -> Column:
        other_mark = "," if mark == "." else "."
        is_id, is_time = name in INTEGER_COLUMNS, name == "time"
        values: list[float] = []
        for line, cells in zip(lines, rows, strict=True):
            cell = cells[at].strip().replace("\N{MINUS SIGN}", "-")
            whole = WHOLE.fullmatch(cell) if is_id or is_time else None
            if THOUSANDS.fullmatch(cell) and (
                other_mark in cell or (is_id and whole and at in self._bare_integers)
            ):
                sign = f"mark decimals with '{mark}'" if other_mark in cell else "have no decimals"
                raise InputError(
                    f"{self.label}, line {line}: {name} is {cell}, which may mean thousands, as the"
                    f" first rows {sign}; use one decimal mark, and no thousands separators"
                )
            if whole and (is_id or int(whole[1])):  # a time of -0 keeps its sign
                values.append(int(whole[1]))
            elif name == FLAG and cell.lower() in TRUTH_VALUES:
                values.append(TRUTH_VALUES[cell.lower()])
            elif name in TYPED_FLAGS and cell.lower() in ANSWERS:
                values.append(ANSWERS[cell.lower()])
            elif cell in NO_VALUE:
                values.append(np.nan)
            elif not (text.NUMBER.fullmatch(cell) or INFINITE.fullmatch(cell)):
                raise InputError(
                    f"{self.label}, line {line}: {name} is '{printable(cell)}',"
                    " which is not a plain number"
                )
            else:
                values.append(float(cell.replace(",", ".")))
        if not is_time:
            return np.array(values)
        times = np.array(values, np.float64)
        return np.array(values, object) if _is_rounded(times) else times


def _is_glance(names: Collection[str]) -> bool:
    """Whether this is a survey of the events, after which the rows are read."""
    return list(names) == ["event_id"]


def _is_rounded(values: Column) -> bool:
    """Whether a double may have lost digits of an integer, as of a time since 1970."""
    return values.dtype.kind == "f" and bool((abs(values) >= EXACT_UNTIL).any())


def _as_digits(lines: str) -> str:
    """With truth values padded, so that one within a word makes no number."""
    for word, digit in TRUTH_VALUES.items():
        for spelt in (word, word.title(), word.upper()):
            lines = lines.replace(spelt, f" {digit} ")
    return lines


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
