"""The vertex fit, and the V0s that are found with it."""

from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from lotf_cy import InputError, TrackFinder, Tracks, read_events, simulate, write_tracks
from lotf_cy.data.columns import same_columns
from lotf_cy.data.parameters import COVARIANCE, STATE
from lotf_cy.data.species import MASSES
from lotf_cy.physics import v0s
from lotf_cy.physics.v0_score import MOTHERS
from lotf_cy.testing.helices import GEV_PER_TESLA_CM

VACUUM = TrackFinder(material="none", settings={"field": 2}).describe()
SPREADS = np.array([0.01, 0.03, 0.001, 0.001, 0.003])


def helices(*particles, paths=(15, 40), t0=np.nan, random=None):
    """One event of tracks without hits, from a vertex, a charge and a momentum each."""
    states = []
    for vertex, charge, (px, py, pz) in particles:
        pt, phi = np.hypot(px, py), np.arctan2(py, px)
        k = -charge * GEV_PER_TESLA_CM * 2 / pt
        for place, path in enumerate(paths):
            shift = SPREADS * (random.normal(size=5) if random else 0)
            turned = phi + k * path
            x = vertex[0] + (np.sin(turned) - np.sin(phi)) / k - shift[0] * np.sin(turned)
            y = vertex[1] - (np.cos(turned) - np.cos(phi)) / k + shift[0] * np.cos(turned)
            angles = np.array([turned, np.arctan2(pt, pz), charge / np.hypot(pt, pz)]) + shift[2:]
            z = vertex[2] + path * pz / pt + shift[1]
            errors = np.diag(SPREADS**2)[np.triu_indices(5)]
            states.append([place, x, y, z, px, py, pz, path, 0, *angles, *errors])
    ones = np.ones(len(particles))
    known = {"n_states": 2, "n_mvd": 0, "origin_chi2": 300, "chi2": 20, "ndf": 20, "mass": 0.13957}
    known |= {"pt": 1, "phi": 0, "z0": 0, "t0": t0, "pid_pion": 0.5, "pid_proton": 0.5}
    return Tracks(
        **dict.fromkeys(("tube_id", "x", "y", "z"), np.ones(25 * len(ones), int)),
        event_id=[0],
        event_offsets=[0, len(ones)],
        offsets=25 * np.arange(len(ones) + 1),
        parameters={n: v * ones for n, v in (known | dict.fromkeys(COVARIANCE, 0)).items()},
        end_states=dict(zip(STATE, np.array(states).T, strict=True)),
        metadata=VACUUM,
    )


def decay(mother, momentum, flight, cosine, azimuth, origin=(0, 0, 0)):
    """Its daughters, for `helices`. The angles are those in its rest frame."""
    first, second = (MASSES[name] for name in mother.daughters)
    size = np.linalg.norm(momentum)
    along = np.array(momentum) / size
    side = np.cross(along, [0, 0, 1]) / np.hypot(*along[:2])
    energy = (mother.mass**2 + first**2 - second**2) / (2 * mother.mass)
    rest = np.sqrt(energy**2 - first**2)
    across = np.cos(azimuth) * side + np.sin(azimuth) * np.cross(along, side)
    boosted = (np.hypot(mother.mass, size) * rest * cosine + size * energy) / mother.mass
    plus, vertex = boosted * along + rest * np.sqrt(1 - cosine**2) * across, origin + flight * along
    return (vertex, 1, plus), (vertex, -1, momentum - plus)


RANGES = (0.8, 2), (-3, 3), (-0.5, 1.5), (1, 15), (-0.8, 0.8), (-3, 3)
DECAYS = st.tuples(st.sampled_from(range(len(MOTHERS))), *(st.floats(*it) for it in RANGES))


def drawn_decay(kind, pt, phi, slope, *others):
    pair = decay(MOTHERS[kind], pt * np.array([np.cos(phi), np.sin(phi), slope]), *others)
    assume(all(np.hypot(*momentum[:2]) > 0.1 for *_, momentum in pair))
    return MOTHERS[kind], pair


def place_of(table, prefix="", suffix=""):
    return np.array([table[f"{prefix}{axis}{suffix}"] for axis in "xyz"], float).T


