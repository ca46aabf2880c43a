import sys

import awkward as ak
import numpy as np
import pandas as pd
import pytest

from lotf_cy import Events, InputError, Tracks, as_events

PLAIN = Events([1, 2, 3], [0, 2, 2, 3])


@pytest.mark.parametrize(
    "array",
    [
        [[1, 2], [], [3]],
        [[1, 2], None, [3]],
        {"tube_id": [[1, 2], [], [3]], "remark": ["a", "b", "c"], "time": [10, 20, 30]},
        [[{"TubeID": 1}, {"TubeID": 2}], [], [{"TubeID": 3}]],
    ],
)
def test_awkward_shapes(array):
    assert as_events(ak.Array(array)) == PLAIN


def test_awkward_round_trip(events):
    assert as_events(events.to_awkward()) == events
    assert as_events(events.to_awkward()[5:9]) == events[5:9]
    assert as_events(events.to_awkward()[:0]) == events[:0]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (ak.Array([1, 2]), "list of tube ids"),
        (ak.Array([[1], [2, 2.5]]), "entry 1, item 1: tube_id is 2.5"),
        (ak.Array({"tube_id": [[1], [2]], "time": [[1], []]}), "entry 1: .* differ in length"),
        (ak.Array({"tube_id": [[[1]]]}), "a list of tube ids per event"),
        (pd.DataFrame({"event_id": [0], "straw": [1]}), "no column tube_id"),
        (pd.DataFrame({"tube_id": [1]}), "no column 'event_id'"),
        (pd.DataFrame({"event_id": [0, 0], "tube_id": pd.array([1, None])}), "missing"),
        ("hits.csv", "read_events"),
    ],
)
def test_bad_arrays_and_frames(given, message):
    with pytest.raises(InputError, match=message):
        as_events(given)


def test_pandas_shapes():
    expected = Events([1, 2, 3], [0, 2, 3], event_id=[0, 2])
    frame = PLAIN.to_pandas()
    for given in (
        frame,
        frame.set_index("event_id"),
        frame.set_index("event_id", drop=False),
        frame.convert_dtypes(),
        frame.astype("category"),
        frame.rename(columns=str.upper),
        ak.to_dataframe(ak.Array({"tube_id": [[1, 2], [], [3]]})),
    ):
        assert as_events(given) == expected


def test_rows_lead_back_to_a_shuffled_frame(finder, events):
    frame = events.to_pandas().sample(frac=1, random_state=0)
    hits = finder.reconstruct(frame).to_pandas()
    assert len(hits) > 1000
    columns = ["event_id", "tube_id"]
    np.testing.assert_array_equal(frame.iloc[hits["row"]][columns], hits[columns])


def test_tracks_as_awkward_and_pandas(finder, events):
    tracks = finder.reconstruct(events)
    array = tracks.to_awkward()
    assert array.event_id.tolist() == events.event_id.tolist()
    assert ak.num(array.tracks).tolist() == np.diff(tracks.event_offsets).tolist()
    assert ak.ravel(array.tracks.hits.tube_id).tolist() == tracks.tube_id.tolist()
    np.testing.assert_array_equal(ak.ravel(array.tracks.pt), tracks.to_pandas(parameters=True).pt)
    assert Tracks.from_table(tracks.to_pandas()).offsets.tolist() == tracks.offsets.tolist()


def test_missing_pandas_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[pandas\]"'):
        PLAIN.to_pandas()
