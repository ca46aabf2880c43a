"""Scores the tracks' parameters against each found particle at its vertex."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from lotf_cy.data.columns import Column, Columns, picked
from lotf_cy.data.parameters import PERIGEE, PRECISE
from lotf_cy.data.particles import MOTHER, rows_of_particles
from lotf_cy.data.tracks import Tracks
from lotf_cy.scoring.births import at_vertices
from lotf_cy.scoring.figures import as_decimal, p68, percent, percentile
from lotf_cy.scoring.mvd import mvd_shares

TARGET_REACH, LEAST_PT = 0.5, 0.1  # cm and GeV/c, of a particle from the target
MEASURED_PT, MEASURED_ANGLE = 0.1, 0.05  # relative, and in radians
AXIS_REACH, DISPLACED_Z, DISPLACED_TUBES, RIGHT_THETA = 15.0, 10.0, 15, 0.15
TAGGED_BELOW, HEAVY = 0.8, 0.7  # GeV/c, and GeV
ELECTRON, PION, KAON, PROTON = 11, 211, 321, 2212
KAONS_BELOW, KAON_MASSES, FAST_PT = 0.7, (0.4, 0.6), 0.3  # GeV/c, GeV and GeV/c
BIRTH_REACH = 30.0  # cm from the axis, within which a particle is scored at its vertex
BIRTH_EDGES = (TARGET_REACH, 3.0, 8.0, 15.0, 30.0, math.inf)  # cm from the target
ANGLES = ("phi", "theta")
BIN_EDGES = {
    "pt": (0.1, 0.2, 0.35, 0.6, math.inf),
    "theta": tuple(math.radians(angle) for angle in (0, 12, 22, 45, 90, 180)),
}


def vertex_table(truth: Columns, particles: Columns, tracks: Tracks) -> Columns:
    """A row for each found particle that `truth` lists: its state, and its track's residuals."""
    rows = rows_of_particles(truth, particles["event_id"], particles["particle_id"])
    chosen = particles["found"] & (rows >= 0)
    true = {name: column[rows[chosen]] for name, column in truth.items() if name not in MOTHER}
    track, unknown = particles["track"][chosen], np.full(len(tracks), np.nan, np.float32)
    fit = {name: as_decimal(tracks.parameters.get(name, unknown)[track]) for name in PRECISE}
    pt, phi = np.hypot(true["px"], true["py"]), np.arctan2(true["py"], true["px"])
    theta, p = np.arctan2(pt, true["pz"]), np.hypot(pt, true["pz"])
    with np.errstate(all="ignore"):
        # Near the axis, the way from the vertex to the perigee is as good as straight.
        ahead = true["x"] * np.cos(phi) + true["y"] * np.sin(phi)
        errors = {
            "d0": fit["d0"] - (true["y"] * np.cos(phi) - true["x"] * np.sin(phi)),
            "z0": fit["z0"] - (true["z"] - ahead * true["pz"] / pt),
            "phi": _turned(fit["phi"] - phi),
            "theta": np.arctan2(fit["pt"], fit["pz"]) - theta,
            "qop": fit["qop"] - true["charge"] / p,
            "pt": fit["pt"] / pt - 1,
        }
        spreads = {name: np.sqrt(fit[f"cov_{name}_{name}"]) for name in ("d0", "z0", "qop")}
        spreads |= {name: fit[f"{name}_error"] for name in ("phi", "theta")}
        spreads["pt"] = fit["pt_error"] / fit["pt"]
        pulls = {name: _over(errors[name], spread) for name, spread in spreads.items()}
        chi2_per_ndf = _over(fit["chi2"], fit["ndf"])
        curvature = fit["charge"] / fit["pt"] - true["charge"] / pt
        born = _birth_columns(tracks, track, true | {"pt": pt, "phi": phi, "theta": theta}, fit)
    is_free = fit["origin_constrained"] == 0
    return {
        **true,
        "pt": pt,
        "theta": theta,
        "n_tubes": particles["n_tubes"][chosen],
        "track": track,
        "from_target": _is_from_target(true),
        **{f"{name}_residual": error for name, error in errors.items()},
        **{f"{name}_pull": pull for name, pull in pulls.items()},
        # From the axis, and from the vertex, for tracks that were not tied to the target.
        "free_d0": np.where(is_free, np.hypot(fit["x0"], fit["y0"]), np.nan),
        "free_z0": np.where(is_free, fit["z0"] - true["z"], np.nan),
        "chi2_per_ndf": chi2_per_ndf,
        "fitted_charge": fit["charge"],
        "fitted_mass": fit["mass"],
        "curvature_residual": curvature,
        **born,
    }


