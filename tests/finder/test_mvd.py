"""What holds for any MVD hits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lotf_cy import InputError, InputWarning, TrackFinder, evaluate, simulate, write_tracks
from lotf_cy.data.event_rows import MAX_ROWS_PER_EVENT
from lotf_cy.firmware.common import in_formats
from lotf_cy.testing import assert_row_order_does_not_matter, assert_same, assert_sound
from tests.finder.strategies import seeds

PRECISE = TrackFinder(preset="precise")
SAMPLES = {
    "single": simulate(30, seed=5, mvd=True),
    "bursts": simulate(60, seed=5, mvd=True, rate=20e6, burst_length=5000),
}
samples = st.sampled_from(list(SAMPLES))
ODD = {
    "deposit": [np.nan, 0, -1, 1e38, 1500],
    "time": [np.nan, -1, 1e300, -1e18, 0],
    "sensor_id": [-1, 0, 2**31 - 1],
    **{axis: [0, 3e38, -1e3, 1e-30] for axis in "xyz"},
}


def test_the_installed_checks_see_mvd_hits_and_the_field():
    events = simulate(6, beam=1.5, geometry="panda-stt2", mvd=True)
    assert_row_order_does_not_matter(PRECISE.reconstruct, events)
    tracks = PRECISE.reconstruct(events)
    with pytest.raises(AssertionError, match="mvd x"):
        assert_same(tracks.replace(mvd={**tracks.mvd, "x": tracks.mvd["x"] + 1}), tracks)


def test_without_sensor_ids_each_hit_counts():
    events = SAMPLES["single"]
    tracks, bare = PRECISE.reconstruct(events), events.replace(mvd=events.mvd.without("sensor_id"))
    known, unknown = (evaluate(it, tracks).vertices["mvd_crossed"] for it in (events, bare))
    assert (unknown >= known).all() and known.max() > 3


def test_the_firmware_tools_leave_the_mvd_out_if_the_finder_does():
    assert not in_formats(TrackFinder(preset="precise", mvd=False), None).mvd


def spoilt(events, seed, names):
    random, size = np.random.default_rng(seed), len(events.mvd["x"])
    rows = np.sort(random.choice(size, size))
    table = {name: events.mvd.column(name)[rows] for name in (*ODD, "event_id", "is_pixel")}
    for name in names:
        table[name] = np.where(
            random.random(size) < 0.3, random.choice(ODD[name], size), table[name]
        )
    return table


@pytest.mark.filterwarnings("ignore::lotf_cy.InputWarning")
@given(sample=samples, seed=seeds, names=st.sets(st.sampled_from(sorted(ODD))))
def test_any_hits_in_any_order_give_the_same_sound_tracks(sample, seed, names):
    events = SAMPLES[sample][:6]
    table = spoilt(events, seed, names)
    order = np.random.default_rng(seed).permutation(len(table["x"]))
    tracks = PRECISE.reconstruct(events.replace(mvd=table))
    shuffled = events.replace(mvd={name: column[order] for name, column in table.items()})
    assert_same(PRECISE.reconstruct(shuffled), tracks)
    assert_sound(tracks, events)
    assert set(tracks.n_mvd.tolist()) <= {0, *range(2, 13)}
    assert all(np.isfinite(column).all() for column in tracks.vertices().values())


@pytest.mark.parametrize("sample", SAMPLES)
def test_without_them_the_tracks_are_those_of_the_straws(sample):
    events = SAMPLES[sample]
    alone = PRECISE.reconstruct(events.replace(mvd=None))
    assert alone.mvd is None and not alone.n_mvd.any()
    assert_same(TrackFinder(preset="precise", mvd=False).reconstruct(events), alone)
    nothing = {name: column[:0] for name, column in events.mvd.items()}
    assert_same(PRECISE.reconstruct(events.replace(mvd=nothing)), alone)
    assert_same(
        TrackFinder().reconstruct(events), TrackFinder().reconstruct(events.replace(mvd=None))
    )


def test_neither_threads_nor_other_events_nor_truth_matter():
    events = simulate(900, seed=6, mvd=True)
    tracks = PRECISE.reconstruct(events)
    assert_same(PRECISE.reconstruct(events, threads=2), tracks)
    assert PRECISE.reconstruct(events[700:]) == tracks.of_events(slice(700, None))
    blind = events.replace(particle_id=None)
    assert "particle_id" not in blind.mvd
    assert_same(PRECISE.reconstruct(blind), tracks)


def test_the_simulator_gives_the_same_straws_with_them():
    for options in ({"noise": 5, "mix": 3}, {"rate": 20e6, "inefficiency": 0.1}):
        assert simulate(300, mvd=True, **options).replace(mvd=None) == simulate(300, **options)


def test_times_since_1970_work():
    events = SAMPLES["bursts"][:1]
    straws, mvd = (
        np.rint(events.time).astype(np.int64),
        np.rint(events.mvd["time"]).astype(np.int64),
    )
    early, late = (
        PRECISE.reconstruct(
            events.replace(time=straws + shift, mvd=events.mvd | {"time": mvd + shift})
        )
        for shift in (1000, 1_800_000_000_000_000_123)
    )
    assert late.n_mvd.tolist() == early.n_mvd.tolist() and early.n_mvd.sum() > 100


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda mvd: {axis: 10 * mvd[axis] for axis in "xyz"}, "look like mm"),
        (lambda mvd: {axis: mvd[axis] / 100 for axis in "xyz"}, "look like m:"),
        (lambda mvd: {"event_id": (mvd["event_id"] + 1) % 30}, "are those of other events"),
        (lambda mvd: {"event_id": mvd["event_id"] + 15}, "partly of other events"),
        (lambda mvd: {"deposit": mvd["deposit"] / 1e6, "is_pixel": mvd["x"] * 0 + 1}, "as noise"),
    ],
)
def test_hits_that_are_not_what_they_claim_are_named(change, message):
    events = SAMPLES["single"]
    with pytest.warns(InputWarning) as caught:
        PRECISE.reconstruct(events.replace(mvd=events.mvd | change(events.mvd)))
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"event_id": [99], "x": [1], "y": [1], "z": [1]}, "are of other events"),
        ({"event_id": [0, 0], "x": [1, 1], "y": [1, np.nan], "z": [1, 1]}, r"y\[1\] is nan"),
        ({"event_id": [0], "x": [1], "y": [1]}, "no column 'z'"),
        ({"x": [1], "y": [1], "z": [1]}, "no column 'event_id'"),
        ("mvd.csv", "must be a table"),
    ],
)
def test_a_bad_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        SAMPLES["single"].replace(mvd=table)


@pytest.mark.filterwarnings("ignore::lotf_cy.InputWarning")
def test_an_event_may_have_as_many_as_the_limit_and_no_more():
    def crowded(size):
        x, y, z = np.random.default_rng(0).uniform(-5, 5, (3, size))
        return SAMPLES["single"][1].replace(mvd={"event_id": np.ones(size), "x": x, "y": y, "z": z})

    event = crowded(MAX_ROWS_PER_EVENT)
    assert_sound(PRECISE.reconstruct(event), event)
    with pytest.raises(InputError, match="event 1 has 100,001 MVD hits; the limit is 100,000"):
        crowded(MAX_ROWS_PER_EVENT + 1)


def test_they_stay_with_their_events():
    events = SAMPLES["single"]
    counts = np.diff(events.mvd.offsets)
    assert np.diff(events[[7, 2]].mvd.offsets).tolist() == counts[[7, 2]].tolist()
    assert events.replace(event_id=events.event_id + 5).mvd["event_id"][0] == 5
    merged = events.replace(offsets=events.offsets[::3], event_id=None)
    assert np.diff(merged.mvd.offsets).tolist() == counts.reshape(-1, 3).sum(axis=1).tolist()
    joined = events.concatenate([events[:2].replace(mvd=None), events[2:]])
    assert np.diff(joined.mvd.offsets).tolist() == [0, 0, *counts[2:]]


def test_deposits_in_another_unit_are_named_though_the_strips_still_match():
    events = simulate(40, seed=5, mvd=True)
    scaled = events.replace(mvd=events.mvd | {"deposit": events.mvd["deposit"] / 1000})
    with pytest.warns(InputWarning, match="under mvd_noise_deposit"):
        TrackFinder(preset="precise").reconstruct(scaled)


def test_vertices_without_mvd_hits_are_not_silently_empty(tmp_path):
    tracks = TrackFinder(preset="precise").reconstruct(simulate(3))
    with pytest.warns(InputWarning, match="no track has any MVD hits"):
        write_tracks(tracks, tmp_path / "t.csv", vertices=tmp_path / "v.csv")
