"""The smoother: where it puts the hits, their residuals, and the states at a track's ends."""

import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings

from lotf_cy import InputError, TrackFinder, Tracks, as_tracks, read_events, simulate, testing
from lotf_cy.data.columns import owners, same_columns
from lotf_cy.data.parameters import StatePlace
from lotf_cy.testing.helices import GEV_PER_TESLA_CM

TABLES = ("residuals", "states", "exits", "v0s")
OPEN = TrackFinder(preset="precise", tables=TABLES)
SAMPLES = {
    "isochrones": {},
    "mvd": {"mvd": True},
    "times": {"rate": 1e5, "mvd": True},
}


def width(values):
    return np.diff(np.nanquantile(values, [0.16, 0.84]))[0] / 2


@cache
def sample(name):
    events = simulate(300, seed=28, **SAMPLES[name])
    events = events if name == "times" else events.replace(time=None)
    return events, OPEN.reconstruct(events)


@cache
def geant4(data):
    stem = data / "geant4" / "g4_jpsi"
    events = read_events(f"{stem}.parquet", mvd=f"{stem}_mvd.parquet")[:200]
    settings = {"field": 2, "origin_size": 0.1}
    finder = TrackFinder("panda-stt2", "precise", settings=settings, tables=TABLES)
    return events, finder.reconstruct(events)


def from_target(tracks):
    return (tracks.origin_chi2 < 12) & (tracks.pt > 0.2) & (tracks.chi2 < 2 * tracks.ndf)


def pulls_of(tracks):
    rows = tracks.residuals()
    return (rows["residual"] / rows["residual_error"])[rows["is_used"] == 1]


@pytest.mark.parametrize("name", SAMPLES)
def test_the_errors_of_the_residuals_are_right(name):
    pulls = pulls_of(sample(name)[1])
    assert 0.9 < width(pulls) < 1.12 and abs(np.median(pulls)) < 0.03


def test_they_are_right_on_other_programs_events(data):
    pandaroot = OPEN.reconstruct(read_events(data / "pandaroot" / "stt2_digi.root"))
    for tracks in (geant4(data)[1], pandaroot):
        assert 0.85 < width(pulls_of(tracks)) < 1.15


@pytest.mark.parametrize("name", ["isochrones", "mvd"])
def test_a_residual_follows_its_radius_and_does_not_pull_the_track(name):
    events, tracks = sample(name)
    rows, track = tracks.residuals(), owners(tracks.offsets)
    is_plain = (rows["is_used"] == 1) & (abs(rows["residual"]) < 0.01) & (rows["radius"] > 0.1)
    is_plain &= from_target(tracks)[track] & (np.bincount(tracks.row)[tracks.row] == 1)
    shuffled = np.random.default_rng(0).permutation(np.flatnonzero(is_plain))
    hits = shuffled[np.unique(track[shuffled], return_index=True)[1]]
    radii = events.isochrone.copy()
    radii[tracks.row[hits]] -= 0.02
    moved = OPEN.reconstruct(events.replace(isochrone=radii))
    after = np.full(events.n_hits, np.nan)
    after[moved.row] = moved.residuals()["residual"]
    ratio = (after[tracks.row[hits]] - rows["residual"][hits]) / (-0.02 * rows["side"][hits])
    assert len(hits) > 300 and np.mean(abs(ratio - 1) < 0.05) > 0.9
    assert np.nanmedian(ratio) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_hit_lies_where_its_residual_and_its_side_say(name):
    """The fit with a hit leaves that share of its residual which is the hit's own variance."""
    tracks, tubes = sample(name)[1], OPEN.geometry
    rows, tube = tracks.residuals(), OPEN.geometry.rows_of(tracks.tube_id)
    chosen = (rows["is_used"] == 1) & (tubes.dir_z[tube] == 1) & (rows["radius"] < 0.45)
    chosen &= from_target(tracks)[owners(tracks.offsets)] & (rows["radius"] > 0.1)
    resolution = np.interp(rows["radius"], [0, 0.5], [0.019, 0.009])
    left = rows["side"] * rows["residual"] * (resolution / rows["residual_error"]) ** 2
    dx, dy = tubes.x[tube] - tracks.x, tubes.y[tube] - tracks.y
    assert np.quantile(abs(np.hypot(dx, dy) - (rows["radius"] - left))[chosen], 0.98) < 5e-4
    events = sample(name)[0]
    leftwards = events.true_px[tracks.row] * dy - events.true_py[tracks.row] * dx
    assert np.mean((np.sign(leftwards) == rows["side"])[chosen]) > 0.97


