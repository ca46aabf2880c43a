"""`--with`: further tables in the ROOT file of the tracks, or beside any other."""

import json
import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
import uproot
from matplotlib.figure import Figure

import lotf_cy
from lotf_cy import InputError, InputWarning, TrackFinder, Tracks, plots
from lotf_cy.cli import main
from lotf_cy.data.columns import same_columns
from lotf_cy.data.tables import INPUTS, OUTPUTS, PARTICLES
from tests.files.test_joined import hadd

pytestmark = pytest.mark.filterwarnings("error::lotf_cy.InputWarning")
PRECISE = TrackFinder(preset="precise", tables=OUTPUTS)
ALL = ",".join(OUTPUTS)


def beside(path, table):
    return path.with_name(path.name.replace(".", f"_{table}.", 1))


def stored(path, table):
    """As other programs read it."""
    if path.suffix == ".root":
        with uproot.open(path) as file:
            return file[table].arrays(library="np")
    read = pd.read_parquet if path.suffix == ".parquet" else pd.read_csv
    return {name: column.to_numpy() for name, column in read(beside(path, table)).items()}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The folder of some inputs, of which the first event is empty; and their tracks."""
    folder = tmp_path_factory.mktemp("inputs")
    events = lotf_cy.simulate(30, seed=2, mvd=True, clusters=True)
    nothing = lotf_cy.Events([], [0, 0], event_id=[-1])
    events = lotf_cy.Events.concatenate([nothing, events])
    others = {name: folder / f"{name}.parquet" for name in (*INPUTS, "particles")}
    lotf_cy.write_events(events, folder / "hits.parquet", **others)
    return folder, PRECISE.reconstruct(events)


@pytest.fixture
def reconstruct(run, lotf):
    def call(path, *options, copies=1):
        inputs = [run[0] / "hits.parquet"] * copies + ["--mvd", run[0] / "mvd.parquet"] * copies
        inputs += ["--clusters", run[0] / "clusters.parquet"] * copies
        status, lines = lotf("reconstruct", *inputs, "--preset", "precise", "-o", path, *options)
        assert status == 0, lines
        return "\n".join(lines)

    return call


@pytest.mark.parametrize("ending", ["root", "parquet", "csv", "csv.gz"])
def test_every_table_is_written_and_found(ending, run, reconstruct, tmp_path):
    path, tracks = tmp_path / f"out.{ending}", run[1]
    reconstruct(path, "--with", ALL, "--chunk-hits", 300, "--threads", 2)
    apart = () if ending == "root" else OUTPUTS
    assert set(tmp_path.iterdir()) == {path, *(beside(path, name) for name in apart)}
    for name, kind in OUTPUTS.items():
        found, expected = stored(path, name), tracks.table(name)
        assert len(expected["event_id"]) and list(found) == list(expected)
        assert expected.keys() - {"event_id", "track_id"} <= kind.columns.keys()
        assert same_columns({n: v.astype(expected[n].dtype) for n, v in found.items()}, expected)
    back = lotf_cy.read_tracks(path)
    assert back.mvd and back == (tracks.of_events(slice(1, None)) if "csv" in ending else tracks)
    assert not lotf_cy.read_tracks(path, tables=()).parameters
    assert lotf_cy.read_tracks(path, tables="parameters").mvd is None
    if "csv" not in ending:
        assert lotf_cy.read_metadata(path)["table"] == "tracks"


@pytest.mark.parametrize("ending", ["root", "csv"])
def test_commands_find_them(ending, run, reconstruct, tmp_path, capsys, monkeypatch):
    def printed(*arguments):
        main([*map(str, arguments), "--json"])
        return json.loads(capsys.readouterr().out)

    path, hits = tmp_path / f"out.{ending}", run[0] / "hits.parquet"
    flags = ["--parameters", tmp_path / "p.parquet", "--mvd-tracks", tmp_path / "m.parquet"]
    reconstruct(path, "--with", "parameters", "--with", "mvd_tracks", *flags)
    truth = ["--particles", run[0] / "particles.parquet", "--mvd", run[0] / "mvd.parquet"]
    score = printed("evaluate", hits, path, *truth)
    assert score["mvd_purity_pct"] > 90
    assert score == printed("evaluate", hits, path, *truth, "--with", "", *flags)
    assert printed("evaluate", hits, path)["pt_error_p68_pct"] > 0
    assert printed("evaluate", hits, path, "--with", "")["pt_error_p68_pct"] is None

    reconstruct(other := tmp_path / f"other.{ending}", "--with", "parameters", "--field", 1.9)
    assert "pt" in printed("compare", path, other)["largest"]
    assert "pt" not in printed("compare", path, other, "--with", "")["largest"]

    drawn = []
    monkeypatch.setattr(plots, "plot_event", lambda *data, **_: drawn.extend(data) or Figure())
    assert main(["plot", str(hits), str(path), "--event", "3", "-o", str(tmp_path / "e.png")]) == 0
    assert drawn[1].mvd and drawn[1] == run[1].by_id(3)


@pytest.mark.parametrize("options", [[], ["--by-event"]])
def test_hadd_joins_them(options, reconstruct, tmp_path):
    reconstruct(tmp_path / "{index}.root", "--with", ALL, *options, copies=2)
    reconstruct(tmp_path / "both.root", "--with", ALL, *options, copies=2)
    joined = hadd(tmp_path / "joined.root", [tmp_path / "0.root", tmp_path / "1.root"])
    tracks = lotf_cy.read_tracks(joined)
    assert tracks.mvd and tracks == lotf_cy.read_tracks(tmp_path / "both.root")


def test_a_folder_of_outputs_has_them(reconstruct, tmp_path):
    (folder := tmp_path / "each").mkdir()
    reconstruct(folder / "{index}.parquet", "--with", ALL, copies=2)
    reconstruct(tmp_path / "both.parquet", "--with", ALL, copies=2)
    tracks = lotf_cy.read_tracks(folder)
    assert tracks.mvd and tracks == lotf_cy.read_tracks(tmp_path / "both.parquet")


def test_a_further_tree_has_checksums(run, tmp_path):
    lotf_cy.write_tracks(run[1], path := tmp_path / "out.root", tables="parameters")
    with uproot.open(path) as file:
        branch = file["parameters"]["pt"]
        end = branch.member("fBasketSeek")[0] + branch.member("fBasketBytes")[0]
    damaged = bytearray(path.read_bytes())
    damaged[end - 1] ^= 1
    path.write_bytes(damaged)
    with pytest.raises(InputError, match="checksum of a basket of pt"):
        lotf_cy.read_tracks(path)


@pytest.mark.parametrize("ending", ["root", "parquet", "csv"])
def test_no_tracks_have_empty_tables(ending, run, tmp_path):
    lotf_cy.write_tracks(run[1][:0], path := tmp_path / f"out.{ending}", tables=ALL)
    assert all(len(stored(path, name)["event_id"]) == 0 for name in OUTPUTS)
    assert "pt" in lotf_cy.read_tracks(path).parameters


def test_a_table_that_is_left_over_is_not_paired_silently(run, tmp_path):
    for path in (tmp_path / "out.parquet", tmp_path / "out.csv"):
        lotf_cy.write_tracks(run[1], path, tables="parameters")
        with pytest.warns(InputWarning, match="out_parameters.* was not written with the new"):
            lotf_cy.write_tracks(run[1], path)
    assert not lotf_cy.read_tracks(tmp_path / "out.parquet").parameters
    with pytest.raises(InputError, match="of another run"):
        lotf_cy.read_tracks(tmp_path / "out.parquet", tables="parameters")
    with pytest.warns(InputWarning, match="left out: .* is older"):
        assert not lotf_cy.read_tracks(path).parameters
    with pytest.warns(InputWarning, match="is older"):
        assert lotf_cy.read_tracks(path, tables="parameters").parameters


def test_a_table_that_is_lost_or_replaced_is_left_out_with_a_warning(reconstruct, tmp_path):
    reconstruct(path := tmp_path / "a.parquet", "--with", "parameters")
    reconstruct(tmp_path / "b.parquet", "--with", "parameters", "--field", 1.99)
    shutil.copy(tmp_path / "b_parameters.parquet", beside(path, "parameters"))
    with pytest.warns(InputWarning, match="parameters is left out: .* of another run"):
        assert not lotf_cy.read_tracks(path).parameters
    beside(path, "parameters").unlink()
    with pytest.warns(InputWarning, match="parameters is left out: .*No such file"):
        assert not lotf_cy.read_tracks(path).parameters


def test_nothing_is_replaced_silently(reconstruct, refusal, hits_csv, lotf, tmp_path):
    path, table = tmp_path / "out.csv", tmp_path / "out_parameters.csv"
    reconstruct(path, "--with", "parameters", "--parameters", table)
    assert f"replaced {table}" in reconstruct(path, "--with", "parameters")
    status, lines = lotf("evaluate", hits_csv, path, "--per-track", table)
    assert status == 2 and "also the input" in lines[0]
    os.link(hits_csv, tmp_path / "tracks_parameters.csv")
    assert "also the input" in refusal(hits_csv, "--with", "parameters")
    assert "no table 'v'; the tables are parameters" in refusal(hits_csv, "--with", "parameters,v")
    assert "vertices needs --preset precise" in refusal(hits_csv, "--with", "vertices")


@pytest.mark.parametrize("ending", ["root", "csv"])
def test_a_failure_leaves_no_table(ending, run, tmp_path):
    chunks = iter([run[1], Tracks.concatenate([])])
    with pytest.raises(InputError, match="a vertex needs"):
        lotf_cy.write_tracks(chunks, tmp_path / f"out.{ending}", tables=ALL)
    assert not list(tmp_path.iterdir())


def test_the_docs_give_each_table_and_the_unit_of_each_column():
    docs = Path(lotf_cy.__file__).parents[1] / "docs"
    text = "".join((docs / f"{page}.md").read_text() for page in ("files", "parameters", "decays"))
    rows = [line.split("|")[1:3] for line in text.splitlines() if line.count("|") > 2]
    for kind in (*INPUTS.values(), PARTICLES, *OUTPUTS.values()):
        assert f"| {kind.name} |" in text
        for name, column in kind.columns.items():
            spelt = "cov_x_y" if name.startswith("cov_") else name
            units = [re.split(r"[;,] ", unit.strip()) for own, unit in rows if f"`{spelt}`" in own]
            assert not column.unit or any(column.unit in listed for listed in units), name
