"""What each species leaves in the calorimeter, and so what a cluster says of its track."""

import numpy as np

from lotf_cy.data.columns import Column, Columns
from lotf_cy.data.species import MASSES
from lotf_cy.data.tracks import Tracks

# Each species has a peak and a broad part. Energies are in GeV.
IN_PEAK = {"electron": 0.7, "muon": 0.9, "pion": 0.35, "kaon": 0.35, "proton": 0.6}
ANTIPROTONS_IN_PEAK = 0.15
LOST_BEFORE = 0.025
ELECTRON_PEAK, ELECTRON_WIDTH, NOISE = 0.97, 0.02, 0.005  # the first two as shares of the momentum
RADIATING = (1.05, 0.25)  # the mean and width of E/p where an electron's fit has too little p
CROSSING = (0.235, 0.025)  # of the energy of a particle that goes through without a shower
SHOWERING = (0.5, 0.15)  # of the share that a hadron leaves of what it can give
STRANGERS, STRANGERS_WIDTH = 0.02, 0.3  # the share of wrong matches, and their energies' scale


def weighed_by_energy(tracks: Tracks, energy: Column) -> Columns:
    """The columns `pid_*`, with the clusters' `energy` taken in where that and p are known."""
    rows = np.flatnonzero((energy > 0) & (tracks.p > 0) & np.isfinite(tracks.p))
    columns = {f"pid_{name}": tracks.parameters[f"pid_{name}"].copy() for name in MASSES}
    seen, p = energy[rows].astype(np.float64), tracks.p[rows].astype(np.float64)
    is_negative, floor = tracks.charge[rows] < 0, STRANGERS * _density(seen, 0, STRANGERS_WIDTH)
    weights = [
        column[rows] * (_likelihood(name, seen, p, is_negative) + floor)
        for name, column in zip(MASSES, columns.values(), strict=True)
    ]
    total = sum(weights)
    for column, weight in zip(columns.values(), weights, strict=True):
        column[rows] = weight / total
    return columns


def _likelihood(species: str, energy: Column, p: Column, is_negative: Column) -> Column:
    mass, share = MASSES[species], np.asarray(IN_PEAK[species])
    if species == "electron":
        peak = _density(energy, ELECTRON_PEAK * p - LOST_BEFORE, ELECTRON_WIDTH * p + NOISE)
        broad = _density(energy, RADIATING[0] * p, RADIATING[1] * p + NOISE)
    else:
        total = np.sqrt(p * p + mass * mass)
        peak = _density(energy, np.minimum(total - mass - LOST_BEFORE, CROSSING[0]), CROSSING[1])
        if species == "proton":  # it keeps its mass, while an antiproton frees two
            total = total + np.where(is_negative, mass, -mass)
            share = np.where(is_negative, ANTIPROTONS_IN_PEAK, share)
        broad = _density(energy, SHOWERING[0] * total, SHOWERING[1] * total + NOISE)
    return np.asarray(share * peak + (1 - share) * broad)


def _density(value: Column, mean: Column | float, width: Column | float) -> Column:
    """Student's t with three degrees of freedom, but for its constant factor."""
    return np.asarray(1 / (width * (1 + ((value - mean) / width) ** 2 / 3) ** 2))
