"""An output for each input."""

import gzip
from pathlib import Path

import pytest

import lotf_cy
from lotf_cy import InputError, reconstruct_files
from lotf_cy.files.track_writing import names_for_each


@pytest.fixture
def runs(events, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lotf_cy.write_events(events[:20], "a.parquet")
    lotf_cy.write_events(events[20:], "b.1.csv.gz")
    return ["a.parquet", "b.1.csv.gz"]


def test_each_input_gets_what_it_would_get_alone(runs, lotf):
    command = ["reconstruct", *runs, "-o", "{stem}-t.parquet", "--parameters", "p{index}.csv"]
    assert lotf(*command)[0] == 0
    own = [("a-t.parquet", "p0.csv"), ("b.1-t.parquet", "p1.csv")]
    for run, names in zip(runs, own, strict=True):
        assert lotf("reconstruct", run, "-o", "t.parquet", "--parameters", "p.csv")[0] == 0
        for name, alone in zip(names, ("t.parquet", "p.csv"), strict=True):
            assert Path(name).read_bytes() == Path(alone).read_bytes()
    assert "lotf: note: replaced p1.csv" in lotf(*command)[1]


def test_the_summary_and_the_progress_cover_all(runs, finder):
    shares = []
    summary = reconstruct_files(finder, runs, Path("{stem}.root"), progress=shares.append)
    assert summary == reconstruct_files(finder, runs, "all.root")
    assert shares == sorted(shares) and 0.5 in shares and shares[-1] == 1


def test_a_stem_lacks_the_folder_and_the_ending(tmp_path):
    (folder := tmp_path / "run.7").mkdir()
    inputs = ["x/{index}.root", "a.b.zip", "c.txt.GZ", "d", f"{folder}/"]
    names = [name for (name,) in names_for_each(["{other}{stem}"], inputs)]
    assert names == [f"{{other}}{stem}" for stem in ("{index}", "a.b", "c", "d", "run.7")]


@pytest.mark.parametrize(
    ("arguments", "output", "message"),
    [
        (["./a.parquet"], "{stem}.root", "output of both a.parquet and ./a.parquet; put {index}"),
        ([], "{stem}.parquet", "a.parquet: this output is also the input a.parquet"),
        (["--parameters", "p.csv"], "{stem}.root", "p.csv: this name needs {stem} or {index} too"),
        (["--parameters", "p{stem}.csv"], "t.root", "t.root: this name needs {stem}"),
        (["--parameters", "{stem}.root"], "{stem}.root", "this output is also the output"),
        ([], "{stem}/t.root", "a does not exist"),
    ],
)
def test_names_that_clash_are_refused(runs, refusal, arguments, output, message):
    assert message in refusal(*runs, *arguments, output=output)


def test_no_output_replaces_another_input(runs, finder):
    Path(runs[0]).rename("1.parquet")
    with pytest.raises(InputError, match=r"1\.parquet: this output is also the input"):
        reconstruct_files(finder, ["1.parquet", runs[1]], "{index}.parquet")
    assert not Path("0.parquet").exists()


def test_a_bad_input_leaves_the_finished_outputs(runs, finder):
    Path(runs[1]).write_bytes(gzip.compress(b"event_id,tube_id\n0,1\n0,x\n"))
    with pytest.raises(InputError, match=r"b\.1\.csv\.gz, line 3"):
        reconstruct_files(finder, runs, "{stem}.root")
    assert {path.name for path in Path().iterdir()} == {*runs, "a.root"}
