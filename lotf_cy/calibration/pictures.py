"""The report's pictures."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

from lotf_cy.calibration.procedure import Procedure
from lotf_cy.calibration.survey import TrackSurvey
from lotf_cy.data.columns import Column
from lotf_cy.geometry.conditions import Conditions
from lotf_cy.plots.images import new_figure

MICRONS = 1e4  # in a cm
LEAST_IN_A_BIN = 20
RINGS = 16


def draw_residuals(work: Procedure, conditions: Conditions) -> Figure:
    figure = new_figure(11, 7.5)
    (before, after), (relation, resolution) = figure.subplots(2, 2)
    _draw_misses(before, work.before, "Before")
    _draw_misses(after, work.after, "After")
    drift, old = conditions.drift, work.before.finder.drift
    assert drift is not None and conditions.resolution is not None
    relation.plot(old.time, old.radius, "--", color="grey", label="before")
    if work.census.is_timed:
        relation.plot(drift.time, drift.radius, label="after")
    relation.set(xlabel="drift time (ns)", ylabel="radius (cm)", title="Drift relation")
    relation.legend()
    resolution.plot(drift.radius, MICRONS * conditions.resolution)
    resolution.set(xlabel="radius (cm)", ylabel="µm", title="Resolution", ylim=(0, None))
    return figure


def draw_occupancy(work: Procedure, conditions: Conditions) -> Figure:
    figure = new_figure(11, 5)
    where, against = figure.subplots(1, 2, width_ratios=(1.15, 1))
    counts, expected, is_good = (
        work.census.counts,
        work.census.occupancy.expected,
        ~conditions.is_bad,
    )
    _draw_tubes(where, work, counts, is_good, "hits", cmap="viridis")
    against.plot(expected[is_good], counts[is_good], ".", color="grey", ms=2, label="good")
    for name, is_so, colour in (("dead", conditions.is_dead, "k"), ("hot", conditions.is_hot, "r")):
        where.add_collection(_discs(where, work, is_so, facecolors=colour))
        label = f"{name} ({is_so.sum():,})"
        against.plot(expected[is_so], counts[is_so], "o", color=colour, ms=3, label=label)
    against.set(xlabel="hits in like tubes", ylabel="hits", yscale="symlog", ylim=(-0.3, None))
    against.legend()
    where.set_title("Dead tubes are black, and hot ones red")
    return figure


def draw_offsets(work: Procedure, conditions: Conditions) -> Figure:
    figure = new_figure(11, 5)
    where, spectrum = figure.subplots(1, 2, width_ratios=(1.15, 1))
    is_good = ~conditions.is_bad
    common = float(np.mean(conditions.time_offset[is_good]))
    own = conditions.time_offset - common
    reach = max(np.quantile(abs(own[is_good]), 0.995), 0.1)
    _draw_tubes(where, work, own, is_good, "ns", cmap="coolwarm", clim=(-reach, reach))
    where.set_title(f"Less their mean of {common:.1f} ns")
    spectrum.hist(conditions.time_offset[is_good], 60, histtype="stepfilled")
    spectrum.set(xlabel="time offset (ns)", ylabel="tubes")
    return figure


def draw_shifts(work: Procedure, conditions: Conditions) -> Figure:
    figure = new_figure(11, 9.5)
    (across, outwards), (together, by_radius) = figure.subplots(2, 2)
    place, is_good = work.geometry.x + 1j * work.geometry.y, ~conditions.is_bad
    shifts = MICRONS * (conditions.shift_x + 1j * conditions.shift_y)
    turned = shifts * np.exp(-1j * np.angle(place))
    reach = max(np.quantile(abs(turned[is_good]), 0.98), 1)
    for axes, values, title in (
        (across, turned.imag, "Wires, anticlockwise"),
        (outwards, turned.real, "Wires, outwards"),
    ):
        _draw_tubes(axes, work, values, is_good, "µm", cmap="coolwarm", clim=(-reach, reach))
        axes.set_title(title)
    _draw_arrows(together, work, place, shifts)
    order = np.flatnonzero(is_good)[abs(place[is_good]).argsort()]
    rings = np.array_split(order, min(RINGS, len(order)))
    by_radius.plot(*([it[ring].mean() for ring in rings] for it in (abs(place), turned.imag)), "o")
    by_radius.axhline(0, color="grey", lw=0.5)
    by_radius.set(xlabel="radius (cm)", ylabel="µm", title="Rings, anticlockwise: turn and curl")
    return figure


def _draw_misses(axes: Axes, survey: TrackSurvey, title: str) -> None:
    """With the median and the central 68 % at each time."""
    counts, (times, misses) = survey.picture, survey.picture_range
    extent = (*times, *(MICRONS * np.array(misses)))
    totals = counts.sum(axis=1, keepdims=True)
    shares = counts / np.where(totals < LEAST_IN_A_BIN, np.inf, totals)
    axes.imshow(shares.T, "Blues", origin="lower", extent=extent, aspect="auto")
    middles = np.linspace(times[0], times[1], 2 * len(counts) + 1)[1::2]
    tops = np.linspace(extent[2], extent[3], counts.shape[1] + 1)[1:]
    for level, style in ((0.16, ":"), (0.5, "-"), (0.84, ":")):
        line = [np.interp(level, it, tops) for it in shares.cumsum(axis=1)]
        axes.plot(middles, np.where(totals[:, 0] < LEAST_IN_A_BIN, np.nan, line), style, color="C1")
    axes.axhline(0, color="grey", lw=0.5)
    axes.set(
        xlabel="drift time (ns)",
        ylabel="radius less distance, unbiased (µm)",
        title=f"{title}: median and 68 %" if counts.any() else f"{title}: no usable track",
    )


def _draw_arrows(axes: Axes, work: Procedure, place: Column, shifts: Column) -> None:
    sector = np.unique(work.geometry.sector, return_inverse=True)[1]
    sizes = np.bincount(sector)
    x, y, dx, dy = (
        np.bincount(sector, part) / sizes for it in (place, shifts) for part in (it.real, it.imag)
    )
    everywhere = np.ones(len(place), bool)
    shades = np.where(sector % 2, "0.8", "0.9")
    axes.add_collection(_discs(axes, work, everywhere, facecolors=shades))
    longest = max(np.hypot(dx, dy).max(), 1)
    axes.quiver(x, y, dx, dy, scale=8 * longest, color="C3")
    axes.set_title(f"Sectors; the longest arrow is {np.hypot(dx, dy).max():.0f} µm")


def _draw_tubes(
    axes: Axes, work: Procedure, values: Column, shown: Column, unit: str, **style: Any
) -> None:
    discs = _discs(axes, work, shown, array=values[shown], **style)
    axes.add_collection(discs)
    axes.figure.colorbar(discs, ax=axes, label=unit, shrink=0.85)


def _discs(axes: Axes, work: Procedure, shown: Column, **style: Any) -> EllipseCollection:
    """Of some tubes, in axes that hold them all."""
    x, y, size = work.geometry.x, work.geometry.y, 2 * work.solution.drift.tube_radius
    limits = {"xlim": (x.min() - size, x.max() + size), "ylim": (y.min() - size, y.max() + size)}
    axes.set(xlabel="x (cm)", ylabel="y (cm)", aspect="equal", **limits)
    centres = np.column_stack([x, y])[shown]
    return EllipseCollection(
        size, size, 0, units="xy", offsets=centres, offset_transform=axes.transData, **style
    )


PICTURES = {
    "residuals": ("Residuals against the drift time", draw_residuals),
    "occupancy": ("Occupancy and flagged tubes", draw_occupancy),
    "offsets": ("Time offsets", draw_offsets),
    "shifts": ("Shifts of wires and sectors", draw_shifts),
}
