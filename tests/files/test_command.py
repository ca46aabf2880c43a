"""`lotf reconstruct` at its edges: options, bad input, and output that is whole or absent."""

import os
import pty
import shutil
import signal
import subprocess
import sys
import termios

import numpy as np
import pytest

import lotf_cy
from fixedpoint import Formats
from lotf_cy import Events, InputError, Settings, TrackFinder
from lotf_cy.cli import COMMANDS, main
from lotf_cy.data.events import MAX_HITS_PER_EVENT
from lotf_cy.geometry import COLUMNS, MAX_TUBES


def start(prelude, *arguments, **options):
    """The command in a process of its own, after some Python."""
    script = f"import sys\n{prelude}\nfrom lotf_cy.cli import main\nsys.exit(main())"
    options.setdefault("stderr", subprocess.PIPE)
    return subprocess.Popen([sys.executable, "-c", script, *map(str, arguments)], **options)


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)])
def test_help_has_examples(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--help"])
    assert "example" in capsys.readouterr().out.lower()


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"lotf {lotf_cy.__version__}\n"


def test_options_reach_the_finder(hits_csv, lotf, tmp_path):
    finder = TrackFinder(
        preset="paper", arithmetic="fixed", ignore_time=True, settings=Settings(min_track_tubes=9)
    )
    (tmp_path / "config.toml").write_text("min_track_tubes = 9")
    (tmp_path / "formats.toml").write_text(Formats().to_toml())
    expected = finder.reconstruct(lotf_cy.read_events(hits_csv))
    hits_csv.write_text(hits_csv.read_text().replace("tube_id", "straw"))
    output = tmp_path / "tracks.parquet"
    status, lines = lotf(
        *("reconstruct", hits_csv, "-o", output, "--column", "tube_id=straw", "--ignore-time"),
        *("--preset", "paper", "--arithmetic", "fixed", "--config", tmp_path / "config.toml"),
        *("--formats", tmp_path / "formats.toml", "--threads", 2),
    )
    assert (status, len(lines)) == (0, 1) and lines[0].startswith(f"{len(expected)} tracks from")
    assert lotf_cy.read_tracks(output) == expected.replace(parameters=None)
    assert lotf_cy.read_metadata(output).items() >= finder.describe().items()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--threads", "0"], "whole number from 1"),
        (["--chunk-hits", "9" * 30], "chunk_hits must be"),
        (["--preset", "best"], "invalid choice"),
        (["--column", "straw"], "OURS=YOURS"),
        (["--column", "time=a", "--column", "time=b"], "two names"),
        (["--geometry", "nowhere.csv"], "nowhere.csv"),
        (["--config", "nowhere.toml"], "nowhere.toml"),
        (["--arithmetic", "fixed", "--formats", "nowhere.toml"], "nowhere.toml"),
        (["--parameters", "nowhere/parameters.csv"], "folder nowhere does not exist"),
        (["--parameters", "parameters.xlsx"], "must end in .csv"),
        (["--tree", "hits"], "only ROOT files have trees"),
        (["nowhere.root"], "nowhere.root: No such file"),
    ],
)
def test_bad_usage(arguments, message, hits_csv, refusal):
    assert message in refusal(hits_csv, *arguments)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("event_id,tube_id\n0,1\n7,4543\n", "event 7, hit 1: tube_id 4543 is not in"),
        ("event_id,tube_id\n0,0\n", "tube_id 0 is not in"),
        ("event_id,tube\n0,1\n", "no column tube_id"),
        ("event_id,tube_id\n0,1.5\n", "line 2: tube_id is 1.5"),
        ("event_id,tube_id\n" + "0,1\n" * (MAX_HITS_PER_EVENT + 1), "more than 1,000,000 hits"),
    ],
    ids=range(5),
)
def test_bad_hits(text, message, hits_csv, refusal, tmp_path):
    (bad := tmp_path / "bad.csv").write_text(text)
    line = refusal(hits_csv, bad, "--parameters", tmp_path / "parameters.root")
    assert "bad.csv" in line and message in line


def test_unused_columns_cannot_fail(lotf, tmp_path):
    (hits := tmp_path / "hits.csv").write_text("event_id,tube_id,particle_id,time\n0,1,pion,noon\n")
    assert lotf("reconstruct", hits, "-o", tmp_path / "tracks.csv", "--ignore-time")[0] == 0


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["1,0,0,20,0,35,0,0,1,75"] * 2, "repeated"),
        (["1,0,0,nan,0,35,0,0,1,75"], "line 2: x is NaN"),
        (["1,0,0,20,0,35,0,0,1,75"] * (MAX_TUBES + 1), "more than 65,535 tubes"),
    ],
    ids=range(3),
)
def test_bad_geometry(rows, message, hits_csv, refusal, tmp_path):
    (path := tmp_path / "tubes.csv").write_text("\n".join([",".join(COLUMNS), *rows]))
    line = refusal(hits_csv, "--geometry", path)
    assert "tubes.csv" in line and message in line


