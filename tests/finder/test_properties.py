"""What holds for any hits, in any geometry, with any settings."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixedpoint import OVERFLOW_MODES, Formats, Signal
from lotf_cy import Events, InputError, TrackFinder, Tracks, testing
from lotf_cy.data.hit_columns import HIT_COLUMNS
from lotf_cy.finder.batch import WITH_RADII
from lotf_cy.testing import assert_same, pick_rows
from lotf_cy.testing.checks import assert_hits_are_the_events
from lotf_cy.testing.odd_geometries import DISTINCT, OVERSIZED, SMALL, STT, relabelled
from tests.finder.strategies import NO_WARNINGS, assert_sound, cases, seeds

pytestmark = NO_WARNINGS


@pytest.mark.parametrize("timed", [False, True], ids=["untimed", "timed"])
@given(case=cases())
def test_tracks_are_sound(preset, arithmetic, timed, case):
    finder, events = case._replace(arithmetic=arithmetic, timed=timed).build(preset)
    assert_sound(finder.reconstruct(events), events, finder)


@given(case=cases(geometries=[STT], max_events=2), track=testing.tracks())
def test_a_clean_track_is_found_after_any_events(preset, case, track):
    finder, events = case._replace(settings={}).build(preset)
    tracks = finder.reconstruct(
        Events.concatenate([events, track.event().replace(particle_id=None)])
    )
    last = tracks.tube_id[tracks.offsets[tracks.event_offsets[-2]] :]
    assert len(set(last)) > 0.5 * track.event().n_hits


@given(case=cases(geometries=OVERSIZED, max_events=1))
def test_float_takes_a_geometry_that_fixed_point_refuses(preset, case):
    finder, events = case._replace(arithmetic="float").build(preset)
    assert_sound(finder.reconstruct(events), events, finder)
    with pytest.raises(InputError, match=r"the signal .* cannot hold"):
        case.finder(preset, arithmetic="fixed")


@given(case=cases(max_events=1), overflow=st.sampled_from(OVERFLOW_MODES))
def test_formats_that_overflow_give_poor_tracks_but_no_crash(preset, case, overflow):
    narrow = Signal(6, 3, overflow=overflow)
    formats = Formats(
        **dict.fromkeys(("path", "lever", "covariance", "z_slope", "intercept"), narrow),
        position=Signal(9, 7, overflow=overflow),
        step=Signal(7, 5, overflow=overflow),
        area=Signal(9, 8, overflow=overflow),
    )
    events = case.events()
    tracks = case.finder(preset, arithmetic="fixed", formats=formats).reconstruct(events)
    assert_hits_are_the_events(tracks, events)


@pytest.mark.parametrize("geometry", [STT, *SMALL], ids=lambda geometry: geometry.name)
def test_no_tube_and_every_tube(preset, arithmetic, geometry):
    finder = TrackFinder(geometry, preset, arithmetic, isochrones=preset != "paper")
    size = len(geometry)
    events = Events(geometry.tube_id, [0, 0, size, size], isochrone=np.full(size, 0.25))
    for batch in (events[:0], events[:1], events, events.replace(time=np.zeros(size))):
        tracks = finder.reconstruct(batch)
        assert_sound(tracks, batch, finder)
        assert not np.diff(tracks.event_offsets)[::2].any()


@given(case=cases(), seed=seeds)
def test_row_order_does_not_matter(preset, case, seed):
    random = np.random.default_rng(seed)
    finder, events = case.build(preset)
    shuffled = pick_rows(events, random.permutation(events.n_hits))
    tracks = finder.reconstruct(shuffled)
    assert_same(tracks, finder.reconstruct(events), rows=False)
    assert_hits_are_the_events(tracks, shuffled)


@given(case=cases(), seed=seeds)
def test_repeated_rows_do_not_matter(preset, case, seed):
    random = np.random.default_rng(seed)
    finder, events = case.build(preset)
    rows = np.repeat(np.arange(events.n_hits), random.integers(1, 4, events.n_hits))
    repeated = pick_rows(events, random.permutation(rows))
    tracks = finder.reconstruct(repeated)
    assert_same(tracks, finder.reconstruct(events), rows=False)
    assert_hits_are_the_events(tracks, repeated)


@given(case=cases(min_events=2))
def test_other_events_of_the_batch_do_not_matter(preset, case):
    finder, events = case.build(preset)
    alone = [finder.reconstruct(events[index]) for index in reversed(range(len(events)))][::-1]
    placed = [
        part.replace(row=part.row + start)
        for part, start in zip(alone, events.offsets[:-1], strict=True)
    ]
    assert_same(finder.reconstruct(events), Tracks.concatenate(placed))


def is_all_timed(events):
    return events.time is not None and all(np.isfinite(event.time).any() for event in events)


@given(case=cases(max_events=2), seed=seeds)
def test_truth_and_unused_isochrones_do_not_matter(preset, case, seed):
    random = np.random.default_rng(seed)
    finder, events = case.build(preset)
    truth = {
        name: random.integers(-3, 9, events.n_hits)
        for name in HIT_COLUMNS
        if name.startswith("true_") or name == "particle_id"
    }
    used = finder.isochrones or (preset in WITH_RADII and not is_all_timed(events))
    bare = events if used else events.replace(isochrone=None)
    assert_same(finder.reconstruct(events.replace(**truth)), finder.reconstruct(bare))


@given(case=cases(geometries=DISTINCT, max_events=2), seed=seeds, sparse=st.booleans())
def test_ids_rows_and_layer_numbers_of_the_geometry_do_not_matter(preset, case, seed, sparse):
    finder, events = case.build(preset)
    geometry, ids = relabelled(finder.geometry, seed, sparse=sparse)
    other = case.finder(preset, geometry=geometry)

    def renamed(hits):
        return hits.replace(tube_id=ids[finder.geometry.rows_of(hits.tube_id)])

    assert_same(other.reconstruct(renamed(events)), renamed(finder.reconstruct(events)))


@given(case=cases(max_events=1))
def test_trace_holds_fired_tubes_and_ends_in_the_result(preset, case):
    finder, events = case.build(preset)
    states = finder.trace(events)
    lotf = ["connect", "fitting", "merging", "z"]
    expected = {"paper": lotf, "trigger": ["connect", "trigger"]}
    assert list(states) == expected.get(preset, [*lotf, "refine"])
    for tracks in states.values():
        assert_hits_are_the_events(tracks, events)
    assert_same(tracks, finder.reconstruct(events))
