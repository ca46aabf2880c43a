"""Trees as ROOT's users make them. Those in made_by_root come from the macro there."""

import shutil
import warnings
from pathlib import Path

import awkward as ak
import numpy as np
import pandas as pd
import pytest
import uproot

import lotf_cy
from lotf_cy import Events, InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::lotf_cy.InputWarning")
MADE = Path(__file__).parent / "made_by_root"
TUBES = [list(range(100 * event, 101 * event + 1)) for event in range(6)]


def six_events(repeats=1, isochrones=True):
    tubes = np.concatenate(TUBES * repeats)
    offsets = np.cumsum([0, *map(len, TUBES * repeats)])
    return Events(tubes, offsets, isochrone=tubes / 1000 if isochrones else None)


def read_both_ways(path, **options):
    events = lotf_cy.read_events(path, **options)
    assert Events.concatenate(lotf_cy.iter_events(path, chunk_hits=1, **options)) == events
    return events


@pytest.mark.parametrize("name", ["friends", "leaf_lists"])
def test_friends_and_leaf_lists_give_columns(name):
    assert read_both_ways(MADE / f"{name}.root", tree="stt") == six_events()


def test_a_friends_column_of_the_same_name_and_a_leaf_go_by_their_full_names():
    for name, columns in {
        "friends": {"event_id": "calibrated.event_id"},
        "leaf_lists": {"tube_id": "hits.tube_id", "n_hits": "hits.n"},
    }.items():
        assert read_both_ways(MADE / f"{name}.root", tree="stt", columns=columns) == six_events()


@pytest.mark.parametrize(
    ("tree", "cause"),
    [("stt", "radii.root is not found"), ("indexed", "by an index"), ("longer", "only 4 of 6")],
)
def test_a_friend_that_cannot_be_joined_is_named(tree, cause, tmp_path):
    path = shutil.copy(MADE / "friends.root", tmp_path)
    with pytest.warns(InputWarning, match=f"friend tree .* left out: .*{cause}"):
        assert read_both_ways(path, tree=tree) == six_events(isochrones=False)


def test_a_friends_file_is_an_input(finder, tmp_path):
    hits, friend = (shutil.copy(MADE / name, tmp_path) for name in ("friends.root", "radii.root"))
    with pytest.raises(InputError, match=r"radii\.root.*input"):
        lotf_cy.reconstruct_files(finder, hits, friend, tree="stt")


def test_offsets_that_are_left_to_the_counter_are_read():
    assert read_both_ways(MADE / "offset_map.root") == six_events(100, isochrones=False)


@pytest.mark.parametrize(
    ("name", "tree", "form"),
    [
        ("circular", "stt", "a circular tree"),
        ("side_file", "stt", "baskets in a side file"),
        ("old_compression", "stt", "ROOT's oldest compression"),
        ("leaf_lists", "varying", "the type of the branch hits"),
    ],
)
def test_a_valid_form_is_not_called_corrupt(name, tree, form):
    with pytest.raises(InputError, match=f"{name}.root: uproot cannot read {form}"):
        lotf_cy.read_events(MADE / f"{name}.root", tree=tree)


def save_padded(path, form, lists, **single):
    """What an entry does not fill is left from the entries before."""
    arrays = {}
    for size, (name, values) in enumerate(lists.items(), start=8):
        rows = np.zeros((len(values), size), np.asarray(values[0]).dtype)
        for entry, own in enumerate(values):
            rows[entry:, : len(own)] = own
        arrays[name] = rows
    arrays |= {name: np.array(values) for name, values in single.items()}
    if form == "parquet":
        ak.to_parquet(ak.Array(arrays), path)
        return path
    with uproot.recreate(path) as file:
        make = file.mktree if form == "tree" else file.mkrntuple
        make("hits", arrays if form == "tree" else ak.Array(arrays))
    return path


