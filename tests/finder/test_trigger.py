"""The preset `trigger` on exact helices in any detector, and at each of its limits."""

import warnings
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixedpoint import TriggerStatus
from fixedpoint.trigger.constants import MAX_FRAME_HITS, MAX_ROAD_HITS, MAX_SEEDS
from lotf_cy import Events, InputError, InputWarning, TrackFinder, simulate, write_events
from lotf_cy.cli import main
from lotf_cy.testing import CleanTrack, assert_same
from lotf_cy.testing.odd_geometries import STT
from tests.finder.strategies import cached_finder
from tests.geometry.test_other_chambers import cylinder

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TRACK = CleanTrack(1, 0.8, 0.4, 0.3)


def trigger(geometry=STT, arithmetic="fixed", **options):
    return TrackFinder(geometry, "trigger", arithmetic, **options)


def has(tracks, flag):
    return (tracks.trigger_status.astype(int) & flag) > 0


@pytest.mark.parametrize(
    ("geometry", "field", "pt"),
    [
        (lambda: STT, 2, 0.7),
        (lambda: STT, -0.8, 0.4),
        (lambda: cylinder([3.0] * 20, 60), 1.5, 1.0),
        (lambda: cylinder([0.4] * 20, 15), 3, 0.5),
    ],
    ids=["panda", "reversed", "large", "fine"],
)
def test_helices_give_their_momenta_in_any_chamber_and_field(arithmetic, geometry, field, pt):
    geometry, random = geometry(), np.random.default_rng(1)
    charge, phi = random.choice([-1, 1], 30), random.uniform(-0.9, 0.9, 30)
    truth = [CleanTrack(charge[n], pt, 0.3 * pt, phi[n], field, length=150) for n in range(30)]
    events = Events.concatenate(track.event(geometry) for track in truth).replace(event_id=None)
    tracks = trigger(geometry, arithmetic, settings={"field": field}).reconstruct(events)
    first = tracks.event_offsets[:-1]
    assert np.diff(tracks.event_offsets).min() == 1 and (tracks.charge[first] == charge).all()
    assert np.median(abs(tracks.pt_mean[first] / pt - 1)) < 0.015
    assert np.median(abs(tracks.phi[first] - phi)) < 0.01
    assert np.nanmedian(abs(tracks.theta[first] - np.arctan2(1, 0.3))) < 0.01
    assert np.nanmedian(abs(tracks.z - events.true_z[tracks.row])) < 0.5
    assert np.median(abs(tracks.y - events.true_y[tracks.row])) < 0.03
    assert has(tracks, TriggerStatus.NO_Z).sum() <= 1  # it passes between two sectors
    assert tracks.is_good[first].mean() > 0.8


@pytest.mark.parametrize("drift", ["pandaroot-2017", "pandaroot-full"])
def test_times_give_radii_and_t0_by_any_drift_relation(arithmetic, drift):
    events = simulate(60, seed=2, rate=1e5, drift=drift)
    tracks = trigger(arithmetic=arithmetic, drift=drift).reconstruct(events)
    good = np.flatnonzero(tracks.is_good)
    assert len(good) > 0.6 * len(tracks) > 60 and not has(tracks, TriggerStatus.NO_RADII).any()
    assert np.median(abs(tracks.t0[good] - events.true_t0[tracks.row[tracks.offsets[good]]])) < 3


def test_radii_come_from_times_then_isochrones_and_else_there_are_none():
    event = TRACK.event(timed=True)
    wrong = event.replace(isochrone=event.isochrone[::-1])
    untimed = event.replace(time=None)
    assert_same(trigger().reconstruct(wrong), trigger().reconstruct(event))
    preferring = trigger(isochrones=True)
    assert preferring.reconstruct(event).pt == trigger().reconstruct(untimed).pt
    assert not preferring.reconstruct(wrong).is_good.any()
    assert not has(trigger().reconstruct(untimed), TriggerStatus.NO_RADII).any()
    bare = trigger().reconstruct(untimed.replace(isochrone=None))
    assert has(bare, TriggerStatus.NO_RADII).tolist() == [True]


def test_without_a_field_there_are_directions_but_no_momenta(arithmetic):
    event = TRACK._replace(pt=500, pz=250).event()
    tracks = trigger(arithmetic=arithmetic, settings={"field": 0}).reconstruct(event)
    assert np.isnan([tracks.pt, tracks.charge]).all()
    assert [*tracks.phi, *tracks.theta] == pytest.approx([0.3, np.arctan(2)], abs=0.01)


