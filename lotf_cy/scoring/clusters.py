"""Scores the clusters that tracks took against the particles that made them."""

from collections import Counter

import numpy as np

from lotf_cy.data.columns import Column, Columns, matching_rows, picked
from lotf_cy.data.particles import KEYS, rows_of_particles
from lotf_cy.data.tables import CLUSTERS
from lotf_cy.data.tracks import Tracks
from lotf_cy.scoring.figures import percent
from lotf_cy.scoring.parameters import ELECTRON, PION, TARGET_REACH

PHOTON = 22
LEAST_PT, LEAST_P = 0.2, 0.5  # GeV/c, of a particle that is scored, and of one to be identified
BARREL = (25, 135)  # degrees
ELECTRON_ABOVE = 0.9  # in E/p
SHARES = (
    "cluster_efficiency",
    "cluster_wrong",
    "photons_as_charged",
    "electrons_tagged",
    "pions_as_electrons",
)
CLUSTER_LINES = (
    "clusters          {cluster_efficiency_pct} % get their own, {cluster_wrong_pct} % a wrong one;"
    " {photons_as_charged_pct} % of photons are taken",
    "E/p over 0.9      {electrons_tagged_pct} % of electrons, {pions_as_electrons_pct} % of pions",
)


def cluster_counts(
    clusters: Columns, truth: Columns, vertices: Columns, tracks: Tracks
) -> Counter[str]:
    """Of each share its part, and its total as `NAME_of`. `vertices` is a `vertex_table`."""
    taken, keys = tracks.cluster_tracks(), ("event_id", *CLUSTERS.required)
    rows = matching_rows([clusters[name] for name in keys], [taken[name] for name in keys])
    of_track = np.full(len(tracks), -1)
    of_track[tracks.n_clusters > 0] = rows
    maker = rows_of_particles(truth, *(clusters[name] for name in KEYS))
    mother = np.append(truth.get("mother_id", np.full(len(truth["x"]), -1)), -1)[maker]

    found = picked(vertices, vertices["from_target"] & (vertices["pt"] >= LEAST_PT))
    track, kind = found["track"], abs(found["pdg"])
    cluster = of_track[track]

    def of_cluster(values: Column) -> Column:
        return np.asarray(np.append(values, np.array(-1, values.dtype))[cluster])

    is_own = of_cluster(clusters["particle_id"]) == found["particle_id"]
    is_daughters = of_cluster(mother) == found["particle_id"]
    has_own = rows_of_particles(clusters, *(found[name] for name in KEYS)) >= 0
    theta = np.degrees(found["theta"])
    in_barrel = (theta >= BARREL[0]) & (theta <= BARREL[1])
    in_barrel &= np.hypot(found["pt"], found["pz"]) > LEAST_P
    is_tagged = of_cluster(clusters["energy"]) > ELECTRON_ABOVE * tracks.p[track]
    outcomes = (
        is_own[has_own],
        ~(is_own | is_daughters)[cluster >= 0],
        np.isin(_of_prompt_photons(clusters, truth), rows),
        is_tagged[in_barrel & (kind == ELECTRON)],
        is_tagged[in_barrel & (kind == PION)],
    )
    counts = Counter[str]()
    for name, holds in zip(SHARES, outcomes, strict=True):
        counts.update({name: int(holds.sum()), f"{name}_of": len(holds)})
    return counts


def untaken_counts(clusters: Columns, truth: Columns) -> Counter[str]:
    """For the clusters of events without straw hits."""
    photons = _of_prompt_photons(clusters, truth) if "particle_id" in clusters else ()
    return Counter(photons_as_charged_of=len(photons))


def _of_prompt_photons(clusters: Columns, truth: Columns) -> Column:
    is_near = np.hypot.reduce([truth[axis] for axis in "xyz"]) < TARGET_REACH
    maker = rows_of_particles(truth, *(clusters[name] for name in KEYS))
    return np.flatnonzero(np.append(is_near & (truth["pdg"] == PHOTON), False)[maker])


def cluster_figures(counts: Counter[str]) -> dict[str, float | None]:
    return {f"{name}_pct": percent(counts[name], counts[f"{name}_of"]) for name in SHARES}
