"""V0s are scored as the referee does it, from arrays and from files, and are drawn."""

import shlex

import numpy as np
import pandas as pd
import pytest

import lotf_cy
from lotf_cy import InputError, InputWarning, TrackFinder, evaluate, evaluate_files, simulate
from lotf_cy.cli import main
from lotf_cy.data.columns import picked
from lotf_cy.plots import plot_event, plot_score
from tests.files.test_joined import hadd

FINDER = TrackFinder(preset="precise", tables="v0s")


def figures_of(score):
    figures = score.as_dict(full=True)
    return {n: v for n, v in figures.items() if n.startswith(("lambda_", "k0s_", "tight_v0s"))}


@pytest.fixture(scope="module")
def run():
    """The events of a sample that have a daughter of a V0, with their tracks."""
    events = simulate(500, seed=3, beam=5)
    is_daughter = np.isin(abs(events.particles["mother_pdg"]), (310, 3122))
    events = events.by_id(np.unique(events.particles["event_id"][is_daughter]))
    return events, FINDER.reconstruct(events)


@pytest.mark.parametrize(("name", "events"), [("g4_lambda", 80), ("g4_15gev", 150)])
def test_the_figures_are_the_referees(data, referee, tmp_path, name, events):
    sample = tmp_path / "sample"
    for part in ("", "_particles"):
        source = data / "geant4" / f"{name}{part}.parquet"
        table = pd.read_parquet(source, filters=[("event_id", "<", events)])
        table.to_parquet(f"{sample}{part}.parquet")
    hits, tracks = f"{sample}.parquet", tmp_path / "t.parquet"
    finder = TrackFinder("panda-stt2", "precise", settings={"field": 2})
    lotf_cy.reconstruct_files(finder, hits, tracks, tables="parameters,v0s")
    ours = figures_of(evaluate_files(hits, tracks, particles=f"{sample}_particles.parquet"))
    table, cut = pd.read_parquet(tmp_path / "t_v0s.parquet"), tmp_path / "cut.parquet"
    if name == "g4_15gev":
        ours, table = ours["tight_v0s"], table[table.is_tight == 1]
    ours.pop("tight_v0s", None)
    table.to_parquet(cut)
    parameters = tmp_path / "t_parameters.parquet"
    theirs = referee("referee_physics.py", sample, tracks, parameters, "--v0s", cut)
    assert ours == pytest.approx({name: theirs[name] for name in ours}, abs=0.0015)
    assert len(ours) == 18 and ours["lambda_width_mev" if "lambda" in name else "k0s_width_mev"]


@pytest.mark.parametrize(
    ("ending", "tables"),
    [("csv", "parameters,v0s"), ("root", "v0s"), ("parquet", "parameters,states")],
)
def test_files_in_chunks_give_the_score_of_arrays(run, tmp_path, ending, tables):
    hits, truth, tracks = (tmp_path / f"{name}.{ending}" for name in ("hits", "truth", "tracks"))
    lotf_cy.write_events(run[0], hits, particles=truth)
    lotf_cy.write_tracks(run[1], tracks, tables=tables)
    score, expected = evaluate_files(hits, tracks, particles=truth, chunk_hits=1500), evaluate(*run)
    assert figures_of(score) == figures_of(expected)
    assert score.decays["found_loose"].sum() == score.v0s["is_best_loose"].sum() > 5
    assert "K0S, tight" in str(score) and "K0S, tight" in score._repr_html_()


def test_several_and_joined_files_keep_their_decays_apart(run, tmp_path):
    parts = [run[0], run[0][:9]]
    files = {name: [tmp_path / f"{name}{at}.root" for at in (0, 1)] for name in "hpt"}
    for events, hits, truth, tracks in zip(parts, *files.values(), strict=True):
        lotf_cy.write_events(events, hits, particles=truth)
        lotf_cy.write_tracks(run[1].by_id(events.event_id), tracks, tables="parameters,v0s")
    hits, truth, tracks = (hadd(tmp_path / f"{name}.root", files[name]) for name in "hpt")
    joined = evaluate_files(hits, tracks, particles=truth)
    each = [evaluate(events, run[1].by_id(events.event_id)).decays for events in parts]
    for at, decays in enumerate(each):
        own = joined.decays["file_index"] == at
        assert joined.decays["found_loose"][own].tolist() == decays["found_loose"].tolist() != []
    lotf_cy.reconstruct_files(FINDER, files["h"], tmp_path / "all.csv", tables="v0s")
    several = evaluate_files(files["h"], tmp_path / "all.csv", particles=files["p"])
    in_memory = evaluate(
        lotf_cy.read_events(hits),
        lotf_cy.read_tracks(tracks),
        particles=lotf_cy.read_particles(truth),
        v0s=pd.read_csv(tmp_path / "all_v0s.csv"),
    )
    assert figures_of(several) == figures_of(joined) == figures_of(in_memory)


