"""From crossings to hits: measurement errors, lost and false hits, drift and dead time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotf_cy.data.columns import Columns, picked
from lotf_cy.errors import InputError
from lotf_cy.geometry.conditions import Conditions
from lotf_cy.geometry.drift_relation import DriftRelation, isochrone_error

DEAD_TIME = 250.0  # ns
MOST_HOT_HITS = 100_000  # in an event
MIP_DEPOSIT = 4.9e6  # the likeliest, for a fast pion in 1 cm, in the unit of PandaRoot's fDepCharge
LANDAU_WIDTH = 0.28  # of that
GAS_BOOSTS = (0.05, 50.0)  # beta gamma, between which Bethe's formula holds


def measure(
    distance: NDArray[np.float64],
    radius: NDArray[np.float64],
    random: np.random.Generator,
    real: Conditions | None = None,
) -> NDArray[np.float64]:
    """Isochrones. An error that would leave the tube is reflected back into it."""
    if real is None or real.drift is None or real.resolution is None:
        error = isochrone_error(distance / radius)
    else:
        error = np.interp(distance, real.drift.radius, real.resolution)
    measured = abs(random.normal(distance, error)) % (2 * radius)
    return np.minimum(measured, 2 * radius - measured)


def collect_charge(
    chord: NDArray[np.float64], boost: NDArray[np.float64], random: np.random.Generator
) -> NDArray[np.float64]:
    """Bethe's formula, with Moyal's form of the Landau fluctuations."""

    def bethe(boost: Any) -> Any:
        return np.log(1.022e4 * boost**2) * (1 + 1 / boost**2) - 1

    likeliest = chord * bethe(boost.clip(*GAS_BOOSTS)) / bethe(4.0)
    moyal = -np.log(np.maximum(random.normal(size=len(chord)) ** 2, 1e-30))
    return np.asarray(MIP_DEPOSIT * likeliest * np.maximum(1 + LANDAU_WIDTH * moyal, 0.05))


def add_noise(
    hits: Columns,
    events: int,
    radii: NDArray[np.float64],
    drift: DriftRelation,
    mean: float,
    duration: float,
    random: np.random.Generator,
    among: NDArray[np.intp] | None = None,
) -> Columns:
    """Puts a Poisson number of hits after the true ones of each event, in any tubes or `among`."""
    event = np.repeat(np.arange(events), random.poisson(mean, events))
    tube = random.integers(len(radii if among is None else among), size=len(event))
    tube = tube if among is None else among[tube]
    noise: Columns = {
        "event": event,
        "tube": tube,
        "isochrone": random.uniform(0, radii[tube]),
        "time": random.uniform(0, duration + float(drift.time_at(radii.max())), len(event)),
        "deposit": random.exponential(MIP_DEPOSIT, len(event)),
        "particle_id": np.full(len(event), -1),
    }
    no_truth = np.full(len(event), np.nan)
    places = np.searchsorted(hits["event"], event, side="right")
    return {
        name: np.insert(column, places, noise.get(name, no_truth)) for name, column in hits.items()
    }


def add_flaws(
    hits: Columns,
    events: int,
    radii: NDArray[np.float64],
    drift: DriftRelation,
    real: Conditions,
    hot_rate: float,
    duration: float,
    random: np.random.Generator,
) -> Columns:
    """Hot tubes fire through an event's `duration` and a drift time; dead ones never do."""
    span = duration + float(drift.time_at(radii.max()))
    if len(hot := np.flatnonzero(real.is_hot)):
        if (mean := 1e-9 * hot_rate * span * len(hot)) > MOST_HOT_HITS:
            raise InputError(
                f"hot tubes would add {mean:,.0f} hits to each event, and the limit is"
                f" {MOST_HOT_HITS:,}; choose a smaller hot_rate or burst_length"
            )
        hits = add_noise(hits, events, radii, drift, mean, duration, random, hot)
    hits = picked(hits, ~real.is_dead[hits["tube"]])
    if "time" in hits:
        hits["time"] += real.time_offset[hits["tube"]]
    return hits


def read_out_in_time(hits: Columns) -> Columns:
    """Orders each burst by time. After a hit that it records, a tube is blind for DEAD_TIME."""
    order = np.lexsort((hits["time"], hits["tube"], hits["event"]))
    while True:
        event, tube, time = (hits[name][order] for name in ("event", "tube", "time"))
        early = (np.diff(event) == 0) & (np.diff(tube) == 0) & (np.diff(time) < DEAD_TIME)
        if not early.any():
            return picked(hits, order[np.lexsort((time, event))])
        # A hit that follows no other closely is recorded for sure, and blinds the tube.
        recorded = np.append(True, ~early)
        since = time - time[recorded][recorded.cumsum() - 1]
        order = order[recorded | (since >= DEAD_TIME)]
