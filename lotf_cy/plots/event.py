"""One event, seen along the beam and from the sides."""

from collections.abc import Iterator
from itertools import cycle, pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from lotf_cy.data.conversion import as_events
from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError, InputWarning, warn_of
from lotf_cy.files.geometry import geometry_of
from lotf_cy.finder.plausibility import geometry_alarms
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.geometry import Geometry, GeometryLike
from lotf_cy.geometry.cells import tube_radii
from lotf_cy.geometry.graph import Graph
from lotf_cy.geometry.recognition import check_positions
from lotf_cy.settings import ANY_GEOMETRY
from lotf_cy.text import counted, drawable

HitTable = dict[str, NDArray[Any]]

AXIAL, SKEWED, FIRED, NODE, TRUTH = "#e9e9e9", "#dbe6f3", "#8c8c8c", "#5c3d00", "black"
TRACK_COLOURS = [colormaps["tab10"](index) for index in (0, 1, 2, 3, 4, 9, 6, 8, 5)]
LONGEST_LINK = 6.0  # cm in x-y; hits further apart are joined by a dotted line
MAX_LABELS = 15

STYLES: dict[str, dict[str, Any]] = {
    "axial tube": {"marker": "o", "color": AXIAL, "markersize": 8},
    "skewed tube": {"marker": "o", "color": SKEWED, "markersize": 8},
    "fired tube": {"marker": "o", "color": FIRED, "markersize": 7},
    "virtual node": {
        "marker": "x",
        "color": NODE,
        "markersize": 3.5,
        "markeredgewidth": 0.6,
        "zorder": 3,
    },
    "true hit": {"marker": "o", "color": TRUTH, "markersize": 1.8, "markeredgewidth": 0},
    "track": {"marker": "o", "color": TRACK_COLOURS[0], "markersize": 4, "markeredgewidth": 0},
}


def plot_event(
    events: Any,
    tracks: Tracks | None = None,
    *,
    event_id: int,
    geometry: GeometryLike = ANY_GEOMETRY,
    title: str | None = None,
) -> Figure:
    """The x-y, z-x and z-y views of one event: tubes, hits, virtual nodes, truth and `tracks`."""
    events = as_events(events)
    finder = TrackFinder(geometry_of(geometry, events, tracks), "paper")
    event = _select(events, event_id, finder)
    figure = Figure(figsize=(12, 6.9), layout="constrained")
    views = figure.subplot_mosaic([["xy", "x"], ["xy", "y"]], width_ratios=(1, 0.92))
    found = [] if tracks is None else _tracks_of(tracks, event_id)
    if tracks is not None and not tracks.metadata.get("stream"):
        warn_of(_unrelated(event, tracks, found))
    _draw_front(views["xy"], event, found, finder.geometry, finder.graph)
    for axis in "xy":
        _draw_side(views[axis], axis, event, found, finder.geometry)
    counts = "" if tracks is None else f", {counted(len(found), 'track')}"
    _finish(figure, event, title, counts, with_tracks=tracks is not None)
    return figure


def plot_phases(
    events: Any, finder: TrackFinder, *, event_id: int, title: str | None = None
) -> Figure:
    """Reconstructs one event, and shows the x-y view after each phase and the final z-x view."""
    events = as_events(events)
    finder = finder.suited_to(events)
    event = _select(events, event_id, finder)
    states = {name: _tracks_of(tracks, event_id) for name, tracks in finder.trace(event).items()}
    figure = Figure(figsize=(15, 10.8), layout="constrained")
    panels = list(figure.subplots(2, 3).flat)
    for name, found in states.items():
        axes = panels.pop(0)
        _draw_front(axes, event, found, finder.geometry, finder.graph)
        axes.set_title(f"after {name}: {counted(len(found), 'track')}")
    for axes, axis in zip(panels, "xy", strict=False):
        _draw_side(axes, axis, event, found, finder.geometry)
        axes.set_title(f"after {name}")
    _finish(figure, event, title, f", preset {finder.preset}", with_tracks=True)
    return figure


def _select(events: Events, event_id: int, finder: TrackFinder) -> Events:
    places = np.flatnonzero(events.event_id == event_id)
    if len(places) > 1:
        raise InputError(f"{len(places)} events have the id {event_id}")
    if not len(places):
        ids = events.event_id
        known = f"ids run from {ids.min()} to {ids.max()}" if len(ids) else "there are none"
        raise InputError(f"the hits have no event {event_id}; {known}")
    check_positions(events, finder.geometry)
    warn_of(geometry_alarms(events, finder.graph))
    return events[int(places[0])]


def _unrelated(event: Events, tracks: Tracks, found: list[HitTable]) -> Iterator[Warning]:
    (event_id,), ids = event.event_id, tracks.event_id
    if not all(np.isin(track["tube_id"], event.tube_id).all() for track in found):
        yield InputWarning(
            f"the tracks of event {event_id} have tubes that did not fire in it; do hits and tracks"
            " belong together?"
        )
    # Tracks from a CSV file lack the events in which there are none.
    elif event_id not in ids and (
        tracks.metadata or not (len(ids) and ids.min() < event_id < ids.max())
    ):
        yield InputWarning(
            f"the tracks have no event {event_id}; unless none was found there, they are for other"
            " events"
        )


