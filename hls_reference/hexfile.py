"""Hex files of stream words, for $readmemh: the packing of fields, and the first line."""

import hashlib
import zlib

import numpy as np
from numpy.typing import NDArray

from fixedpoint import Formats
from fixedpoint.layout import Layout, checked_rows, word_width
from fixedpoint.signals import Words

VECTORS_VERSION = 1
MARK = "// lotf-vectors"
_DIGITS = np.frombuffer(b"0123456789abcdef", dtype=np.uint8)
_UNKNOWN = 16
_NIBBLE = np.full(256, _UNKNOWN, dtype=np.uint8)
_NIBBLE[_DIGITS] = np.arange(16)


def digest_of(inputs: Words) -> str:
    return hashlib.sha256(inputs.astype("<i8").tobytes()).hexdigest()[:16]


def header_line(formats: Formats, kernel: str, inputs: Words, roms: str | None = None) -> str:
    """The first line of a kernel's input, expected and response files, which ties them together.

    The engine's also has the digest of its ROMs.
    """
    return (
        f"{MARK} version={VECTORS_VERSION} kernel={kernel} formats={formats.fingerprint} "
        f"inputs={digest_of(inputs)} words={len(inputs)}"
    ) + (f" roms={roms}" if roms else "")


def hex_digits(layout: Layout) -> int:
    return -(-word_width(layout) // 4)


def to_hex(header: str, layout: Layout, rows: Words) -> bytes:
    """The header, then a line with one packed word for each row."""
    rows = checked_rows(layout, rows)
    nibbles = np.zeros((hex_digits(layout), len(rows)), dtype=np.uint8)
    for field, column in zip(layout, rows.T, strict=True):
        first, shift = divmod(field.offset, 4)
        bits = (column & (1 << field.width) - 1) << shift
        for digit in range(-(-(field.width + shift) // 4)):
            nibbles[first + digit] |= (bits >> 4 * digit & 15).astype(np.uint8)
    lines = np.full((len(rows), len(nibbles) + 1), ord("\n"), dtype=np.uint8)
    lines[:, :-1] = _DIGITS[nibbles[::-1].T]
    return f"{header}\n".encode() + lines.tobytes()


def checksum_of(layout: Layout, rows: Words) -> str:
    """Of the lines of words. The bench computes it too, so it is a simple one."""
    return str(zlib.adler32(to_hex("", layout, rows)[1:]))


def split_words(
    layout: Layout, words: list[str]
) -> tuple[Words, NDArray[np.bool_], NDArray[np.bool_]]:
    """The fields of hex words, which of them are unknown, and which words are too wide."""
    digits = hex_digits(layout)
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
