import pickle

import numpy as np
import pytest

from lotf_cy import Events, InputError, Tracks


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tube_id": [1, 2.5]}, r"tube_id\[1\] is 2.5, which is not a whole number"),
        ({"tube_id": [1, 2**31]}, "does not fit in 32 bits"),
        ({"tube_id": [1, 2**70]}, "does not fit in 32 bits"),
        ({"tube_id": np.array([1, 2**32 + 1], np.uint64)}, "does not fit in 32 bits"),
        ({"tube_id": [1, np.inf]}, "does not fit"),
        ({"tube_id": [1, np.nan]}, "missing"),
        ({"tube_id": [1, None]}, "missing"),
        ({"tube_id": np.ma.array([1, 2], mask=[0, 1])}, "missing"),
        ({"tube_id": ["1", "2"]}, "text"),
        ({"tube_id": [True, False]}, "not a number"),
        ({"tube_id": [[1], [2]]}, "one-dimensional"),
        ({"tube_id": [[1], [2, 3]]}, "flat array"),
        ({"offsets": []}, "start at 0"),
        ({"offsets": [1, 2]}, "start at 0"),
        ({"offsets": [0, 3]}, "end at 2"),
        ({"offsets": [0, 1]}, "end at 2"),
        ({"offsets": [0, 3, 2]}, "must not decrease"),
        ({"offsets": [0, 2**63 - 1, -(2**63), 2]}, "must not decrease"),
        ({"event_id": [1, 2]}, "2 values where 1"),
        ({"event_id": [2.0**53]}, "too large to be exact"),
        ({"event_id": [2**63]}, "does not fit in 64 bits"),
        ({"time": np.array([1, 2], "timedelta64[us]")}, "not a number"),
        ({"time": [1j, 2]}, "not a number"),
        ({"time": [0, np.inf]}, "infinite"),
        ({"isochrone": [0, 1e300]}, "infinite"),
        ({"true_z": [0]}, "1 values where 2"),
        ({"tube_centres": [1, 2, 3, 4]}, "rows of"),
    ],
)
def test_bad_events_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Events(**{"tube_id": [1, 2], "offsets": [0, 2], **arguments})


def test_columns_are_shared_but_offsets_are_private():
    tubes, offsets = np.arange(4, dtype=np.int32), np.array([0, 1, 4])
    events = Events(tubes, offsets)
    offsets[1] = 10**9
    assert events.offsets.tolist() == [0, 1, 4]
    assert np.shares_memory(events.tube_id, tubes)
    assert tubes.flags.writeable and not events.tube_id.flags.writeable
    for copy in (events, pickle.loads(pickle.dumps(events))):
        with pytest.raises(ValueError, match="WRITEABLE"):
            copy.offsets.flags.writeable = True
    with pytest.raises(AttributeError):
        events.offsets = offsets
    with pytest.raises(AttributeError):
        del events.offsets


def test_columns_become_contiguous_and_native():
    events = Events(np.arange(8, dtype=">i4")[::2], [0, 4], time=np.arange(8.0)[::2])
    assert events.tube_id.tolist() == [0, 2, 4, 6]
    assert events.tube_id.dtype == np.int32
    assert events.tube_id.flags.c_contiguous and events.time.flags.c_contiguous


def test_marks_of_unknown_values():
    events = Events([1, 2, 3], [0, 3], time=[-1, -2, 5], particle_id=[np.nan, 1, 2])
    np.testing.assert_array_equal(events.time, [np.nan, -2, 5])
    assert events.particle_id.tolist() == [-1, 1, 2]


def test_slices_join_up_again(events):
    assert Events.concatenate([events[:7], events[7], events[8:3], events[8:]]) == events
    assert events[::-1].event_id.tolist() == events.event_id.tolist()[::-1]
    assert events[1] != events[2]
    with pytest.raises(IndexError):
        events[len(events)]


def test_joining_fills_absent_times():
    joined = Events.concatenate([Events([1], [0, 1]), Events([2], [0, 1], time=[3])])
    np.testing.assert_array_equal(joined.time, [np.nan, 3])


def test_a_table_keeps_its_order_unless_rows_lie_apart():
    adjacent = Events.from_table({"event_id": [9, 9, 4], "tube_id": [1, 2, 3]})
    assert (adjacent.event_id.tolist(), adjacent.source_row) == ([9, 4], None)
    apart = Events.from_table({"event_id": [9, 4, 9], "tube_id": [1, 2, 3]})
    assert apart == Events([2, 1, 3], [0, 1, 3], event_id=[4, 9])
    assert apart.source_row.tolist() == [1, 0, 2]


def small_tracks(**changes):
    tubes = [10, 11, 20, 30, 31]
    columns = {"event_id": [5, 6, 7], "event_offsets": [0, 2, 2, 3], "offsets": [0, 2, 3, 5]}
    hits = {"tube_id": tubes, "x": tubes, "y": tubes, "z": [np.nan] * 5}
    return Tracks(**{**columns, **hits, "parameters": {"pt": [1, 2, 3]}, **changes})


def test_tracks_as_tables():
    tracks = small_tracks()
    assert repr(tracks) == "<Tracks: 3 tracks with 5 hits in 3 events>"
    assert tracks.pt.tolist() == [1, 2, 3]
    assert tracks.to_table()["event_id"].tolist() == [5, 5, 5, 7, 7]
    assert tracks.to_table()["track_id"].tolist() == [0, 0, 1, 0, 0]
    assert tracks.parameter_table()["n_hits"].tolist() == [2, 1, 2]
    assert pickle.loads(pickle.dumps(tracks)) == tracks
    assert tracks != small_tracks(parameters={"pt": [1, 2, 4]})
    assert not hasattr(tracks, "pz")


def test_tracks_whose_rows_lie_apart_are_gathered():
    table = {name: column[[3, 0, 2, 4, 1]] for name, column in small_tracks().to_table().items()}
    gathered = Tracks.from_table(table)
    assert gathered.tube_id.tolist() == [10, 11, 20, 30, 31]
    assert gathered.offsets.tolist() == [0, 2, 3, 5]


@pytest.mark.parametrize(
    "changes", [{"offsets": [0, 2, 3, 6]}, {"event_offsets": [0, 2, 2, 4]}, {"x": [1]}]
)
def test_bad_tracks_are_refused(changes):
    with pytest.raises(InputError, match=next(iter(changes))):
        small_tracks(**changes)
