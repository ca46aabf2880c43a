"""`lotf fit` gives what TrackFitter gives, from any files and in any chunks."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lotf_cy
from lotf_cy import TrackFinder, TrackFitter, read_events, read_tracks
from lotf_cy.cli import main
from lotf_cy.data.columns import same_columns
from tests.files.test_further_tables import stored
from tests.fitter.test_lists import IDS, SINGLE, listed, pulls, true_lists


@pytest.fixture
def lotf(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    lotf_cy.write_events(SINGLE, "hits.parquet", mvd="mvd.parquet")
    true_lists(SINGLE).sample(frac=1, random_state=1).to_csv("lists.csv", index=False)
    return lambda line: (main(line.split()), capsys.readouterr().err)


@pytest.mark.parametrize("ending", ["parquet", "root"])
def test_files_in_chunks_give_the_tracks_of_arrays(lotf, ending):
    tables = "parameters,mvd_tracks,residuals,states,exits,vertices,v0s"
    options = f"--mvd mvd.parquet --mass muon --with {tables} --chunk-hits 300 --threads 2 --rows"
    status, notes = lotf(f"fit hits.parquet lists.csv -o out.{ending} {options}")
    expected = TrackFitter(mass="muon", tables=tables).fit(SINGLE, true_lists(SINGLE))
    written = read_tracks(f"out.{ending}")
    assert status == 0 and written == expected and np.array_equal(written.row, expected.row)
    assert f"{(expected.fit_status == 1).sum()} lists with too few hits" in notes
    assert written.metadata["mass"] == "muon"
    for name in ("residuals", "states", "exits", "v0s"):
        table = stored(Path(f"out.{ending}"), name)
        assert len(table["event_id"]) and same_columns(table, expected.table(name))


def test_several_inputs_and_events_that_the_hits_lack(lotf):
    lotf_cy.write_events(SINGLE[5:], "fewer.parquet")
    lists = pd.concat(true_lists(SINGLE).assign(file_index=index) for index in (1, 0))
    lists.to_parquet("both.parquet")
    status, notes = lotf("fit fewer.parquet hits.parquet both.parquet -o out.csv --with parameters")
    assert status == 0 and "the hits lack" in notes
    assert listed(pd.read_csv("out.csv")) == listed(lists.drop_duplicates())
    fitted = pd.read_csv("out_parameters.csv").query("fit_status == 0").groupby("file_index")
    assert fitted.event_id.min().tolist() == [5, 0]
    assert lotf("fit fewer.parquet hits.parquet both.parquet -o {stem}_fit.csv")[0] == 0
    assert listed(pd.read_csv("hits_fit.csv")) == listed(true_lists(SINGLE).drop_duplicates())


def test_tracks_that_were_written_by_event_are_lists_too(lotf):
    assert lotf("reconstruct hits.parquet -o found.root --by-event")[0] == 0
    assert lotf("fit hits.parquet found.root -o out.csv")[0] == 0
    assert listed(pd.read_csv("out.csv")) == listed(TrackFinder().reconstruct(SINGLE).to_table())


def test_a_list_in_a_stream_reaches_into_other_entries(lotf):
    hits = pd.DataFrame(lotf_cy.simulate(150, seed=4, rate=1e4).to_table())
    hits = hits.assign(time=hits.time + 300.0 * hits.event_id + 1e9).sort_values("time")
    hits.assign(event_id=np.arange(len(hits)) // 100)[[*IDS[::2], "time"]].to_parquet("s.parquet")
    stream = read_events("s.parquet", stream=True)
    found = TrackFinder(preset="precise").reconstruct(stream)
    lotf_cy.write_tracks(found, "found.csv")
    line = (
        "fit s.parquet found.csv --stream -o out.parquet --with parameters --chunk-hits 500 --rows"
    )
    assert lotf(line)[0] == 0
    again = read_tracks("out.parquet")
    assert again == TrackFitter().fit(stream, found)
    assert np.isin(found.row, again.row).mean() > 0.999
    assert np.mean(again.row // 100 != again.to_table()["event_id"]) > 0.1
    sure = found.origin_constrained == 1
    assert np.mean((pulls(again, found) < 0.3)[sure] & (abs(again.t0 - found.t0) < 3)[sure]) > 0.85


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("hits.parquet hits.parquet -o out.csv", "track_id"),
        ("hits.parquet lists.csv -o lists.csv", "lists.csv"),
        ("hits.parquet mvd.parquet lists.csv -o out.csv", "need a column file_index"),
        ("hits.parquet bad.csv -o out.csv", "bad.csv, line 3: tube_id"),
    ],
)
def test_bad_files_are_refused(lotf, tmp_path, line, message):
    (tmp_path / "bad.csv").write_text("event_id,track_id,tube_id\n0,0,1\n0,0,2.5\n")
    status, error = lotf(f"fit {line}")
    assert status == 2 and message in error and not (tmp_path / "out.csv").exists()
