"""Text tables as people save them: the encoding, the header's place and the separator."""

import codecs
import csv
import gzip
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, NamedTuple, TypeAlias

from lotf_cy.data.names import plain_name
from lotf_cy.errors import InputError
from lotf_cy.files.common.tables import decoding

Opener: TypeAlias = Callable[[], IO[bytes]]

SEPARATORS = (",", ";", "\t", "|", " ")
MAX_LINE = 1 << 20
GZIP_MAGIC = b"\x1f\x8b"
NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
WORD = re.compile(r"[^\W\d]")
# A spreadsheet's #N/A or #REF! in the first column is a bad value, not a comment.
COMMENT = re.compile(r"""\s*"?(#(?!N/A|[A-Z/0]+[!?])|//|%|```)""")


class Merit(NamedTuple):
    """How much a line looks like the header; earlier fields count more."""

    is_sure: bool
    is_likely: bool
    has_several_words: bool
    is_no_comment: bool
    position: int
    known_names: int


@dataclass(frozen=True)
class Header:
    line: int  # counted from 1
    separator: str
    names: list[str]


@contextmanager
def open_text(opener: Opener, label: str) -> Iterator[IO[str]]:
    """The file as text with plain line ends, whatever its compression and encoding."""
    with decoding(label, "a text table"), opener() as raw:
        stream: IO[bytes] | gzip.GzipFile = raw
        if _peek(stream).startswith(GZIP_MAGIC):
            stream = gzip.GzipFile(fileobj=raw)
        encoding = _encoding(_peek(stream))
        # Only names and numbers matter, so a title in some legacy code page does no harm.
        errors = "replace" if encoding == "utf-8-sig" else "strict"
        with io.TextIOWrapper(stream, encoding, errors) as text:
            yield text


def read_lines(text: IO[str], size: int, label: str) -> str:
    """About `size` characters, up to a line end outside quotes."""
    lines = text.read(size) + text.readline(MAX_LINE)
    unclosed = '"' in lines and lines.count('"') % 2
    for _ in range(100 if unclosed else 0):
        lines += (line := text.readline(MAX_LINE))
        if line.count('"') % 2:
            break
    if "\0" in lines:
        raise InputError(f"{label}: corrupt or not a text table (it holds zero bytes)")
    if lines and not lines.endswith("\n"):
        if text.read(1):
            raise InputError(f"{label}: not a text table (a line is over {MAX_LINE:,} characters)")
        lines += "\n"
    return lines


def split_rows(lines: Iterable[str], separator: str) -> "csv._reader":  # type: ignore[name-defined]
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def split_line(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(split_rows([line], separator), [])]
    except csv.Error:
        return []


def find_header(lines: list[str], known: Collection[str], label: str) -> Header:
    """The line above the data that best names columns; `known` has plain names to look for."""
    best: tuple[Merit, Header] | None = None
    for number, line in enumerate(lines, start=1):
        if best and best[0].is_sure and _is_data(line, best[1]):
            break
        for candidate in _candidates(number, line, known):
            if best is None or candidate[0] > best[0]:
                best = candidate
    if best is None:
        filled = [number for number, line in enumerate(lines, start=1) if line.strip()]
        if filled:
            raise _no_header(label, filled[0])
        raise InputError(f"{label}: the file is empty; even a table without rows needs a header")
    header = _with_index_column(best[1], lines)
    for number, line in enumerate(lines[: header.line], start=1):
        if _is_data(line, header) and (number < header.line or not best[0].known_names):
            raise _no_header(label, number)
    return header


def _candidates(number: int, line: str, known: Collection[str]) -> Iterator[tuple[Merit, Header]]:
    """The line as a header, with each separator."""
    comment = COMMENT.match(line)  # numpy.savetxt writes its header as a comment
    for separator in SEPARATORS:
        names = split_line(line[comment.end() :] if comment else line, separator)
        words = [name for name in names if WORD.search(name) and not NUMBER.fullmatch(name)]
        found = sum(plain_name(word) in known for word in words)
        if words:
            rank = Merit(
                is_sure=found >= 2,
                is_likely=found >= 1,
                has_several_words=len(words) > 1,
                is_no_comment=not comment,
                # Titles come first; but without known names the first line serves for a message.
                position=number if found else -number,
                known_names=found,
            )
            yield rank, Header(number, separator, names)


def _no_header(label: str, line: int) -> InputError:
    return InputError(f"{label}, line {line}: data comes before any line of column names")


def _is_data(line: str, header: Header) -> bool:
    cells = [] if COMMENT.match(line) else split_line(line, header.separator)
    named = sum(map(bool, header.names))
    return len(cells) >= named and sum(bool(NUMBER.fullmatch(cell)) for cell in cells) >= 2


def _with_index_column(header: Header, lines: list[str]) -> Header:
    """Between spaces, the empty name of a pandas index column shows only as an indent."""
    if header.separator == " " and lines[header.line - 1].startswith(" "):
        below = next((line for line in lines[header.line :] if _is_data(line, header)), "")
        if len(split_line(below, " ")) == len(header.names) + 1:
            return Header(header.line, " ", ["", *header.names])
    return header


def _peek(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    start = stream.read(4)
    stream.seek(0)
    return start


def _encoding(start: bytes) -> str:
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    zeros = [byte == 0 for byte in start]
    if zeros in ([False, True] * 2, [True, False] * 2):
        return "utf-16-be" if zeros[0] else "utf-16-le"
    return "utf-8-sig"
