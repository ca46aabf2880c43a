"""How likely a pair of tracks is to be a decay: a logistic score that never sees its mass."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from lotf_cy.data.columns import Column, Columns, owners
from lotf_cy.data.species import MASSES
from lotf_cy.data.tracks import Tracks

SIGNS = ("plus", "minus")
WITH_MVD, STRAWS_ALONE, REVERSED = range(3)  # the ways in which a track is taken
MVD_RADIUS = 9.0  # cm, within which a decay's daughters should leave hits there
RIVAL_SHARE = 0.12  # of its window, within which a mass is like that mother's
CONVERSION_MASS = 0.03  # GeV/c², of two tracks as electrons


class Mother(NamedTuple):
    kind: str
    pdg: int
    mass: float
    window: float  # candidates lie within this of it
    decay_length: float  # c tau, in cm
    daughters: tuple[str, str]  # the positive one first
    least_origin_chi2: float  # of both together. Many pairs from the target have a K0S's mass
    needs_z: bool  # of both; a lambda's mass depends little on it


MOTHERS = (
    Mother("k0s", 310, 0.497611, 0.08, 2.684, ("pion", "pion"), 8, True),
    Mother("lambda", 3122, 1.115683, 0.045, 7.845, ("proton", "pion"), 0, False),
    Mother("lambda", -3122, 1.115683, 0.045, 7.845, ("pion", "proton"), 0, False),
)


def section_of(kind: str, pointing: bool) -> str:
    return kind if pointing else f"{kind}_anywhere"


@cache
def trained() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("v0_score.toml").read_text())


def scores_of(tracks: Tracks, found: Columns, pointing: bool) -> Columns:
    """The logarithm of each candidate's odds, and the cuts that it passes."""
    sections = [trained()[section_of(mother.kind, pointing)] for mother in MOTHERS]
    score = np.zeros(len(found["mother"]))
    for name, feature in features_of(tracks, found).items():  # in one order for any batch
        score += np.array([it["weights"][name] for it in sections])[found["mother"]] * feature
    loose, tight = np.array([[it["loose"], it["tight"]] for it in sections])[found["mother"]].T
    is_loose = (score > loose) & ~is_conversion(found)
    return {"score": score, "is_loose": is_loose, "is_tight": score > tight}


def momenta_of(found: Columns) -> Column:
    """By daughter, axis and candidate."""
    return np.array([[found[f"p{axis}_{sign}"] for axis in "xyz"] for sign in SIGNS], float)


def is_conversion(found: Columns) -> Column:
    return np.asarray(_as_electrons(found) < CONVERSION_MASS)


def _as_electrons(found: Columns) -> Column:
    momenta = momenta_of(found)
    sizes = np.sqrt((momenta**2).sum(axis=1))
    return np.asarray(np.sqrt(2 * abs(sizes.prod(axis=0) - momenta.prod(axis=0).sum(axis=0))))


