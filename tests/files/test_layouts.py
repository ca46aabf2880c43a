"""Other people's files."""

import shutil

import awkward as ak
import numpy as np
import pandas as pd
import pytest
import uproot

import lotf_cy
from lotf_cy import Events, InputError


@pytest.fixture(scope="module")
def real(data):
    return lotf_cy.read_events(data / "stt1_1.5gev.csv")


def assert_same_hits(events, real):
    table, expected = events.to_table(), real.to_table()
    rows = expected["event_id"] <= events.event_id.max()
    for name in expected:
        np.testing.assert_allclose(table[name], expected[name][rows], rtol=1e-5, err_msg=name)


def test_pandaroot_with_truth(data, real):
    files = {"path": data / "pandaroot/ftf_digi.root", "truth": data / "pandaroot/ftf_sim.root"}
    events = lotf_cy.read_events(**files)
    assert events.event_id.tolist() == list(range(10))
    assert np.count_nonzero(np.diff(events.offsets) == 0) == 2
    assert events.time is None and events.true_px is not None
    assert_same_hits(events, real)
    streamed = Events.concatenate(lotf_cy.iter_events(**files, chunk_hits=1))
    assert streamed.replace(time=None) == events


def test_pandaroot_gives_the_tracks_of_its_csv(data, lotf, tmp_path):
    tables = []
    for name in ("pandaroot/ftf_digi.root", "stt1_1.5gev.csv"):
        assert lotf("reconstruct", data / name, "-o", tmp_path / "tracks.csv")[0] == 0
        tables.append(pd.read_csv(tmp_path / "tracks.csv").query("event_id < 10"))
    assert len(tables[0]) > 500
    pd.testing.assert_frame_equal(*tables, check_exact=True)


@pytest.mark.parametrize("name", ["muon_digi.root", "mlData.root", "HitCoordinates.csv"])
def test_every_sample_reconstructs(name, data, finder, lotf, tmp_path):
    hits, outputs = data / "pandaroot" / name, [tmp_path / "t.root", tmp_path / "p.root"]
    status, lines = lotf("reconstruct", hits, "-o", outputs[0], "--parameters", outputs[1])
    assert (status, len(lines)) == (0, 1)
    tracks = lotf_cy.read_tracks(*outputs)
    assert len(tracks) >= 10
    assert tracks == finder.reconstruct(lotf_cy.read_events(hits))


@pytest.mark.parametrize(
    ("hits", "truth", "message"),
    [
        ("ftf_digi.root", "muon_sim.root", "muon_sim.root: this truth is from another run"),
        ("muon_digi.root", "mlData.root", "no STTPoint"),
        ("HitCoordinates.csv", "ftf_sim.root", "only a PandaRoot _digi.root"),
    ],
)
def test_wrong_pandaroot_files(hits, truth, message, data):
    folder = data / "pandaroot"
    with pytest.raises(InputError, match=message):
        lotf_cy.read_events(folder / hits, truth=truth and folder / truth)


def test_authors_csv(data, real):
    assert_same_hits(lotf_cy.read_events(data / "pandaroot/HitCoordinates.csv"), real)


def test_other_detectors_are_left_out(tmp_path):
    path = tmp_path / "hits.csv"
    path.write_text("# a comment\nEvtNum,type,detID\n0,2,0.5\n0,1,93\n1,3,\n2,1,94\n")
    events = lotf_cy.read_events(path)
    assert events == Events([93, 94], [0, 1, 1, 2])
    assert events.source_row.tolist() == [1, 3]


def trackml_tables(event):
    """With a hit of another detector, and cells and truth in another order."""
    ids = np.arange(event.n_hits) + 1
    hits = {
        "hit_id": [0, *ids],
        "volume_id": [1] + [9] * len(ids),
        "module_id": [7, *event.tube_id],
    }
    return {
        "hits": hits,
        "cells": {"hit_id": ids[::-1], "isochrone": event.isochrone[::-1]},
        "truth": {
            "hit_id": ids[::-1],
            "particle_id": event.particle_id[::-1],
            "tz": event.true_z[::-1],
        },
    }


def trackml_part(events):
    kept = {name: events.columns[name] for name in ("isochrone", "particle_id", "true_z")}
    return Events(events.tube_id, events.offsets, event_id=events.event_id, **kept)


@pytest.fixture
def trackml_folder(events, tmp_path):
    folder = tmp_path / "run"
    folder.mkdir()
    for event in events[:6]:
        for kind, table in trackml_tables(event).items():
            pd.DataFrame(table).to_csv(folder / f"event{event.event_id[0]:010}-{kind}.csv")
    return folder


