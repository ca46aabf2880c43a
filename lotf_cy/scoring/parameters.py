"""Scores the tracks' parameters against each found particle at its vertex."""

import math
from collections.abc import Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from lotf_cy.data.columns import Column, Columns
from lotf_cy.data.parameters import PERIGEE, PRECISE
from lotf_cy.data.particles import rows_of_particles
from lotf_cy.data.tracks import Tracks
from lotf_cy.scoring.figures import as_decimal, percent, percentile
from lotf_cy.scoring.mvd import mvd_shares

TARGET_REACH, LEAST_PT = 0.5, 0.1  # cm and GeV/c, of a particle from the target
MEASURED_PT, MEASURED_ANGLE = 0.1, 0.05  # relative, and in radians
AXIS_REACH, DISPLACED_Z, DISPLACED_TUBES, RIGHT_THETA = 15.0, 10.0, 15, 0.15
TAGGED_BELOW, HEAVY = 0.8, 0.7  # GeV/c, and GeV
ELECTRON, PION, PROTON = 11, 211, 2212
MISSING = 1e9  # the error of a value that is not given
BIN_EDGES = {
    "pt": (0.1, 0.2, 0.35, 0.6, math.inf),
    "theta": tuple(math.radians(angle) for angle in (0, 12, 22, 45, 90, 180)),
}


def vertex_table(truth: Columns, particles: Columns, tracks: Tracks) -> Columns:
    """A row for each found particle that `truth` lists: its state, and its track's residuals."""
    rows = rows_of_particles(truth, particles["event_id"], particles["particle_id"])
    chosen = particles["found"] & (rows >= 0)
    true = {name: column[rows[chosen]] for name, column in truth.items()}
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
            "phi": (fit["phi"] - phi + math.pi) % math.tau - math.pi,
            "theta": np.arctan2(fit["pt"], fit["pz"]) - theta,
            "qop": fit["qop"] - true["charge"] / p,
            "pt": fit["pt"] / pt - 1,
        }
        spreads = {name: np.sqrt(fit[f"cov_{name}_{name}"]) for name in ("d0", "z0", "qop")}
        spreads |= {name: fit[f"{name}_error"] for name in ("phi", "theta")}
        spreads["pt"] = fit["pt_error"] / fit["pt"]
        pulls = {name: _over(errors[name], spread) for name, spread in spreads.items()}
        chi2_per_ndf = _over(fit["chi2"], fit["ndf"])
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
    }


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
        **(_mvd_figures(table, target) if "mvd_given" in table else {}),
        **{f"fit_by_{name}": _binned(table, name) for name in BIN_EDGES},
    }


def _mvd_figures(table: Mapping[str, Column], chosen: Column) -> dict[str, float | None]:
    return mvd_shares(table, chosen) | {
        f"{name}_p68_um": _p68(1e4 * table[f"free_{name}"][chosen]) for name in ("d0", "z0")
    }


def _binned(table: Mapping[str, Column], name: str) -> list[dict[str, Any]]:
    bins = []
    for low, high in pairwise(BIN_EDGES[name]):
        inside = table["from_target"] & (table[name] >= low) & (table[name] < high)
        if inside.any():
            edges = {f"{name}_from": low, f"{name}_to": high if high < math.inf else None}
            bins.append(edges | _target_figures(table, inside))
    return bins


def _target_figures(table: Mapping[str, Column], chosen: Column) -> dict[str, Any]:
    figures: dict[str, Any] = {
        "from_target": int(chosen.sum()),
        "pt_bias_pct": percentile(100 * _finite(table["pt_residual"][chosen]), 50),
        "pt_p68_pct": _p68(100 * table["pt_residual"][chosen]),
        "phi_p68_mrad": _p68(1e3 * table["phi_residual"][chosen]),
        "theta_p68_mrad": _p68(1e3 * table["theta_residual"][chosen]),
    }
    for name in ("pt", *PERIGEE):
        pulls = _finite(table[f"{name}_pull"][chosen])
        low, middle, high = (percentile(pulls, level) for level in (16, 50, 84))
        width = None if low is None or high is None else round((high - low) / 2, 3)
        figures |= {f"{name}_pull_width": width, f"{name}_pull_median": middle}
    pulls = _finite(table["pt_pull"][chosen])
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


def _p68(errors: Column) -> float | None:
    level = percentile(np.where(np.isfinite(errors), abs(errors), MISSING), 68)
    return None if level is None or level > MISSING / 1e3 else level


def _over(error: Column, spread: Column) -> Column:
    return np.where(spread > 0, error / spread, np.nan)


def _finite(values: Column) -> Column:
    return np.asarray(values[np.isfinite(values)])


def _length(table: Mapping[str, Column], axes: str) -> Column:
    return reduce(np.hypot, (table[axis] for axis in axes))