def features_of(tracks: Tracks, found: Columns) -> Columns:
    track, way, path = (
        np.array([found[f"{n}_{s}"] for s in SIGNS]) for n in ("track", "way", "path")
    )
    mass, decay_length = np.array([(it.mass, it.decay_length) for it in MOTHERS])[found["mother"]].T
    momenta = momenta_of(found)
    lifetimes = found["flight"] * mass / decay_length / np.sqrt((momenta.sum(0) ** 2).sum(0))
    significance = np.log(found["flight"] / found["flight_error"]).clip(-2, 5)
    radius, n_mvd = np.hypot(found["x"], found["y"]), tracks.n_mvd[track]
    event = owners(tracks.event_offsets)
    sees_mvd = np.bincount(event, tracks.n_mvd > 0)[event[track[0]]] > 0
    from_origin = np.log1p(np.nan_to_num(tracks.origin_chi2[track], nan=300).clip(0, 300))
    misfit = np.log((tracks.chi2[track] + 1) / (tracks.ndf[track] + 1)).clip(0, 4)
    return {
        "constant": np.ones(len(mass)),
        "vertex_chi2": np.log1p(found["vertex_chi2"]),
        "pointing_chi2": np.log1p(found["pointing_chi2"]),
        "chi2": np.sqrt(found["vertex_chi2"] + found["pointing_chi2"]),
        "significance": significance,
        "insignificance": (1.5 - significance).clip(0),
        "flight": np.log(found["flight"]),
        "lifetimes": lifetimes.clip(0, 12),
        "mass_error": np.log(found["mass_error"]).clip(-7, -2),
        "z_error": np.log(found["z_error"]),
        "nearer_to_origin": from_origin.min(axis=0),
        "further_from_origin": from_origin.max(axis=0),
        "clear_of_origin": from_origin.clip(0, 3).sum(axis=0),
        "species": _species(tracks, found, track),
        "electrons": np.log(_as_electrons(found).clip(0.01, 0.15)),
        "with_mvd": (way == WITH_MVD).sum(axis=0),
        "mvd_hits_before": ((way != WITH_MVD) * n_mvd.clip(0, 4)).sum(axis=0),
        "mvd_hits_lacking": (n_mvd == 0).sum(axis=0) * sees_mvd * (radius < MVD_RADIUS),
        "without_z": found["without_z"],
        "z_set_aside": found["without_z"] * np.isfinite(tracks.z0[track]).all(axis=0),
        "reversed": (way == REVERSED).sum(axis=0),
        "beyond_first_hit": path.clip(0, 6).sum(axis=0),
        "late_first_hit": (-path - (20 - radius).clip(0)).clip(0, 30).sum(axis=0),
        "misfit": misfit.sum(axis=0),
        "few_hits": (20 - tracks.n_hits[track]).clip(0).sum(axis=0),
        "slowest": np.log(np.sqrt((momenta**2).sum(axis=1)).min(axis=0)),
        "radius": np.log(radius + 0.1),
        "near_axis": (1.5 - radius).clip(0),
        "lopsided": _decay_cosine(momenta, found) ** 4,
        "rival": _likeness_to_rival(momenta, found),
        "t0_gap": np.nan_to_num(abs(tracks.t0[track[0]] - tracks.t0[track[1]]) - 3).clip(0),
    }


def _masses_of(found: Columns) -> Column:
    masses = np.array([[MASSES[name] for name in mother.daughters] for mother in MOTHERS])
    return np.asarray(masses[found["mother"]].T)


def _energies(momenta: Column, masses: Column) -> Column:
    return np.asarray(np.sqrt((momenta**2).sum(axis=1) + masses**2))


def _decay_cosine(momenta: Column, found: Columns) -> Column:
    """Of a daughter's angle to the line of flight, in the mother's frame. True ones are uniform."""
    total, energies = momenta.sum(axis=0), _energies(momenta, _masses_of(found))
    size = np.sqrt((total**2).sum(axis=0))
    along = (momenta[0] * total).sum(axis=0) / size
    across = abs((momenta[0] ** 2).sum(axis=0) - along**2)
    along = (energies.sum(axis=0) * along - size * energies[0]) / found["mass"]
    return np.asarray(along / np.sqrt(along**2 + across + 1e-12))


def _likeness_to_rival(momenta: Column, found: Columns) -> Column:
    """Near 1 if the same two tracks have the mass of a mother of another kind."""
    likeness, kinds = np.zeros(len(found["mass"])), np.array([it.kind for it in MOTHERS])
    for rival in MOTHERS:
        energy = _energies(momenta, np.array([[MASSES[n]] for n in rival.daughters])).sum(axis=0)
        mass = np.sqrt(abs(energy**2 - (momenta.sum(axis=0) ** 2).sum(axis=0)))
        near = 1 / (1 + ((mass - rival.mass) / (RIVAL_SHARE * rival.window)) ** 4)
        likeness += near * (kinds[found["mother"]] != rival.kind)
    return likeness


def _species(tracks: Tracks, found: Columns, track: Column) -> Column:
    """The logarithm of the chance that the daughters are what the mother gives."""
    names = np.array([mother.daughters for mother in MOTHERS])[found["mother"]].T
    chance = np.where(names == "pion", tracks.pid_pion[track], tracks.pid_proton[track])
    return np.asarray(np.log(np.nan_to_num(chance, nan=0.2) + 0.002).sum(axis=0))
