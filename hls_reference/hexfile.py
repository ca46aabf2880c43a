"""Hex files of stream words: written for $readmemh, and read as simulators write them."""

import codecs
import hashlib
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fixedpoint import Formats
from fixedpoint.layout import Layout, checked_rows, word_width
from fixedpoint.signals import Words
from hls_reference.errors import HlsError

VECTORS_VERSION = 1
_MARK = "// lotf-vectors"
_DIGITS = np.frombuffer(b"0123456789abcdef", dtype=np.uint8)
_UNKNOWN = 16
_NIBBLE = np.full(256, _UNKNOWN, dtype=np.uint8)
_NIBBLE[_DIGITS] = np.arange(16)

_COMMENT = re.compile(r"/\*.*?\*/|(?://|#|--)[^\n]*", re.DOTALL)
_WORD = re.compile(r"(?:0x(?=.)|\d*'h)?([0-9a-fxzu?][0-9a-fxzu?_]*)")
_ADDRESS = re.compile(r"@([0-9a-f]+)")


class Dump(NamedTuple):
    """The words of a file, split into fields."""

    header: dict[str, str]  # empty unless lotf or its bench wrote the file
    rows: Words  # unknown bits count as 0
    unknown: NDArray[np.bool_]  # per field: it has an x or z bit
    too_wide: NDArray[np.bool_]  # per word: a bit above the last field is not 0
    cut_short: bool  # the file ends inside a word, which is not among the rows


def digest_of(inputs: Words) -> str:
    return hashlib.sha256(inputs.astype("<i8").tobytes()).hexdigest()[:16]


def header_line(formats: Formats, kernel: str, inputs: Words) -> str:
    """The first line of a kernel's input, expected and response files, which ties them together."""
    return (
        f"{_MARK} version={VECTORS_VERSION} kernel={kernel} formats={formats.fingerprint} "
        f"inputs={digest_of(inputs)} words={len(inputs)}"
    )


def _digits(layout: Layout) -> int:
    return -(-word_width(layout) // 4)


def to_hex(header: str, layout: Layout, rows: Words) -> bytes:
    """The header, then a line with one packed word for each row."""
    rows = checked_rows(layout, rows)
    nibbles = np.zeros((_digits(layout), len(rows)), dtype=np.uint8)
    for field, column in zip(layout, rows.T, strict=True):
        first, shift = divmod(field.offset, 4)
        bits = (column & (1 << field.width) - 1) << shift
        for digit in range(-(-(field.width + shift) // 4)):
            nibbles[first + digit] |= (bits >> 4 * digit & 15).astype(np.uint8)
    lines = np.full((len(rows), len(nibbles) + 1), ord("\n"), dtype=np.uint8)
    lines[:, :-1] = _DIGITS[nibbles[::-1].T]
    return f"{header}\n".encode() + lines.tobytes()


def _decode(content: bytes) -> str:
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if utf16 else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _words(path: Path, code: str, digits: int) -> list[str]:
    # A word of the full length that starts with "0x" has an unknown second digit, unless the
    # whole file is written with that prefix and without leading zeros.
    tokens = [token for token in code.split() if token[0] != "@"]
    prefixed = all(t.startswith("0x") for t in tokens) and any(len(t) != digits for t in tokens)
    words: list[str] = []
    for number, line in enumerate(code.split("\n"), start=1):
        for token in line.split():
            if word := _WORD.fullmatch(token):
                unknown_digit = token.startswith("0x") and len(token) == digits and not prefixed
                words.append((token if unknown_digit else word[1]).replace("_", ""))
            elif not (address := _ADDRESS.fullmatch(token)):
                raise HlsError(f"{path}, line {number}: {token[:40]!r} is not a hex word")
            elif int(address[1], 16) != len(words):
                raise HlsError(
                    f"{path}, line {number}: the address {token} is out of sequence; "
                    f"word {len(words):#x} comes next"
                )
    return words


def _split(layout: Layout, words: list[str]) -> tuple[Words, NDArray[np.bool_], NDArray[np.bool_]]:
    digits = _digits(layout)
    # As in Verilog, a short word that starts with an unknown digit is unknown above it too.
    text = "".join(w[-digits:].rjust(digits, "x" if w[0] in "xzu?" else "0") for w in words)
    nibbles = _NIBBLE[np.frombuffer(text.encode(), dtype=np.uint8)].reshape(-1, digits)[:, ::-1]
    rows = np.zeros((len(words), len(layout)), dtype=np.int64)
    unknown = np.zeros(rows.shape, dtype=bool)
    for column, field in enumerate(layout):
        first, shift = divmod(field.offset, 4)
        span = nibbles[:, first : (field.offset + field.width + 3) // 4].astype(np.int64)
        unknown[:, column] = (span == _UNKNOWN).any(axis=1)
        bits = (span % _UNKNOWN) @ (16 ** np.arange(span.shape[1], dtype=np.int64)) >> shift
        rows[:, column] = (bits - field.lowest) % (1 << field.width) + field.lowest
    top_bits = word_width(layout) - 4 * (digits - 1)
    beyond = np.array([bool(word[:-digits].strip("0")) for word in words], dtype=bool)
    return rows, unknown, beyond | (nibbles[:, -1] % _UNKNOWN >> top_bits != 0)


def read_hex(path: Path, layout: Layout) -> Dump:
    """Accepts either case, 0x and 'h, underscores, comments, CRLF and addresses in sequence."""
    text = _decode(path.read_bytes())
    first_line = text.partition("\n")[0].lower()
    header = dict(re.findall(r"(\w+)=(\w+)", first_line)) if first_line.startswith(_MARK) else {}
    code = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    words = _words(path, code.lower(), _digits(layout))
    # A last word without a line end, and shorter than all the others, was being written.
    cut_short = bool(words) and not code[-1].isspace()
    cut_short = cut_short and len(words[-1]) < min(map(len, words[:-1]), default=0)
    return Dump(header, *_split(layout, words[:-1] if cut_short else words), cut_short)