def test_a_selection_of_candidates_or_of_tracks(run, tmp_path):
    events, tracks = run
    table, whole = pd.DataFrame(tracks.v0s()), figures_of(evaluate(events, tracks))
    tight = table[table.is_tight == 1]
    hits, truth, path, cut = (tmp_path / f"{name}.csv" for name in ("h", "p", "t", "cut"))
    pd.concat([tight, tight]).sample(frac=1, random_state=1).to_csv(cut, index=False)
    lotf_cy.write_events(events, hits, particles=truth)
    lotf_cy.write_tracks(tracks, path)
    chosen = figures_of(evaluate_files(hits, path, particles=truth, v0s=cut))
    assert chosen.pop("tight_v0s") == chosen == whole["tight_v0s"]
    assert chosen["k0s_purity_pct"] > whole["k0s_purity_pct"]
    with pytest.warns(InputWarning, match="their daughters are not among the tracks"):
        fewer = evaluate(events, tracks[tracks.track_id != 1], v0s=table)
    assert 0 < len(fewer.v0s["pdg"]) < len(table)
    tight.assign(event_id=tight.event_id + 10_000).to_csv(cut, index=False)
    with pytest.warns(InputWarning, match="their daughters are not among the tracks"):
        assert not evaluate_files(hits, path, particles=truth, v0s=cut).decays["found_loose"].any()
    tight.drop(columns="chi2").to_csv(cut, index=False)
    with pytest.raises(InputError, match=r"cut\.csv: there is no column chi2"):
        evaluate_files(hits, path, particles=truth, v0s=cut)


def test_without_mothers_or_candidates_there_are_no_such_figures(run):
    events, tracks = run
    orphans = {name: v for name, v in events.particles.items() if "mother" not in name}
    assert not figures_of(evaluate(events, tracks, particles=orphans))
    assert not figures_of(evaluate(events, tracks.replace(end_states=None)))
    with pytest.raises(InputError, match="mother_id and mother_pdg"):
        evaluate(events, tracks, particles=orphans, v0s=tracks.v0s())
    nothing = evaluate(events, tracks, v0s=picked(tracks.v0s(), slice(0)))
    assert figures_of(nothing)["k0s_efficiency_pct"] == 0 and "K0S" in str(nothing)


def test_the_peaks_count_the_candidates(run):
    score = evaluate(*run)
    panels = {axes.get_title().split(":")[0]: axes for axes in plot_score(score).axes}
    counts = {it.get_label(): it.get_data().values.sum() for it in panels["K0S"].patches}
    own = picked(score.v0s, score.v0s["pdg"] == 310)
    tight, false = own["is_tight"].sum(), (~own["is_true"]).sum()
    assert counts == {"all": len(own["pdg"]), "tight": tight, "false": false}


def test_an_event_shows_its_vertices_in_each_view(run, tmp_path, monkeypatch):
    events, tracks = run
    table = pd.DataFrame(tracks.v0s())
    event_id = int(table.event_id[table.score.idxmax()])
    own = table[table.event_id == event_id]
    figure = plot_event(events, tracks, event_id=event_id)
    for axes in figure.axes:
        stars = [line.get_xydata()[0] for line in axes.lines if line.get_marker() == "*"]
        assert np.array_equal(stars, own[[axes.get_xlabel()[0], axes.get_ylabel()[0]]])
    monkeypatch.chdir(tmp_path)
    lotf_cy.write_events(events, "hits.csv")
    lotf_cy.write_tracks(tracks, "tracks.csv", tables="v0s")
    assert main(shlex.split(f"plot hits.csv tracks.csv --event {event_id} -o event.svg")) == 0
    assert f"{own.mass.iloc[0]:.3f}" in (tmp_path / "event.svg").read_text()