def test_a_track_without_skewed_hits_says_where_its_theta_comes_from(arithmetic):
    finder, event = trigger(arithmetic=arithmetic), TRACK.event()
    axial = Events(ids := event.tube_id[~STT.skewed[STT.rows_of(event.tube_id)]], [0, len(ids)])
    flat = finder.reconstruct(axial)
    assert has(flat, TriggerStatus.NO_Z).all() and np.isnan([*flat.theta, *flat.z]).all()
    forward = finder.reconstruct(TRACK._replace(pz=4.0).event())
    assert has(forward, TriggerStatus.END_CAP).tolist() == [True]
    assert forward.theta[0] == pytest.approx(np.arctan2(0.8, 4.0), abs=0.02)


@given(threads=st.integers(1, 2), timed=st.booleans(), extra=st.sampled_from([0, 1, 400]))
def test_an_overfull_frame_is_named_and_harms_no_other(threads, timed, extra):
    finder, size = cached_finder(STT, "trigger", "fixed"), MAX_FRAME_HITS + extra
    # All of them at once have too many edges, so with times they come in five turns.
    times = np.arange(size) % 5 * 200.0 if timed else None
    full = Events(STT.tube_id[:size], [0, size], time=times)
    track = TRACK.event(timed=timed)
    track = Events(track.tube_id, track.offsets, time=track.time)
    events = Events.concatenate([track, full, track]).replace(event_id=[5, 7, 9])
    is_over = extra > 0 or not timed
    with warnings.catch_warnings(record=True, action="always") as caught:
        tracks = finder.reconstruct(events, threads)
    said = [str(alarm.message) for alarm in caught if "frame" in str(alarm.message)]
    assert [text[:41] for text in said] == ["event 7 has a frame of over 4,096 hits, o"] * is_over
    assert np.diff(tracks.event_offsets)[::2].tolist() == [1, 1] and tracks.pt[0] == tracks.pt[-1]
    assert not is_over or len(tracks) == 2
    for other_way in (finder.trace, partial(finder.reconstruct_with, arithmetic=None)) * is_over:
        with pytest.warns(InputWarning, match="event 7 has a frame of over"):
            other_way(events)


def test_an_overfull_frame_of_a_stream_is_told_by_the_command(tmp_path, capsys):
    write_events(
        Events(STT.tube_id, [0, len(STT)], time=np.arange(len(STT)) % 200), tmp_path / "h.csv"
    )
    files = [str(tmp_path / "h.csv"), "-o", str(tmp_path / "t.csv")]
    assert main(["reconstruct", *files, "--preset", "trigger", "--stream"]) == 0
    said = capsys.readouterr().err
    assert "the stream has a frame of over" in said and "only for tracks from the target" in said


def test_a_long_road_keeps_its_innermost_hits_and_says_so(arithmetic):
    geometry = cylinder([0.4] * 80, 10)
    event = TRACK._replace(pz=0.1).event(geometry)
    tracks = trigger(geometry, arithmetic).reconstruct(event)
    assert event.n_hits > MAX_ROAD_HITS >= tracks.n_hits[0] > 40
    assert has(tracks, TriggerStatus.TOO_MANY)[0] and tracks.row[0] == 0
    assert tracks.pt_mean[0] == pytest.approx(0.8, rel=0.02)


def test_beyond_the_most_seeds_the_longest_are_tried_and_the_tracks_say_so(arithmetic):
    geometry = cylinder([0.4] * 20, 40)
    finder, event = trigger(geometry, arithmetic), TRACK.event(geometry)
    azimuth = np.arctan2(geometry.y, geometry.x)
    place = np.arange(len(geometry))
    # Rows of four tubes side by side, on the other side of the chamber
    clutter = geometry.tube_id[(abs(azimuth) > 1) & (geometry.layer % 3 == 0) & (place % 7 < 4)]
    for ids in (event.tube_id, [*event.tube_id, *clutter]):
        events = Events(ids, [0, len(ids)])
        states = finder.trace(events)
        is_crowded = (states["connect"].n_hits >= 4).sum() > MAX_SEEDS
        assert is_crowded == (len(ids) > event.n_hits)
        assert set(states["trigger"].row[: event.n_hits]) == set(range(event.n_hits))
        assert (has(states["trigger"], TriggerStatus.SEEDS_DROPPED) == is_crowded).all()


@pytest.mark.parametrize("setting", [{"use_origin": False}, {"fly_downwards": True}])
def test_it_refuses_to_look_elsewhere_than_at_the_target(setting):
    with pytest.raises(InputError, match="only for tracks from the target"):
        trigger(settings=setting)


def test_isochrones_in_another_unit_are_noticed():
    events = simulate(20)
    with pytest.warns(InputWarning, match="look like mm"):
        trigger().reconstruct(events.replace(isochrone=10 * events.isochrone))