@pytest.mark.parametrize(
    ("name", "use_origin", "most"),
    [("mvd", True, 0.13), ("mvd", False, 0.14), ("times", True, 0.14), ("isochrones", True, 0.2)],
)
def test_hits_are_placed_by_the_whole_fit(name, use_origin, most):
    events = sample(name)[0]
    tracks = TrackFinder(preset="precise", settings={"use_origin": use_origin}).reconstruct(events)
    tracks = tracks[from_target(tracks)]
    px, py, x, y, z = (getattr(events, f"true_{n}")[tracks.row] for n in ("px", "py", *"xyz"))
    assert width(tracks.z - z) < most
    assert width(((tracks.x - x) * py - (tracks.y - y) * px) / np.hypot(px, py)) < 0.0065


def test_a_tracks_hits_do_not_share_the_error_of_its_first_t0():
    """A wrong t0 puts all of them too near their wires, or too far."""
    (events, tracks), tubes = sample("times"), OPEN.geometry
    rows, tube, track = tracks.residuals(), tubes.rows_of(tracks.tube_id), owners(tracks.offsets)
    chosen = (rows["is_used"] == 1) & (tubes.dir_z[tube] == 1) & (rows["radius"] > 0.1)
    chosen &= from_target(tracks)[track]
    fitted, true = (
        np.hypot(x - tubes.x[tube], y - tubes.y[tube])[chosen]
        for x, y in ((tracks.x, tracks.y), (events.true_x[tracks.row], events.true_y[tracks.row]))
    )
    counts, sums = np.bincount(track[chosen]), np.bincount(track[chosen], fitted - true)
    assert width(sums[counts > 8] / counts[counts > 8]) < 0.00115


@pytest.mark.parametrize("name", [*SAMPLES, "geant4"])
@pytest.mark.parametrize("place", [StatePlace.LAST_HIT, StatePlace.FIRST_STRAW])
def test_the_states_agree_with_the_truth_within_their_errors(name, place, request):
    events, tracks = geant4(request.getfixturevalue("data")) if name == "geant4" else sample(name)
    tracks = tracks[from_target(tracks) & (tracks.n_hits > 15) & (tracks.n_states > 0)]
    if place == StatePlace.FIRST_STRAW and name == "isochrones":
        place = StatePlace.FIRST_HIT
    states = tracks.states()
    track = np.repeat(np.arange(len(tracks)), tracks.n_states.astype(int))[states["place"] == place]
    state = {name: column[states["place"] == place] for name, column in states.items()}
    is_last = place == StatePlace.LAST_HIT
    row = tracks.row[tracks.offsets[track + is_last] - is_last]
    px, py, pz = (getattr(events, f"true_p{axis}")[row] for axis in "xyz")
    dx, dy, dz = (state[axis] - getattr(events, f"true_{axis}")[row] for axis in "xyz")
    pt, ahead = np.hypot(px, py), dx * np.cos(state["phi"]) + dy * np.sin(state["phi"])
    errors = {
        "d0": (dy * px - dx * py) / pt,
        "z0": dz - ahead * pz / pt,
        "theta": state["theta"] - np.arctan2(pt, pz),
        "qop": abs(state["qop"]) - 1 / np.hypot(pt, pz),
    }
    if name == "geant4":  # which tells the momentum at a known place, the entry into the tube
        half_chord = np.sqrt((0.25 - events.isochrone[row] ** 2).clip(0))
        turn = -np.sign(state["qop"]) * 2 * GEV_PER_TESLA_CM / pt * (half_chord + ahead)
        errors["phi"] = state["phi"] - np.arctan2(py, px) - turn
    assert len(row) > 200 and width(ahead) < 0.1
    for parameter, error in errors.items():
        pulls = error / np.sqrt(state[f"cov_{parameter}_{parameter}"])
        assert 0.75 < width(pulls) < 1.25, parameter


