"""Ranks, z errors and efficiency, and the errors of the parameters."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from lotf_cy.data.parameters import PERIGEE
from lotf_cy.errors import InputError
from lotf_cy.plots.decays import draw_peak
from lotf_cy.plots.images import given_axes, new_figure
from lotf_cy.scoring import Score
from lotf_cy.scoring.decays import PEAKS
from lotf_cy.scoring.report import RANK_COUNTS, shown_share
from lotf_cy.text import drawable

Z_BINS = 30  # on each side of 0
Z_BIN_POWERS = (-6, 0)  # of two: the narrowest and the widest bin, in cm
# For the particles from the target: the axis, the ideal value, and the figure of each curve.
PANELS = (
    ("pT error (%)", 0, {"median": "pt_bias_pct", "p68": "pt_p68_pct"}),
    ("p68 (mrad)", 0, {name: f"{name}_p68_mrad" for name in ("phi", "theta")}),
    ("pull width", 1, {name: f"{name}_pull_width" for name in ("pt", *PERIGEE)}),
    ("wrong charge (%)", 0, {"": "charge_wrong_pct"}),
)
AGAINST = {"pt": ("true pT (GeV/c)", 1.0), "theta": ("true theta (degrees)", 180 / np.pi)}


def plot_score(score: Score, *, title: str | None = None, ax: Any = None) -> Figure:
    """Three panels: the ranks, the z errors, and the efficiency against pT.

    Where the parameters were scored, a row of panels against pT follows, and one against theta.
    Where V0s were, a row has their mass peaks.
    `ax` is one Axes, for the efficiency, or a list of two or three, for the first panels.
    """
    if not isinstance(score, Score):
        raise InputError(f"score must be what evaluate gives, not {type(score).__name__}")
    drawings = (_draw_ranks, draw_z_errors, _draw_efficiency)
    if ax is not None:
        figure, panels = given_axes(ax, len(drawings))
        for draw, axes in zip(drawings[2 * (len(panels) == 1) :], panels, strict=False):
            draw(axes, score)
        if title is not None:
            panels[0].set_title(drawable(title), parse_math=False)
        return figure
    figures = score.as_dict(full=True)
    against = list(AGAINST) if figures.get("from_target") else []
    rows = 1 + len(against) + (score.v0s is not None)
    figure = new_figure(13, 1 + 3.2 * rows)
    grid = figure.add_gridspec(rows, 1)
    for draw, axes in zip(drawings, _panels(figure, grid[0], len(drawings)), strict=True):
        draw(axes, score)
    for row, name in enumerate(against, start=1):
        _draw_parameters(_panels(figure, grid[row], len(PANELS)), figures, name)
    if score.v0s is not None:
        for axes, peak in zip(
            _panels(figure, grid[1 + len(against)], len(PEAKS)), PEAKS, strict=True
        ):
            draw_peak(axes, score.v0s, peak, figures)
    if title is not None:
        figure.suptitle(drawable(title), parse_math=False)
    return figure


def draw_z_errors(axes: Axes, score: Score, label: str = "") -> None:
    """Adds one histogram, so that several scores can share a panel. Its bins suit its peak."""
    axes.set(xlabel="reconstructed - true z (cm)", ylabel="% of hits per cm")
    figures = score.as_dict()
    if figures["z_median_cm"] is None:
        _explain(axes, "no hit has both a true and a reconstructed z")
        return
    spread = max(abs(figures["z_p16_cm"]), abs(figures["z_p84_cm"]), 1e-3)
    width = 2.0 ** np.clip(np.round(np.log2(spread / 4)), *Z_BIN_POWERS)
    edges = width * np.arange(-Z_BINS - 0.5, Z_BINS + 1)
    summary = "median {z_median_cm:+.2f} cm, {z_within_10cm_pct:.1f} % within 10 cm".format(
        **figures
    )
    share = 100 * score.z_summary.histogram.counts_between(edges) / score.z_summary.count / width
    axes.stairs(share, edges, linewidth=1.5, label=f"{label}: {summary}" if label else summary)
    axes.set_ylim(0, max(1.3 * share.max(), axes.get_ylim()[1]))
    axes.legend(loc="upper center", frameon=False, fontsize="small")


def _panels(figure: Figure, row: SubplotSpec, count: int) -> list[Axes]:
    grid = row.subgridspec(1, count)
    return [figure.add_subplot(grid[column]) for column in range(count)]


def _draw_ranks(axes: Axes, score: Score) -> None:
    figures = score.as_dict()
    axes.set(title=f"{figures['found']:,} of {figures['simulated']:,} particles found")
    axes.set(xlabel="% of found particles")
    if not figures["found"]:
        _explain(axes, "nothing to rank")
        return
    bars = axes.barh(
        [name.replace("_", " ") for name in RANK_COUNTS],
        [shown_share(figures, name) or 0 for name in RANK_COUNTS],
        color=["C3" if name in ("ghosts", "clones") else "C0" for name in RANK_COUNTS],
    )
    axes.bar_label(bars, fmt="%.1f", padding=3)
    axes.margins(x=0.15)
    axes.invert_yaxis()


def _draw_efficiency(axes: Axes, score: Score) -> None:
    axes.set(xlabel="true pT at the first hit (GeV/c)", ylabel="% of particles", ylim=(0, 105))
    if not (bins := score.by_pt()):
        _explain(axes, "the hits have no true momenta")
        return
    # The last bin has no upper edge, and is drawn half as wide again as its lower one.
    low = np.array([row["pt_from"] for row in bins], float)
    high = np.array([row["pt_to"] or 1.5 * edge for row, edge in zip(bins, low, strict=True)])
    for name in ("found", "whole"):
        share, error = (np.array([row[f"{name}_{x}"] for row in bins]) for x in ("pct", "error"))
        bars = np.minimum(error, [share, 100 - share])
        axes.errorbar((low + high) / 2, share, bars, (high - low) / 2, "o", ms=4, label=name)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")


def _explain(axes: Axes, why: str) -> None:
    axes.text(0.5, 0.5, why, transform=axes.transAxes, ha="center", color="grey")


def _draw_parameters(panels: Iterable[Axes], figures: dict[str, Any], against: str) -> None:
    bins, (label, scale) = figures[f"fit_by_{against}"], AGAINST[against]
    low = np.array([row[f"{against}_from"] for row in bins])
    high = np.array([row[f"{against}_to"] or 1.5 * row[f"{against}_from"] for row in bins])
    for axes, (quantity, ideal, curves) in zip(panels, PANELS, strict=True):
        for name, key in curves.items():
            values = np.array([row[key] for row in bins], float)
            if np.isfinite(values).any():
                axes.plot(scale * (low + high) / 2, values, "o-", ms=4, lw=1, label=name)
        axes.axhline(ideal, color="grey", lw=0.8)
        axes.set(xlabel=label, ylabel=quantity)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small", ncols=2, frameon=False)