def _birth_columns(tracks: Tracks, track: Column, true: Columns, fit: Columns) -> Columns:
    """Residuals and pulls at the vertex, for particles that were born away from the target."""
    is_away = (_length(true, "xyz") >= TARGET_REACH) & (_length(true, "xy") < BIRTH_REACH)
    is_away &= (true["pt"] >= LEAST_PT) & (abs(true["pdg"]) != ELECTRON)
    true = picked(true, is_away)
    there = at_vertices(tracks, track[is_away], true, picked(fit, is_away))
    errors = {name: _turned(there[name] - true[name]) for name in ANGLES}
    errors["pt"] = there["pt"] / true["pt"] - 1
    there["pt_error"] = there["pt_error"] / there["pt"]
    columns = {"born_away": is_away}
    for name, error in errors.items():
        for kind, values in (("residual", error), ("pull", _over(error, there[f"{name}_error"]))):
            column = columns[f"birth_{name}_{kind}"] = np.full(len(track), np.nan)
            column[is_away] = values
    return columns


def _turned(angle: Column) -> Column:
    return (angle + math.pi) % math.tau - math.pi


def measured_flags(truth: Columns, particles: Columns, vertices: Columns) -> Columns:
    """For each of `particles`: whether it counts as from the target, and was measured."""
    rows = rows_of_particles(truth, particles["event_id"], particles["particle_id"])
    from_target = particles["simulated"] & np.append(_is_from_target(truth), False)[rows]
    is_right = vertices["from_target"] & (vertices["fitted_charge"] == vertices["charge"])
    is_right &= abs(vertices["pt_residual"]) < MEASURED_PT
    is_right &= abs(vertices["phi_residual"]) < MEASURED_ANGLE
    with_theta = is_right & (abs(vertices["theta_residual"]) < MEASURED_ANGLE)
    return {
        "from_target": from_target,
        "measured": np.isin(particles["track"], vertices["track"][is_right]),
        "measured_with_theta": np.isin(particles["track"], vertices["track"][with_theta]),
    }


def _is_from_target(true: Mapping[str, Column]) -> Column:
    is_near = _length(true, "xyz") < TARGET_REACH
    return np.asarray(is_near & (np.hypot(true["px"], true["py"]) >= LEAST_PT))


def vertex_figures(table: Mapping[str, Column]) -> dict[str, Any]:
    """docs/scoring.md defines them."""
    kind, target = abs(table["pdg"]), table["from_target"]
    near_axis = (_length(table, "xy") < AXIS_REACH) & (kind != ELECTRON)
    slow = near_axis & (table["pt"] < LEAST_PT)
    displaced = near_axis & (abs(table["z"]) > DISPLACED_Z) & (table["n_tubes"] >= DISPLACED_TUBES)
    soft = target & (np.hypot(table["pt"], table["pz"]) < TAGGED_BELOW)
    heavy = table["fitted_mass"] > HEAVY
    return {
        **_target_figures(table, target),
        "slow": int(slow.sum()),
        **{f"slow_{name}": share for name, share in _charges(table, slow).items()},
        "displaced": int(displaced.sum()),
        "displaced_theta_right_pct": _share(abs(table["theta_residual"]) < RIGHT_THETA, displaced),
        "protons_tagged_pct": _share(heavy, soft & (kind == PROTON)),
        "pions_mistagged_pct": _share(heavy, soft & (kind == PION)),
        **_identities(table),
        "curvature_bias_pct": _curvature_bias(table),
        "born_away": _birth_figures(table, table["born_away"]),
        "born_away_by_distance": _births_by_distance(table),
        **(_mvd_figures(table, target) if "mvd_given" in table else {}),
        **{f"fit_by_{name}": _binned(table, name) for name in BIN_EDGES},
    }


def _identities(table: Mapping[str, Column]) -> dict[str, float | None]:
    kind, mass = abs(table["pdg"]), table["fitted_mass"]
    soft = table["from_target"] & (np.hypot(table["pt"], table["pz"]) < KAONS_BELOW)
    kaons, everything = soft & (kind == KAON), np.ones(len(kind), bool)
    return {
        "kaons_tagged_pct": _share((mass >= KAON_MASSES[0]) & (mass <= KAON_MASSES[1]), kaons),
        "kaons_as_protons_pct": _share(mass > HEAVY, kaons),
        "pions_as_heavier_pct": _share(mass > KAON_MASSES[0], soft & (kind == PION)),
        "all_charge_right_pct": _share(table["fitted_charge"] == table["charge"], everything),
        "all_charge_wrong_pct": _share(table["fitted_charge"] == -table["charge"], everything),
    }


