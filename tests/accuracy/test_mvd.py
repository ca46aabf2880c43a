"""The vertex detector's hits: which ones the tracks take, and what they gain by them."""

import json
from functools import cache

import numpy as np
import pytest

from lotf_cy import TrackFinder, evaluate, read_events, simulate
from lotf_cy.cli import main
from lotf_cy.testing import CleanTrack

PRECISE = TrackFinder(preset="precise")
VERTEX = (0.2, -0.25, 0.3)


@cache
def moved():
    events = simulate(1500, seed=80, mvd=True, vertex=VERTEX)
    return events, PRECISE.reconstruct(events)


def real(data, name):
    digi, sim = (data / "pandaroot" / f"{name}_{kind}.root" for kind in ("digi", "sim"))
    return read_events(digi, truth=sim)


def width(pulls):
    return np.diff(np.nanquantile(pulls, [0.16, 0.84]))[0] / 2


def test_real_particles_from_the_target(data, referee, tmp_path, capsys):
    """The referee scores them, and `evaluate` agrees."""
    tracks, parameters, taken = (tmp_path / f"{name}.csv" for name in "tpm")
    outputs = ["--parameters", parameters, "--mvd-tracks", taken]
    hits, particles, mvd = (data / f"stt2_15gev{kind}.csv" for kind in ("", "_particles", "_mvd"))
    truth = ["--particles", particles, "--mvd", mvd, "--geometry", "panda-stt2"]
    digi = data / "pandaroot" / "stt2_digi.root"
    for arguments in (
        ["reconstruct", digi, "-o", tracks, "--preset", "precise", *outputs],
        ["evaluate", hits, tracks, *outputs, *truth, "--json"],
    ):
        assert main(list(map(str, arguments))) == 0
    out, err = capsys.readouterr()
    assert "warning" not in err
    got = referee("referee_fit.py", hits, tracks, parameters, particles, "--mvd", mvd, taken)
    assert {name: json.loads(out)[name] for name in got} == got
    assert got["mvd_efficiency_pct"] >= 85 and got["mvd_purity_pct"] >= 98
    assert got["pt_p68_pct"] <= 2.8 and got["theta_p68_mrad"] <= 7
    assert got["d0_p68_um"] <= 300 and got["z0_p68_um"] <= 700 and got["charge_wrong_pct"] <= 3.2