BACKWARDS = {"tube_id": TUBES[::-1], "isochrone": [np.array(it) / 1000 for it in TUBES[::-1]]}
COUNTS = [6, 5, 4, 3, 2, 1]


@pytest.mark.parametrize("form", ["tree", "rntuple", "parquet"])
@pytest.mark.parametrize("counter", ["n", "nHits", "n_stt_hits", "filled"])
def test_fixed_arrays_end_at_their_counter(counter, form, tmp_path):
    single = {counter: COUNTS, "n_tracks": [1] * 6, "event_id": [5, 4, 3, 2, 1, 0]}
    path = save_padded(tmp_path / "hits", form, BACKWARDS, **single)
    columns = {"n_hits": counter} if counter == "filled" else {}
    assert read_both_ways(path, columns=columns) == six_events()[::-1]


@pytest.mark.parametrize(
    ("single", "doubt"),
    [
        ({}, "no counter is known"),
        ({"n": range(12)}, "no counter is known"),
        ({"n": COUNTS * 2, "size": [8] * 12}, "each of n, size may be"),
    ],
)
def test_fixed_arrays_without_a_sure_counter_warn(single, doubt, tmp_path):
    path = save_padded(tmp_path / "hits.root", "tree", {"tube_id": TUBES * 2}, **single)
    with pytest.warns(InputWarning, match=f"fixed size 8, and {doubt}.*--column n_hits="):
        assert lotf_cy.read_events(path).n_hits == 96
    assert lotf_cy.read_events(path, columns={"n_hits": None}).n_hits == 96


def test_a_counter_beyond_its_array_is_refused(tmp_path):
    path = save_padded(tmp_path / "hits.root", "tree", BACKWARDS, n=[6, 5, 9, 3, 2, 1])
    with pytest.raises(InputError, match=r"entry 2: the counter n is 9, .* from 0 to 8"):
        lotf_cy.read_events(path)


def test_mvd_hits_in_fixed_arrays_end_at_their_counter(tmp_path):
    lotf_cy.write_events(six_events(), tmp_path / "hits.csv")
    lists = dict.fromkeys("xyz", BACKWARDS["isochrone"])
    mvd = save_padded(tmp_path / "mvd.root", "tree", lists, n=COUNTS, event_id=range(6))
    events = lotf_cy.read_events(tmp_path / "hits.csv", mvd=mvd)
    assert np.bincount(events.mvd["event_id"]).tolist() == COUNTS


def test_the_samples(data):
    folder = data / "faults" / "root"
    expected = pd.read_csv(folder / "run1.csv")
    for name in ("friend", "leaflist"):
        events = lotf_cy.read_events(folder / f"{name}.root")
        assert events.tube_id.tolist() == expected["tube_id"].tolist()
        np.testing.assert_allclose(events.isochrone, expected["isochrone"], 1e-6)
    with uproot.open(folder / "padded.root") as file:
        counts = file["hits"]["n"].array(library="np")
    assert np.diff(lotf_cy.read_events(folder / "padded.root").offsets).tolist() == counts.tolist()


@pytest.mark.parametrize(("n_events", "overlong"), [(4, False), (60, True)])
def test_more_hits_than_pandaroot_has_room_for_warn(n_events, overlong, lotf, tmp_path):
    apart = lotf_cy.simulate(n_events, seed=2)
    times = 1000.0 * np.repeat(np.arange(n_events), np.diff(apart.offsets)) + 50
    burst = Events(apart.tube_id, [0, 0, apart.n_hits], time=times)
    lotf_cy.write_events(burst, tmp_path / "hits.parquet")
    output = tmp_path / "trackml.root"
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        _, lines = lotf("reconstruct", tmp_path / "hits.parquet", "-o", output, "--by-event")
    n_hits = len(lotf_cy.read_tracks(output).tube_id)
    assert (n_hits > 1000) == overlong
    assert sum(f"in 1 event, first in event 1, with {n_hits:,}" in it for it in lines) == overlong
