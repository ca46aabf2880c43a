import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotf_cy
from lotf_cy import Events, Tracks
from lotf_cy.files.layouts import flat
from lotf_cy.files.streaming.ordering import IdLedger


@pytest.mark.parametrize("ending", ["csv", "parquet", "root"])
def test_output_is_the_same_for_any_chunks_and_threads(ending, finder, events, tmp_path):
    hits = tmp_path / f"hits.{ending}"
    lotf_cy.write_events(events, hits)
    paths = [tmp_path / "tracks.parquet", tmp_path / "parameters.csv.gz"]
    contents = set()
    for chunk_hits, threads in ((None, 1), (1, 1), (300, 2), (1000, 3), (10**9, 2)):
        options = {"chunk_hits": chunk_hits, "threads": threads, "rows": True}
        lotf_cy.reconstruct_files(finder, hits, paths[0], parameters=paths[1], **options)
        contents.add(tuple(path.read_bytes() for path in paths))
    assert len(contents) == 1
    whole, back = finder.reconstruct(lotf_cy.read_events(hits)), lotf_cy.read_tracks(*paths)
    assert back == whole
    np.testing.assert_array_equal(back.row, whole.row)


def test_a_chunk_without_times_is_like_its_events_in_the_whole(finder, events, tmp_path):
    bursts = lotf_cy.simulate(60, rate=20e6, seed=2)
    mixed = Events.concatenate([events, bursts]).replace(event_id=None)
    lotf_cy.write_events(mixed, tmp_path / "hits.parquet")
    chunks = lotf_cy.iter_tracks(finder, tmp_path / "hits.parquet", chunk_hits=500)
    assert Tracks.concatenate(chunks) == finder.reconstruct(mixed)


def test_chunks_keep_to_their_size(hits_csv):
    chunks = list(lotf_cy.iter_events(hits_csv, chunk_hits=300))
    assert len(chunks) > 5
    assert all(chunk.n_hits <= 300 or len(chunk) == 1 for chunk in chunks)


@pytest.mark.parametrize("chunk_hits", [1, 700, None])
@pytest.mark.parametrize("disorder", ["shuffled", "one row last"])
def test_rows_apart_give_the_clean_result(disorder, chunk_hits, finder, hits_csv, monkeypatch):
    monkeypatch.setattr(flat, "BLOCK_ROWS", 500)
    clean = finder.reconstruct(lotf_cy.read_events(hits_csv))
    frame = pd.read_csv(hits_csv)
    if disorder == "shuffled":
        frame = frame.sample(frac=1, random_state=0)
    else:
        frame = pd.concat([frame[1:], frame[:1]])
    frame.to_csv(hits_csv, index=False)
    tracks = Tracks.concatenate(lotf_cy.iter_tracks(finder, hits_csv, chunk_hits=chunk_hits))
    assert tracks == clean
    for name in ("event_id", "tube_id"):
        np.testing.assert_array_equal(frame[name].iloc[tracks.row], tracks.to_table()[name])


@given(st.lists(st.tuples(st.integers(-3, 12), st.integers(1, 300)), max_size=8))
def test_any_order_of_rows_streams_as_it_reads(tmp_path, runs):
    ids = np.array([event for event, length in runs for _ in range(length)], np.int64)
    table = {"event_id": ids, "tube_id": np.arange(len(ids))}
    pd.DataFrame(table).to_parquet(path := tmp_path / "hits.parquet", row_group_size=100)
    streamed = Events.concatenate(lotf_cy.iter_events(path, chunk_hits=256))
    assert streamed == lotf_cy.read_events(path) == Events.from_table(table)
    assert streamed.source_row.tolist() == streamed.tube_id.tolist()


@given(st.lists(st.lists(st.integers(-9, 9) | st.sampled_from([-(2**63), 2**63 - 1]), max_size=4)))
def test_the_ledger_finds_repeats(batches):
    ledger, ids = IdLedger(), [value for batch in batches for value in batch]
    for batch in batches:
        ledger.add(np.array(batch, np.int64))
    repeated = ledger.repeated()
    assert len(set(ids)) == len(ids) if repeated is None else ids.count(repeated) > 1


@pytest.mark.parametrize("ending", ["csv", "parquet", "root"])
def test_events_of_several_files_stay_apart(ending, finder, events, tmp_path):
    runs = [events[1:2], events[2:3].replace(event_id=events.event_id[1:2]), events]
    inputs = [tmp_path / f"run{index}.parquet" for index in range(3)]
    for run, path in zip(runs, inputs, strict=True):
        lotf_cy.write_events(run, path)
    paths = [tmp_path / f"{name}.{ending}" for name in ("tracks", "parameters")]
    shares = []
    summary = lotf_cy.reconstruct_files(
        finder, inputs, paths[0], parameters=paths[1], progress=shares.append
    )
    expected = Tracks.concatenate(
        finder.reconstruct(run).replace(file_index=[index] * len(run))
        for index, run in enumerate(runs)
    )
    back = lotf_cy.read_tracks(*paths)
    np.testing.assert_equal(back.parameter_table(), expected.parameter_table())
    assert back == expected or ending == "csv"
    assert (summary.events, summary.tracks) == (len(events) + 2, len(expected))
    assert shares == sorted(shares) and shares[0] < shares[-1] == 1