def _tracks_of(tracks: Tracks, event_id: int) -> list[HitTable]:
    places = np.flatnonzero(tracks.event_id == event_id)
    if len(places) > 1:
        raise InputError(f"the tracks have an event {event_id} from each of {len(places)} files")
    if not len(places):
        return []
    first, last = tracks.event_offsets[places[0] : places[0] + 2]
    return [
        {name: getattr(tracks, name)[start:stop] for name in ("tube_id", "x", "y", "z")}
        | {"track_id": track_id}
        for track_id, (start, stop) in zip(
            tracks.track_id[first:last], pairwise(tracks.offsets[first : last + 1]), strict=True
        )
    ]


def _draw_front(
    axes: Axes, event: Events, tracks: list[HitTable], geometry: Geometry, graph: Graph
) -> None:
    """Skewed tubes are drawn at their centres; the fired ones also show their whole wire."""
    fired = geometry.rows_of(np.unique(event.tube_id))
    centres = np.column_stack([geometry.x, geometry.y])
    arms = np.column_stack([geometry.dir_x, geometry.dir_y]) * geometry.half_length[:, None]
    widths = 2 * tube_radii(geometry)
    _draw_tubes(axes, centres, widths, np.where(geometry.skewed, SKEWED, AXIAL))
    wires = np.stack([centres - arms, centres + arms], axis=1)[fired]
    axes.add_collection(LineCollection(list(wires), colors=FIRED, linewidths=0.3, alpha=0.6))
    _draw_tubes(axes, centres[fired], widths[fired], FIRED)
    nodes = graph.virtual_nodes[np.isin(graph.virtual_pairs, event.tube_id).all(axis=1)]
    axes.plot(*nodes.T[:2], linestyle="", **STYLES["virtual node"])
    _draw_particles(axes, "x", "y", event, tracks)
    if len(tracks) <= MAX_LABELS:
        for track, colour in zip(tracks, cycle(TRACK_COLOURS)):
            if len(track["x"]):
                end = float(track["x"][-1]), float(track["y"][-1])
                label = str(track["track_id"])
                axes.annotate(label, end, (4, 4), textcoords="offset points", color=colour)
    reach = 1.05 * (abs(centres).max() + 2 * tube_radii(geometry).min())
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")


def _draw_tubes(
    axes: Axes, centres: NDArray[np.float64], width: NDArray[np.float64], colours: Any
) -> None:
    circles = EllipseCollection(
        width, width, 0, units="xy", offsets=centres, offset_transform=axes.transData
    )
    circles.set(facecolor=colours, linewidth=0)
    axes.add_collection(circles, autolim=False)


def _draw_side(
    axes: Axes, axis: str, event: Events, tracks: list[HitTable], geometry: Geometry
) -> None:
    back = float((geometry.z - geometry.half_length * geometry.dir_z).min())
    front = float((geometry.z + geometry.half_length * geometry.dir_z).max())
    reach = abs(geometry.columns[axis]).max() + tube_radii(geometry).min()
    axes.fill_between([back, front], -reach, reach, color="#f4f4f4", linewidth=0)
    _draw_particles(axes, "z", axis, event, tracks)
    axes.set(xlim=(min(back, 0) - 5, max(front, 0) + 5), ylim=(-1.07 * reach, 1.07 * reach))


def _draw_particles(
    axes: Axes, across: str, up: str, event: Events, tracks: list[HitTable]
) -> None:
    """The target, the tracks, and the true hits on top of them."""
    axes.plot(0, 0, "+", color=FIRED)
    for track, colour in zip(tracks, cycle(TRACK_COLOURS)):
        points = np.column_stack([track[across], track[up]])
        far = np.hypot(np.diff(track["x"]), np.diff(track["y"])) > LONGEST_LINK
        links = np.stack([points[:-1], points[1:]], axis=1)
        for chosen, style in ((~far, "solid"), (far, "dotted")):
            lines = LineCollection(list(links[chosen]), colors=[colour], linestyles=style)
            axes.add_collection(lines, autolim=False)
        axes.plot(*points.T, linestyle="", **STYLES["track"])[0].set_color(colour)
    true = [event.columns.get(f"true_{axis}") for axis in (across, up)]
    if true[0] is not None and true[1] is not None:
        axes.plot(true[0], true[1], linestyle="", **STYLES["true hit"])
    axes.set(xlabel=f"{across} (cm)", ylabel=f"{up} (cm)")


def _finish(
    figure: Figure, event: Events, title: str | None, counts: str, *, with_tracks: bool
) -> None:
    fired = counted(len(np.unique(event.tube_id)), "fired tube")
    heading = f"event {event.event_id[0]}: {fired}{counts}"
    figure.suptitle(heading if title is None else f"{drawable(title)}, {heading}", parse_math=False)
    absent = {"track": not with_tracks, "true hit": event.true_x is None}
    handles = [
        Line2D([], [], label=label, linestyle="-" if label == "track" else "", **style)
        for label, style in STYLES.items()
        if not absent.get(label)
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
