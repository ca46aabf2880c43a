"""Selections of events and tracks, and their trips through other libraries."""

import awkward as ak
import numpy as np
import pytest
from vector.backends import awkward as vector_awkward

import lotf_cy
from lotf_cy import InputError, TrackFinder, as_tracks, evaluate
from lotf_cy.plots import plot_event
from lotf_cy.testing import assert_same

pytestmark = pytest.mark.filterwarnings("error::lotf_cy.InputWarning")


@pytest.fixture(scope="module")
def sample():
    return lotf_cy.simulate(30, seed=8, mvd=True)


@pytest.fixture(scope="module")
def tracks(sample):
    return TrackFinder(preset="precise").reconstruct(sample)


def test_events_by_list_mask_and_id(events):
    expected = events.concatenate([events[5], events[0], events[-1]])
    assert events[[5, 0, -1]] == events[np.array([5, 0, 42])] == expected
    assert events.by_id([115, 100, 226]) == expected and events.by_id(115) == events[5]
    assert events[events.event_id < 110] == events[:4] == events.concatenate(list(events)[:4])
    assert events[[5]].columns.keys() == events.columns.keys() and len(events[[]]) == 0


def test_selected_events_know_their_rows_in_the_file(events, hits_csv):
    read = lotf_cy.read_events(hits_csv)
    part = read[[7, 3]]
    np.testing.assert_array_equal(read.tube_id[part.source_row], part.tube_id)


def test_a_selection_of_tracks_keeps_every_column(tracks):
    mask = tracks.pt > 0.3
    cut = tracks[mask]
    assert 0 < len(cut) == mask.sum() < len(tracks) and cut.n_events == tracks.n_events
    for table, rows in (
        ("parameter_table", mask),
        ("to_table", mask.repeat(tracks.n_hits)),
        ("mvd_table", mask.repeat(tracks.n_mvd.astype(int))),
    ):
        ours, theirs = getattr(cut, table)(), getattr(tracks, table)()
        assert ours.keys() == theirs.keys()
        for name, column in theirs.items():
            np.testing.assert_array_equal(ours[name], column[rows], name)
    assert cut == tracks[np.flatnonzero(mask)] and cut.metadata == tracks.metadata


def test_one_track_at_a_time(tracks):
    assert [track.n_hits[0] for track in tracks] == tracks.n_hits.tolist()
    last = tracks[-1]
    assert (len(last), last.event_id.tolist(), last.pt[0]) == (1, [29], tracks.pt[-1])
    assert len(tracks.by_id(3)) == np.diff(tracks.event_offsets)[3]


@pytest.mark.parametrize(
    ("index", "message"),
    [
        ("pt", "a column is an attribute"),
        (1.5, "picked by a position"),
        (10**6, "there is no position 1000000"),
        ([True], "the mask has 1 values"),
        ([[1], [2, 3]], "flat list or mask"),
    ],
)
def test_a_bad_index_is_refused(sample, tracks, index, message):
    for thing in (sample, tracks):
        with pytest.raises(InputError, match=message):
            thing[index]
    with pytest.raises(IndexError):
        sample[30]
    with pytest.raises(InputError, match="only once"):
        tracks[[1, 1]]


def test_the_momentum_in_other_forms_is_vectors(tracks):
    momenta = ak.Array(ak.flatten(tracks.to_awkward().tracks), behavior=vector_awkward.behavior)
    known = np.isfinite(tracks.pz)
    for name in ("px", "py", "p", "theta", "eta"):
        theirs = ak.to_numpy(getattr(momenta, name))
        assert getattr(tracks, name)[known] == pytest.approx(theirs[known], abs=1e-4)
    assert ak.parameters(tracks.to_awkward().tracks[0])["__record__"] == "Momentum4D"


def trips(tracks):
    array, frame = tracks.to_awkward(), tracks.to_pandas(parameters=True)
    cut, chosen = array.tracks.pt > 0.3, frame.query("pt > 0.3")
    return {
        "events": ak.with_field(array, array.tracks[cut], "tracks"),
        "lists": array.tracks[cut],
        "masked": ak.mask(array.tracks, cut),
        "flat": ak.flatten(array.tracks[cut]),
        "jagged mask": tracks[cut],
        "series": tracks[frame.pt > 0.3],
        "picked by a frame": tracks[chosen.sort_values("pt")],
        "two frames": as_tracks(tracks.to_pandas(), chosen),
        "merged": tracks.to_pandas().merge(chosen),
    }


def test_a_selection_comes_back_from_awkward_and_pandas(sample, tracks, tmp_path):
    cut = tracks[tracks.pt > 0.3]
    expected = evaluate(sample, cut).as_dict()
    assert expected["found"] < evaluate(sample, tracks).as_dict()["found"]
    for name, selection in trips(tracks).items():
        back = as_tracks(selection)
        assert_same(back, cut.by_id(back.event_id))
        assert evaluate(sample, selection).as_dict() == expected, name
        lotf_cy.write_tracks(selection, tmp_path / "t.parquet", tmp_path / "p.parquet")
        assert lotf_cy.read_tracks(tmp_path / "t.parquet", tmp_path / "p.parquet") == back
    assert "track" in plot_event(sample, trips(tracks)["lists"], event_id=2).get_suptitle()


def test_what_is_no_tracks_is_refused(sample, tracks):
    with pytest.raises(InputError, match=r"has no hits; tracks\[table\]"):
        evaluate(sample, tracks.to_pandas(parameters=True))
    with pytest.raises(InputError, match="read_tracks"):
        evaluate(sample, "tracks.csv")
