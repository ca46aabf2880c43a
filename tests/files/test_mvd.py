"""MVD hits from files, and those of the tracks to files."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import lotf_cy
from lotf_cy import InputError, TrackFinder, read_events, read_tracks, reconstruct_files

PRECISE = TrackFinder(preset="precise")


@pytest.fixture(scope="module")
def sample():
    return lotf_cy.simulate(60, seed=7, mvd=True)


@pytest.fixture
def folder(sample, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lotf_cy.write_events(sample, "hits.parquet", mvd="mvd.csv")
    return tmp_path


def sorted_rows(table, names):
    rows = np.column_stack([table[name] for name in names])
    return rows[np.lexsort(rows.T)]


def test_pandaroots_branches_are_the_published_table(data):
    digi, sim = (data / "pandaroot" / f"stt2_{kind}.root" for kind in ("digi", "sim"))
    table = pd.read_csv(data / "stt2_15gev_mvd.csv")
    ours, names = read_events(digi, truth=sim).mvd, ["event_id", "sensor_id", "is_pixel"]
    counts = [
        Counter(zip(hits["event_id"], hits["particle_id"], strict=True)) for hits in (ours, table)
    ]
    assert counts[0] - counts[1] == {(36, 9): 2}  # the table takes that cluster's ends for noise
    np.testing.assert_array_equal(sorted_rows(ours, names), sorted_rows(table, names))
    assert np.sort(ours["x"]) == pytest.approx(np.sort(table["x"]), abs=1e-4)
    assert "particle_id" not in read_events(digi).mvd and read_events(digi, mvd=False).mvd is None
    chunks = lotf_cy.Events.concatenate(lotf_cy.iter_events(digi, chunk_hits=300))
    np.testing.assert_array_equal(chunks.mvd["z"], ours["z"])


def test_trackml_has_them_among_its_hits(sample, tmp_path):
    geometry = lotf_cy.load_geometry()
    for event in sample[:5]:
        rows, mvd = geometry.rows_of(event.tube_id), event.mvd
        straws = {axis: geometry.columns[axis][rows] for axis in "xyz"}
        straws |= {"volume_id": 9, "module_id": event.tube_id, "isochrone": event.isochrone}
        inner = {axis: mvd[axis] for axis in "xyz"} | {
            "volume_id": 2,
            "module_id": mvd["sensor_id"],
        }
        forward = {"x": [5.0], "y": 5.0, "z": 120.0, "volume_id": 6}
        parts = (
            straws | {"depcharge": event.deposit},
            inner | {"depcharge": mvd["deposit"]},
            forward,
        )
        table = pd.concat(map(pd.DataFrame, parts), ignore_index=True).rename_axis("hit_id")
        name = f"event{event.event_id[0]:010}"
        table.drop(columns=["isochrone", "depcharge"]).to_csv(tmp_path / f"{name}-hits.csv")
        table[["isochrone", "depcharge"]].to_csv(tmp_path / f"{name}-cells.csv")
    untold = sample[:5].replace(metadata={})  # such files do not record the material
    assert PRECISE.reconstruct(read_events(tmp_path)) == PRECISE.reconstruct(untold)
    assert read_events(tmp_path).mvd["x"].tolist() == sample[:5].mvd["x"].tolist()


@pytest.mark.parametrize("ending", ["csv", "parquet", "root"])
@pytest.mark.parametrize("shuffled", [False, True])
def test_from_files_to_files(sample, folder, ending, shuffled):
    lotf_cy.write_events(sample, "other.csv", mvd=f"mvd.{ending}")
    if shuffled:
        pd.read_csv("mvd.csv").sample(frac=1, random_state=0).to_csv("shuffled.csv")
    table, names = (
        "shuffled.csv" if shuffled else f"mvd.{ending}",
        [f"{n}.{ending}" for n in "tpmv"],
    )
    outputs = dict(zip(("parameters", "mvd_tracks", "vertices"), names[1:], strict=True))
    reconstruct_files(PRECISE, "hits.parquet", names[0], mvd=table, chunk_hits=500, **outputs)
    expected, tracks = PRECISE.reconstruct(sample), read_tracks(*names[:2], mvd_tracks=names[2])
    assert tracks[:] == expected.by_id(tracks.event_id) and len(tracks.mvd["x"]) > 400
    if ending == "csv":
        assert pd.read_csv("v.csv")["z"].tolist() == pytest.approx(
            expected.vertices()["z"].tolist()
        )


def test_events_in_another_order_find_theirs(sample, folder):
    order = np.random.default_rng(0).permutation(len(sample))
    lotf_cy.write_events(sample[order], "hits.parquet")
    found = lotf_cy.iter_tracks(PRECISE, "hits.parquet", mvd="mvd.csv", chunk_hits=400)
    assert lotf_cy.Tracks.concatenate(found) == PRECISE.reconstruct(sample[order])


def test_a_stream_takes_them_across_its_entries(folder):
    burst = lotf_cy.simulate(400, seed=7, mvd=True, rate=5e6, burst_length=1e6)
    for name, table in (("stream", burst.to_table()), ("mvd", burst.mvd)):
        frame = pd.DataFrame(dict(table)).sort_values("time")
        frame.assign(event_id=(frame["time"] // 300).astype(int)).to_parquet(f"{name}.parquet")
    results = []
    for size in (200, 10**6):
        options = {"stream": True, "mvd": "mvd.parquet", "chunk_hits": size}
        results.append(
            lotf_cy.Tracks.concatenate(lotf_cy.iter_tracks(PRECISE, "stream.parquet", **options))
        )
    assert results[0] == results[1]
    assert results[0].n_mvd.sum() > 0.95 * PRECISE.reconstruct(burst).n_mvd.sum() > 2000


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("hits", "table"),
    [("slice50", "slice50"), ("noid", "noid"), ("noid", "slice50"), ("slice50", "noid")],
)
def test_a_stream_takes_them_by_time_whatever_their_ids(data, hits, table):
    folder = data / "faults" / "mvd"
    options = {"stream": True, "mvd": folder / f"{table}_mvd.csv"}
    (tracks,) = lotf_cy.iter_tracks(PRECISE, folder / f"{hits}.csv", **options)
    assert len(tracks.mvd["x"]) == 161
    events = read_events(folder / f"{hits}.csv", **options)
    assert len(events.mvd["x"]) == 526 and PRECISE.reconstruct(events) == tracks
    chunks = lotf_cy.iter_events(folder / f"{hits}.csv", chunk_hits=40, **options)
    assert lotf_cy.Events.concatenate(chunks) == events


@pytest.mark.filterwarnings("error")
def test_the_real_file_with_coarse_times(data):
    def read(bits):
        folder = data / "faults" / "mvd"
        return read_events(folder / "late.csv", mvd=folder / f"late_mvd{bits}.parquet")

    assert len(PRECISE.reconstruct(read(64)).mvd["x"]) == 161
    with pytest.warns(lotf_cy.InputWarning, match="MVD hits are too coarse"):
        PRECISE.reconstruct(read(32))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("tick", [6.25, 12.5, 1000])
def test_the_ticks_of_a_good_clock_are_not_coarse(sample, tick):
    """Also if the interactions themselves come on ticks far apart."""
    t0 = np.arange(len(sample)) * (1000 if tick == 1000 else 731.7)
    time = t0.repeat(np.diff(sample.offsets)) + lotf_cy.load_drift("polynomial").time_at(
        sample.isochrone
    )
    mvd = dict(sample.mvd) | {"time": t0.repeat(np.diff(sample.mvd.offsets)) // tick * tick}
    assert PRECISE.reconstruct(sample.replace(time=time, mvd=mvd)).n_mvd.sum() > 400


def test_no_mvd_leaves_them_out(data, lotf, tmp_path):
    digi = data / "pandaroot" / "ftf_digi.root"
    counts = []
    for flag in ([], ["--no-mvd"]):
        options = ["--parameters", tmp_path / "p.csv", "--preset", "precise", "--field", 1, *flag]
        _, lines = lotf("reconstruct", digi, "-o", tmp_path / "t.csv", *options)
        assert any("vertex detector's hits are used" in line for line in lines) != bool(flag)
        counts.append(pd.read_csv(tmp_path / "p.csv")["n_mvd"].sum())
    assert counts[0] > 50 and counts[1] == 0


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"z": np.nan}, [], "mvd.csv, line 2: z is nan, but each of the MVD hits needs a position"),
        ({"event_id": 1000}, [], "mvd.csv: the MVD hits are of other events"),
        ({}, ["--no-mvd"], "--mvd needs --preset precise, without --no-mvd"),
        ({}, ["--preset", "refined"], "--mvd needs --preset precise"),
        ({}, ["--mvd-tracks", "mvd.csv"], "this output is also the input"),
        ({}, ["--mvd", "mvd.csv"], "one file for each of the 1 of hits"),
    ],
)
def test_what_is_refused(folder, refusal, change, options, message):
    pd.read_csv("mvd.csv").assign(**change).to_csv("mvd.csv", index=False)
    assert message in refusal("hits.parquet", "--preset", "precise", "--mvd", "mvd.csv", *options)


def test_the_hits_of_other_tracks_are_refused(sample, folder):
    tracks = PRECISE.reconstruct(sample)
    lotf_cy.write_tracks(tracks[:20], "t.csv", "p.csv")
    lotf_cy.write_tracks(tracks, "all.csv", mvd_tracks="m.csv")
    with pytest.raises(InputError, match=r"m\.csv: these are not the MVD hits of t\.csv"):
        read_tracks("t.csv", "p.csv", mvd_tracks="m.csv")
