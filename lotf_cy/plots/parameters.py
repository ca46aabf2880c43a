"""Bias, resolution, pulls and wrong charges of the particles from the target."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lotf_cy.data.parameters import PERIGEE

# The axis, the ideal value, and the figure of each curve.
PANELS = (
    ("pT error (%)", 0, {"median": "pt_bias_pct", "p68": "pt_p68_pct"}),
    ("p68 (mrad)", 0, {name: f"{name}_p68_mrad" for name in ("phi", "theta")}),
    ("pull width", 1, {name: f"{name}_pull_width" for name in ("pt", *PERIGEE)}),
    ("wrong charge (%)", 0, {"": "charge_wrong_pct"}),
)
AGAINST = {"pt": ("true pT (GeV/c)", 1.0), "theta": ("true theta (degrees)", 180 / np.pi)}


def draw_parameters(panels: Iterable[Axes], figures: dict[str, Any], against: str) -> None:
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
