"""Puts labels where they cover neither hits nor each other."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from lotf_cy.data.columns import Column

# Lengths are in points.
FONT_SIZE, LETTER_WIDTH, LINE_HEIGHT, CELL = 8.5, 5.8, 11.0, 4.0
GAPS, DIRECTIONS = (8.0, 18.0, 32.0, 50.0), 12
# What a place costs: for each point of its gap, and for each cell of a hit or label that it covers.
GAP_COST, HIT_COST, LABEL_COST = 0.1, 2.0, 10.0


class Label(NamedTuple):
    text: str
    x: float
    y: float
    colour: Any
    is_bold: bool


def place_labels(axes: Axes, labels: Iterable[Label], x: Column, y: Column) -> None:
    """In a square panel about the origin, with hits at `x`, `y`. The first choose first."""
    reach = axes.get_xlim()[1]
    side = min(axes.bbox.size) * 72 / axes.figure.dpi
    cells = max(int(side / CELL), 1)
    hits = np.histogram2d(x, y, cells, [(-reach, reach)] * 2)[0]
    costs = HIT_COST * (hits > 0)
    for label in labels:
        anchor = (np.array([label.x, label.y]) + reach) / (2 * reach) * side
        if not np.isfinite(anchor).all():
            continue
        half = np.array([LETTER_WIDTH * len(label.text), LINE_HEIGHT]) / 2
        offset = _best_offset(costs, anchor, half)
        costs[_box(anchor + offset, half)] += LABEL_COST
        axes.annotate(
            label.text,
            (label.x, label.y),
            tuple(offset),
            textcoords="offset points",
            color=label.colour,
            fontsize=FONT_SIZE,
            fontweight="bold" if label.is_bold else "normal",
            ha="center",
            va="center",
            path_effects=[withStroke(linewidth=2, foreground="white")],
            arrowprops={"arrowstyle": "-", "color": label.colour, "linewidth": 0.5, "shrinkA": 0},
            in_layout=False,
        )


def _best_offset(costs: Column, anchor: Column, half: Column) -> Column:
    """From the anchor to the centre of a label, whose size is twice `half`."""
    angles = np.linspace(0, 2 * np.pi, DIRECTIONS, endpoint=False)
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    places = []
    for gap in GAPS:
        for offset in ways * gap + (2 * ways).clip(-1, 1) * half:
            beyond = abs(anchor + offset - CELL * len(costs) / 2) + half - CELL * len(costs) / 2
            cost = costs[_box(anchor + offset, half)].sum() + LABEL_COST * beyond.clip(0).sum()
            places.append((cost + GAP_COST * gap, offset))
    return np.asarray(min(places, key=lambda place: place[0])[1])


def _box(centre: Column, half: Column) -> tuple[slice, ...]:
    low, high = (((centre + step) / CELL).astype(int).clip(0) for step in (-half, half))
    return tuple(slice(start, stop + 1) for start, stop in zip(low, high, strict=True))