@pytest.mark.parametrize("ending", ["parquet", "root", "csv.gz", "zip"])
def test_damaged_files_are_refused_or_unharmed(ending, events, refusal, tmp_path):
    path = tmp_path / f"hits.{ending}"
    if ending == "zip":
        (tmp_path / "run").mkdir()
        rows = "\n".join(["module_id", *map(str, events.tube_id)])
        (tmp_path / "run/event1-hits.csv").write_text(rows)
        shutil.make_archive(tmp_path / "hits", "zip", tmp_path / "run")
    else:
        lotf_cy.write_events(Events(events.tube_id, events.offsets, time=events.true_z), path)
    whole, clean, refused = path.read_bytes(), lotf_cy.read_events(path), 0
    for size in (0, 3, 50, len(whole) // 2, len(whole) - 5):
        path.write_bytes(whole[:size])
        assert path.name in refusal(path)
    for at in np.linspace(0, len(whole) - 16, 25, dtype=int):
        path.write_bytes(whole[:at] + b"\xa5" * 16 + whole[at + 16 :])
        try:
            np.testing.assert_equal(lotf_cy.read_events(path).to_table(), clean.to_table())
        except InputError as error:
            refused += path.name in str(error)
    assert refused >= 10


@pytest.mark.parametrize("ending", ["csv", "parquet", "root"])
def test_an_empty_table_gives_an_empty_result(ending, lotf, tmp_path):
    hits, tracks, parameters = (tmp_path / f"{name}.{ending}" for name in "htp")
    lotf_cy.write_events([], hits)
    assert lotf("reconstruct", hits, "-o", tracks, "--parameters", parameters)[0] == 0
    assert len(lotf_cy.read_tracks(tracks, parameters).pt) == 0


def test_an_input_is_never_overwritten(hits_csv, refusal, tmp_path):
    before = hits_csv.read_bytes()
    (tmp_path / "soft.csv").symlink_to(hits_csv)
    (tmp_path / "hard.csv").hardlink_to(hits_csv)
    lotf_cy.write_geometry(lotf_cy.load_geometry(), tmp_path / "tubes.csv")
    for name in ("hits.csv", "soft.csv", "hard.csv", "tubes.csv"):
        assert "also the input" in refusal(
            hits_csv, "--geometry", tmp_path / "tubes.csv", output=name
        )
    assert "also the input" in refusal(hits_csv, "--parameters", hits_csv)
    assert "also the output" in refusal(hits_csv, "--parameters", tmp_path / "tracks.csv")
    assert hits_csv.read_bytes() == before


def test_an_old_output_is_replaced_only_on_success(hits_csv, lotf, refusal, tmp_path):
    (output := tmp_path / "tracks.csv").write_text("old")
    output.chmod(0o640)
    refusal(hits_csv, "--column", "tube_id=true_x")
    assert output.read_text() == "old"
    assert lotf("reconstruct", hits_csv, "-o", output, "-q") == (
        0,
        [f"lotf: note: replaced {output}"],
    )
    assert output.read_text().startswith("event_id") and output.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("ending", ["csv", "parquet", "root"])
def test_a_full_disk_leaves_nothing(ending, hits_csv, tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (15000, 15000))"
    output = tmp_path / f"tracks.{ending}"
    arguments = [hits_csv, "-o", output, "--parameters", tmp_path / "p.csv.gz"]
    process = start(f"sys.dont_write_bytecode = True; {limit}", "reconstruct", *arguments)
    assert process.communicate()[1].decode() == f"lotf: error: {output}: File too large\n"
    assert process.returncode == 2
    assert list(tmp_path.iterdir()) == [hits_csv]


PAUSE_AFTER_A_CHUNK = """
import signal, time
from lotf_cy.files.streaming.writer import TableWriter
signal.signal(signal.SIGINT, signal.default_int_handler)
write = TableWriter.write
TableWriter.write = lambda *given: (write(*given), print(flush=True), time.sleep(60))
"""


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_is_quiet_and_leaves_no_output(stop, hits_csv, tmp_path):
    arguments = ["reconstruct", hits_csv, "-o", tmp_path / "tracks.csv", "--threads", 1]
    process = start(PAUSE_AFTER_A_CHUNK, *arguments, stdout=subprocess.PIPE)
    process.stdout.readline()
    process.send_signal(stop)
    assert process.communicate()[1] == b""
    assert process.returncode == (-stop if stop == signal.SIGKILL else 128 + stop)
    left = [path.name[:13] for path in tmp_path.iterdir() if path != hits_csv]
    assert left == ([".lotf-partial"] if stop == signal.SIGKILL else [])


def test_a_terminal_gets_a_progress_bar(hits_csv, tmp_path):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    assert start("", "reconstruct", hits_csv, "-o", tmp_path / "t.csv", stderr=terminal).wait() == 0
    shown = os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert b"0%|" in shown