@given(DECAYS)
def test_two_exact_helices_from_one_point_give_that_point_and_their_mass(drawn):
    mother, pair = drawn_decay(*drawn)
    tracks, (vertex, _, plus) = helices(*pair), pair[0]
    fit = tracks.fit_vertices(masses=mother.daughters)
    own = tracks.v0s()["pdg"] == mother.pdg
    found = {name: column[own] for name, column in tracks.v0s().items()}
    for table in (fit.vertices, found):
        (place,), (error,) = place_of(table), place_of(table, suffix="_error")
        assert (abs(place - vertex) < 0.002 + 0.1 * error).all()
        assert table["mass"] == pytest.approx(mother.mass, abs=1e-4)
        assert table["chi2"] < 0.02
    for momentum in (place_of(fit.tracks, "p")[0], place_of(found, "p", "_plus")[0]):
        assert momentum == pytest.approx(plus, abs=1e-3)


@pytest.mark.parametrize("mother", MOTHERS[:2], ids=lambda mother: mother.kind)
def test_the_errors_are_the_spread_of_smeared_decays(mother):
    generator = np.random.default_rng(30)
    origins = generator.normal(size=(400, 3)) * [0.05, 0.05, 0.1]
    pairs = [decay(mother, [1.0, 0.5, 0.8], 6, 0.2, 0.7, origin) for origin in origins]
    tracks = Tracks.concatenate(helices(*pair, random=generator) for pair in pairs)
    vertex, plus = np.array([pair[0][0] for pair in pairs]), pairs[0][0][2]
    fit = tracks.fit_vertices(np.arange(800).reshape(-1, 2), mother.daughters)
    own = tracks.v0s()["pdg"] == mother.pdg
    found = {name: column[own] for name, column in tracks.v0s().items()}
    pulls = [
        ((place_of(fit.tracks, "p") - plus) / place_of(fit.tracks, "p", "_error"))[::2],
        (place_of(found, "p", "_plus") - plus) / place_of(found, "p", "_plus_error"),
    ]
    for table in (fit.vertices, found):
        pulls += [(place_of(table) - vertex) / place_of(table, suffix="_error")]
        pulls += [(table["mass"] - mother.mass) / table["mass_error"]]
        assert np.mean(table["chi2"] / table["ndf"]) == pytest.approx(1, abs=0.2)
    assert np.column_stack(pulls).std(axis=0) == pytest.approx(1, abs=0.12)


@given(DECAYS, st.floats(0, 3), st.sampled_from([-1, 1]), st.booleans())
def test_parallel_or_identical_tracks_give_no_candidate_and_no_nan(drawn, apart, charge, pointing):
    vertex, _, momentum = drawn_decay(*drawn)[1][0]
    aside = np.cross(momentum, [0, 0, apart]) / np.hypot(*momentum[:2])
    tracks = helices((vertex, 1, momentum), (vertex + aside * (charge > 0), charge, momentum))
    assert not len(tracks.v0s(pointing=pointing)["mass"])
    assert all(np.isfinite(column).all() for column in tracks.fit_vertices().vertices.values())


def test_many_tracks_give_one_vertex():
    vertex, momenta = (4, -3, 10), [(1, 0.2, 0.3), (0.3, -0.4, 0.5), (0.5, 0.5, -0.2), (0.2, -1, 2)]
    tracks = helices(*((vertex, (-1) ** at, p) for at, p in enumerate(momenta)))
    fit = tracks.fit_vertices([[0, 1, 2, 3], [3, 1]], 0.5)
    assert place_of(fit.vertices) == pytest.approx(np.array([vertex] * 2), abs=1e-3)
    assert place_of(fit.vertices, "p")[0] == pytest.approx(np.sum(momenta, axis=0), abs=1e-4)
    assert fit.vertices["ndf"].tolist() == [5, 1] and fit.tracks["vertex"].tolist()[3:] == [0, 1, 1]


