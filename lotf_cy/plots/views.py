"""Draws a scene into one panel: along the beam, from a side, or close to the target."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.lines import Line2D

from lotf_cy.data.columns import Column, Columns
from lotf_cy.geometry import Geometry
from lotf_cy.geometry.cells import tube_radii
from lotf_cy.geometry.graph import Graph
from lotf_cy.geometry.material import envelope
from lotf_cy.plots.clusters import CLUSTER_STYLE, draw_clusters
from lotf_cy.plots.decays import DECAY_STYLES, decay_labels, decays_in, draw_decays
from lotf_cy.plots.labels import Label, place_labels
from lotf_cy.plots.scene import Scene, Trail
from lotf_cy.scoring.timeline import Timeline

AXIAL, SKEWED, FIRED, NODE, FAULT = "#e9e9e9", "#dbe6f3", "#b0b0b0", "#5c3d00", "#d00000"
TRACK_COLOURS = [colormaps["tab10"](index) for index in (0, 2, 4, 9, 6, 8)]  # no red or orange
PARTICLE_COLOURS = ("black", "#003f9e", "#005c1f", "#6b2d00", "#56007a")
PARTICLE_MARKERS = "o^sv"  # with the colours, twenty particles differ
LOST_COLOURS = ("black", "#0030e0", "#b000b0", "#007a30")  # each shows within a red ghost
LONGEST_LINK = 6.0  # cm in x-y; hits further apart are joined by a dotted line
MAX_LABELS = 15
TRACK = "#"  # before its id; a "t" would make the first one look like the time t0
LEAST_SHARE = 0.2  # of a faulty track's tubes, for a particle to be named in its label
MVD_REACH, MVD_Z = 14.0, (-15.0, 24.0)  # cm

STYLES: dict[str, dict[str, Any]] = {
    "axial tube": {"marker": "o", "color": AXIAL, "markersize": 8},
    "skewed tube": {"marker": "o", "color": SKEWED, "markersize": 8},
    "fired tube": {"marker": "o", "color": FIRED, "markersize": 7},
    "virtual node": {"marker": "x", "color": NODE, "markersize": 3, "markeredgewidth": 0.5},
    "MVD hit": {"marker": "+", "color": "#555555", "markersize": 4, "markeredgewidth": 0.7},
    "cluster": CLUSTER_STYLE,
    "particle": {"marker": "o", "color": "black", "markersize": 2.6, "markeredgewidth": 0},
    "lost particle": {"marker": "x", "color": "black", "markersize": 4.5, "markeredgewidth": 1.3},
    "track": {"marker": "o", "color": TRACK_COLOURS[0], "markersize": 7, "markeredgewidth": 0},
    "ghost": {"marker": "s", "color": FAULT, "markersize": 7, "markerfacecolor": "none"},
    "clone": {"marker": "D", "color": "#e07000", "markersize": 6, "markerfacecolor": "none"},
    **DECAY_STYLES,
}
STYLES["track"]["alpha"] = 0.6
STYLES["ghost"] |= {"markerfacecolor": "#ffc4c4", "markeredgewidth": 0.6}


def draw_front(axes: Axes, scene: Scene, geometry: Geometry, graph: Graph) -> None:
    """Skewed tubes are drawn at their centres; the fired ones also show their whole wire."""
    tubes = scene.hits["tube_id"]
    fired = geometry.rows_of(np.unique(tubes))
    centres = np.column_stack([geometry.x, geometry.y])
    arms = np.column_stack([geometry.dir_x, geometry.dir_y]) * geometry.half_length[:, None]
    widths = 2 * tube_radii(geometry)
    _draw_tubes(axes, centres, widths, np.where(geometry.skewed, SKEWED, AXIAL))
    wires = np.stack([centres - arms, centres + arms], axis=1)[fired]
    axes.add_collection(LineCollection(list(wires), colors=FIRED, linewidths=0.3))
    _draw_tubes(axes, centres[fired], widths[fired], FIRED)
    nodes = graph.virtual_nodes[np.isin(graph.virtual_pairs, tubes).all(axis=1)]
    axes.plot(*nodes.T[:2], linestyle="", **STYLES["virtual node"])
    _draw_paths(axes, "x", "y", scene)
    reach = 1.1 * (abs(centres).max() + 2 * tube_radii(geometry).min())
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    draw_clusters(axes, "x", "y", scene, _track_styles(scene))
    trails = [path.hits for path in (*scene.particles, *(scene.tracks or ()))]
    x, y = (np.concatenate([[], *(hits[axis] for hits in trails)]) for axis in "xy")
    place_labels(axes, [*_labels(scene), *decay_labels(scene)[:MAX_LABELS]], x, y)


def draw_side(axes: Axes, axis: str, scene: Scene, geometry: Geometry) -> None:
    _, _, back, front = envelope(geometry)
    reach = abs(geometry.columns[axis]).max() + tube_radii(geometry).min()
    axes.fill_between([back, front], -reach, reach, color="#f4f4f4", linewidth=0)
    _draw_paths(axes, "z", axis, scene)
    axes.set(xlim=(min(back, 0) - 5, max(front, 0) + 5), ylim=(-1.07 * reach, 1.07 * reach))
    draw_clusters(axes, "z", axis, scene, _track_styles(scene))


def draw_target(axes: Axes, across: str, up: str, scene: Scene) -> None:
    _draw_paths(axes, across, up, scene)
    square = (-MVD_REACH, MVD_REACH)
    axes.set(xlim=MVD_Z if across == "z" else square, ylim=square, aspect="equal")


def legend_handles(scene: Scene) -> list[Line2D]:
    """Of what the scene has."""
    faults = {path.fault for path in (*scene.particles, *(scene.tracks or ()))}
    shown = {
        "MVD hit": scene.mvd is not None,
        "cluster": scene.clusters is not None or any(it.cluster for it in scene.tracks or ()),
        "particle": bool(scene.particles),
        "lost particle": "lost" in faults,
        "track": scene.tracks is not None,
        **{fault: fault in faults for fault in ("ghost", "clone")},
        **{name: any(v0["style"] == name for v0, _ in decays_in(scene)) for name in DECAY_STYLES},
    }
    return [
        Line2D([], [], label=label, linestyle="", **style)
        for label, style in STYLES.items()
        if shown.get(label, True)
    ]


def _draw_tubes(axes: Axes, centres: Column, width: Column, colours: Any) -> None:
    circles = EllipseCollection(
        width, width, 0, units="xy", offsets=centres, offset_transform=axes.transData
    )
    circles.set(facecolor=colours, linewidth=0)
    axes.add_collection(circles, autolim=False)


def _track_styles(scene: Scene) -> list[tuple[Trail, dict[str, Any]]]:
    return [
        (track, STYLES[track.fault] if track.fault else STYLES["track"] | {"color": colour})
        for track, colour in zip(scene.tracks or (), cycle(TRACK_COLOURS))
    ]


def _particle_styles(scene: Scene) -> list[tuple[Trail, dict[str, Any]]]:
    looks = zip(scene.particles, cycle(PARTICLE_COLOURS), cycle(PARTICLE_MARKERS))
    lost = cycle(LOST_COLOURS)
    return [
        (
            path,
            STYLES["lost particle"] | {"color": next(lost)}
            if path.fault
            else STYLES["particle"] | {"color": c, "marker": m},
        )
        for path, c, m in looks
    ]


def _draw_paths(axes: Axes, across: str, up: str, scene: Scene) -> None:
    """The target, the tracks, and the hits that they should have on top of them."""

    def mark(hits: Columns, style: dict[str, Any]) -> None:
        axes.plot(hits[across], hits[up], linestyle="", **style)

    axes.plot(0, 0, "+", color=FIRED, markersize=10)
    for track, style in _track_styles(scene):
        line = {axis: track.along(axis) for axis in "xyz"}
        points = np.column_stack([line[across], line[up]])
        far = np.hypot(np.diff(line["x"]), np.diff(line["y"])) > LONGEST_LINK
        links = np.stack([points[:-1], points[1:]], axis=1)
        for chosen, dashes in ((~far, "solid"), (far, "dotted")):
            lines = LineCollection(
                list(links[chosen]), colors=[style["color"]], linestyles=dashes, linewidths=1
            )
            axes.add_collection(lines, autolim=False)
        for hits in filter(None, (track.hits, track.mvd)):
            mark(hits, style)
    if scene.mvd is not None:
        mark(scene.mvd, STYLES["MVD hit"])
    for particle, style in _particle_styles(scene):
        mark(particle.hits, style)
    draw_decays(axes, across, up, scene)
    axes.set(xlabel=f"{across} (cm)", ylabel=f"{up} (cm)")


def _labels(scene: Scene) -> list[Label]:
    """A track's at its last hit, and a particle's at its middle one. Of many, only the faulty."""
    labels = []
    for kind, paths in ((TRACK, _track_styles(scene)), ("p", _particle_styles(scene))):
        for path, style in paths:
            size = len(path.hits["x"])
            if size and (path.fault or len(paths) <= MAX_LABELS):
                x, y = (float(path.hits[axis][-1 if kind == TRACK else size // 2]) for axis in "xy")
                text = f"{kind}{path.id} {path.fault}".strip()
                if path.fault and (owners := _owners(path, scene) if kind == TRACK else ""):
                    text += f" of {owners}"
                labels.append(Label(text, x, y, style["color"], bool(path.fault)))
    return sorted(labels, key=lambda label: not label.is_bold)


def _owners(track: Trail, scene: Scene) -> str:
    """The particles that have most of its hits: they tell why it is a ghost or a clone."""
    tubes = set(track.hits["tube_id"].tolist())
    shares = {
        path.id: track.share_in(Timeline(path.hits["tube_id"], path.hits["time"]))
        for path in scene.particles
        if not tubes.isdisjoint(path.hits["tube_id"].tolist())
    }
    most = sorted(shares, key=lambda id: -shares[id])[: 1 if track.fault == "clone" else 3]
    return ", ".join(f"p{id}" for id in most if shares[id] >= LEAST_SHARE)