def _curvature_bias(table: Mapping[str, Column]) -> float | None:
    """A twisted tracker adds the same curvature to both charges; a wrong field does not."""
    error = table["curvature_residual"]
    fast = table["from_target"] & (table["pt"] > FAST_PT) & ~np.isnan(error)
    error, charge = error[fast], table["charge"][fast]
    medians = [float(np.median(error[charge == own])) for own in np.unique(charge)]
    bias = 100 * abs(sum(medians) / len(medians)) if medians else math.nan
    return round(bias, 3) if math.isfinite(bias) else None


def _birth_figures(table: Mapping[str, Column], chosen: Column) -> dict[str, Any]:
    figures = _fit_figures(table, chosen, ("pt", *ANGLES), "birth_")
    return {"particles": int(chosen.sum()), **figures}


def _births_by_distance(table: Mapping[str, Column]) -> list[dict[str, Any]]:
    return [
        edges | _birth_figures(table, inside)
        for edges, inside in _bins(
            "distance", _length(table, "xyz"), BIRTH_EDGES, table["born_away"]
        )
    ]


def _mvd_figures(table: Mapping[str, Column], chosen: Column) -> dict[str, float | None]:
    return mvd_shares(table, chosen) | {
        f"{name}_p68_um": p68(1e4 * table[f"free_{name}"][chosen]) for name in ("d0", "z0")
    }


def _binned(table: Mapping[str, Column], name: str) -> list[dict[str, Any]]:
    bins = _bins(name, table[name], BIN_EDGES[name], table["from_target"])
    return [edges | _target_figures(table, inside) for edges, inside in bins]


def _bins(
    name: str, values: Column, edges: Sequence[float], among: Column
) -> Iterator[tuple[dict[str, Any], Column]]:
    """Those that are occupied."""
    for low, high in pairwise(edges):
        if (inside := among & (values >= low) & (values < high)).any():
            yield {f"{name}_from": low, f"{name}_to": high if high < math.inf else None}, inside


def _target_figures(table: Mapping[str, Column], chosen: Column) -> dict[str, Any]:
    return {"from_target": int(chosen.sum()), **_fit_figures(table, chosen, ("pt", *PERIGEE))}


def _fit_figures(
    table: Mapping[str, Column], chosen: Column, pulled: Sequence[str], at: str = ""
) -> dict[str, Any]:
    """Of the residuals and pulls whose names begin with `at`."""
    figures: dict[str, Any] = {
        "pt_bias_pct": percentile(100 * _finite(table[f"{at}pt_residual"][chosen]), 50),
        "pt_p68_pct": p68(100 * table[f"{at}pt_residual"][chosen]),
        "phi_p68_mrad": p68(1e3 * table[f"{at}phi_residual"][chosen]),
        "theta_p68_mrad": p68(1e3 * table[f"{at}theta_residual"][chosen]),
    }
    for name in pulled:
        pulls = _finite(table[f"{at}{name}_pull"][chosen])
        low, middle, high = (percentile(pulls, level) for level in (16, 50, 84))
        width = None if low is None or high is None else round((high - low) / 2, 3)
        figures |= {f"{name}_pull_width": width, f"{name}_pull_median": middle}
    pulls = _finite(table[f"{at}pt_pull"][chosen])
    return figures | {
        "pt_pulls_beyond_3_pct": percent(int((abs(pulls) > 3).sum()), len(pulls)),
        "chi2_per_ndf": percentile(_finite(table["chi2_per_ndf"][chosen]), 50),
        **_charges(table, chosen),
    }


def _charges(table: Mapping[str, Column], chosen: Column) -> dict[str, float | None]:
    sign = np.sign(table["charge"])
    return {
        "charge_right_pct": _share(table["fitted_charge"] == sign, chosen),
        "charge_wrong_pct": _share(table["fitted_charge"] == -sign, chosen),
    }


def _share(holds: Column, among: Column) -> float | None:
    return percent(int((holds & among).sum()), int(among.sum()))


def _over(error: Column, spread: Column) -> Column:
    return np.where(spread > 0, error / spread, np.nan)


def _finite(values: Column) -> Column:
    return np.asarray(values[np.isfinite(values)])


def _length(table: Mapping[str, Column], axes: str) -> Column:
    return reduce(np.hypot, (table[axis] for axis in axes))
