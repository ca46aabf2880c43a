"""What the answer must be, and how it must follow a change of the question."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from lotf_cy import Events, Settings, compare, testing
from lotf_cy.testing import assert_found_whole, assert_stay, event_of, pick_rows
from lotf_cy.testing.checks import hits_of_tracks
from lotf_cy.testing.odd_geometries import STT
from tests.finder.strategies import NO_WARNINGS, cached_finder, seeds

pytestmark = NO_WARNINGS

# Wires alone leave one helix in 200 in doubt, so bounds hold for all but a few of a handful.
HANDFUL, DOUBTFUL = 20, 3
handfuls = settings(max_examples=max(settings().max_examples // 8, 5))

# Stiff enough to stay in one half of the tracker, well away from the other.
RIGHT = testing.tracks(pt=(0.4, 1), phi=(-0.8, 0.8))
LEFT = testing.tracks(pt=(0.4, 1), phi=(math.pi - 0.8, math.pi + 0.8))
TURNED = STT.tube_id[np.lexsort((STT.z, -STT.y, -STT.x))][
    np.lexsort((STT.z, STT.y, STT.x)).argsort()
]


def handful(**ranges):
    tracks = testing.tracks(**ranges)
    return st.lists(tracks, min_size=HANDFUL, max_size=HANDFUL, unique_by=lambda track: track.phi)


def assert_for_nearly_all(tracks, check):
    failures = []
    for track in tracks:
        try:
            check(track)
        except AssertionError as error:
            failures.append(str(error))
    assert len(failures) <= DOUBTFUL, "\n".join(failures)


def joined(*parts):
    """One event with the hits of all."""
    events = Events.concatenate(part.replace(particle_id=None) for part in parts)
    return events.replace(offsets=[0, events.n_hits], event_id=None)


def on_the_right(recipe, timed):
    events = recipe.event(STT)
    events = pick_rows(events, np.flatnonzero(STT.x[STT.rows_of(events.tube_id)] > 8))
    return events if timed else events.replace(time=None)


@handfuls
@given(tracks=handful(), timed=st.booleans())
def test_paper_finds_a_clean_track_whole_with_its_z(arithmetic, tracks, timed):
    finder = cached_finder(preset="paper", arithmetic=arithmetic)

    def check(track):
        found = finder.reconstruct(track.event(timed=timed))
        assert_found_whole(found, track, z=12)
        assert len(found) == 1
        assert (np.diff(STT.layer[STT.rows_of(found.tube_id)]) >= 0).all()

    assert_for_nearly_all(tracks, check)


@pytest.mark.parametrize("field", [2.0, -1.0])
@pytest.mark.parametrize(
    ("preset", "isochrones", "z", "pt"),
    [("refined", False, 12, 0.25), ("refined", True, 0.15, 0.006), ("precise", True, 0.2, 0.005)],
    ids=["wires", "isochrones", "precise"],
)
@handfuls
@given(data=st.data(), timed=st.booleans())
def test_refined_finds_a_clean_track_with_its_charge_and_momentum(
    field, preset, isochrones, z, pt, data, timed
):
    finder = cached_finder(
        preset=preset, isochrones=isochrones, settings=Settings(field=field), material="none"
    )

    def check(track):
        found = finder.reconstruct(track.event(timed=timed))
        assert_found_whole(found, track, coverage=0.85, z=z, pt=pt)
        assert len(found) == 1
        assert abs(math.remainder(found.phi[0] - track.phi, 2 * math.pi)) < pt / 2
        assert math.hypot(found.x0[0], found.y0[0], found.z0[0]) < z
        assert abs(found.pt[0] - track.pt) < 4 * found.pt_error[0]

    momenta = (0.1 * abs(field), 0.3 * abs(field))
    assert_for_nearly_all(data.draw(handful(field=field, pt=momenta)), check)


@handfuls
@given(tracks=handful(), t0=st.integers(-(10**9), 10**9))
def test_t0_is_the_time_of_the_event(preset, tracks, t0):
    finder = cached_finder(preset=preset)

    def check(track):
        found = finder.reconstruct(track._replace(t0=t0 + 0.25).event(timed=True))
        assert len(found) == 1 and -8 < found.t0[0] - t0 < (40 if preset == "paper" else 17)

    assert_for_nearly_all(tracks, check)


@handfuls
@given(tracks=handful(), layer=st.sampled_from([3, 4, 19]))
def test_a_track_is_carried_over_a_silent_layer(preset, arithmetic, tracks, layer):
    finder = cached_finder(preset=preset, arithmetic=arithmetic)

    def check(track):
        event = track.event()
        event = pick_rows(event, np.flatnonzero(STT.layer[STT.rows_of(event.tube_id)] != layer))
        found = finder.reconstruct(event)
        assert len(found) == 1 and found.n_hits[0] >= 0.85 * event.n_hits

    assert_for_nearly_all(tracks, check)


@given(recipe=testing.recipes(odd_times=False), track=LEFT, timed=st.booleans())
def test_a_track_far_away_leaves_any_others_as_they_were(arithmetic, recipe, track, timed):
    finder = cached_finder(preset="paper", arithmetic=arithmetic)
    others = on_the_right(recipe._replace(start_spread=300, repeat_spread=200), timed)
    after = finder.reconstruct(joined(others, track.event(timed=timed)))
    assert_stay(*(t.replace(parameters=None) for t in (finder.reconstruct(others), after)))
    assert_found_whole(after, track, coverage=0.7)


@given(others=st.lists(RIGHT, min_size=1, max_size=3), track=LEFT, isochrones=st.booleans())
def test_a_track_far_away_leaves_other_helices_as_they_were(others, track, isochrones):
    finder = cached_finder(isochrones=isochrones)
    before, alone = (finder.reconstruct(event_of(tracks)) for tracks in (others, [track]))
    after = finder.reconstruct(event_of([*others, track]))
    assert_stay(before, after)
    assert_stay(alone, after)
    assert len(after) == len(before) + len(alone) >= 2


@given(tracks=st.lists(testing.tracks(), min_size=1, max_size=3), seed=seeds, timed=st.booleans())
def test_isolated_noise_changes_nothing(preset, arithmetic, tracks, seed, timed):
    random, event = np.random.default_rng(seed), event_of(tracks, timed=timed)
    rows, noise = list(STT.rows_of(event.tube_id)), []
    for row in random.permutation(len(STT))[:60]:
        reach = np.where(np.arange(len(rows)) < event.n_hits, 20, 10)  # the follower coasts far
        if (np.hypot(STT.x[rows] - STT.x[row], STT.y[rows] - STT.y[row]) > reach).all():
            rows.append(row)
            noise.append(STT.tube_id[row])
    assume(noise)
    time = np.full(len(noise), event.time.max()) if timed else None
    finder = cached_finder(preset=preset, arithmetic=arithmetic)
    expected = finder.reconstruct(event)
    assert len(expected)
    found = compare(
        expected, finder.reconstruct(joined(event, Events(noise, [0, len(noise)], time=time)))
    )
    assert found, found


def turned(hits):
    return hits.replace(tube_id=TURNED[STT.rows_of(hits.tube_id)])


def turned_tracks(tracks):
    turn = {"x0": -tracks.x0, "y0": -tracks.y0, "phi": tracks.phi - np.copysign(np.pi, tracks.phi)}
    return turned(tracks).replace(x=-tracks.x, y=-tracks.y, parameters=tracks.parameters | turn)


def test_the_tracker_is_the_same_after_a_half_turn():
    rows = STT.rows_of(TURNED)
    for name, sign in {"x": -1, "y": -1, "z": 1, "dir_x": -1, "dir_y": -1, "layer": 1}.items():
        assert getattr(STT, name)[rows] == pytest.approx(sign * getattr(STT, name), abs=1e-9)


@given(recipe=testing.recipes(), track=RIGHT, timed=st.booleans())
def test_a_half_turn_turns_the_tracks_of_paper(recipe, track, timed):
    """Within one half of the tracker the turn keeps the order in which tubes are visited."""
    finder = cached_finder(preset="paper")
    events = Events.concatenate([on_the_right(recipe, timed), joined(track.event(timed=timed))])
    expected = turned_tracks(finder.reconstruct(events))
    found = compare(expected, finder.reconstruct(turned(events)), tolerance=1e-3)
    assert found and found.same, found


@handfuls
@given(tracks=handful(), isochrones=st.booleans())
def test_a_half_turn_turns_a_helix(tracks, isochrones):
    finder = cached_finder(isochrones=isochrones)

    def check(track):
        expected = turned_tracks(finder.reconstruct(track.event()))
        found = compare(expected, finder.reconstruct(turned(track.event())), tolerance=0.01)
        assert found and found.same, found

    assert_for_nearly_all(tracks, check)


@given(
    recipe=testing.recipes(),
    geometry=testing.geometries(),
    reach=st.sampled_from([1.47, 2.2]),
    timed=st.booleans(),
)
def test_connect_joins_neighbours_and_leaves_no_loose_end(recipe, geometry, reach, timed):
    """Against the list of pairs, which the compiled graph of fired tubes does not use as such."""
    finder = cached_finder(geometry, "paper", settings=Settings(neighbour_distance=reach))
    event = recipe._replace(showers=(), arcs=recipe.arcs + 1).event(geometry)
    fired = np.unique(event.tube_id)
    event = Events(fired, [0, len(fired)], time=np.zeros(len(fired)) if timed else None)
    around = {tube: set() for tube in fired.tolist()}
    for a, b in finder.graph.pairs[np.isin(finder.graph.pairs, fired).all(axis=1)].tolist():
        around[a].add(b)
        around[b].add(a)
    candidates = finder.trace(event)["connect"]
    used, limits = candidates.tube_id.tolist(), set(finder.graph.limit_tubes.tolist())
    assert len(set(used)) == len(used)
    starts = {t for t, near in around.items() if 0 < len(near) < (5 if t in limits else 2)}
    assert starts <= set(used)
    for hits in hits_of_tracks(candidates):
        tubes = used[hits]
        assert tubes[0] in starts
        assert all(around[tube] & set(tubes[:at]) for at, tube in enumerate(tubes) if at)


@pytest.mark.parametrize("timed", [False, True])
def test_any_two_neighbours_alone_are_connected(timed):
    """Each tube's neighbours lie in several runs of the bitmap here."""
    finder = cached_finder(preset="paper", settings=Settings(neighbour_distance=2.2))
    pairs = finder.graph.pairs
    events = Events(
        pairs.ravel(), np.arange(0, pairs.size + 1, 2), time=np.zeros(pairs.size) if timed else None
    )
    assert finder.trace(events)["connect"].n_hits.tolist() == [2] * len(pairs)
