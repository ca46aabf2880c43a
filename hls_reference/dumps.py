"""Reads the words that simulators and logic analysers write, in their own forms and radixes."""

import codecs
import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fixedpoint.layout import Layout, tdata_width, word_width
from fixedpoint.signals import Words
from hls_reference.errors import HlsError
from hls_reference.hexfile import MARK, hex_digits, split_words

RADIXES = ("hex", "dec", "bin")
ENDINGS = (".hex", ".csv", ".dat", ".mem", ".txt", ".log")

_UNKNOWN = "xzu?"
_DIGITS = {
    "hex": re.compile(r"[0-9a-fxzu?]+"),
    "dec": re.compile(r"-?[0-9]+|[xzu?]+"),
    "bin": re.compile(r"[01xzu?]+"),
}
# As Verilog's literals, Questa's `dataradix` and the ILA's row of radixes name them.
_RADIX_NAMES = {
    **dict.fromkeys(("h", "hex", "hexadecimal"), "hex"),
    **dict.fromkeys(("d", "u", "decimal", "unsigned", "signed"), "dec"),
    **dict.fromkeys(("b", "s", "binary", "symbolic"), "bin"),
}
_WORD = re.compile(r"(?:\d*'s?([hdb]))?((?:-(?=\d+$))?[0-9a-fxzu?][0-9a-fxzu?_]*)")
_COMMENT = re.compile(r"/\*.*?\*/|(?://|#|--)[^\n]*", re.DOTALL)
_ADDRESS = re.compile(r"@([0-9a-f]+)")
_TOOL_TEXT = re.compile(
    r"\[\[\[/?runtime\]\]\]|\[\[transaction\]\][ \t]*\d+|\[\[/transaction\]\]"  # Vitis
    r"|^- (?:.*verilog \$finish|s i m u l a t i o n|verilator:).*"
    r"|^(?:.*:\d+: \$finish called at|vcd info:).*",  # Icarus
    re.MULTILINE,
)
_PROMPT = re.compile(r"(?:vsim|modelsim|questasim)[^>]*>")


class Dump(NamedTuple):
    """The words of a file, split into fields."""

    header: dict[str, str]  # empty unless lotf or its bench wrote the file
    rows: Words  # unknown bits count as 0
    unknown: NDArray[np.bool_]  # per field: it has an x or z bit
    too_wide: NDArray[np.bool_]  # per word: a bit above the last field is not 0
    cut_short: bool  # the file ends inside a word, which is not among the rows
    ambiguous: bool  # it was read as hex, but could be in another radix


class Listing(NamedTuple):
    """A file's words as it spells them, each after its line number, and the radix that it names."""

    words: list[tuple[int, str]]
    radix: str | None = None
    ends_in_word: bool = False


def _decode(content: bytes) -> str:
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if utf16 else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lower()


def _lines(text: str) -> Iterator[tuple[int, str]]:
    numbered = enumerate(map(str.strip, text.split("\n")), start=1)
    return ((number, line) for number, line in numbered if line)


def _named_radix(path: Path, name: str) -> str:
    if name not in _RADIX_NAMES:
        raise HlsError(f"{path}: the radix is {name[:40]!r}; save it in hex, decimal or binary")
    return _RADIX_NAMES[name]


def _plain(path: Path, text: str) -> Listing:
    """For $readmemh, from $display, or from Vitis's co-simulation."""
    code = _COMMENT.sub(lambda found: " " + "\n" * found[0].count("\n"), _TOOL_TEXT.sub(" ", text))
    words: list[tuple[int, str]] = []
    for number, line in _lines(code):
        for token in line.split():
            if token[0] != "@" or not (address := _ADDRESS.fullmatch(token)):
                words.append((number, token))
            elif int(address[1], 16) != len(words):
                raise HlsError(
                    f"{path}, line {number}: the address {token} is out of sequence; "
                    f"word {len(words):#x} comes next"
                )
    return Listing(words, ends_in_word=bool(words) and not code[-1].isspace())


