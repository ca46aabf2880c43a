"""The finder as an object: threads, copies, and what it refuses."""

import copy
import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from fixedpoint import Formats, Signal
from lotf_cy import Events, InputError, Settings, TrackFinder, simulate
from lotf_cy.data.events import MAX_HITS_PER_EVENT
from lotf_cy.testing import assert_same
from lotf_cy.testing.checks import assert_hits_are_the_events
from lotf_cy.testing.odd_geometries import STT, WEDGE
from tests.finder.strategies import NO_WARNINGS, assert_sound, cases

pytestmark = NO_WARNINGS


@pytest.fixture(scope="module")
def simulated():
    """Enough rows for several chunks, with times and without."""
    return [simulate(1200, seed=1), simulate(1200, seed=2, rate=20e6)]


@given(
    case=cases(min_events=2, max_events=4),
    threads=st.integers(1, 5),
    chunk_rows=st.integers(1, 200),
)
def test_threads_and_chunks_do_not_matter(preset, case, threads, chunk_rows):
    finder, events = case.build(preset)
    with mock.patch("lotf_cy.finder.engine.CHUNK_ROWS", chunk_rows):
        threaded = finder.reconstruct(events, threads=threads)
    assert_same(threaded, finder.reconstruct(events))


def test_threads_do_not_matter_on_a_large_batch(finder, simulated):
    for events in simulated:
        expected = finder.reconstruct(events)
        assert_sound(expected, events, finder)
        for threads in (2, 64):
            assert_same(finder.reconstruct(events, threads=threads), expected)


def test_threads_can_share_a_finder(finder, simulated):
    batches = [events[start :: len(events) // 4] for events in simulated for start in range(4)]
    batches += [events[: len(events) // 4] for events in simulated]
    expected = [finder.reconstruct(batch) for batch in batches]
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(finder.reconstruct, 3 * batches))
    for tracks, reference in zip(results, 3 * expected, strict=True):
        assert_same(tracks, reference)


def test_a_result_outlives_later_calls(finder, simulated):
    tracks = finder.reconstruct(simulated[0][:20])
    saved = copy.deepcopy(tracks)
    finder.reconstruct(simulated[0][20:40])
    assert_same(tracks, saved)


@given(case=cases(max_events=1))
def test_a_pickled_finder_is_the_same_finder(preset, case):
    """The copy's scratch is fresh, so this also shows that earlier events leave no trace."""
    finder, events = case.build(preset)
    twin = pickle.loads(pickle.dumps(finder))
    assert twin.describe() == finder.describe()
    assert_same(twin.reconstruct(events), finder.reconstruct(events))


def test_every_option_is_described_and_survives_pickling():
    finders = [
        TrackFinder(WEDGE),
        TrackFinder(STT),
        TrackFinder(WEDGE, "paper"),
        TrackFinder(WEDGE, isochrones=True),
        TrackFinder(WEDGE, ignore_time=True),
        TrackFinder(WEDGE, settings=Settings(quadratic=True)),
        TrackFinder(WEDGE, arithmetic="fixed"),
        TrackFinder(WEDGE, arithmetic="fixed", formats=Formats(position=Signal(16, 7))),
    ]
    described = [json.dumps(finder.describe()) for finder in finders]
    assert len(set(described)) == len(finders)
    assert [
        json.dumps(twin.describe()) for twin in pickle.loads(pickle.dumps(finders))
    ] == described


def test_the_defaults():
    finder = TrackFinder()
    assert (finder.geometry, finder.preset, finder.arithmetic) == (STT, "refined", "float")
    assert not finder.isochrones
    assert not finder.ignore_time


@pytest.mark.parametrize("name", ["preset", "settings", "geometry", "graph", "anything"])
def test_a_finder_cannot_be_changed(name):
    finder = TrackFinder()
    with pytest.raises(AttributeError, match="cannot be changed"):
        setattr(finder, name, None)
    with pytest.raises(AttributeError, match="cannot be changed"):
        delattr(finder, name)


def test_profile_times_each_phase(finder, simulated):
    seconds = finder.profile(simulated[0][:50])
    own = {"paper": ["fitting", "merging", "z"], "trigger": ["trigger"]}
    later = own.get(finder.preset, ["fitting", "merging", "refine"])
    assert list(seconds) == ["fill", "connect", *later, "output"]
    assert all(time > 0 for time in seconds.values())


@given(
    case=cases(max_events=2),
    place=st.integers(0, 10**6),
    unknown=st.sampled_from([-1, 0, 4543, -(2**31), 2**31 - 1]) | st.integers(-(2**31), 2**31 - 1),
    threads=st.integers(1, 3),
)
def test_an_unknown_tube_is_named_and_does_no_harm(preset, case, place, unknown, threads):
    finder, events = case.build(preset)
    assume(events.n_hits and unknown not in finder.geometry.tube_id)
    expected = finder.reconstruct(events)
    row = place % events.n_hits
    bad = events.replace(tube_id=np.where(np.arange(events.n_hits) == row, unknown, events.tube_id))
    message = f"event {events.to_table()['event_id'][row]}, hit {row}: tube_id {unknown} is not in"
    with (
        mock.patch("lotf_cy.finder.engine.CHUNK_ROWS", 1),
        pytest.raises(InputError, match=message),
    ):
        finder.reconstruct(bad, threads=threads)
    assert_same(finder.reconstruct(events), expected)


@pytest.mark.parametrize("timed", [False, True])
def test_the_largest_event_is_taken_and_a_larger_refused(finder, timed):
    def event(size):
        tubes = np.resize(STT.tube_id[:60], size)
        return Events(tubes, [0, size], event_id=[42], time=np.arange(size) / 50 if timed else None)

    largest = event(MAX_HITS_PER_EVENT)
    assert_hits_are_the_events(finder.reconstruct(largest), largest)
    with pytest.raises(InputError, match=f"event 42 has {MAX_HITS_PER_EVENT + 1:,} hits"):
        finder.reconstruct(event(MAX_HITS_PER_EVENT + 1))


@pytest.mark.parametrize("column", ["time", "isochrone"])
@pytest.mark.parametrize("value", [np.inf, -np.inf])
def test_infinite_values_never_reach_the_finder(column, value):
    with pytest.raises(InputError, match=rf"{column}\[1\] is infinite"):
        Events([1, 2], [0, 2], **{column: [0, value]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"preset": "best"},
            "must be 'paper', 'trigger', 'refined' or 'precise', not 'best'",
        ),
        ({"arithmetic": None}, "arithmetic must be 'float' or 'fixed', not None"),
        ({"preset": "paper", "isochrones": True}, "does not use isochrones"),
        ({"settings": [1]}, "settings must be .* not .*list"),
        ({"formats": Formats()}, "no effect unless the arithmetic is 'fixed'"),
        ({"arithmetic": "fixed", "formats": "narrow.toml"}, "Formats, not a str"),
        ({"geometry": "panda-stt9"}, "panda-stt9"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        TrackFinder(**options)


@pytest.mark.parametrize("threads", [0, -1, 1.5, "2", None])
def test_bad_thread_counts_are_refused(threads):
    with pytest.raises(InputError, match="threads must be a whole number"):
        TrackFinder().reconstruct(Events([], [0]), threads=threads)


def test_isochrones_need_their_column():
    with pytest.raises(InputError, match="no column 'isochrone'"):
        TrackFinder(isochrones=True).reconstruct(Events([1], [0, 1]))
