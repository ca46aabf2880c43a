"""The commands geometry, simulate, evaluate, plot and demo."""

import io
import json
import shlex
import sys
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from lotf_cy import TrackFinder, evaluate, load_geometry, plots, read_events, simulate, write_events
from lotf_cy.cli import demo, main
from lotf_cy.files.track_writing import write_tracks


@pytest.fixture
def lotf(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds hits.csv, tracks.csv and parameters.csv."""
    monkeypatch.chdir(tmp_path)
    events = simulate(12)
    write_events(events, "hits.csv")
    write_events(events.replace(particle_id=None), "blind.csv")
    write_tracks(TrackFinder().reconstruct(events), "tracks.csv", "parameters.csv")

    def run(command):
        return main(shlex.split(command)), *capsys.readouterr()

    return run


@pytest.mark.parametrize("ending", ["csv", "parquet", "root"])
def test_a_written_geometry_is_the_built_in_one(lotf, ending):
    assert lotf(f"geometry -o tubes.{ending}")[0] == 0
    assert load_geometry(f"tubes.{ending}") == load_geometry()


def test_simulate_passes_its_options_on(lotf):
    options = "--beam 5 --rate 2e7 --burst-length 500 --seed 3 --noise 2 --vertex-radius 1 2"
    assert lotf(f"simulate --events 20 {options} -o bursts.parquet")[0] == 0
    assert read_events("bursts.parquet") == simulate(
        20, beam=5, rate=2e7, burst_length=500, seed=3, noise=2, vertex_radius=(1, 2)
    )


def test_evaluate_gives_the_figures_of_its_python_form(lotf):
    status, out, err = lotf("evaluate hits.csv tracks.csv --parameters parameters.csv --json")
    events = simulate(12).replace(particles=None)
    assert (status, err) == (0, "")
    assert json.loads(out) == evaluate(events, TrackFinder().reconstruct(events)).as_dict(full=True)


def test_evaluate_warns_of_tracks_from_other_hits(lotf):
    lotf("simulate --events 12 --seed 1 -o other.csv")
    status, out, err = lotf("evaluate other.csv tracks.csv --plot scores.svg")
    assert status == 0
    assert "ghosts" in out
    assert "do the files belong together?" in err
    assert "<svg" in Path("scores.svg").read_text()


@pytest.mark.parametrize("arguments", ["hits.csv tracks.csv", "blind.csv --phases --preset paper"])
def test_plot_writes_an_image(lotf, arguments):
    assert lotf(f"plot {arguments} --event 2 -o event.png") == (0, "", "")
    assert Path("event.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo_suggests_a_command_that_works(lotf, monkeypatch):
    monkeypatch.setattr(demo, "EVENTS", 30)
    status, out, _ = lotf("demo --out 'my demo'")
    assert status == 0
    assert "million hits/s" in out
    assert {path.name for path in Path("my demo").iterdir()} == set(demo.FILES)
    assert lotf(out.splitlines()[-1].removeprefix("  lotf "))[0] == 0


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("geometry panda-stt7 -o out.csv", "neither a file nor built in"),
        ("simulate --events 5 --beam 100 -o out.csv", "beam must be"),
        ("simulate --events 5 -o out.txt", "must end in"),
        ("evaluate blind.csv tracks.csv", "blind.csv: there is no column particle_id"),
        ("evaluate hits.csv tracks.csv --plot hits.csv", "also the input"),
        ("plot hits.csv --event 99 -o out.png", "no event 99"),
        (f"plot hits.csv --event {10**30} -o out.png", "no event 1000"),
        ("plot hits.csv --event 1 -o out.bmp", "must end in"),
        ("plot hits.csv tracks.csv --phases --event 1 -o out.png", "leave out TRACKS"),
        ("plot hits.csv --preset paper --event 1 -o out.png", "without --phases"),
        ("demo --out hits.csv", "must be a folder"),
    ],
)
def test_bad_input_gets_one_message_and_no_file(lotf, command, message):
    before = set(Path().iterdir())
    status, out, err = lotf(command)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize("ending", ["csv", "parquet", "root"])
def test_plot_reads_only_its_event_of_several_files(lotf, monkeypatch, ending):
    runs = [simulate(100, seed=seed) for seed in (1, 2)]
    for index, run in enumerate(runs):
        write_events(run, f"run{index}.{ending}")
    assert lotf(f"reconstruct run*.{ending} -o tracks.{ending} --parameters p.{ending}")[0] == 0
    given = []
    monkeypatch.setattr(plots, "plot_event", lambda *data, **_: given.extend(data) or Figure())
    command = f"plot run0.{ending} run1.{ending} tracks.{ending} --parameters p.{ending} -o e.png"
    assert "give --file from 0 to 1" in lotf(f"{command} --event 99")[2]
    assert lotf(f"{command} --event 99 --file 1") == (0, "", "")
    events, tracks = given
    assert len(events) < 50 and events.by_id(99) == runs[1][99]
    assert tracks.replace(file_index=None) == TrackFinder().reconstruct(runs[1][99])


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_progress_shows_and_a_warning_gets_a_line_of_its_own(lotf, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    lotf("simulate --events 30 -o more.csv")
    assert "%|" in terminal.getvalue()
    events = simulate(30)
    write_events(events.replace(isochrone=10 * events.isochrone), "mm.csv")
    lotf("reconstruct mm.csv -o out.csv --isochrones")
    before = terminal.getvalue().partition("lotf: warning")[0]
    assert before.endswith(" \r") and len(before) < len(terminal.getvalue())