def _transcript(path: Path, text: str) -> Listing:
    """Questa puts "# " before the bench's lines and its own alike; only the former are words."""
    words = []
    for number, line in _lines(text):
        if re.match(r"# \*\* (error|fatal)", line):
            raise HlsError(f"{path}, line {number}: the simulation failed: {line[:80]!r}")
        tokens = line[1:].partition("//")[0].split()
        if line[0] == "#" and all(map(_WORD.fullmatch, tokens)):
            words += [(number, token) for token in tokens]
    return Listing(words)


def _saved_memory(path: Path, text: str) -> Listing:
    """Questa's `mem save` in the mti form, whose addresses run as the array was declared."""
    stated = dict(re.findall(r"(addressradix|dataradix)=(\w+)", text))
    base = 16 if stated.get("addressradix", "d")[0] == "h" else 10
    lines = []
    for number, line in _lines(re.sub("//.*", "", text)):
        address, _, words = line.partition(":")
        try:
            lines.append((number, int(address, base), words.split()))
        except ValueError:
            raise HlsError(f"{path}, line {number}: {line[:40]!r} is not 'address: word'") from None
    words_read: list[tuple[int, str]] = []
    first = lines[0][1] if lines else 0
    step = -1 if first and (len(lines) == 1 or lines[1][1] < first) else 1
    for number, place, tokens in lines:
        if place != (wanted := first + step * len(words_read)):
            raise HlsError(
                f"{path}, line {number}: the address is out of sequence; word {wanted} comes next"
            )
        words_read += [(number, token) for token in tokens]
    radix = _named_radix(path, stated["dataradix"]) if "dataradix" in stated else None
    return Listing(words_read[::step], radix)


def _capture(path: Path, text: str) -> Listing:
    """Vivado's ILA has a row for each clock. A word passes when TVALID and TREADY are high."""
    numbers, lines = zip(*_lines(text), strict=True)
    delimiter = max(",;\t|", key=lines[0].count)
    try:
        table = [[*map(str.strip, next(csv.reader([line], delimiter=delimiter)))] for line in lines]
    except csv.Error as error:
        raise HlsError(f"{path}: not a CSV file: {error}") from None
    names = [re.sub(r"\[.*", "", name).strip() for name in table[0]]
    data = [name for name in names if name.endswith("tdata")]
    if len(data) > 1:
        data = [name for name in data if re.search(r"(out|m\d*_axis)[^/]*$", name)]
    if len(data) != 1:
        raise HlsError(
            f"{path}: exactly one column must be the output's TDATA, such as out_tdata; "
            f"the columns are {', '.join(table[0])!r}"
        )
    column, stream = names.index(data[0]), data[0].removesuffix("tdata")
    handshake = [
        i for i, name in enumerate(names) if name in (stream + "tvalid", stream + "tready")
    ]
    words, radix = [], None
    for number, row in zip(numbers[1:], table[1:], strict=True):
        if not any(row):
            continue
        if len(row) != len(names):
            raise HlsError(f"{path}, line {number}: {len(row)} cells under {len(names)} headings")
        if any(cell.startswith("radix") for cell in row):
            radix = _named_radix(path, row[column].removeprefix("radix - "))
        elif not {row[i] for i in handshake} <= {"0", "1"}:
            raise HlsError(f"{path}, line {number}: TVALID or TREADY is neither 0 nor 1")
        elif all(row[i] == "1" for i in handshake):
            words.append((number, row[column]))
    return Listing(words, radix)


def _listing(path: Path, text: str) -> Listing:
    if re.match(r"\s*[^#/\n]*(sample in buffer|tdata.*[,;\t])", text):
        return _capture(path, text)
    if re.search(r"^//.*format=mti", text, re.MULTILINE):
        return _saved_memory(path, text)
    if "#" in text and all(line[0] == "#" or _PROMPT.match(line) for _, line in _lines(text)):
        return _transcript(path, text)
    return _plain(path, text)