def test_the_states_are_free_of_the_interaction_point():
    event = testing.CleanTrack(1, 0.7, 0.5, 1.0, start=(0, 0, 0.5)).event()
    tied, free = (
        TrackFinder(preset="precise", material="none", settings=it, tables="states").reconstruct(
            event
        )
        for it in ({}, {"use_origin": False})
    )
    assert tied.origin_constrained == 1 and tied.z0 < 0.1 and free.z0 > 0.4
    assert tied.z[0] < free.z[0] - 0.1
    for name in ("z", "theta", "cov_z0_z0"):
        assert tied.states()[name] == pytest.approx(free.states()[name], rel=1e-3)


@settings(max_examples=settings().max_examples // 2)
@given(testing.events() | testing.bursts())
def test_asking_for_tables_changes_no_track_and_they_fit_any_event(events):
    tracks = OPEN.reconstruct_quietly(events, 1)[0]
    assert tracks == TrackFinder(preset="precise").reconstruct_quietly(events, 1)[0]
    rows, hits = tracks.residuals(), tracks.to_table()
    assert all((rows[name] == hits[name]).all() for name in ("event_id", "track_id", "tube_id"))
    assert {*rows["side"].tolist()} <= {-1, 1}
    used = rows["is_used"] == 1
    assert np.isfinite(rows["residual"][used]).all() and (rows["residual_error"][used] > 0).all()
    assert all(np.isfinite(v).all() for it in (tracks.states(), tracks.v0s()) for v in it.values())
    exits = tracks.exits()
    assert np.hypot(exits["x"], exits["y"]) == pytest.approx(45, abs=1e-3)
    assert (exits["x"] * exits["px"] + exits["y"] * exits["py"] >= 0).all()


@pytest.mark.parametrize("table", TABLES)
def test_the_tables_go_wherever_their_tracks_go(table):
    events, tracks = sample("times")
    half = len(events) // 2
    for other in (
        OPEN.reconstruct(events, threads=3),
        pickle.loads(pickle.dumps(OPEN)).reconstruct(events),
        pickle.loads(pickle.dumps(tracks)),
        as_tracks(tracks.to_awkward()),
        Tracks.concatenate([OPEN.reconstruct(events[:half]), tracks.of_events(slice(half, None))]),
    ):
        assert same_columns(other.table(table), tracks.table(table))
    odd = tracks.table(table)["event_id"] % 2 == 1
    picked = {name: column[odd] for name, column in tracks.table(table).items()}
    chosen = tracks[tracks.parameter_table()["event_id"] % 2 == 1]
    assert odd.any() and same_columns(chosen.table(table), picked)


@pytest.mark.parametrize("table", TABLES)
def test_a_table_that_was_not_kept_is_refused_with_the_remedy(table):
    events, tracks = sample("mvd")
    plain = TrackFinder(preset="precise").reconstruct(events[:5])
    assert plain.parameter_table().keys() == tracks.parameter_table().keys()
    for lacking in (plain, Tracks.concatenate([tracks, plain])):
        with pytest.raises(InputError, match=f"tables='{table}'"):
            lacking.table(table)
    with pytest.raises(InputError, match=f"the table {table} needs the preset 'precise'"):
        TrackFinder(tables=table)
