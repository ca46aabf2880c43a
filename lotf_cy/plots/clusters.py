"""Draws the calorimeter's clusters, and joins each track to its own."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lotf_cy.data.columns import Columns, picked
from lotf_cy.plots.scene import Scene, Trail

NEUTRAL = "#e0b000"
CLUSTER_STYLE = {"marker": "h", "color": NEUTRAL, "markersize": 8, "markeredgewidth": 0}
LEAST_AREA, AREA_PER_GEV, MOST_ENERGY = 15.0, 150.0, 4.0  # in points², and GeV
FURTHEST = 300.0  # cm in z; the forward spectrometer's calorimeter lies beyond
MARGIN = 8.0  # cm


def draw_clusters(
    axes: Axes, across: str, up: str, scene: Scene, tracks: Sequence[tuple[Trail, dict[str, Any]]]
) -> None:
    """Each has an area by its energy, and the colour of its track. The view widens to hold them."""

    def mark(all_clusters: Columns, colour: Any) -> None:
        clusters = picked(all_clusters, abs(all_clusters["z"]) < FURTHEST)
        if not len(clusters["z"]):
            return
        area = LEAST_AREA + AREA_PER_GEV * clusters["energy"].clip(0, MOST_ENERGY)
        axes.scatter(clusters[across], clusters[up], area, color=colour, marker="h", linewidths=0)
        for axis, side in ((across, "xlim"), (up, "ylim")):
            ends = np.append(clusters[axis] - MARGIN, clusters[axis] + MARGIN)
            ends = np.append(limits[side], ends if axis == "z" else [ends, -ends])
            limits[side] = ends.min(), ends.max()

    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    if scene.clusters is not None:
        mark(scene.clusters, NEUTRAL)
    for track, style in tracks:
        if track.cluster is not None:
            mark(track.cluster, style["color"])
            link = (np.append(track.hits[a][-1:], track.cluster[a]) for a in (across, up))
            axes.plot(*link, color=style["color"], linestyle="dotted", linewidth=1)
    axes.set(**limits)
