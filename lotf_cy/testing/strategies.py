"""Hypothesis strategies for geometries, settings, tracks, events and bursts."""

import math
from dataclasses import Field, fields
from functools import partial
from typing import Any, TypeVar

import numpy as np
from hypothesis import strategies as st

from lotf_cy.data.events import Events
from lotf_cy.files.geometry import load_geometry
from lotf_cy.geometry import Geometry, GeometryLike
from lotf_cy.geometry.cells import tube_radii
from lotf_cy.settings import Settings
from lotf_cy.testing.helices import CleanTrack
from lotf_cy.testing.odd_geometries import SMALL, STT
from lotf_cy.testing.recipes import Recipe, Shower, Spoil, batch_of

LARGEST_FLOAT32 = float(np.finfo(np.float32).max)
ODD_DEPOSITS = (np.nan, np.inf, 0.0, -1.0, 1e-40, LARGEST_FLOAT32)
ODD_ISOCHRONES = (np.nan, -1.0, 0.0, -0.2, 1e-40, 0.5, 7.0, LARGEST_FLOAT32, -LARGEST_FLOAT32)
ODD_TIMES = (np.nan, -1.0, 0.0, -5e3, 250.0, 2e3, 3.6e12, 1.7e18, 1e39, 1.7e308, -1.7e308, 5e-324)
MAX_STEP = 4.0  # tube radii between the hits of a clean track

Item = TypeVar("Item")


def geometries() -> st.SearchStrategy[Geometry]:
    """PANDA's tracker half of the time; else one tube, no skewed tubes, coincident wires..."""
    return st.sampled_from([STT] * len(SMALL) + SMALL)


def changed_settings() -> st.SearchStrategy[dict[str, Any]]:
    """Arguments of Settings, anywhere in their ranges and often at an end."""
    return st.lists(st.one_of(*map(_one_setting, fields(Settings))), max_size=6).map(dict)


def tracks(
    geometry: GeometryLike = "panda-stt1",
    *,
    field: float = 2.0,
    pt: tuple[float, float] = (0.2, 1.0),
    phi: tuple[float, float] = (-math.pi, math.pi),
    slope: tuple[float, float] = (-0.6, 2.0),
) -> st.SearchStrategy[CleanTrack]:
    """Helices from the origin that cross the layers from the first outwards without a gap.

    `pt`, `phi` and `slope`, which is pz over pt, are ranges.
    """

    def track(charge: int, pt: float, slope: float, phi: float) -> CleanTrack:
        return CleanTrack(charge, pt, slope * pt, phi, field)

    ranges = (_within(*limits) for limits in (pt, slope, phi))
    anywhere = st.builds(track, st.sampled_from([1, -1]), *ranges)
    return anywhere.filter(partial(_is_unbroken, load_geometry(geometry)))


def recipes(*, odd_times: bool = True) -> st.SearchStrategy[Recipe]:
    """From no tube to all, with lost and repeated hits, and absent or absurd values."""
    showers = st.builds(
        Shower,
        radius=st.sampled_from([1.5, 3, 5, 9, 0, np.inf]),
        share=st.sampled_from([1, 0.8, 0.5, 0.2, 0.02]),
    )
    return st.builds(
        Recipe,
        seed=st.integers(0, 2**32 - 1),
        arcs=st.integers(0, 10),
        showers=_tuples(showers, max_size=2),
        single_tubes=_tuples(st.integers(0, len(STT)), max_size=4),
        lost=st.sampled_from([0, 0.05, 0.3]),
        repeated=st.sampled_from([0, 0.2, 1]),
        start_spread=st.sampled_from([0, 300, 2500]),
        repeat_spread=st.sampled_from([0, 200, 6000]),
        isochrones=_spoils(ODD_ISOCHRONES),
        deposits=_spoils(ODD_DEPOSITS),
        times=_spoils(ODD_TIMES) if odd_times else st.just(Spoil()),
    )


def events(
    geometry: GeometryLike = "panda-stt1", *, min_events: int = 1, max_events: int = 3
) -> st.SearchStrategy[Events]:
    """Batches made of `recipes`, with isochrones and without times."""
    batches = st.lists(recipes(odd_times=False), min_size=min_events, max_size=max_events)
    return st.builds(batch_of, batches, st.just(load_geometry(geometry)), st.just(False))


def bursts(
    geometry: GeometryLike = "panda-stt1",
    *,
    min_events: int = 1,
    max_events: int = 3,
    odd_times: bool = True,
) -> st.SearchStrategy[Events]:
    """The same with time stamps. With `odd_times` some are absent, negative or huge."""
    batches = st.lists(recipes(odd_times=odd_times), min_size=min_events, max_size=max_events)
    return st.builds(batch_of, batches, st.just(load_geometry(geometry)), st.just(True))


def _within(low: float, high: float) -> st.SearchStrategy[float]:
    """Evenly spread, where st.floats would crowd around 0 and the ends."""
    steps = st.integers(0, 2**16)
    return steps.map(lambda step: round(low + (high - low) * ((0.1 + step * 0.6180339887) % 1), 5))


def _is_unbroken(geometry: Geometry, track: CleanTrack) -> bool:
    hits = track.hits(geometry)
    if len(hits["tube_id"]) < 2:
        return False
    layers = np.unique(geometry.layer[geometry.rows_of(hits["tube_id"])])
    steps = np.hypot(np.diff(hits["true_x"]), np.diff(hits["true_y"]))
    every = np.unique(geometry.layer)
    inside = every[(every >= layers[0]) & (every <= layers[-1])]
    return bool(
        len(layers) == len(inside) > 0.75 * len(every)
        and (layers[0] == every[0] or layers[-1] == every[-1])
        and steps.max() < MAX_STEP * tube_radii(geometry).max()
    )


def _one_setting(setting: Field[Any]) -> st.SearchStrategy[tuple[str, Any]]:
    values: st.SearchStrategy[Any]
    if isinstance(setting.default, bool):
        values = st.just(not setting.default)
    else:
        low, high = setting.metadata["range"]
        between = (
            st.integers(low, high) if isinstance(setting.default, int) else st.floats(low, high)
        )
        values = st.sampled_from([low, high]) | between
    return st.tuples(st.just(setting.name), values)


def _tuples(items: st.SearchStrategy[Item], **sizes: Any) -> st.SearchStrategy[tuple[Item, ...]]:
    return st.lists(items, **sizes).map(tuple)


def _spoils(values: tuple[float, ...]) -> st.SearchStrategy[Spoil]:
    odd = _tuples(st.sampled_from(values), min_size=1, max_size=3)
    none_or_all_absent = st.sampled_from([Spoil(), Spoil(), Spoil(share=1)])
    return none_or_all_absent | st.builds(Spoil, st.sampled_from([0.05, 0.5, 1]), odd)
