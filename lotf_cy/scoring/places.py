"""Scores the places of the tracks' hits against where their particles crossed those tubes."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from lotf_cy.data.columns import Column, Columns
from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.scoring.figures import MISSING, if_given
from lotf_cy.scoring.histogram import Histogram
from lotf_cy.scoring.spool import pieces

LEAST_PT = 0.2  # GeV/c
# The error that each is of, and its units in a cm.
PLACE_FIGURES = {"hit_across_p68_um": ("across", 1e4), "hit_z_p68_mm": ("z", 10)}


def place_errors(
    events: Events, tracks: Tracks, vertices: Columns, hit: Column, row: Column, track: Column
) -> Columns:
    """In cm, for fast particles from the target. Each `hit` of a `track` has its true `row`."""
    is_scored = np.isin(
        track, vertices["track"][vertices["from_target"] & (vertices["pt"] >= LEAST_PT)]
    )
    hit, row, unknown = hit[is_scored], row[is_scored], np.full(events.n_hits, np.nan)
    x, y, z, px, py = (
        events.columns.get(f"true_{n}", unknown)[row] for n in ("x", "y", "z", "px", "py")
    )
    with np.errstate(all="ignore"):
        across = ((tracks.x[hit] - x) * py - (tracks.y[hit] - y) * px) / np.hypot(px, py)
        return {"across": across, "z": tracks.z[hit] - z}


def place_figures(errors: Mapping[str, Column]) -> dict[str, float | None]:
    def sizes(name: str, scale: float) -> Iterator[Column]:
        for piece in pieces(errors):
            yield np.where(np.isfinite(piece[name]), scale * abs(piece[name]), MISSING)

    return {
        figure: if_given(Histogram.of(partial(sizes, name, scale), [68], scale / 10).percentiles[0])
        for figure, (name, scale) in PLACE_FIGURES.items()
    }
