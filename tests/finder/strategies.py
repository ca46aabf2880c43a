"""Hypothesis strategies for finders and the events to give them."""

from dataclasses import fields
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import reject
from hypothesis import strategies as st

from lotf_cy import Events, InputError, Settings, TrackFinder
from tests.finder.geometries import BY_NAME, SMALL, STT
from tests.finder.recipes import Recipe, Shower, Spoil

LARGEST_FLOAT32 = float(np.finfo(np.float32).max)
ODD_ISOCHRONES = (np.nan, -1.0, 0.0, -0.2, 1e-40, 0.5, 7.0, LARGEST_FLOAT32, -LARGEST_FLOAT32)
ODD_TIMES = (np.nan, -1.0, 0.0, -5e3, 250.0, 2e3, 3.6e12, 1.7e18, 1e39, 1.7e308, -1.7e308, 5e-324)
USUAL = [STT] * len(SMALL) + SMALL
# Random hits are rightly suspected of belonging to another geometry; no other warning may come.
NO_WARNINGS = pytest.mark.filterwarnings("error", "ignore::lotf_cy.GeometryWarning")

_default_finder = cache(TrackFinder)


class Case(NamedTuple):
    """A finder, but for its preset, and a batch of events."""

    geometry_name: str
    arithmetic: str
    settings: dict[str, float]
    isochrones: bool
    timed: bool
    recipes: list[Recipe]

    @property
    def geometry(self):
        return BY_NAME[self.geometry_name]

    def finder(self, preset, **options):
        options = {"geometry": self.geometry, "arithmetic": self.arithmetic, **options}
        options["isochrones"] = self.isochrones and preset == "refined"
        if not self.settings and options["geometry"] is self.geometry:
            return _default_finder(preset=preset, **options)
        try:
            return TrackFinder(preset=preset, settings=Settings(**self.settings), **options)
        except InputError as error:
            if "neighbour_distance" not in str(error):  # a graph that is too dense
                raise
            reject()

    def events(self):
        events = Events.concatenate(recipe.event(self.geometry) for recipe in self.recipes)
        ids = 100 - 3 * np.arange(len(events))
        return events.replace(event_id=ids, time=events.time if self.timed else None)

    def build(self, preset):
        return self.finder(preset), self.events()


def _one_setting(setting):
    """Anywhere in its range, and often at an end."""
    if isinstance(setting.default, bool):
        values = st.just(not setting.default)
    else:
        low, high = setting.metadata["range"]
        between = st.integers if isinstance(setting.default, int) else st.floats
        values = st.sampled_from([low, high]) | between(low, high)
    return st.tuples(st.just(setting.name), values)


def _tuples(elements, **sizes):
    return st.lists(elements, **sizes).map(tuple)


def _spoils(values):
    odd = _tuples(st.sampled_from(values), min_size=1, max_size=3)
    none_or_all_absent = st.sampled_from([Spoil(), Spoil(), Spoil(share=1)])
    return none_or_all_absent | st.builds(Spoil, st.sampled_from([0.05, 0.5, 1]), odd)


seeds = st.integers(0, 2**32 - 1)
changed_settings = st.lists(st.one_of(*map(_one_setting, fields(Settings))), max_size=6).map(dict)
_showers = st.builds(
    Shower,
    radius=st.sampled_from([1.5, 3, 5, 9, 0, np.inf]),
    share=st.sampled_from([1, 0.8, 0.5, 0.2, 0.02]),
)


def cases(*, geometries=None, timed=None, odd_times=True, min_events=1, max_events=3):
    recipes = st.builds(
        Recipe,
        seed=seeds,
        arcs=st.integers(0, 10),
        showers=_tuples(_showers, max_size=2),
        single_tubes=_tuples(st.integers(0, len(STT)), max_size=4),
        lost=st.sampled_from([0, 0.05, 0.3]),
        repeated=st.sampled_from([0, 0.2, 1]),
        start_spread=st.sampled_from([0, 300, 2500]),
        repeat_spread=st.sampled_from([0, 200, 6000]),
        isochrones=_spoils(ODD_ISOCHRONES),
        times=_spoils(ODD_TIMES) if odd_times else st.just(Spoil()),
    )
    return st.builds(
        Case,
        geometry_name=st.sampled_from([geometry.name for geometry in geometries or USUAL]),
        arithmetic=st.sampled_from(["float", "fixed"]),
        settings=st.just({}) | changed_settings,
        isochrones=st.booleans(),
        timed=st.booleans() if timed is None else st.just(timed),
        recipes=st.lists(recipes, min_size=min_events, max_size=max_events),
    )
