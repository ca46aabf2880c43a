"""Particles that were born away from the target are scored at their own vertex."""

import numpy as np
import pytest

import lotf_cy
from lotf_cy import TrackFinder, evaluate
from lotf_cy.plots import plot_score


@pytest.fixture(scope="module")
def decays(data):
    source = data / "geant4" / "g4_lambda"
    events = next(lotf_cy.iter_events(f"{source}.parquet", chunk_hits=25_000))
    return events, lotf_cy.read_particles(f"{source}_particles.parquet")


def scored(decays, preset, tables=()):
    events, particles = decays
    finder = TrackFinder("panda-stt2", preset, settings={"use_origin": False}, tables=tables)
    tracks = finder.reconstruct(events)
    return tracks, evaluate(events, tracks, particles=particles)


@pytest.mark.parametrize(("preset", "tables"), [("refined", ()), ("precise", "states")])
def test_the_direction_is_compared_at_the_vertex(decays, preset, tables):
    _, score = scored(decays, preset, tables)
    figures, table = score.as_dict(full=True), score.vertices
    bins = figures["born_away_by_distance"]
    assert sum(row["particles"] for row in bins) == figures["born_away"]["particles"] > 200
    far = table["born_away"] & (np.hypot(table["x"], table["y"]) > 3)
    at_vertex, at_perigee = (
        np.nanmedian(abs(table[f"{at}phi_residual"][far])) for at in ("birth_", "")
    )
    assert at_vertex < 0.4 * at_perigee
    assert "their vertex" in str(score) and "their vertex" in score._repr_html_()


def test_states_give_pulls_and_without_a_record_the_helix_serves(decays):
    tracks, score = scored(decays, "precise", "states")
    figures = score.as_dict(full=True)["born_away"]
    assert all(0.7 < figures[f"{name}_pull_width"] < 1.6 for name in ("pt", "phi", "theta"))
    bare = evaluate(decays[0], tracks.replace(metadata=None), "panda-stt2", particles=decays[1])
    by_helix = bare.as_dict(full=True)["born_away"]
    assert by_helix["phi_pull_width"] is None
    assert by_helix["phi_p68_mrad"] == pytest.approx(figures["phi_p68_mrad"], rel=0.25)


def test_the_bins_of_z_resolve_a_narrow_peak():
    events = lotf_cy.simulate(60)
    for preset, least, most in (("paper", 0.5, 1), ("precise", 0.03, 0.13)):
        score = evaluate(events, TrackFinder(preset=preset).reconstruct(events))
        share, edges, _ = plot_score(score).axes[1].patches[0].get_data()
        assert least <= edges[1] - edges[0] <= most
        assert 80 < share @ np.diff(edges) <= 100