def test_trackml_folder_zip_and_single_event(trackml_folder, events, tmp_path):
    expected = trackml_part(events[:6])
    archive = shutil.make_archive(tmp_path / "run", "zip", tmp_path, "run")
    for path in (trackml_folder, archive):
        assert lotf_cy.read_events(path) == expected
        assert Events.concatenate(lotf_cy.iter_events(path, chunk_hits=100)) == expected
    assert lotf_cy.read_events(trackml_folder / "event0000000103-hits.csv") == expected[1]


def test_trackml_faults(trackml_folder, tmp_path, refusal):
    inside = "run/event0000000103-truth.csv"
    assert "also the input" in refusal(trackml_folder, output=inside)
    (tmp_path / inside).unlink()
    with pytest.raises(InputError, match=r"-truth\.csv of event 103 is missing"):
        lotf_cy.read_events(trackml_folder)
    shutil.copytree(trackml_folder, tmp_path / "other")
    assert "both event 100" in refusal(tmp_path)
    (tmp_path / "nothing").mkdir()
    assert "TrackML-style" in refusal(tmp_path / "nothing")


def write_trees(path, trees, kind="mktree"):
    with uproot.recreate(path) as file:
        for name, columns in trees.items():
            getattr(file, kind)(name, columns)
    return path


def test_trackml_trees(events, tmp_path):
    per_event = [trackml_tables(event) for event in events[:6]]
    trees = {
        kind: {name: ak.Array([list(t[kind][name]) for t in per_event]) for name in table}
        for kind, table in per_event[0].items()
    }
    expected = trackml_part(events[:6]).replace(event_id=None)
    assert lotf_cy.read_events(write_trees(tmp_path / "ml.root", trees)) == expected


@pytest.mark.parametrize("kind", ["mktree", "mkrntuple"])
def test_flat_and_jagged_trees(kind, events, tmp_path):
    array = events.to_awkward()
    trees = {"flat": events.to_table(), "jagged": {name: array[name] for name in array.fields}}
    path = write_trees(tmp_path / "mine.root", trees, kind)
    for tree, expected in (("flat", Events.from_table(events.to_table())), ("jagged", events)):
        assert lotf_cy.read_events(path, tree=tree) == expected
        assert Events.concatenate(lotf_cy.iter_events(path, tree=tree, chunk_hits=300)) == expected
    by_entry = lotf_cy.read_events(path, tree="jagged", columns={"event_id": None})
    assert by_entry == events.replace(event_id=None)
    with pytest.raises(InputError, match="choose one of the trees flat, jagged"):
        lotf_cy.read_events(path)
    with pytest.raises(InputError, match="no tree other"):
        lotf_cy.read_events(path, tree="other")


def test_entries_of_one_id_are_not_merged(tmp_path):
    columns = {"event_id": np.array([4, 4]), "tube_id": ak.Array([[1], [2]])}
    with pytest.raises(InputError, match="two entries have the event id 4"):
        lotf_cy.read_events(write_trees(tmp_path / "joined.root", {"t": columns}))


def test_jagged_parquet(events, tmp_path):
    path, array = tmp_path / "hits.parquet", events.to_awkward()
    ak.to_parquet(array, path, row_group_size=7)
    assert lotf_cy.read_events(path) == events
    bare = Events(events.tube_id, events.offsets)
    ak.to_parquet(ak.zip({"tube_id": array.tube_id}), path)
    assert lotf_cy.read_events(path) == bare
    ak.to_parquet(ak.Array({"hits": ak.zip({"straw": array.tube_id})}), path)
    assert lotf_cy.read_events(path, columns={"tube_id": "hits.straw"}) == bare


def test_parquet_from_pandas(tmp_path):
    path = tmp_path / "hits.parquet"
    frame = pd.DataFrame({"Event_ID": [1.0, 1.0], "tube_id": [7, 8], "time": [None, 2.0]})
    expected = Events([7, 8], [0, 2], event_id=[1], time=[np.nan, 2])
    for saved in (frame, frame.astype({"tube_id": "uint16"}), frame.set_index("Event_ID")):
        saved.to_parquet(path)
        assert lotf_cy.read_events(path) == expected
    frame.assign(tube_id=pd.array([7, None])).to_parquet(path)
    with pytest.raises(InputError, match="row 1: tube_id is missing"):
        lotf_cy.read_events(path)


def test_awkward_names_in_paths(events, tmp_path):
    folder = tmp_path / "a:b::c [é]"
    folder.mkdir()
    for name in ("HITS.ROOT", "x.root:y.parquet"):
        lotf_cy.write_events(events, folder / name)
        assert lotf_cy.read_events(folder / name) == events
        assert lotf_cy.read_events((folder / name).rename(folder / "no_ending")) == events
