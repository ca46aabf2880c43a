"""Nothing that a caller holds can change an object that says it is immutable."""

import pickle
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lotf_cy import Events, TrackFinder, Tracks, simulate
from lotf_cy.testing import assert_same
from tests.finder.strategies import NO_WARNINGS, cases, seeds

pytestmark = NO_WARNINGS

SPOILERS = st.sampled_from([-np.inf, np.inf, np.nan, -1.0, 1e30])


@given(case=cases(timed=True, max_events=2), value=SPOILERS, seed=seeds)
def test_writing_into_checked_arguments_afterwards_changes_nothing(preset, case, value, seed):
    finder, original = case.build(preset)
    own = {name: getattr(original, name).copy() for name in ("offsets", "time", "isochrone")}
    events = Events(original.tube_id, event_id=original.event_id, deposit=original.deposit, **own)
    for column in own.values():
        column[np.random.default_rng(seed).random(len(column)) < 0.3] = (
            value if column.dtype.kind == "f" else 2**40
        )
    assert events == original
    assert_same(finder.reconstruct(events), finder.reconstruct(original))


@given(case=cases(timed=True, max_events=1), value=st.sampled_from([-np.inf, np.inf]), seed=seeds)
def test_an_infinite_time_forced_past_the_checks_counts_as_none(preset, case, value, seed):
    finder, events = case.build(preset)
    forced = np.random.default_rng(seed).random(events.n_hits) < 0.3
    expected = finder.reconstruct(events.replace(time=np.where(forced, np.nan, events.time)))
    events.time.base.flags.writeable = True
    events.time.base[forced] = value
    assert_same(finder.reconstruct(events), expected)


def test_the_offsets_of_tracks_are_their_own():
    offsets, event_offsets = np.array([0, 1]), np.array([0, 1])
    hits = dict.fromkeys(("tube_id", "x", "y", "z"), (1,))
    tracks = Tracks(event_id=[0], event_offsets=event_offsets, offsets=offsets, **hits)
    offsets[1] = event_offsets[1] = 99
    assert tracks.offsets.tolist() == tracks.event_offsets.tolist() == [0, 1]


def immutable_objects():
    finder, events = TrackFinder(), simulate(3, rate=20e6)
    originals = [finder, finder.geometry, finder.settings, events, finder.reconstruct(events)]
    return [finder.graph, *originals, *pickle.loads(pickle.dumps(originals))]


@pytest.mark.parametrize("thing", immutable_objects(), ids=lambda thing: type(thing).__name__)
def test_no_attribute_can_be_replaced_or_changed_in_place(thing):
    for name, value in vars(thing).items():
        with pytest.raises(AttributeError):
            setattr(thing, name, None)
        assert not isinstance(value, list | set), name
        for array in value.values() if isinstance(value, Mapping) else [value]:
            assert not (isinstance(array, np.ndarray) and array.flags.writeable), name
        if isinstance(value, Mapping):
            before, key = dict(value), next(iter(value), "any")
            calls = {"clear": (), "popitem": (), "setdefault": ("new", 0), "__setitem__": (key, 0)}
            calls |= dict.fromkeys(("pop", "__delitem__"), (key,))
            calls |= dict.fromkeys(("update", "__ior__"), ({key: 0},))
            for method, arguments in calls.items():
                with suppress(TypeError, AttributeError):
                    getattr(value, method)(*arguments)
                assert repr(dict(value)) == repr(before), method


def test_parameters_still_serve_as_a_dict():
    parameters = TrackFinder().reconstruct(simulate(3)).parameters
    assert isinstance(parameters, dict)
    for copy in (parameters.copy(), parameters | {}, pickle.loads(pickle.dumps(parameters))):
        copy["mine"] = 0
        assert list(copy) == [*parameters, "mine"]