def _evident_radix(words: list[str], layout: Layout) -> str | None:
    """None if the digits would do for more than one."""
    if not words:
        return None
    lengths, text = set(map(len, words)), "".join(words)
    widths = word_width(layout), tdata_width(layout)
    if lengths <= {*widths} and _DIGITS["bin"].fullmatch(text):
        return "bin"
    if lengths <= {w + 2 for w in widths} and all(w.startswith("0b") for w in words):
        return "bin"
    filled = lengths in ({hex_digits(layout)}, {widths[1] // 4}) and any(w[0] == "0" for w in words)
    return "hex" if filled or re.search("[a-f]|0x", text) else None


def _from_binary(bits: str) -> str:
    bits = bits.rjust(-(-len(bits) // 4) * 4, "x" if bits[0] in _UNKNOWN else "0")
    nibbles = (bits[at : at + 4] for at in range(0, len(bits), 4))
    return "".join(f"{int(nibble, 2):x}" if nibble.isdigit() else "x" for nibble in nibbles)


def _from_decimal(digits: str, width: int) -> str:
    if digits[0] in _UNKNOWN:
        return "x"
    value = int(digits[:400])  # more than any word has
    if value < -(1 << width - 1):
        return f"{1 << width:x}"
    return f"{value % (1 << width) if value < 0 else value:x}"


def _in_hex(
    path: Path, listing: Listing, layout: Layout, radix: str | None
) -> tuple[list[str], bool]:
    """The words in hex, and whether their radix is in doubt."""
    spelt = [(number, _WORD.fullmatch(token), token) for number, token in listing.words]
    bare = [word[2].replace("_", "") for _, word, _ in spelt if word and not word[1]]
    whole = bare[:-1] if listing.ends_in_word and len(bare) > 1 else bare
    known = listing.radix or radix or _evident_radix(whole, layout)
    # A word of the full length that starts with "0x" has an unknown second digit, unless the
    # whole file is written with that prefix and without leading zeros.
    size, width = hex_digits(layout), word_width(layout)
    prefixed = all(w.startswith("0x") for w in bare) and any(len(w) != size for w in bare)
    words = []
    for number, word, token in spelt:
        own = _RADIX_NAMES[word[1]] if word and word[1] else known or "hex"
        digits = word[2].replace("_", "") if word else ""
        if own == "hex" and (prefixed or len(digits) != size):
            digits = digits.removeprefix("0x") or digits
        elif own == "bin":
            digits = digits.removeprefix("0b")
        elif known is None and digits.startswith("-"):
            own = "dec"
        if not _DIGITS[own].fullmatch(digits):
            raise HlsError(f"{path}, line {number}: {token[:40]!r} is not a {own} word")
        if own != "hex":
            digits = _from_binary(digits) if own == "bin" else _from_decimal(digits, width)
        words.append(digits)
    return words, known is None and any(word.lstrip("-0")[1:].isdigit() for word in bare)


def read_dump(path: Path, layout: Layout, radix: str | None = None) -> Dump:
    """`radix`, one of RADIXES, is for words of which the file does not state it."""
    text = _decode(path.read_bytes())
    first_line = text.partition("\n")[0]
    header = dict(re.findall(r"(\w+)=(\S+)", first_line)) if first_line.startswith(MARK) else {}
    listing = _listing(path, text)
    words, ambiguous = _in_hex(path, listing, layout, radix)
    # A last word without a line end, and shorter than all the others, was being written.
    lengths = [len(token) for _, token in listing.words]
    cut_short = listing.ends_in_word and lengths[-1] < min(lengths[:-1], default=0)
    fields = split_words(layout, words[:-1] if cut_short else words)
    return Dump(header, *fields, cut_short, ambiguous)
