"""Every form in which people hold hits gives the same tracks as Events."""

import awkward as ak
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import uproot

import lotf_cy
from lotf_cy import Events, InputError, Settings, TrackFinder, read_events

EVENTS = lotf_cy.simulate(12, seed=9)
TABLE = {name: EVENTS.to_table()[name] for name in ("event_id", "tube_id", "isochrone")}
LISTS = EVENTS.to_awkward()[["event_id", "tube_id", "isochrone"]]
RECORDS = ak.zip({"tube_id": LISTS.tube_id, "isochrone": LISTS.isochrone})
PADDED = ak.concatenate([RECORDS[:, :3], RECORDS], axis=1)
FORMS = {
    "lists of lists": lambda: LISTS.tube_id.tolist(),
    "a tuple of arrays": lambda: tuple(event.tube_id for event in EVENTS),
    "a list of Events": lambda: list(EVENTS),
    "lists of dicts": RECORDS.tolist,
    "a dict of lists": lambda: {name: LISTS[name].tolist() for name in LISTS.fields},
    "Arrow": lambda: pa.table(TABLE),
    "an Arrow batch": lambda: pa.record_batch(TABLE),
    "jagged Arrow": lambda: pa.Table.from_pylist(LISTS.tolist()),
    "polars": lambda: pl.DataFrame(TABLE),
    "jagged polars": lambda: pl.DataFrame(LISTS.tolist()),
    "jagged pandas": lambda: pd.DataFrame(LISTS.tolist()),
    "a record array": lambda: pd.DataFrame(TABLE).to_records(),
    "masked hits": lambda: PADDED.mask[ak.local_index(PADDED) >= ak.num(RECORDS[:, :3])],
    "nested fields": lambda: ak.zip({"event_id": LISTS.event_id, "stt": RECORDS, "run": 3}, 1),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form(form):
    given = FORMS[form]()
    finder = TrackFinder(isochrones=form not in ("lists of lists", "a tuple of arrays"))
    assert finder.reconstruct(given) == finder.reconstruct(EVENTS)


def test_a_row_counts_the_masked_hits_too():
    tracks = TrackFinder().reconstruct(FORMS["masked hits"]())
    assert ak.flatten(PADDED.tube_id)[tracks.row].tolist() == tracks.tube_id.tolist()


@pytest.mark.parametrize("options", [{}, {"library": "np"}, {"how": dict}])
def test_uproots_own_arrays(data, options):
    path, finder = data / "pandaroot" / "stt2_digi.root", TrackFinder(preset="precise")
    with uproot.open(path) as file:
        arrays = file["pndsim"].arrays(filter_name=["STTHit.*", "MVDHits*"], **options)
    tracks = finder.reconstruct(arrays)
    assert tracks == finder.reconstruct(read_events(path)) and tracks.n_mvd.sum() > 200


def test_nested_fields_in_a_file(tmp_path):
    ak.to_parquet(FORMS["nested fields"](), tmp_path / "nested.parquet")
    assert read_events(tmp_path / "nested.parquet") == lotf_cy.as_events(LISTS)


@pytest.fixture
def runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for run in range(2):
        lotf_cy.write_events(lotf_cy.simulate(8, seed=run), f"run{run}.parquet")


@pytest.mark.parametrize("given", ["run*.parquet", ["run0.parquet", "run[1].parquet"]])
def test_several_files(runs, finder, given):
    events = read_events(given)
    assert events.file_index.tolist() == [0] * 8 + [1] * 8
    assert (
        Events.concatenate(lotf_cy.iter_events(given))
        == events
        == lotf_cy.as_events(events.to_pandas())
    )
    lotf_cy.reconstruct_files(finder, given, "tracks.root", parameters="parameters.root")
    tracks = lotf_cy.read_tracks("tracks.root", "parameters.root")
    assert (
        tracks
        == finder.reconstruct(events)
        == tracks.concatenate(lotf_cy.iter_tracks(finder, given))
    )


def test_settings_as_a_dict_or_a_path(tmp_path):
    (path := tmp_path / "mine.toml").write_text("field = 1")
    expected = TrackFinder(settings=Settings(field=1)).describe()
    for settings in ({"field": 1}, path, str(path)):
        assert TrackFinder(settings=settings).describe() == expected


def test_counts_may_have_an_exponent(runs, lotf):
    assert lotf("simulate", "--events", "1.2e1", "--seed", 9, "-o", "hits.root")[0] == 0
    assert read_events("hits.root") == EVENTS == lotf_cy.simulate(1.2e1, seed=9)
    assert lotf("reconstruct", "run*.parquet", "-o", "t.csv", "--chunk-hits", "1e3")[0] == 0
    assert lotf("simulate", "--events", "1.5", "-o", "hits.root")[0] == 2


@pytest.mark.parametrize(
    "call",
    [
        lambda: lotf_cy.as_events([1, 2, 3]),
        lambda: lotf_cy.as_events([[1, "a"]]),
        lambda: lotf_cy.as_events([[1], 2]),
        lambda: lotf_cy.as_events([[object()]]),
        lambda: lotf_cy.as_events(["run0.parquet"]),
        lambda: lotf_cy.as_events({"tube_id": [1, 2], "time": [[1], [2]]}),
        lambda: lotf_cy.as_events({"tube_id": 3, "event_id": 0}),
        lambda: lotf_cy.as_events(np.float64(3)),
        lambda: lotf_cy.as_events(np.array(3)),
        lambda: lotf_cy.as_events(pl.DataFrame({"straw": [1]})),
        lambda: lotf_cy.as_events(None),
        lambda: read_events(3),
        lambda: read_events([]),
        lambda: read_events("nothing*.csv"),
        lambda: read_events("run0.parquet", columns=["tube_id"]),
        lambda: lotf_cy.read_tracks(None),
        lambda: lotf_cy.write_events(EVENTS, 3),
        lambda: lotf_cy.write_events(EVENTS, "hits.root", metadata={"when": object()}),
        lambda: TrackFinder(settings={"feld": 1}),
        lambda: TrackFinder(settings=[1]),
    ],
)
def test_what_is_refused_gets_our_message(runs, call):
    with pytest.raises(InputError):
        call()


@pytest.mark.parametrize("ending", ["parquet", "root"])
def test_a_users_metadata_cannot_pass_for_ours(tmp_path, ending):
    path = tmp_path / f"hits.{ending}"
    mine = {"version": 7, "table": "oak", "field": "north", "stream": "physics", "run": 3}
    lotf_cy.write_events(EVENTS, path, metadata=mine)
    record = lotf_cy.read_metadata(path)
    assert (record["version"], record["table"], record["field"]) == (lotf_cy.__version__, "hits", 2)
    assert {name: record["user_metadata"].get(name, record[name]) for name in mine} == mine
    assert read_events(path).metadata == EVENTS.metadata


@pytest.mark.parametrize("form", ["pandas", "records", "jagged", "several files"])
def test_a_table_in_memory_tells_its_field(form):
    frame = pd.DataFrame(TABLE).assign(field_tesla=1.0)
    given = {
        "pandas": frame,
        "records": frame.to_records(),
        "jagged": ak.with_field(LISTS, 1.0, "field_tesla"),
        "several files": frame.assign(file_index=frame.event_id // 5),
    }[form]
    expected = TrackFinder(settings={"field": 1}).reconstruct(TABLE)
    np.testing.assert_array_equal(TrackFinder().reconstruct(given).pt, expected.pt)
    with pytest.raises(InputError, match="must be one number"):
        TrackFinder().reconstruct(frame.assign(field_tesla=frame.event_id % 2 + 1))