def test_a_cascades_lambda_is_found_only_without_the_pointing():
    tracks = helices(*decay(MOTHERS[1], [1.0, 0.5, 0.8], 6, 0.2, 0.7, (-2, 4, 3)))
    assert 3122 not in tracks.v0s()["pdg"] and 3122 in tracks.v0s(pointing=False)["pdg"]
    record = VACUUM | {"settings": VACUUM["settings"] | {"v0_pointing": False}}
    assert same_columns(tracks.replace(metadata=record).table("v0s"), tracks.v0s(pointing=False))


@pytest.mark.parametrize(("t0", "count"), [((5, 8), 1), ((5, 30), 0), ((np.nan, 900), 1)])
def test_daughters_share_their_t0(t0, count):
    tracks = helices(*decay(MOTHERS[0], [1.0, 0.5, 0.8], 6, 0.2, 0.7), t0=np.array(t0))
    assert (tracks.v0s()["pdg"] == 310).sum() == count


def test_a_conversion_is_vetoed():
    photon = np.array([0.8, 0.4, 0.5])
    tracks = helices(
        (8 * photon, 1, 0.87 * photon), (8 * photon, -1, 0.13 * photon + [0, 0, 0.005])
    )
    assert 1 in v0s.candidates_of(tracks, True)["mother"] and not len(tracks.v0s()["mass"])


@cache
def simulated():
    return TrackFinder(preset="precise", tables="v0s").reconstruct(simulate(200, seed=30, mix=2))


def test_a_track_is_in_one_candidate_of_a_kind_and_blocks_change_nothing(monkeypatch):
    table = simulated().v0s()
    keys = [table["event_id"], abs(table["pdg"])]
    ends = np.hstack([[*keys, table[f"track_id_{sign}"]] for sign in ("plus", "minus")])
    assert len(table["pdg"]) > 20 and np.unique(ends, axis=1).shape == ends.shape
    monkeypatch.setattr(v0s, "BLOCK_TRACKS", 5)
    assert same_columns(simulated().v0s(), table)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (([0, 1],), "lists of the positions"),
        (([[0]],), "group 0: a vertex needs two"),
        (([[0, 1], []],), "group 1: a vertex needs two"),
        (([[0, 0]],), "a track twice"),
        (([[0, 500]],), "several events"),
        (([[0, -1]],), "no track -1"),
        (([[0, 1]], "gluon"), "or one of electron"),
        (([[0, 1]], [1, 2, 3]), "with 3 masses"),
    ],
)
def test_bad_groups_are_named(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        simulated().fit_vertices(*arguments)


def test_states_without_parameters_are_refused():
    bare = simulated().replace(parameters={"n_states": simulated().n_states})
    for attempt in (bare.v0s, bare.exits, lambda: bare.fit_vertices([[0, 1]])):
        with pytest.raises(InputError, match="parameters"):
            attempt()


def test_geant4s_lambdas(data, referee, tmp_path):
    sample, path = data / "geant4" / "g4_lambda", tmp_path / "t.parquet"
    events = read_events(f"{sample}.parquet", mvd=f"{sample}_mvd.parquet")
    right, wrong = (
        TrackFinder(
            "panda-stt2", "precise", settings={"field": it, "origin_size": 0.1}, tables="v0s"
        )
        for it in (2, 2.04)
    )
    write_tracks(right.reconstruct(events), path, tables="parameters,v0s")
    parameters, table = (tmp_path / f"t_{name}.parquet" for name in ("parameters", "v0s"))
    scores = referee("referee_physics.py", sample, path, parameters, "--v0s", table)
    got = {name.removeprefix("lambda_"): value for name, value in scores.items()}
    assert got["efficiency_pct"] >= 80 and got["purity_pct"] >= 94
    assert got["width_mev"] <= 2.8 and abs(got["bias_mev"]) <= 0.3
    assert got["xy_p68_mm"] <= 1.8 and got["z_p68_mm"] <= 3.2
    assert all(0.8 <= got[f"{name}_pull_width"] <= 1.3 for name in ("mass", "z"))
    tables = (finder.reconstruct(events[:300]).v0s() for finder in (right, wrong))
    peaks = [np.median(it["mass"][it["pdg"] != 310]) for it in tables]
    assert 0.0008 < peaks[1] - peaks[0] < 0.002
