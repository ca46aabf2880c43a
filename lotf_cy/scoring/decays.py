"""Scores V0 candidates against the decays that can be seen."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lotf_cy.data.columns import Column, Columns, matching_rows, picked
from lotf_cy.data.particles import rows_of_particles
from lotf_cy.physics.v0_score import MOTHERS, SIGNS
from lotf_cy.scoring.figures import as_decimal, most, p68, percent, percentile

DECAY_REACH = 30.0  # cm from the axis
DECAY_KEYS = ("event_id", "mother_id")
CUTS = ("loose", "tight")


class Peak(NamedTuple):
    name: str
    label: str
    window: float  # GeV/c² on each side of the mass
    daughters: tuple[int, ...]

    @property
    def mass(self) -> float:
        return next(mother.mass for mother in MOTHERS if mother.kind == self.name)

    def has(self, pdg: Column) -> Column:
        return np.isin(pdg, [mother.pdg for mother in MOTHERS if mother.kind == self.name])


PEAKS = (Peak("lambda", "lambda", 0.015, (211, 2212)), Peak("k0s", "K0S", 0.030, (211,)))


def decay_tables(
    truth: Columns, particles: Mapping[str, Column], tracks: Mapping[str, Column], v0s: Columns
) -> tuple[Columns, Columns]:
    """A score's `v0s` and `decays`, from its `particles` and `tracks`."""
    decays, found = _visible_decays(truth, particles), _with_mothers(v0s, truth, tracks)
    row = matching_rows(*([table[key] for key in DECAY_KEYS] for table in (decays, found)))
    dx, dy, dz = (as_decimal(found[n]) - np.append(decays[n], np.nan)[row] for n in "xyz")
    known, window = (
        np.select([peak.has(found["pdg"]) for peak in PEAKS], values, np.nan)
        for values in zip(*((peak.mass, peak.window) for peak in PEAKS), strict=True)
    )
    off_peak = as_decimal(found["mass"]) - known
    found |= {"in_peak": abs(off_peak) < window, "mass_residual": off_peak}
    found |= {"xy_residual": np.hypot(dx, dy), "z_residual": dz}
    for cut in CUTS:
        rivals = np.flatnonzero(passing(found, cut) & found["in_peak"] & (row >= 0))
        rivals = rivals[np.argsort(found["chi2"][rivals], kind="stable")]
        best = rivals[np.unique(row[rivals], return_index=True)[1]]
        found[f"is_best_{cut}"] = np.isin(np.arange(len(row)), best)
        decays[f"found_{cut}"] = np.isin(np.arange(len(decays["pdg"])), row[best])
    return found, decays


def passing(v0s: Mapping[str, Column], cut: str) -> Column:
    return np.asarray((v0s["is_tight"] != 0) | (cut == "loose"))


def decay_figures(v0s: Mapping[str, Column], decays: Mapping[str, Column]) -> dict[str, Any]:
    """docs/scoring.md defines them."""
    loose, tight = (
        {
            f"{peak.name}_{name}": value
            for peak in PEAKS
            for name, value in _peak_figures(v0s, decays, peak, cut).items()
        }
        for cut in CUTS
    )
    return loose | {"tight_v0s": tight}


def _visible_decays(truth: Columns, particles: Mapping[str, Column]) -> Columns:
    """Those with a daughter of each charge that crossed enough tubes."""
    rows = rows_of_particles(truth, particles["event_id"], particles["particle_id"])
    born = picked(truth, np.sort(rows[particles["simulated"] & (rows >= 0)]))
    counts = np.any(
        [it.has(born["mother_pdg"]) & np.isin(abs(born["pdg"]), it.daughters) for it in PEAKS], 0
    )
    counts &= np.hypot(born["x"], born["y"]) < DECAY_REACH
    plus, minus = (picked(born, counts & (sign * born["charge"] > 0)) for sign in (1, -1))
    ours, theirs = ([side[key] for key in DECAY_KEYS] for side in (plus, minus))
    is_first = matching_rows(ours, ours) == np.arange(len(plus["x"]))
    decays = {name: plus[name] for name in (*DECAY_KEYS, "x", "y", "z")}
    return picked(
        decays | {"pdg": plus["mother_pdg"]}, is_first & (matching_rows(theirs, ours) >= 0)
    )


def _with_mothers(v0s: Columns, truth: Columns, tracks: Mapping[str, Column]) -> Columns:
    """A false candidate has the `mother_id` -1."""
    maker = rows_of_particles(truth, tracks["event_id"], tracks["particle_id"])
    maker[~most(tracks["shared"], tracks["n_tubes"])] = -1
    keys = [tracks["event_id"], tracks["track_id"]]
    plus, minus = (
        maker[matching_rows(keys, [v0s["event_id"], v0s[f"track_id_{sign}"]])] for sign in SIGNS
    )
    mother, code = np.append(truth["mother_id"], -1), np.append(truth["mother_pdg"], 0)
    is_true = (mother[plus] == mother[minus]) & (mother[plus] >= 0) & (code[plus] == v0s["pdg"])
    return v0s | {"is_true": is_true, "mother_id": np.where(is_true, mother[plus], -1)}


def _peak_figures(
    v0s: Mapping[str, Column], decays: Mapping[str, Column], peak: Peak, cut: str
) -> dict[str, Any]:
    own, total = peak.has(v0s["pdg"]), int(peak.has(decays["pdg"]).sum())
    are_true = v0s["is_true"][own & v0s["in_peak"] & passing(v0s, cut)]
    best = own & v0s[f"is_best_{cut}"]
    mass, xy, z = (v0s[f"{name}_residual"][best] for name in ("mass", "xy", "z"))
    with np.errstate(all="ignore"):
        mass_pulls, z_pulls = mass / v0s["mass_error"][best], z / v0s["z_error"][best]
    return {
        "decays": total,
        "efficiency_pct": percent(len(mass), total),
        "purity_pct": percent(int(are_true.sum()), len(are_true)),
        "bias_mev": percentile(1e3 * mass, 50),
        "width_mev": _width(1e3 * mass),
        "mass_pull_width": _width(mass_pulls),
        "xy_p68_mm": p68(10 * xy),
        "z_p68_mm": p68(10 * z),
        "z_pull_width": _width(z_pulls),
    }


def _width(values: Column) -> float | None:
    """Half of that which holds the central 68 %. None if a tenth or more are missing."""
    known = values[np.isfinite(values)]
    if len(known) <= 0.9 * len(values):
        return None
    return round(float(np.ptp(np.percentile(known, [16, 84]))) / 2, 3)
