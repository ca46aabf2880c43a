"""Fills in the templates of the files that lotf writes."""

import re
from collections.abc import Mapping
from importlib import resources

from fixedpoint import Formats, top_ports
from fixedpoint.layout import Layout, tdata_width, word_width


def filled(template: str, values: Mapping[str, object]) -> bytes:
    """The template at this path in the package, with each @KEY@ replaced."""
    text = resources.files("hls_reference").joinpath(template).read_text("utf-8")
    return re.sub("@([A-Z_]+)@", lambda key: str(values[key[1]]), text).encode()


def bit_ranges(layout: Layout) -> str:
    return " ".join(f"{f.name}[{f.offset + f.width - 1}:{f.offset}]" for f in layout)


def width_row(formats: Formats, top: str, prefix: str = "") -> str:
    """For a README's table: the word and the TDATA of both ports."""
    sides = top_ports(formats, top)
    widths = (width(side) for side in sides for width in (word_width, tdata_width))
    return f"| `{prefix}{top}` | {' | '.join(map(str, widths))} |"
