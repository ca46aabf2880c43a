"""The calorimeter's clusters: reading them, matching them, and what follows from a match."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

import lotf_cy
from lotf_cy import Events, InputError, InputWarning, TrackFinder, TrackFitter, Tracks, simulate
from lotf_cy.cli import main
from lotf_cy.data.parameters import PID
from lotf_cy.plots import plot_event
from lotf_cy.scoring.clusters import SHARES

PRECISE = TrackFinder(preset="precise")
KEY = ["event_id", "x", "y", "z", "energy"]


@cache
def sample(rate=None):
    events = simulate(150, seed=2, rate=rate, mvd=True, clusters=True)
    return events, PRECISE.reconstruct(events)


def changed(events, **columns):
    table = {n: v for n, v in (dict(events.clusters) | columns).items() if v is not None}
    return events.replace(clusters=table)


def figures(events, tracks):
    return lotf_cy.evaluate(events, tracks).as_dict(full=True)


def lotf(*arguments):
    return main([str(argument) for argument in arguments])


def written(events, folder, ending="parquet"):
    paths = {n: folder / f"{n}.{ending}" for n in ("hits", "mvd", "clusters")}
    lotf_cy.write_events(events, paths["hits"], mvd=paths["mvd"], clusters=paths["clusters"])
    return paths.pop("hits"), paths


@pytest.mark.parametrize(("rate", "own"), [(None, 94), (2e7, 88)])
def test_tracks_take_their_own_and_leave_the_photons(rate, own):
    got = figures(*sample(rate))
    assert got["cluster_efficiency_pct"] > own and got["cluster_wrong_pct"] < 4
    assert got["photons_as_charged_pct"] < 2


def test_clusters_change_nothing_but_the_probabilities():
    events, tracks = sample()
    plain = simulate(150, seed=2, mvd=True)
    assert plain == events.replace(clusters=None)
    without, has_one = PRECISE.reconstruct(plain), tracks.n_clusters > 0
    assert "e_over_p" not in without.parameters and np.array_equal(without.tube_id, tracks.tube_id)
    for name, column in without.parameters.items():
        rows = ~has_one if name in PID else slice(None)
        np.testing.assert_array_equal(column[rows], tracks.parameters[name][rows])
    assert (without.pid_electron != tracks.pid_electron)[has_one].mean() > 0.9
    np.testing.assert_allclose(sum(tracks.parameters[name][has_one] for name in PID), 1, atol=1e-5)
    ratio = tracks.clusters["energy"] / tracks.p[has_one]
    np.testing.assert_array_equal(tracks.e_over_p[has_one], ratio)
    assert np.isnan(tracks.e_over_p[~has_one]).all()


@pytest.mark.parametrize("scale", [0, -1, 1e-30, 1e30])
@pytest.mark.filterwarnings("ignore:most clusters have over")
def test_any_energy_leaves_probabilities(scale):
    events = sample()[0][:20]
    tracks = PRECISE.reconstruct(changed(events, energy=scale * events.clusters["energy"]))
    sums = sum(tracks.parameters[name] for name in PID)[tracks.n_clusters > 0]
    assert len(sums) and np.allclose(sums, 1, atol=1e-5)


def test_each_cluster_is_taken_or_unmatched():
    events, tracks = sample()
    taken = pd.DataFrame(tracks.cluster_tracks())[KEY].drop_duplicates()
    for given in (events, pd.DataFrame(events.clusters)):
        left = pd.DataFrame(tracks.unmatched_clusters(given))[KEY]
        assert len(left) + len(taken) == len(events.clusters["x"]) and left.merge(taken).empty


def test_the_end_caps_are_reached_and_a_stopped_track_takes_nothing():
    events, tracks = sample()
    assert (tracks.clusters["z"] > 190).sum() > 20
    lead = {"r_from": [50], "r_to": [56], "z_from": [-500], "z_to": [500], "half_width": [np.inf]}
    lead |= {"density": [25], "radiation_length": [100]}
    walled = TrackFinder(preset="precise", material=lead).reconstruct(events[:40])
    to_barrel = (abs(walled.theta - np.pi / 2) < 1) & (walled.pt > 0.22) & (walled.p < 0.33)
    assert to_barrel.sum() > 3 and not walled.n_clusters[to_barrel].any()


def test_without_a_field_there_is_a_cluster_but_no_ratio():
    events = simulate(30, field=0.01, clusters=True)
    tracks = TrackFinder(preset="precise", settings={"field": 0}).reconstruct(events)
    assert tracks.n_clusters.mean() > 0.3 and np.isnan(tracks.e_over_p).all()
    assert np.allclose(sum(tracks.parameters[name] for name in PID)[tracks.n_clusters > 0], 1)


def test_threads_order_and_truth_do_not_matter():
    events, tracks = sample(2e7)
    backwards = {name: column[::-1] for name, column in events.clusters.items()}
    assert PRECISE.reconstruct(changed(events, **backwards | {"particle_id": None}), 3) == tracks
    assert Tracks.concatenate(map(PRECISE.reconstruct, (events[:2], events[2:]))) == tracks
    assert PRECISE.trace(events[:1])["refine"] == tracks.of_events(0)


def test_in_a_burst_only_clusters_of_a_tracks_time_are_tried():
    events, tracks = sample(2e7)
    with pytest.warns(InputWarning, match="find no cluster"):
        late = PRECISE.reconstruct(changed(events, time=events.clusters["time"] + 5000))
    assert not late.n_clusters.any()
    with pytest.warns(InputWarning, match="have no times"):
        untimed = PRECISE.reconstruct(changed(events, time=None))
    assert (untimed.n_clusters >= tracks.n_clusters).all()
    assert untimed.n_clusters.sum() > tracks.n_clusters.sum()


@pytest.mark.parametrize(
    ("names", "scale", "text"), [("xyz", 10, "in cm"), (["energy"], 1e3, "MeV")]
)
def test_other_units_are_noticed(names, scale, text):
    events = sample()[0]
    with pytest.warns(InputWarning, match=text):
        PRECISE.reconstruct(changed(events, **{n: scale * events.clusters[n] for n in names}))


def test_given_lists_get_their_clusters():
    events, tracks = sample()
    lists = pd.DataFrame(tracks.to_table())[["event_id", "track_id", "tube_id"]]
    lists.loc[len(lists)] = 0, 99, events.tube_id[0]
    fitted = TrackFitter().fit(events, lists)
    ours, theirs = (
        pd.DataFrame(it.cluster_tracks())[["track_id", *KEY]] for it in (fitted, tracks)
    )
    assert len(ours.merge(theirs)) > 0.97 * len(theirs) and 99 not in ours.track_id.tolist()


@pytest.mark.parametrize("ending", ["csv", "parquet", "root"])
def test_through_files_and_back(ending, tmp_path):
    events, tracks = sample()
    events, tracks = events[:30], tracks.of_events(slice(30))
    hits, tables = written(events, tmp_path, ending)
    assert lotf_cy.read_events(hits, **tables).clusters.keys() == events.clusters.keys()
    out = tmp_path / f"out.{ending}"
    beside = [word for name, path in tables.items() for word in (f"--{name}", path)]
    options = ["--preset", "precise", "--material", "full", "--chunk-hits", 700, "-o", out]
    asked = ["--with", "parameters,cluster_tracks,mvd_tracks"]
    assert lotf("reconstruct", hits, *beside, *options, *asked) == 0
    back = lotf_cy.read_tracks(out)
    pd.testing.assert_frame_equal(*(pd.DataFrame(it.cluster_tracks()) for it in (back, tracks)))
    np.testing.assert_array_equal(back.e_over_p, tracks.e_over_p)


def test_the_picture_has_each_cluster_and_holds_them_all():
    events, tracks = sample()
    event_id = int(np.bincount(tracks.cluster_tracks()["event_id"]).argmax())
    clusters, taken = events.by_id(event_id).clusters, tracks.by_id(event_id).clusters
    axes = Figure().subplots()
    plot_event(events, tracks, event_id=event_id, ax=axes)
    marks = [it.get_offsets() for it in axes.collections if isinstance(it, PathCollection)]
    places = [np.column_stack([rows["x"], rows["y"]]) for rows in (clusters, taken)]
    np.testing.assert_array_equal(np.vstack(marks), np.vstack(places))
    assert axes.get_xlim()[1] > abs(clusters["x"]).max()


def test_several_inputs_keep_their_clusters_apart(tmp_path):
    events, tracks = sample()
    hits, tables = written(events[:20], tmp_path)
    lotf_cy.write_events(
        changed(events[:20], z=events[:20].clusters["z"] + 500),
        tmp_path / "other.parquet",
        clusters=tmp_path / "far.parquet",
    )
    inputs = [hits, tmp_path / "other.parquet"]
    clusters = [tables["clusters"], tmp_path / "far.parquet"]
    tracks = Tracks.concatenate(lotf_cy.iter_tracks(PRECISE, inputs, clusters=clusters))
    assert set(tracks.cluster_tracks()["file_index"]) == {0}
    left = tracks.unmatched_clusters(lotf_cy.read_events(inputs, clusters=clusters))
    assert np.bincount(left["file_index"])[1] == len(events[:20].clusters["x"])


def test_a_stream_meets_its_clusters_by_time(tmp_path):
    bursts = sample(2e7)[0]

    def running(table):
        return {**table, "time": table["time"] + 6000.0 * table["event_id"]}

    hits = pd.DataFrame(running(bursts.to_table())).sort_values("time")[["tube_id", "time"]]
    hits.assign(event_id=np.arange(len(hits)) // 50).to_parquet(tmp_path / "hits.parquet")
    clusters = pd.DataFrame(running(bursts.clusters)).drop(columns="event_id")
    clusters.to_parquet(tmp_path / "clusters.parquet")
    given = {"path": tmp_path / "hits.parquet", "clusters": tmp_path / "clusters.parquet"}
    whole = PRECISE.reconstruct(lotf_cy.read_events(**given, stream=True))
    parts = lotf_cy.iter_tracks(PRECISE, **given, stream=True, chunk_hits=900)
    assert Tracks.concatenate(parts) == whole
    assert whole.n_clusters.sum() > 0.8 * sample(2e7)[1].n_clusters.sum()
    taken = np.unique(whole.clusters["energy"])
    assert len(whole.unmatched_clusters(clusters)["x"]) == len(clusters) - len(taken)


def test_what_cannot_be_served_is_refused(tmp_path, capsys):
    events = sample()[0][:5]
    hits, tables = written(events, tmp_path)
    for options, cause in (
        (["--clusters", tables["clusters"]], "--clusters needs --preset precise"),
        (["--preset", "trigger", "--with", "cluster_tracks"], "needs --preset precise"),
        (["--preset", "precise", "--with", "cluster_tracks"], "there are no clusters"),
        (["--preset", "precise", "--clusters", tables["mvd"]], "mvd"),
    ):
        assert lotf("reconstruct", hits, *options, "-o", tmp_path / "out.csv") != 0
        assert cause in capsys.readouterr().err
    with pytest.raises(InputError, match="energy"):
        changed(events, energy=np.nan * events.clusters["energy"])
    with pytest.raises(InputError, match="no cluster_tracks"):
        TrackFinder().reconstruct(events).cluster_tracks()
    asking = TrackFinder(preset="precise", tables="cluster_tracks")
    with pytest.warns(InputWarning, match="have no clusters"):
        assert not asking.reconstruct(events.replace(clusters=None)).n_clusters.any()
    assert not len(asking.reconstruct(Events([], [0])).cluster_tracks()["x"])


def test_pandaroots_are_read_only_on_request(data, tmp_path, monkeypatch):
    file, out = data / "pandaroot" / "ftf_digi.root", tmp_path / "out.root"
    clusters = lotf_cy.read_events(file, clusters=True).clusters
    assert len(clusters["x"]) == 64 and clusters["z"][0] == pytest.approx(61.11, abs=0.01)
    options = ["--preset", "precise", "--field", 1, "-o", out]
    assert lotf("reconstruct", file, *options, "--with", "cluster_tracks") == 0
    assert len(lotf_cy.read_tracks(out).clusters["x"]) >= 14
    monkeypatch.delattr("lotf_cy.files.layouts.branches.ClusterBranch.read")
    assert lotf_cy.read_events(file).clusters is None and lotf("reconstruct", file, *options) == 0


def test_geant4_by_the_referee(data, referee, tmp_path):
    """On the odd events, as the constants are from the even ones. `evaluate` agrees."""
    paths = {}
    for name in ("", "_mvd", "_clusters", "_particles"):
        table = pd.read_parquet(data / "geant4" / f"g4_emc{name}.parquet")
        paths[name] = tmp_path / f"odd{name}.parquet"
        table[table.event_id % 2 == 1].to_parquet(paths[name])
    hits, mvd, clusters, particles = paths.values()
    out, parameters, taken = (
        tmp_path / f"t{n}.parquet" for n in ("", "_parameters", "_cluster_tracks")
    )
    options = ["--geometry", "panda-stt2", "--field", 2, "--set", "origin_size=0.1", "-o", out]
    options += ["--preset", "precise", "--with", "parameters,cluster_tracks"]
    assert lotf("reconstruct", hits, "--mvd", mvd, "--clusters", clusters, *options) == 0
    got = referee(
        "referee_physics.py", tmp_path / "odd", out, parameters, "--cluster-tracks", taken
    )
    assert got["cluster_efficiency_pct"] >= 96.5 and got["cluster_wrong_pct"] <= 2
    assert got["photons_as_charged_pct"] <= 0.5
    assert got["electrons_tagged_pct"] >= 87 and got["pions_as_electrons_pct"] <= 2.5
    score = lotf_cy.evaluate_files(
        hits, out, particles=particles, clusters=clusters, chunk_hits=20_000
    )
    ours = score.as_dict(full=True)
    assert all(ours[f"{name}_pct"] == got[f"{name}_pct"] for name in SHARES)
    assert "get their own" in str(score)
    table, tracks = pd.DataFrame(dict(score.vertices)), lotf_cy.read_tracks(out)
    table = table[table.from_target & (tracks.n_clusters[table.track] > 0)]
    is_electron, is_tagged = table.pdg.abs() == 11, tracks.pid_electron[table.track] > 0.5
    assert is_tagged[is_electron].mean() > 0.6 and is_electron[is_tagged].mean() > 0.95
