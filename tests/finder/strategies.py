"""Finders in any configuration, with the events to give them."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import reject
from hypothesis import strategies as st

from lotf_cy import InputError, Settings, TrackFinder, testing
from lotf_cy.testing.odd_geometries import BY_NAME
from lotf_cy.testing.recipes import batch_of

# Random hits are rightly suspected of another geometry or unit; no other warning may come.
NO_WARNINGS = pytest.mark.filterwarnings("error", "ignore::lotf_cy.InputWarning")

cached_finder = cache(TrackFinder)
seeds = st.integers(0, 2**32 - 1)


class Case(NamedTuple):
    """A finder, but for its preset, and a batch of events."""

    geometry_name: str
    arithmetic: str
    settings: dict[str, float]
    isochrones: bool
    timed: bool
    recipes: list[testing.Recipe]

    @property
    def geometry(self):
        return BY_NAME[self.geometry_name]

    def finder(self, preset, **options):
        options = {"geometry": self.geometry, "arithmetic": self.arithmetic, **options}
        options["isochrones"] = self.isochrones and preset != "paper"
        settings = dict(self.settings)
        if preset == "trigger":  # which refuses to look elsewhere than at the target
            settings |= {"use_origin": True, "fly_downwards": False}
        if not self.settings and options["geometry"] is self.geometry:
            return cached_finder(preset=preset, **options)
        try:
            return TrackFinder(preset=preset, settings=Settings(**settings), **options)
        except InputError as error:
            if "neighbour_distance" not in str(error):  # a graph that is too dense
                raise
            reject()

    def events(self):
        return batch_of(self.recipes, self.geometry, self.timed)

    def build(self, preset):
        return self.finder(preset), self.events()


def cases(*, geometries=None, timed=None, odd_times=True, min_events=1, max_events=3):
    chosen = testing.geometries() if geometries is None else st.sampled_from(geometries)
    recipes = testing.recipes(odd_times=odd_times)
    return st.builds(
        Case,
        geometry_name=chosen.map(lambda geometry: geometry.name),
        arithmetic=st.sampled_from(["float", "fixed"]),
        settings=st.just({}) | testing.changed_settings(),
        isochrones=st.booleans(),
        timed=st.booleans() if timed is None else st.just(timed),
        recipes=st.lists(recipes, min_size=min_events, max_size=max_events),
    )


def assert_sound(tracks, events, finder):
    """What holds for any finder, and what ours promises beyond that."""
    testing.assert_sound(tracks, events, finder.geometry, finder.settings)
    assert tracks.row is not None
    assert np.array_equal(tracks.event_id, events.event_id)
    assert tracks == tracks.replace(track_id=None)
    if events.time is None:
        assert np.isnan(tracks.t0).all()
        assert not tracks.t0_group.any()