def test_real_events_four_at_a_time(data):
    events = real(data, "stt2")

    def mixed(table):
        label = np.where(
            table["particle_id"] < 0, -1, table["particle_id"] * 4 + table["event_id"] % 4
        )
        return {**table, "particle_id": label, "event_id": table["event_id"] // 4}

    sets = events.from_table(mixed(events.to_table())).replace(
        mvd=mixed(events.mvd), particles=mixed(events.particles), tube_centres=events.tube_centres
    )
    got = evaluate(sets, PRECISE.reconstruct(sets)).as_dict(full=True)
    assert got["mvd_purity_pct"] >= 97 and got["mvd_efficiency_pct"] >= 80


@pytest.mark.parametrize("sample", ["lambda", "beyond"])
def test_tracks_from_elsewhere_seldom_take_a_strangers_hit(data, sample):
    if sample == "lambda":
        events = real(data, "lambda")
    else:
        events = simulate(1200, seed=80, beam=15, mvd=True)
    table = evaluate(events, PRECISE.reconstruct(events)).vertices
    beyond = (np.hypot(table["x"], table["y"]) > 13) | (table["z"] > 22.3) | (sample == "lambda")
    assert beyond.sum() >= 20
    assert (table["mvd_given"] > table["mvd_right"])[beyond].mean() <= 0.05


def test_the_perigee_follows_a_moved_vertex():
    got = evaluate(*moved()).as_dict(full=True)
    assert got["mvd_efficiency_pct"] > 90 and got["mvd_purity_pct"] > 99.5
    for name in ("d0", "z0"):
        assert 0.8 < got[f"{name}_pull_width"] < 1.25 and abs(got[f"{name}_pull_median"]) < 0.15


def test_the_vertex_follows_too():
    events, tracks = moved()
    vertices, born = tracks.vertices(), events.particles
    near = np.flatnonzero(
        np.hypot.reduce([born[a] - v for a, v in zip("xyz", VERTEX, strict=True)]) < 0.5
    )
    true = np.full((len(events), 3), np.nan)
    true[born["event_id"][near[::-1]]] = np.column_stack([born[a][near[::-1]] for a in "xyz"])
    assert len(vertices["x"]) > 0.5 * len(events)
    for at, axis in enumerate("xyz"):
        assert np.median(vertices[axis]) == pytest.approx(VERTEX[at], abs=0.02)
        errors = vertices[axis] - true[vertices["event_id"], at]
        assert 0.8 < width(errors / vertices[f"{axis}_error"]) < 1.25
        assert width(errors) < 0.03


def test_a_track_from_elsewhere_stays_out_of_the_vertex():
    tracks = moved()[1][:200]
    before = tracks.vertices()
    event = before["event_id"][before["n_tracks"].argmax()]
    own = tracks.by_id(event)
    stray = np.flatnonzero((own.n_mvd > 0) & (own.origin_chi2 < 100))[0]
    shifted = own.replace(
        parameters=own.parameters | {"z0": own.z0 + 3 * (np.arange(len(own)) == stray)}
    )
    assert shifted.vertices()["n_tracks"] == own.vertices()["n_tracks"] - 1
    assert shifted.vertices()["z"] == pytest.approx(own.vertices()["z"], abs=0.1)


def with_points(track, times=None):
    """Its straws, and exact MVD hits at some paths."""
    k, path = -track.charge * 0.002998 * 2 / track.pt, np.array([2.5, 5.0, 9.3, 12.6])
    phi = track.phi + k * path
    x, y = (np.sin(phi) - np.sin(track.phi)) / k, (np.cos(track.phi) - np.cos(phi)) / k
    mvd = {"event_id": [0] * 4, "x": x, "y": y, "z": path * track.pz / track.pt}
    event = track.event(timed=times is not None)
    return event.replace(mvd=mvd | ({} if times is None else {"time": event.time.min() + times}))


def test_they_give_theta_to_a_track_that_stops_before_the_skewed_layers():
    event = with_points(CleanTrack(1, 0.4, 0.1, 0.2, length=23))
    found = TrackFinder(preset="precise", material="none").reconstruct(event)
    assert (found.n_mvd[0], found.origin_constrained[0]) == (4, 0) and found.origin_chi2[0] < 1
    assert found.theta[0] == pytest.approx(np.arctan2(0.4, 0.1), abs=0.002)
    assert found.z == pytest.approx(event.true_z[found.row], abs=0.1)
    assert found.mvd["z"] == pytest.approx(event.mvd["z"])


def test_in_a_burst_their_times_must_fit():
    track = CleanTrack(1, 0.4, 0.3, 0.2)
    found = PRECISE.reconstruct(with_points(track, np.array([0, 60, -5, 5.0])))
    assert found.mvd["z"] == pytest.approx(np.array([2.5, 9.3, 12.6]) * 0.75)


def test_pixels_of_one_crossing_are_one_hit_and_noise_is_none():
    event = with_points(CleanTrack(1, 0.4, 0.3, 0.2))
    rows = np.array([0, 0, 1, 2, 3])
    mvd = {name: column[rows] for name, column in event.mvd.items()}
    mvd["z"] = mvd["z"] + [-0.03, 0.01, 0, 0, 0]
    mvd |= {"deposit": [400, 1200, 1100, 1100, 9000], "is_pixel": [True, True, True, False, True]}
    found = PRECISE.reconstruct(event.replace(mvd=mvd))
    assert found.mvd["z"] == pytest.approx(event.mvd["z"][[0, 2, 3]], abs=1e-5)


def test_no_cluster_is_on_two_tracks():
    table = moved()[1].mvd_table()
    places = np.column_stack([table[name] for name in ("event_id", "x", "y", "z")])
    assert len(np.unique(places, axis=0)) == len(places) > 10_000
