"""A calorimeter without gaps or noise: one cluster for each particle that enters it."""

import numpy as np

from lotf_cy.data.columns import Column, Columns

ENTERED = -1000  # as the `tube` of a crossing
DEPTH = (8.0, 2.0)  # cm along the particle's way: the mean and the standard deviation
SPREAD = (0.5, 1.5)  # cm, of an electromagnetic shower and of any other
STOCHASTIC, CONSTANT = 0.02, 0.02  # of the relative resolution, at 1 GeV
CROSSING_ENERGY = 0.22  # GeV, that a fast particle leaves without a shower
SHOWERING = 0.55  # of the hadrons
VISIBLE = (0.1, 0.7)  # of what a hadron can give, the share that its shower leaves
THRESHOLD = 0.02  # GeV
TIME_RESOLUTION = 1.0  # ns
MASSES = {13: 0.1057, 211: 0.1396, 321: 0.4937, 2212: 0.9383, 2112: 0.9396}  # by PDG code


def make_clusters(entries: Columns, random: np.random.Generator) -> tuple[Columns, Column]:
    """From each particle's `pdg`, `true_*` state and perhaps `time`; and which are recorded."""
    place, momentum = (np.array([entries[f"true_{p}{a}"] for a in "xyz"]) for p in ("", "p"))
    p, kind = np.linalg.norm(momentum, axis=0), abs(entries["pdg"])
    is_electromagnetic, size = np.isin(kind, (11, 22)), len(p)
    mass = np.select([kind == code for code in MASSES], list(MASSES.values()), 0)
    kinetic = np.hypot(p, mass) - mass
    # A meson decays, and an antibaryon annihilates.
    available = kinetic + mass * np.where(kind < 1000, 1, 2 * (entries["pdg"] < 0))
    ionisation = np.minimum(kinetic, CROSSING_ENERGY) * (entries["charge"] != 0)
    showers = (kind != 13) & (random.random(size) < SHOWERING)
    shower = showers * random.uniform(*VISIBLE, size) * (available - ionisation)
    energy = np.where(is_electromagnetic, p, ionisation + shower)
    energy += random.normal(0, np.hypot(STOCHASTIC * np.sqrt(energy), CONSTANT * energy))
    place += momentum / p * random.normal(*DEPTH, size)
    place += random.normal(0, np.where(is_electromagnetic, *SPREAD), (3, size))
    clusters: Columns = dict(zip("xyz", place, strict=True)) | {"energy": energy}
    if "time" in entries:
        clusters["time"] = entries["time"] + random.normal(0, TIME_RESOLUTION, size)
    return clusters, energy > THRESHOLD
