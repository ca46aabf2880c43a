"""Bursts: what time stamps may change, and what they may not."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from lotf_cy import Events, Settings, TrackFinder, Tracks, simulate
from lotf_cy.testing import assert_same, pick_rows
from lotf_cy.testing.checks import hits_of_tracks
from lotf_cy.testing.helices import arrival, crossings
from lotf_cy.testing.odd_geometries import STT
from tests.finder.strategies import NO_WARNINGS, assert_sound, cases, seeds

pytestmark = NO_WARNINGS

HOUR = 3_600_000_000_000  # ns
TICK = 1e-3  # ns; a little over the precision of a time an hour into the run
TIMED_EVENT = cases(timed=True, odd_times=False, max_events=1)
ROWS, RADII, _ = crossings(STT, (0, 0, 0), phi=-2.1, curvature=0.004, slope=0.5, paths=(0, 60))


def one_track_at(*starts):
    times = np.add.outer(starts, arrival(RADII)).ravel()
    return Events(np.tile(STT.tube_id[ROWS], len(starts)), [0, len(times)], time=times)


def assert_same_but_later(tracks, expected, shift):
    assert_allclose(tracks.t0 - shift, expected.t0, rtol=0, atol=TICK)
    # Groups are made from t0, which is rounded more coarsely in a late event.
    untimed = {"t0": expected.t0, "t0_group": expected.t0_group}
    assert_same(tracks.replace(parameters=tracks.parameters | untimed), expected)


@given(case=TIMED_EVENT, shift=st.sampled_from([HOUR, -HOUR]) | st.integers(-HOUR, HOUR))
def test_shifting_all_times_changes_only_t0(preset, case, shift):
    finder, events = case.build(preset)
    if finder.trigger is not None:  # in integers, a long drift window makes its clock coarse
        shift -= shift % max(int(2 * finder.trigger.clock), 1)
    assume(-1 not in events.time + shift)
    shifted = finder.reconstruct(events.replace(time=events.time + shift))
    assert_same_but_later(shifted, finder.reconstruct(events), shift)


@given(case=TIMED_EVENT, seed=seeds)
def test_the_digits_that_a_time_loses_in_an_hour_do_not_matter(preset, case, seed):
    random = np.random.default_rng(seed)
    finder, events = case.build(preset)
    events = events.replace(time=events.time + random.random(events.n_hits))
    shifted = finder.reconstruct(events.replace(time=events.time + HOUR))
    assert_same_but_later(shifted, finder.reconstruct(events), HOUR)


@given(case=cases(odd_times=False, min_events=2), pause=st.sampled_from([1, 1e4, 1e11]), seed=seeds)
def test_events_far_apart_give_the_same_tracks_in_one_burst(preset, case, pause, seed):
    random = np.random.default_rng(seed)
    finder = case.finder(preset)
    parts, start = [], 0
    for recipe in case.recipes:
        event = recipe.event(case.geometry)
        parts.append(event.replace(time=event.time + start))
        silence = 2 * finder.settings.drift_window + pause
        start = np.ceil(parts[-1].time.max(initial=start) + silence)
    apart = Events.concatenate(parts)
    burst = apart.replace(offsets=[0, apart.n_hits], event_id=None)
    burst = pick_rows(burst, random.permutation(burst.n_hits))

    together, alone = finder.reconstruct(burst), finder.reconstruct(apart)
    groups = {"t0_group": together.t0_group}
    as_one_event = Tracks(
        event_id=[0],
        event_offsets=[0, len(alone)],
        **{name: getattr(alone, name) for name in ("offsets", "tube_id", "x", "y", "z")},
        parameters=alone.parameters | groups,
    )
    assert_same(together, as_one_event, rows=False)


@given(case=cases(timed=True, max_events=2), absent=st.sampled_from([np.nan, -1]))
def test_times_that_are_ignored_or_absent_do_not_matter(preset, case, absent):
    finder, events = case.build(preset)
    deaf = case.finder(preset, ignore_time=True)
    expected = finder.reconstruct(events.replace(time=None))
    assert_same(deaf.reconstruct(events), expected)
    assert_same(finder.reconstruct(events.replace(time=np.full(events.n_hits, absent))), expected)


def test_events_without_times_are_not_changed_by_a_burst_in_their_batch(finder):
    simulated, burst = simulate(100, seed=5), one_track_at(0)
    untimed = Events(simulated.tube_id, simulated.offsets)
    expected = Tracks.concatenate([finder.reconstruct(untimed), finder.reconstruct(burst)])
    together = Events.concatenate([untimed, burst])
    assert_same(finder.reconstruct(together), expected, rows=False)


@given(case=cases(timed=True, max_events=1))
def test_groups_follow_t0(preset, case):
    finder, events = case.build(preset)
    tracks = finder.reconstruct(events)
    order = np.argsort(tracks.t0)
    t0, expected = tracks.t0[order].tolist(), [0][: len(order)]
    for earlier, later in pairwise(t0):
        apart = later - earlier > finder.settings.group_gap
        expected.append(expected[-1] + (apart or np.isnan(later) != np.isnan(earlier)))
    assert_array_equal(tracks.t0_group[order], expected)


@pytest.mark.parametrize("period", [260, 333, 1000])
def test_the_same_tubes_make_a_track_each_time_they_fire(finder, period):
    """The burst is many time slices long, so tracks fall on their edges too."""
    starts = period * np.arange(60.0)
    events = one_track_at(*starts)
    tracks = finder.reconstruct(events)
    assert_sound(tracks, events, finder)
    if period < 2 * finder.settings.drift_window:  # one firing's late hits fit the next's window
        # Such hits are too crowded for connect, and the trigger has no later phase to join them.
        share = 0.3 if finder.preset == "trigger" else 0.9
        assert len(np.unique(tracks.row)) > share * events.n_hits
        return
    firing = tracks.row // len(ROWS)
    assert [set(firing[hits]) for hits in hits_of_tracks(tracks)] == [{n} for n in range(60)]
    assert_array_equal(tracks.n_hits, len(ROWS))
    assert_allclose(tracks.t0, starts, atol=15)
    assert_array_equal(tracks.t0_group, np.arange(60))


@given(case=cases(timed=True, odd_times=False, max_events=1), seed=seeds)
def test_a_hit_names_the_row_whose_isochrone_counted(case, seed):
    """Every row comes twice, a nanosecond apart; only the isochrone of the named one matters."""
    random = np.random.default_rng(seed)
    finder, events = case._replace(isochrones=True, settings={}).build("refined")
    events = pick_rows(events, np.unique(events.tube_id, return_index=True)[1].repeat(2))
    radii = random.uniform(0, 0.5, events.n_hits)
    for time in (None, events.time + np.arange(events.n_hits) % 2):
        tracks = finder.reconstruct(events.replace(isochrone=radii, time=time))
        assert (radii[tracks.row] <= radii[tracks.row ^ 1]).all()


@given(
    untimed=st.sampled_from([1, 300, 2000, len(STT)]),
    pause=st.sampled_from([30, 240, 300, 1e4]),
    seed=seeds,
)
@settings(max_examples=max(settings().max_examples // 4, 10))
def test_hits_without_a_time_are_not_worked_again_and_again(preset, untimed, pause, seed):
    random, timed = np.random.default_rng(seed), 3000
    tubes = [*random.choice(STT.tube_id, timed), *random.permutation(STT.tube_id)[:untimed]]
    time = np.append(pause * np.arange(timed), np.full(untimed, np.nan))
    finder = TrackFinder(preset=preset)
    _, work = finder._engine.profile(finder._batch(Events(tubes, [0, len(time)], time=time)))
    few = 30 if preset == "trigger" else 300  # it makes no track of a cluster, which so stays
    assert work <= untimed + timed * (2.5 if untimed <= few else 100)


@given(missing=st.sets(st.integers(0, len(ROWS) - 1), max_size=len(ROWS) - 1))
def test_hits_without_a_time_join_their_track_anywhere_in_a_burst(preset, missing):
    track = one_track_at(50_000)
    time = np.where(np.isin(np.arange(len(ROWS)), list(missing)), np.nan, track.time)
    far = STT.tube_id[STT.y > 20][::40]
    noise = np.linspace(0, 100_000, len(far))
    events = Events([*track.tube_id, *far], [0, len(time) + len(far)], time=[*time, *noise])
    tracks = TrackFinder(preset=preset).reconstruct(events)
    assert sorted(tracks.row) == list(range(len(ROWS))) and len(tracks) == 1


def test_the_drift_window_decides_whether_halves_are_joined(preset):
    events = one_track_at(0)
    late = STT.layer[ROWS] >= 13
    events = events.replace(time=events.time + 600 * late)
    tracks = TrackFinder(STT, preset).reconstruct(events)
    assert [set(late[tracks.row[hits]]) for hits in hits_of_tracks(tracks)] == [{False}, {True}]
    wide = TrackFinder(STT, preset, settings=Settings(drift_window=1000))
    phase = "trigger" if preset == "trigger" else "merging"
    (joined,) = wide.trace(events)[phase].n_hits
    assert joined >= len(ROWS) - (preset == "trigger")  # which takes the delay for a radius
