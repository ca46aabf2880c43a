import json

import numpy as np
import pyarrow.parquet as pq
import pytest
import uproot
from hypothesis import given
from hypothesis import strategies as st

import lotf_cy
from lotf_cy import Events, InputError, Tracks
from lotf_cy.files.common import metadata
from lotf_cy.files.streaming import writer

ENDINGS = ["csv", "csv.gz", "tsv", "parquet", "root"]
INT64 = st.integers(-(2**63), 2**63 - 1)


@st.composite
def any_events(draw, least):
    ids = draw(st.lists(INT64, unique=True, max_size=6))
    offsets = np.cumsum([0, *(draw(st.integers(least, 3)) for _ in ids)]).tolist()

    def column(values):
        return draw(st.lists(values, min_size=offsets[-1], max_size=offsets[-1]))

    return Events(
        column(st.integers(-(2**31), 2**31 - 1)),
        offsets,
        event_id=ids,
        isochrone=column(st.floats(width=32, allow_infinity=False)),
        time=column(st.floats(allow_infinity=False)),
        particle_id=column(INT64),
        true_z=column(st.floats()),
    )


@pytest.mark.parametrize("ending", ["csv", "parquet", "root"])
@given(st.data())
def test_any_events_read_back_equal(ending, tmp_path, drawn):
    events = drawn.draw(any_events(least=int(ending == "csv")))
    path = tmp_path / f"hits.{ending}"
    lotf_cy.write_events(events, path)
    assert lotf_cy.read_events(path) == events
    assert Events.concatenate(lotf_cy.iter_events(path, chunk_hits=2)) == events


@pytest.mark.parametrize("ending", ENDINGS)
def test_tracks_read_back_equal(ending, finder, events, tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "GROUP_ROWS", 500)
    tracks = finder.reconstruct(events)
    tracks = tracks.replace(parameters={**tracks.parameters, "mine": np.arange(len(tracks)) / 3})
    paths = [tmp_path / f"{name}.{ending}" for name in ("tracks", "parameters")]
    lotf_cy.write_tracks(tracks, *paths, rows=True)
    back = lotf_cy.read_tracks(*paths)
    np.testing.assert_equal(back.to_table(), tracks.to_table())
    np.testing.assert_equal(back.parameter_table(), tracks.parameter_table())
    assert (back == tracks) == (ending in ("parquet", "root")), "CSV has no row for an empty event"


@pytest.mark.parametrize("ending", ENDINGS)
def test_geometry_and_nothing_read_back_equal(ending, tmp_path):
    path = tmp_path / f"table.{ending}"
    lotf_cy.write_geometry(lotf_cy.load_geometry(), path)
    assert lotf_cy.read_geometry(path) == lotf_cy.load_geometry()
    lotf_cy.write_events([], path)
    assert lotf_cy.read_events(path) == Events([], [0])
    lotf_cy.write_tracks([], path)
    assert lotf_cy.read_tracks(path) == Tracks.concatenate([])


def test_required_columns_come_first_and_nan_is_empty(finder, events, tmp_path):
    tracks = finder.reconstruct(events)
    paths = [tmp_path / "tracks.csv", tmp_path / "parameters.csv"]
    lotf_cy.write_tracks(tracks.replace(z=tracks.z * np.nan), *paths)
    header, first, *_ = paths[0].read_text().splitlines()
    assert header == "event_id,track_id,tube_id,x,y,z"
    assert first.endswith(",")
    assert paths[1].read_text().startswith("event_id,track_id,n_hits,charge,pt,pz,phi,")


def test_other_programs_can_read_the_record(finder, hits_csv, tmp_path):
    paths = [tmp_path / "tracks.root", tmp_path / "parameters.parquet"]
    summary = lotf_cy.reconstruct_files(finder, hits_csv, paths[0], parameters=paths[1])
    with uproot.open(paths[0]) as file:
        assert file.classname_of("tracks") == "TTree"
        records = [
            json.loads(file["lotf"]),
            json.loads(pq.read_metadata(paths[1]).metadata[b"lotf"]),
        ]
    assert len(pq.read_table(paths[1])) == summary.tracks
    for record, path in zip(records, paths, strict=True):
        assert record == lotf_cy.read_metadata(path)
        assert record.items() >= {**finder.describe(), "format_version": 1}.items()


@pytest.mark.parametrize("ending", ["parquet", "root"])
def test_newer_formats_and_other_tables_are_refused(ending, finder, events, tmp_path, monkeypatch):
    path = tmp_path / f"table.{ending}"
    lotf_cy.write_tracks(finder.reconstruct(events), path)
    with pytest.raises(InputError, match="holds tracks, not hits"):
        lotf_cy.read_events(path)
    monkeypatch.setattr(metadata, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match="format 1 by a newer lotf"):
        lotf_cy.read_tracks(path)


def test_events_of_one_id_are_not_written(events, tmp_path):
    with pytest.raises(InputError, match="two events have the id 103"):
        lotf_cy.write_events([events, events[1]], tmp_path / "hits.csv")
    assert not list(tmp_path.iterdir())


def test_parameters_of_other_tracks_are_refused(finder, events, tmp_path):
    tracks, paths = finder.reconstruct(events), [tmp_path / "t.csv", tmp_path / "p.csv"]
    for other in (finder.reconstruct(events[:9]), tracks.replace(event_id=tracks.event_id + 1)):
        lotf_cy.write_tracks(other, *paths)
        lotf_cy.write_tracks(tracks, paths[0])
        with pytest.raises(InputError, match="not the parameters of"):
            lotf_cy.read_tracks(*paths)


@given(seed=st.integers(0, 2**32), scattered=st.booleans(), start=st.integers(0, 20))
def test_written_rows_are_rows_of_the_file(finder, events, tmp_path, seed, scattered, start):
    table = events.to_table()
    order = (np.random.default_rng(seed).permutation if scattered else np.arange)(events.n_hits)
    in_file = np.column_stack([table["event_id"], table["tube_id"]])[order]
    hits, output = tmp_path / "hits.csv", tmp_path / "tracks.csv"
    np.savetxt(hits, in_file, "%d", ",", header="event_id,tube_id", comments="")
    read = lotf_cy.read_events(hits)
    for parts in (
        [read],
        [read[start:]],
        [read[start::3]],
        [read[:start], read[start:]],
        list(lotf_cy.iter_events(hits, chunk_hits=1500)),
    ):
        results = [finder.reconstruct(part) for part in parts]
        for part, tracks in zip(parts, results, strict=True):
            assert np.array_equal(part.tube_id[tracks.row], tracks.tube_id)
        for tracks in (results, Tracks.concatenate(results), finder.trace(parts[-1])["merging"]):
            lotf_cy.write_tracks(tracks, output, rows=True)
            written = lotf_cy.read_tracks(output).to_table()
            assert len(written["row"])
            assert np.array_equal(
                in_file[written["row"]].T, [written["event_id"], written["tube_id"]]
            )
