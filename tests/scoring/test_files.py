"""Scoring files a chunk at a time gives what scoring in memory gives."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotf_cy
from lotf_cy import InputError, InputWarning, TrackFinder, evaluate, evaluate_files
from lotf_cy.cli import main
from lotf_cy.scoring import Rank
from lotf_cy.scoring.figures import percentile
from lotf_cy.scoring.tables import write_score_tables
from lotf_cy.scoring.z_errors import LEVELS, ZErrors

PRECISE = TrackFinder(preset="precise")
EVENTS = lotf_cy.simulate(120, seed=10, mvd=True)
TRACKS = PRECISE.reconstruct(EVENTS)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def figures(score):
    """The field is measured on the first chunk alone."""
    return score.as_dict(full=True) | {"true_field_tesla": None, "foreign": score.foreign_hits}


@pytest.mark.parametrize("ending", ["csv", "parquet", "root"])
@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_any_format_and_order(ending, order):
    h, b, m, t, p, o = (f"{name}.{ending}" for name in "hbmtpo")
    lotf_cy.write_events(EVENTS[order], h, particles=b, mvd=m)
    lotf_cy.write_tracks(TRACKS, t, p, mvd_tracks=o)
    score = evaluate_files(h, t, p, particles=b, mvd=m, mvd_tracks=o, chunk_hits=1500)
    expected = evaluate(EVENTS, TRACKS)
    assert figures(score) == figures(expected) and "mvd_purity_pct" in figures(score)
    if order.step is None:
        for name in ("particles", "tracks", "vertices"):
            ours, theirs = (pd.DataFrame(getattr(it, name)) for it in (score, expected))
            pd.testing.assert_frame_equal(ours, theirs)
        table = score.tracks
        for copy in (dict(table), table | {}, dict(table.items()), {"rank": table.get("rank")}):
            np.testing.assert_array_equal(copy["rank"], expected.tracks["rank"])
        np.testing.assert_array_equal(score.z_errors, expected.z_errors)


def test_tracks_of_other_events_count_as_ghosts():
    lotf_cy.write_events(EVENTS[20:100], "hits.parquet")
    lotf_cy.write_tracks(TRACKS, "tracks.parquet", "parameters.parquet")
    with pytest.warns(InputWarning, match="do the files belong together"):
        score = evaluate_files(
            "hits.parquet", "tracks.parquet", "parameters.parquet", chunk_hits=900
        )
        expected = evaluate(EVENTS[20:100].replace(particles=None), TRACKS)
    assert figures(score) == figures(expected)


def test_pandaroots_truth_and_the_way_back(data):
    digi, sim = (data / "pandaroot" / f"stt2_{kind}.root" for kind in ("digi", "sim"))
    lotf_cy.reconstruct_files(PRECISE, digi, "t.root", parameters="p.root", mvd_tracks="m.root")
    score = evaluate_files(digi, "t.root", "p.root", truth=sim, mvd_tracks="m.root", chunk_hits=400)
    events = lotf_cy.read_events(digi, truth=sim)
    assert figures(score) == figures(evaluate(events, PRECISE.reconstruct(events)))
    lotf_cy.reconstruct_files(PRECISE, digi, "entries.root", by_event=True)
    entries = evaluate_files(digi, "entries.root", truth=sim, chunk_hits=400)
    assert entries.as_dict()["found"] == score.as_dict()["found"]


def test_several_files(capsys):
    runs = [EVENTS[:50], lotf_cy.simulate(40, seed=11)]
    for index, run in enumerate(runs):
        lotf_cy.write_events(run, f"run{index}.root", particles=f"born{index}.csv")
    lotf_cy.reconstruct_files(PRECISE, "run*.root", "t.parquet", parameters="p.parquet")
    command = "evaluate run0.root run1.root t.parquet --parameters p.parquet --particles born*.csv"
    assert main(shlex.split(f"{command} --json --per-particle a.csv --per-track b.root")) == 0
    got = json.loads(capsys.readouterr().out)
    alone = [
        evaluate(run, PRECISE.reconstruct(run.replace(mvd=None))).as_dict(full=True) for run in runs
    ]
    for name in ("simulated", "found", "ghosts", "from_target"):
        assert got[name] == alone[0][name] + alone[1][name]
    events = lotf_cy.read_events("run*.root")
    in_memory = evaluate(events, PRECISE.reconstruct(events))
    assert in_memory.as_dict().items() <= got.items()
    assert in_memory.worst_events() == got["worst_events"]
    table = pd.read_csv("a.csv")
    assert table.groupby("file_index")["found"].sum().tolist() == [it["found"] for it in alone]
    with pytest.raises(InputError, match="come from 2 or more input files, but 1 of hits"):
        evaluate_files("run0.root", "t.parquet")


def test_a_written_residual_is_not_called_an_error():
    score = evaluate(EVENTS, TRACKS)
    write_score_tables(score, "particles.parquet", None)
    table = pd.read_parquet("particles.parquet")
    assert table["pt_residual"].abs().median() < 0.05 and "pt_error" not in table
    np.testing.assert_array_equal(table["pt_residual"], score.particles["pt_error"])  # as released


def test_the_worst_events_are_those_that_lose_most():
    score = evaluate(EVENTS, TrackFinder(preset="paper").reconstruct(EVENTS))
    particles, tracks = pd.DataFrame(score.particles), pd.DataFrame(score.tracks)
    lost = particles.query("simulated and not found").groupby("event_id").size()
    worst = score.worst_events(3)
    assert [row["lost"] for row in worst] == sorted(lost, reverse=True)[:3]
    for row in worst:
        ranks = tracks["rank"][tracks["event_id"] == row["event_id"]]
        assert (row["lost"], row["ghosts"]) == (lost[row["event_id"]], sum(ranks == Rank.GHOST))
    assert str(score).split("worst events")[1].split()[4] == str(worst[0]["event_id"])


@given(
    st.lists(st.sampled_from([0.0, 1e-3, -300.0, 1e9, np.nan]) | st.floats(-3, 3), max_size=60),
    st.integers(1, 5),
)
def test_percentiles_in_pieces_are_exact(values, pieces):
    errors = np.array(values)
    summary = ZErrors.of(lambda: np.array_split(errors, pieces))
    known = errors[np.isfinite(errors)]
    assert summary.percentiles == {name: percentile(known, q) for name, q in LEVELS.items()}
    assert summary.within[2] == (abs(errors) <= 2).sum()


def test_a_notebook_shows_the_same_figures_as_a_table():
    score = evaluate(EVENTS, TRACKS)
    shown = f"{score.as_dict()['found_pct']:.1f}"
    assert f"<td>{shown}</td>" in score._repr_html_() and f" {shown} +- " in str(score)
