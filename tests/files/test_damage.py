"""One flipped bit in an output is noticed, or changes nothing.

FLIPS in the environment is the number of bits that each test flips, up to all.
"""

import os
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
import uproot

import lotf_cy
from lotf_cy import Events, InputError
from lotf_cy.files.formats.opening import open_table

FLIPS = int(os.environ.get("FLIPS", 16))


def contents(path):
    with open_table(path, ["event_id"]) as table:
        blocks = table.blocks({name: name for name in table.names})
        columns = [{n: v.tobytes() for n, v in it.flat_columns().items()} for it in blocks]
        record = table.metadata
        return columns, record and (record.description, record.empty.unpacked().tolist())


def noticed_flips(path, stretches):
    """Fails if one changes what is read."""
    good, expected, noticed = path.read_bytes(), contents(path), 0
    bits = np.concatenate([np.arange(8 * start, 8 * (start + size)) for start, size in stretches])
    bits = np.random.default_rng(0).permutation(bits)[:FLIPS]
    for bit in bits.tolist():
        damaged = bytearray(good)
        damaged[bit // 8] ^= 1 << bit % 8
        path.write_bytes(damaged)
        try:
            assert contents(path) == expected, f"bit {bit}"
        except InputError:
            noticed += 1
    print(f"{noticed} of {len(bits)} flips were noticed")
    return noticed / len(bits)


def write(kind, folder, finder):
    """Baskets too small to shrink, baskets of noise, and some that zlib or LZ4 did shrink."""
    path, events = folder / "output.root", lotf_cy.simulate(1, seed=4)
    if kind == "hits":
        noise = np.random.default_rng(0).integers(0, 2**31, 60)
        lotf_cy.write_events(Events(noise, [0, 0, 60]), path)
    elif kind == "by event":
        lotf_cy.write_events(events, folder / "hits.csv")
        lotf_cy.reconstruct_files(finder, folder / "hits.csv", path, by_event=True)
    else:
        tracks = finder.reconstruct(events)
        tracks = tracks.replace(parameters={n: tracks.parameters[n] for n in ("charge", "pt")})
        paths = (path, None) if kind == "tracks" else (folder / "tracks.csv", path)
        lotf_cy.write_tracks(tracks, *paths)
    return path


@pytest.mark.parametrize("kind", ["hits", "tracks", "parameters", "by event"])
def test_any_flip_in_a_basket_is_noticed(kind, finder, tmp_path):
    path = write(kind, tmp_path, finder)
    with uproot.open(path) as file:
        (tree,) = file.values(filter_classname="TTree")
        keys = [branch.basket_key(0) for branch in tree.branches]
    assert any(key.fNbytes - key.fKeylen == key.fObjlen for key in keys)
    assert noticed_flips(path, [(key.fSeekKey, key.fNbytes) for key in keys]) == 1


def test_any_flip_in_the_tree_or_the_record_is_noticed(finder, tmp_path):
    path = write("hits", tmp_path, finder)
    with uproot.open(path) as file:
        keys = [file.key(name) for name in ("hits", "lotf", "lotf_empty_events")]
    assert noticed_flips(path, [(key.fSeekKey, key.fNbytes) for key in keys]) == 1


def test_a_flip_in_a_parquet_footer_changes_nothing_unnoticed(events, tmp_path):
    path = tmp_path / "hits.parquet"
    lotf_cy.write_events(events[:2], path)
    size = pq.read_metadata(path).serialized_size + 8
    assert noticed_flips(path, [(path.stat().st_size - size, size)]) > 0.8


def test_a_damaged_name_is_noticed_in_a_file_of_the_first_release(tmp_path):
    good = (Path(__file__).parents[1] / "released" / "bbe35ba" / "hits.parquet").read_bytes()
    (tmp_path / "hits.parquet").write_bytes(good.replace(b"isochrone", b"isochrond", 1))
    with pytest.raises(InputError, match="corrupt"):
        lotf_cy.read_events(tmp_path / "hits.parquet")


def test_what_other_tools_change_is_no_damage(events, tmp_path):
    for ending in ("parquet", "root"):
        lotf_cy.write_events(events, tmp_path / f"hits.{ending}")
    with pq.ParquetFile(tmp_path / "hits.parquet") as file:
        table = file.read(["event_id", "tube_id"]).replace_schema_metadata(file.metadata.metadata)
    pq.write_table(table, tmp_path / "copy.parquet")
    with (
        uproot.open(tmp_path / "hits.root") as file,
        uproot.recreate(tmp_path / "copy.root") as copy,
    ):
        columns = file["hits"].arrays(library="np")
        copy.mktree("hits", columns | {"isochrone": columns["isochrone"] / 2})
        copy.copy_from(file, filter_classname="TObjString")
    with uproot.update(tmp_path / "hits.root") as file:
        file["remark"] = "checked"
    for name in ("copy.parquet", "copy.root", "hits.root"):
        assert lotf_cy.read_events(tmp_path / name).offsets.tolist() == events.offsets.tolist()
