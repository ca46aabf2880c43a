"""A tube that fires again after the drift window is another hit, whatever tells a track's time."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotf_cy
from bench.long_event import FIGURES, bursts_of, end_to_end
from lotf_cy import Events, TrackFinder, compare, evaluate, testing
from lotf_cy.plots import plot_event
from lotf_cy.scoring import timeline
from lotf_cy.testing import CleanTrack, pick_rows
from tests.finder.strategies import NO_WARNINGS

WAYS = ("rows", "t0", "tubes")
FINDER = TrackFinder()
ONE = CleanTrack(1, 0.8, 0.5, 0.2).event(timed=True)


def told_by(way, tracks):
    return tracks.replace(
        row=tracks.row if way == "rows" else None,
        parameters=tracks.parameters if way == "t0" else {},
    )


def twins(delay=5000, start=0):
    """Two particles through the same tubes."""
    time = np.round(ONE.time).astype(np.int64) + start
    return Events(
        np.tile(ONE.tube_id, 2),
        [0, 2 * ONE.n_hits],
        time=np.append(time, time + delay),
        particle_id=np.repeat([1, 2], ONE.n_hits),
    )


def counts(score):
    return [score.as_dict()[name] for name in ("found", "clones", "ghosts")]


@cache
def long_event():
    """Its bursts, itself, and the tracks of each by two presets."""
    bursts = bursts_of(40_000)
    both = bursts, end_to_end(bursts)
    return both, [[it.reconstruct(e) for it in (FINDER, TrackFinder(preset="paper"))] for e in both]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("ending", ["csv", "root"])
def test_twins_in_files(data, tmp_path, way, ending):
    hits, tracks = data / "faults" / "twins.csv", tmp_path / f"tracks.{ending}"
    parameters = tmp_path / f"parameters.{ending}" if way == "t0" else None
    lotf_cy.reconstruct_files(FINDER, hits, tracks, parameters=parameters, rows=way == "rows")
    assert counts(lotf_cy.evaluate_files(hits, tracks, parameters)) == [2, 0, 0]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("delay", "start"), [(5000, 0), (600, 0), (600, 1_700_000_000 * 10**9)])
def test_twins_are_both_found(way, delay, start):
    events = twins(delay, start)
    score = evaluate(events, told_by(way, FINDER.reconstruct(events)))
    assert counts(score) == [2, 0, 0] and score.tracks["particle_id"].tolist() == [1, 2]


@pytest.mark.parametrize("way", WAYS[:2])
def test_a_track_belongs_to_its_own_time(way):
    events = twins(300)
    early, late = (told_by(way, track) for track in FINDER.reconstruct(events))
    assert evaluate(events, late).particles["found"].tolist() == [False, True]
    noisy = events.replace(particle_id=np.where(events.particle_id == 2, -1, 1))
    assert counts(evaluate(noisy, late)) == [0, 0, 1]
    doubled = lotf_cy.Tracks.concatenate([late, late.replace(track_id=[7])])
    assert counts(evaluate(events, doubled.replace(event_id=[0], event_offsets=[0, 2]))) == [
        1,
        1,
        0,
    ]
    found = compare(early, late, parameter_tolerance=np.inf)
    assert (found.same, found.changed, found.lost, found.new) == (0, 0, 1, 1)


def test_twins_with_nothing_but_tubes_and_not_the_same_ones():
    events = twins()
    tracks = FINDER.reconstruct(pick_rows(events, np.arange(events.n_hits - 1)))
    assert len(set(tracks.n_hits)) == 2
    assert counts(evaluate(events, told_by("tubes", tracks))) == [2, 0, 0]


@NO_WARNINGS
@given(testing.bursts(odd_times=True), st.sampled_from(WAYS))
def test_any_times_give_each_track_its_tubes_particle(burst, way):
    """With one particle that fired everything, a wrong time would show as a ghost."""
    events = burst.replace(particle_id=np.zeros(burst.n_hits, int))
    tracks = told_by(way, FINDER.reconstruct(events))
    score = evaluate(events, tracks)
    assert score.tracks["shared"].tolist() == tracks.n_hits.tolist() and not score.foreign_hits
    assert compare(tracks, tracks).same == len(tracks)


def test_the_rows_of_another_table_are_not_believed():
    events = twins()
    shuffled = pick_rows(events, np.random.default_rng(0).permutation(events.n_hits))
    ours, theirs = (told_by("rows", FINDER.reconstruct(it)) for it in (events, shuffled))
    assert counts(evaluate(events, theirs)) == [2, 0, 0]
    assert compare(ours, theirs).same == 2


@pytest.mark.parametrize("way", WAYS)
def test_a_hit_without_a_time_fits_any(way):
    events = twins()
    events = events.replace(time=np.where(np.arange(events.n_hits) % 9, events.time, np.nan))
    assert counts(evaluate(events, told_by(way, FINDER.reconstruct(events)))) == [2, 0, 0]


def test_the_recorded_drift_window_holds():
    events = twins(600)
    late = told_by("rows", FINDER.reconstruct(events)[1])
    slow = late.replace(metadata={"settings": {"drift_window": 1000}})
    assert [evaluate(events, it).tracks["particle_id"][0] for it in (late, slow)] == [2, 1]


@pytest.mark.parametrize("way", WAYS)
def test_a_plot_marks_and_shows_twins_by_their_time(way):
    events = twins()
    tracks = told_by(way, FINDER.reconstruct(events))
    assert plot_event(events, tracks).get_suptitle().endswith("2 tracks")
    late = plot_event(events, tracks, time=(4000, 9000))
    assert {text.get_text() for text in late.axes[0].texts} == {"#1", "p2"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("way", WAYS)
def test_bursts_end_to_end_score_as_they_do_apart(way):
    apart, joined = (
        evaluate(events, told_by(way, tracks)).as_dict()
        for events, (tracks, _) in zip(*long_event(), strict=True)
    )
    assert joined["simulated"] == apart["simulated"] > 1000
    for name in (*FIGURES["evaluate"], "z_within_2cm_pct"):
        assert joined[name] == pytest.approx(apart[name], abs=0.5), name


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("copies", [1, 3])
def test_real_bursts_end_to_end(data, way, copies):
    """They reuse their interactions, so most particles have twins, in the next burst too."""
    bursts = lotf_cy.read_events(data / "stt1_20mhz_bursts.csv")
    finder, joined = (
        TrackFinder(settings={"field": 1}),
        end_to_end(Events.concatenate([bursts] * copies)),
    )
    apart = evaluate(bursts, finder.reconstruct(bursts)).as_dict()
    got = evaluate(joined, told_by(way, finder.reconstruct(joined))).as_dict()
    for name in FIGURES["evaluate"]:
        assert got[name] == pytest.approx(apart[name], abs=0.5), name


@pytest.mark.parametrize("way", WAYS)
def test_bursts_end_to_end_compare_as_they_do_apart(way):
    apart, joined = (compare(*(told_by(way, it) for it in pair)) for pair in long_event()[1])
    total = apart.same + apart.changed + apart.lost + apart.new
    for name in ("same", "changed", "lost", "new"):
        assert getattr(joined, name) == pytest.approx(getattr(apart, name), abs=0.005 * total), name


def test_a_long_event_in_another_order():
    events, tracks = long_event()[0][1], told_by("tubes", long_event()[1][1][0])
    table = tracks.to_table()
    table["track_id"] = np.random.default_rng(0).permutation(len(tracks))[table["track_id"]]
    order = np.argsort(table["track_id"], kind="stable")
    shuffled = lotf_cy.Tracks.from_table({name: column[order] for name, column in table.items()})
    assert len(tracks) > 1000 and compare(tracks, shuffled).same == len(tracks)
    with pytest.warns(lotf_cy.InputWarning, match="nor their order tell when.*--rows"):
        evaluate(events, shuffled)


def test_the_size_of_a_batch_changes_nothing(monkeypatch):
    (_, events), (_, pair) = long_event()
    pair = [told_by("tubes", tracks) for tracks in pair]
    expected = evaluate(events, pair[0]).as_dict(), compare(*pair)
    monkeypatch.setattr(timeline, "BATCH", 3000)
    assert (evaluate(events, pair[0]).as_dict(), compare(*pair)) == expected


@pytest.mark.parametrize("way", WAYS)
def test_short_bursts_score_as_the_referee_says(data, referee, tmp_path, way):
    hits, path = data / "stt1_20mhz_bursts.csv", tmp_path / "tracks.csv"
    events = lotf_cy.read_events(hits)
    tracks = TrackFinder(settings={"field": 1}).reconstruct(events)
    lotf_cy.write_tracks(tracks, path)
    expected = referee("referee.py", hits, path, data / "stt1_geometry.csv")
    assert evaluate(events, told_by(way, tracks)).as_dict() == expected
