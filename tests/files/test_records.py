"""Whose an entry of a record is, and the events that only the record knows."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import lotf_cy
from lotf_cy import Events, InputWarning
from lotf_cy.files.common import empty_events

pytestmark = pytest.mark.filterwarnings("error::lotf_cy.InputWarning")
STT2 = {"geometry": "panda-stt2", "geometry_digest": lotf_cy.load_geometry("panda-stt2").digest}


def told(path, record, step=0):
    """What hits tell whose record is as both releases 0.1.0 wrote it without a list of keys."""
    ids = np.arange(12)
    table = pa.table({"event_id": ids, "tube_id": ids + 1, "time": 20.0 + step * ids - ids % 2})
    whole = {"version": "0.1.0", **record, "format_version": 1, "table": "hits", "rows": 12}
    pq.write_table(table.replace_schema_metadata({"lotf": json.dumps(whole)}), path)
    assert lotf_cy.read_metadata(path) == whole
    return dict(lotf_cy.read_events(path).metadata)


@pytest.mark.parametrize(
    "record",
    [
        *({"field": field} for field in (20, 20.0, 1, "full", None, [0, 0, 2], True)),
        *({"drift": drift} for drift in ("gas B", 5.0, {"gas": "B"}, ["x"])),
        *({"stream": stream} for stream in (1, "physics", True)),
        {"material": "none"},
        {"ideal": "yes"},
        {"geometry": "panda-stt2"},
        {"field": 1.0, "run": 3},
        {"field": 1.0, "version": "9", "drift": "gas B"},
        {**STT2, "preset": "refined", "settings": {}},
    ],
    ids=str,
)
def test_metadata_that_the_first_release_stored_never_steers(record, tmp_path):
    assert told(tmp_path / "hits.parquet", record) == {}


@pytest.mark.parametrize(
    "record",
    [
        {"field": 1.0, **STT2, "material": "panda"},
        {"field": 2.0},
        {"field": 1.0, "drift": "pandaroot-full"},
        {"drift": "pandaroot-2017", "stream": True},
        {**STT2, "ideal": True},
    ],
    ids=lambda record: " ".join(record),
)
def test_what_the_second_release_recorded_steers(record, tmp_path):
    assert told(tmp_path / "hits.parquet", record, step=1000) == record


def test_the_first_simulator_tells_its_geometry(tmp_path):
    assert told(tmp_path / "hits.parquet", {**STT2, "simulation": {"field": 1.0}}) == STT2


def test_a_field_that_may_be_of_either_warns_in_old_files_only(tmp_path):
    with pytest.warns(InputWarning, match="a field of 1, .* your own metadata"):
        assert told(tmp_path / "hits.parquet", {"field": 1.0}) == {"field": 1.0}
    events = Events([93], [0, 1])
    for name, own, users in (("a.root", {"field": 1}, {}), ("b.parquet", {}, {"field": 1.0})):
        lotf_cy.write_events(events.replace(metadata=own), tmp_path / name, metadata=users)
        assert lotf_cy.read_events(tmp_path / name).metadata == own


@pytest.mark.parametrize("name", ["field", "drift", "stream"])
def test_the_samples(name, data, finder):
    events = lotf_cy.read_events(data / "faults" / "released" / f"old_{name}.parquet")
    assert finder.reconstruct(events) == finder.reconstruct(events.replace(metadata={}))


@pytest.mark.parametrize("ending", ["parquet", "root"])
@pytest.mark.parametrize("share", [0.0, 0.02, 0.6])
def test_empty_events_pass_in_batches(share, ending, monkeypatch, tmp_path):
    monkeypatch.setattr(empty_events, "BATCH", 16)
    counts = 3 * (np.random.default_rng(1).random(900) < share)
    offsets, path = np.append(0, counts.cumsum()), tmp_path / f"hits.{ending}"
    events = Events(np.arange(offsets[-1]), offsets, event_id=np.arange(900) ** 2)
    lotf_cy.write_events((events[at : at + 70] for at in range(0, 900, 70)), path)
    chunks = list(lotf_cy.iter_events(path, chunk_hits=100))
    assert lotf_cy.read_events(path) == Events.concatenate(chunks) == events
    assert max((np.diff(chunk.offsets) == 0).sum() for chunk in chunks) == 16


def test_a_stream_does_not_gather_its_empty_entries(finder, monkeypatch, tmp_path):
    events, path = lotf_cy.simulate(12, seed=1), tmp_path / "stream.parquet"
    counts = np.zeros(13_000, np.int64)
    counts[1000::1000] = np.diff(events.offsets)
    time = np.repeat(np.arange(13_000.0), counts) + 40
    lotf_cy.write_events(Events(events.tube_id, np.append(0, counts.cumsum()), time=time), path)
    whole = finder.reconstruct(lotf_cy.read_events(path, stream=True))
    monkeypatch.setattr(empty_events, "BATCH", 100)
    monkeypatch.setattr("lotf_cy.runner.stream.MIN_BATCH", 300)
    monkeypatch.setattr("lotf_cy.runner.stream.MAX_HELD", 300)
    chunks = list(lotf_cy.iter_tracks(finder, path, stream=True))
    assert lotf_cy.Tracks.concatenate(chunks) == whole and len(whole) > 20
    assert max(chunk.n_events for chunk in chunks) < 2000
