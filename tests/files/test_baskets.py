"""Reading a TTree's baskets, against uproot."""

import awkward as ak
import numpy as np
import pytest
import uproot

import lotf_cy
from lotf_cy import InputError, TrackFinder, load_geometry, read_events, simulate
from lotf_cy.files.formats.root_baskets import BranchReader, is_plain
from lotf_cy.finder.track_finder import PRESETS

ENTRIES = 600


def write_tree(path, compression):
    rng = np.random.default_rng(0)
    counts = rng.integers(0, 30, ENTRIES) * (np.arange(ENTRIES) // 100 != 2)
    tubes = ak.unflatten(rng.integers(1, 99, counts.sum(), np.int32), counts)
    columns = {"tube_id": tubes, "isochrone": tubes / 256, "event_id": np.arange(ENTRIES)}
    with uproot.recreate(path, compression=compression) as file:
        tree = file.mktree("hits", {name: ak.type(v).content for name, v in columns.items()})
        for start, stop in ((0, 1), (1, 200), (200, 300), (300, ENTRIES)):
            tree.extend({name: column[start:stop] for name, column in columns.items()})


def assert_read_as_by_uproot(path, tree, spans):
    with path.open("rb") as file, uproot.open(path) as directory:
        branches = [b for b in directory[tree].itervalues() if not b.branches and is_plain(b)]
        assert len(branches) > 2
        for branch in branches:
            reader, whole = BranchReader(branch, file), branch.array()
            for start, stop in spans:
                (values, counts), expected = reader.read(range(start, stop)), whole[start:stop]
                flat = ak.to_numpy(ak.ravel(expected))
                np.testing.assert_array_equal(values, flat, strict=True)
                assert expected.ndim == 1 or counts.tolist() == ak.num(expected).tolist()


@pytest.mark.parametrize("compression", [None, uproot.ZLIB(1), uproot.LZ4(1), uproot.ZSTD(1)])
def test_any_entries_of_any_baskets(compression, tmp_path):
    write_tree(tmp_path / "hits.root", compression)
    spans = [(0, ENTRIES), (0, 1), (150, 200), (200, 250), (199, 301), (5, 6), (599, 600)]
    assert_read_as_by_uproot(tmp_path / "hits.root", "hits", spans)


@pytest.mark.parametrize(("name", "tree"), [("ftf_digi", "pndsim"), ("lambda_digi", "cbmsim")])
def test_pandaroots_own_baskets(data, name, tree):
    assert_read_as_by_uproot(data / "pandaroot" / f"{name}.root", tree, [(0, 10), (3, 7)])


@pytest.mark.parametrize("place", [8, 15, 100, -2], ids=["size", "key", "content", "checksum"])
def test_a_damaged_basket_is_refused(place, tmp_path):
    write_tree(path := tmp_path / "hits.root", uproot.ZLIB(1))
    with uproot.open(path) as directory:
        branch = directory["hits"]["isochrone"]
        at = branch.member("fBasketSeek")[3] + place % branch.member("fBasketBytes")[3]
    content = bytearray(path.read_bytes())
    content[at] ^= 0x10
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"hits\.root: truncated, corrupt or not a ROOT file"):
        lotf_cy.read_events(path)


@pytest.mark.parametrize("preset", PRESETS)
def test_only_precise_reads_the_mvd_and_each_basket_once(data, preset, monkeypatch):
    read, original = [], BranchReader._basket

    def noting(self, number):
        read.append((self._branch.name, number))
        return original(self, number)

    monkeypatch.setattr(BranchReader, "_basket", noting)
    digi = data / "pandaroot" / "stt2_digi.root"
    assert len(list(lotf_cy.iter_tracks(TrackFinder(preset=preset), digi, chunk_hits=500))) > 5
    assert any(name.startswith("MVD") for name, _ in read) == (preset == "precise")
    assert ("STTHit.fTubeID", 0) in read and len(read) == len(set(read))


@pytest.mark.parametrize("moved", [slice(30), slice(-30, None)])
def test_positions_are_checked_at_both_ends_of_a_long_file(tmp_path, moved):
    events, geometry = simulate(200, seed=2), load_geometry()
    rows = geometry.rows_of(events.tube_id)
    members = {f"f{axis}": getattr(geometry, axis.lower())[rows] for axis in "XYZ"}
    members["fX"][moved] += 3
    hits = ak.unflatten(ak.zip(members | {"fTubeID": events.tube_id}), np.diff(events.offsets))
    with uproot.recreate(tmp_path / "digi.root") as file:
        tree = file.mktree("pndsim", {"STTHit": hits.type.content}, field_name="{}.{}".format)
        tree.extend({"STTHit": hits})
    with pytest.raises(InputError, match="another geometry"):
        TrackFinder(geometry).reconstruct(read_events(tmp_path / "digi.root"))
