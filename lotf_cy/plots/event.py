"""One event, seen along the beam and from the sides."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lotf_cy.arrays.events import as_events
from lotf_cy.arrays.tracks import as_tracks
from lotf_cy.data.columns import Columns, picked
from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError, warn_of
from lotf_cy.files.geometry import geometry_of
from lotf_cy.finder.plausibility import geometry_alarms
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.geometry import GeometryLike
from lotf_cy.geometry.recognition import check_positions
from lotf_cy.plots.images import given_axes, new_figure
from lotf_cy.plots.scene import Scene, unrelated
from lotf_cy.plots.views import draw_front, draw_side, draw_target, legend_handles
from lotf_cy.scoring.candidates import as_candidates, candidates_for
from lotf_cy.settings import ANY_GEOMETRY
from lotf_cy.text import counted, drawable

HITS_BEFORE = 1000


def plot_event(
    events: Any,
    tracks: Any = None,
    *,
    event_id: int | None = None,
    geometry: GeometryLike = ANY_GEOMETRY,
    title: str | None = None,
    time: Sequence[float] | None = None,
    interaction: int | None = None,
    v0s: Any = None,
    ax: Any = None,
) -> Figure:
    """The x-y, z-x and z-y views of one event: tubes, hits, virtual nodes, truth and `tracks`.

    With truth, lost particles, ghosts and clones are marked. MVD hits add two close views of the
    target. `time`, as (from, to), or `interaction` pick a part of a burst. `ax` is one Axes or a
    list, for the first so many views. `event_id` may be left out if there is one event.
    Decays are drawn from a table of `v0s`, which by default is that of tracks with states.
    """
    events, tracks = as_events(events), None if tracks is None else as_tracks(tracks)
    finder = TrackFinder(geometry_of(geometry, events, tracks), "paper")
    event = _select(events, event_id, finder)
    own = None if tracks is None else _tracks_of(tracks, event)
    if tracks is not None and own is not None and not tracks.metadata.get("stream"):
        warn_of(unrelated(event, tracks, own))
    scene = replace(Scene.of(event, own, finder.geometry), v0s=_v0s_of(own, v0s))
    if interaction is not None:
        scene = scene.of_interaction(interaction, own)
    if time is not None:
        scene = scene.during(time)
    views = {
        "front": partial(draw_front, geometry=finder.geometry, graph=finder.graph),
        **{axis: partial(draw_side, axis=axis, geometry=finder.geometry) for axis in "xy"},
        "target": partial(draw_target, across="x", up="y"),
        "target, z": partial(draw_target, across="z", up="x"),
    }
    figure, panels = _new_panels(scene) if ax is None else given_axes(ax, len(views))
    for draw, axes in zip(views.values(), panels, strict=False):
        draw(axes, scene=scene)
    counts = "" if scene.tracks is None else f", {counted(len(scene.tracks), 'track')}"
    _finish(figure if ax is None else panels[0], scene, title, counts + _faults(scene))
    return figure


def plot_phases(
    events: Any,
    finder: TrackFinder,
    *,
    event_id: int | None = None,
    title: str | None = None,
    ax: Any = None,
) -> Figure:
    """Reconstructs one event, and shows the x-y view after each phase and the final z-x view.

    `ax` is one Axes or a list; with fewer than there are phases, the last phases are drawn.
    """
    if not isinstance(finder, TrackFinder):
        raise InputError(f"finder must be a TrackFinder, not {type(finder).__name__}")
    events = as_events(events)
    finder = finder.suited_to(events)
    event = _select(events, event_id, finder)
    *earlier, (last, result) = finder.trace(event).items()
    final = Scene.of(event, result, finder.geometry)
    scenes = {name: final.unscored(tracks) for name, tracks in earlier} | {last: final}
    if ax is None:
        columns = min(len(scenes), 3)
        figure = new_figure(5 * columns, 10.8)
        panels = list(figure.subplots(2, columns).flat)
    else:
        figure, panels = given_axes(ax, 6)
    for axes, (name, scene) in zip(panels, list(scenes.items())[-len(panels) :], strict=False):
        draw_front(axes, scene, finder.geometry, finder.graph)
        axes.set_title(f"after {name}: {counted(len(scene.tracks or ()), 'track')}")
    for axes, axis in zip(panels[len(scenes) :], "xy", strict=False):
        draw_side(axes, axis, final, finder.geometry)
        axes.set_title(f"after {last}")
    if ax is None:
        _finish(figure, final, title, f", preset {finder.preset}")
    elif title is not None:
        panels[0].set_title(f"{drawable(title)}, {panels[0].get_title()}", parse_math=False)
    return figure


def _select(events: Events, event_id: int | None, finder: TrackFinder) -> Events:
    if event_id is None and len(events) != 1:
        raise InputError(f"event_id must say which of the {len(events):,} events is meant")
    event = events if event_id is None else events.by_id(event_id)
    if len(event) != 1:
        raise InputError(f"event_id must be one id, not {event_id!r}")
    check_positions(events, finder.geometry)
    # The check reads only the first hits that it is given, so they begin shortly before the event.
    row = events.offsets[np.argmax(events.event_id == event.event_id[0])]
    first = int(np.searchsorted(events.offsets, row - HITS_BEFORE))
    warn_of(geometry_alarms(events[first:], finder.graph))
    return event


def _tracks_of(tracks: Tracks, event: Events) -> Tracks:
    own = tracks.event_id == event.event_id[0]
    if event.file_index is not None and tracks.file_index is not None:
        own &= tracks.file_index == event.file_index[0]
    if own.sum() > 1:
        raise InputError(
            f"the tracks have an event {event.event_id[0]} from each of {own.sum()} files"
        )
    return tracks.of_events(own)


def _v0s_of(tracks: Tracks | None, given: Any) -> Columns | None:
    """For the tracks of one event."""
    if tracks is None:
        if given is not None:
            raise InputError("v0s are drawn with their tracks, so give those too")
        return None
    if given is not None:
        given = as_candidates(given)
        given = picked(given, np.isin(given["event_id"], tracks.event_id))
        if tracks.file_index is not None and "file_index" in given:
            given = picked(given, np.isin(given["file_index"], tracks.file_index))
    return candidates_for(tracks, given)


def _new_panels(scene: Scene) -> tuple[Figure, list[Axes]]:
    names: Any = [["front", "x"], ["front", "y"]]
    widths = [1, 0.92]
    if scene.mvd is not None:
        names, widths = [[*names[0], "target"], [*names[1], "target, z"]], [1, 0.85, 0.6]
    figure = new_figure(6.25 * sum(widths), 6.9)
    figure.set_layout_engine("none")  # finding the margins takes longer than the drawing
    margins = {"left": 0.11 / sum(widths), "right": 0.99, "bottom": 0.13, "top": 0.94}
    panels = figure.subplot_mosaic(
        names, width_ratios=widths, gridspec_kw=margins | {"wspace": 0.16, "hspace": 0.2}
    )
    order = ("front", "x", "y", "target", "target, z")
    return figure, [panels[name] for name in order if name in panels]


def _faults(scene: Scene) -> str:
    faults = [path.fault for path in (*scene.particles, *(scene.tracks or ()))]
    nouns = {"lost": "lost particle", "ghost": "ghost", "clone": "clone"}
    return "".join(
        f", {counted(faults.count(f), noun)}" for f, noun in nouns.items() if f in faults
    )


def _finish(target: Figure | Axes, scene: Scene, title: str | None, counts: str) -> None:
    """The caller's own figure gets a title over the first panel, and no legend."""
    fired = counted(len(np.unique(scene.hits["tube_id"])), "fired tube")
    heading = f"event {scene.event_id}{scene.part and ', '}{scene.part}: {fired}{counts}"
    heading = heading if title is None else f"{drawable(title)}, {heading}"
    if isinstance(target, Axes):
        target.set_title(heading, parse_math=False, fontsize="medium")
        return
    target.suptitle(heading, parse_math=False)
    handles = legend_handles(scene)
    target.legend(
        handles=handles,
        loc="outside lower center",
        ncols=len(handles),
        frameon=False,
        handletextpad=0.2,
        columnspacing=1.2,
    )
