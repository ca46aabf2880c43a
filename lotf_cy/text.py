"""Wording and tables for people to read."""

from collections.abc import Iterable, Sequence


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def text_table(rows: Sequence[Sequence[object]], left: int = 1) -> str:
    """Aligned columns: the first `left` to the left, the others to the right. None is a dash."""
    cells = [["-" if cell is None else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = ["<"] * left + [">"] * (len(widths) - left)
    return "\n".join(
        "  ".join(f"{c:{s}{w}}" for c, s, w in zip(row, sides, widths, strict=True)).rstrip()
        for row in cells
    )


def printable(text: str) -> str:
    """Text from a file, made short and safe for a message."""
    short = text if len(text) <= 40 else f"{text[:37]}..."
    return short if short.isprintable() else repr(short)


def listed(names: Iterable[str], most: int = 20) -> str:
    shown = [printable(name) for name in names if name]
    return ", ".join(shown[:most]) + f" and {len(shown) - most:,} more" * (len(shown) > most)


def drawable(text: str) -> str:
    """Without the bytes of a file name that are not UTF-8, which no font has."""
    return text.encode(errors="replace").decode()
