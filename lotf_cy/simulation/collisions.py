"""A toy generator of antiproton-proton collisions, which conserves energy and momentum."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotf_cy.simulation.species import MASS, Species

PRIMARY = np.dtype(
    [(name, "i8") for name in ("interaction", "species", "charge")]
    + [(name, "f8") for name in ("x", "y", "z", "px", "py", "pz")]
)
PROTON_MASS = MASS[Species.PROTON]
ELASTIC_SLOPE = 13.0  # per GeV^2 of momentum transfer
NEUTRAL_SHARE = 0.42  # of the mesons
KAON_SHARE = 0.05
INTERACTION_REGION = (0.05, 0.05, 0.1)  # cm; standard deviations in x, y and z
DISPLACED_Z = (0.0, 30.0)  # cm


class Tune(NamedTuple):
    beam: float  # GeV/c
    elastic: float  # share of all collisions
    annihilation: float  # share of the inelastic ones
    annihilation_mesons: float
    other_mesons: float  # beside a surviving baryon and antibaryon
    stretch: float  # of the mesons' momenta along the beam, in the centre of mass
    lead: float  # of those baryons, in the same measure


# Between these, every figure goes with the logarithm of the beam momentum.
TUNES = (
    Tune(1.5, 0.45, 0.75, 5.2, 1.0, 1.1, 1.5),
    Tune(3.0, 0.25, 0.6, 6.0, 1.7, 1.3, 2.0),
    Tune(15.0, 0.08, 0.25, 10.0, 4.8, 2.2, 5.0),
)


def collide(
    count: int, beam: float, vertex_radius: tuple[float, float] | None, random: np.random.Generator
) -> NDArray[Any]:
    """The PRIMARY records of `count` collisions with a proton at rest."""
    table = np.array(TUNES)
    tune = Tune(*(np.interp(np.log(beam), np.log(table[:, 0]), column) for column in table.T))
    total_energy = np.hypot(beam, PROTON_MASS) + PROTON_MASS
    root_s = np.sqrt(total_energy**2 - beam**2)

    elastic = random.random(count) < tune.elastic
    annihilation = ~elastic & (random.random(count) < tune.annihilation)
    mean = np.where(annihilation, tune.annihilation_mesons, tune.other_mesons)
    mesons = np.rint(mean * random.normal(1, np.where(annihilation, 0.2, 0.45))).astype(np.int64)
    room = np.where(annihilation, root_s, root_s - 2 * PROTON_MASS) // (1.1 * MASS[Species.PION])
    mesons = np.where(elastic, 0, mesons.clip(1 + annihilation, room.astype(np.int64)))
    baryons = np.where(annihilation, 0, 2)
    size = mesons + baryons
    interaction = np.repeat(np.arange(count), size)
    place = np.arange(len(interaction)) - (size.cumsum() - size)[interaction]
    is_baryon = place < baryons[interaction]
    sign = 2 * (place % 2) - 1  # the antibaryon comes first

    charged = 2 * (
        (random.binomial(mesons, 1 - NEUTRAL_SHARE) + random.integers(2, size=count)) // 2
    )
    is_charged = place < (baryons + np.minimum(charged, mesons - mesons % 2))[interaction]
    species = _species(interaction, is_baryon, is_charged, sign, elastic, root_s, random)
    mass = np.array(MASS)[species]

    momentum = random.normal(size=(3, len(place))) * np.sqrt(random.gamma(3, 1 / 3, len(place)))
    momentum *= np.where(is_baryon, 1.2, 1)
    momentum[2] = np.where(is_baryon, momentum[2] - sign * tune.lead, momentum[2] * tune.stretch)
    _balance(momentum, mass, interaction, root_s)
    scattered = elastic[interaction]
    momentum[:, scattered] = -sign[scattered] * _elastic(elastic.sum(), root_s, random).repeat(2, 1)
    energy = np.sqrt(mass**2 + (momentum**2).sum(axis=0))
    momentum[2] = (total_energy * momentum[2] + beam * energy) / root_s

    primaries = np.zeros(len(place), PRIMARY)
    primaries["interaction"], primaries["species"] = interaction, species
    primaries["charge"] = np.where(species <= Species.PROTON, sign, 0)
    primaries["px"], primaries["py"], primaries["pz"] = momentum
    vertex = random.normal(0, INTERACTION_REGION, (count, 3)).T
    if vertex_radius is not None:
        radius, phi = random.uniform(*vertex_radius, count), random.uniform(0, 2 * np.pi, count)
        vertex = np.array(
            [radius * np.cos(phi), radius * np.sin(phi), random.uniform(*DISPLACED_Z, count)]
        )
    primaries["x"], primaries["y"], primaries["z"] = vertex[:, interaction]
    return primaries


def _species(
    interaction: NDArray[np.int64],
    is_baryon: NDArray[np.bool_],
    is_charged: NDArray[np.bool_],
    sign: NDArray[np.int64],
    elastic: NDArray[np.bool_],
    root_s: float,
    random: np.random.Generator,
) -> NDArray[np.int64]:
    chance = np.where(elastic[interaction], 1, random.random(len(interaction)))
    baryon = np.where(chance < 0.35, Species.NEUTRON + (sign < 0), Species.PROTON)
    plain = np.select([is_baryon, is_charged], [baryon, Species.PION], Species.NEUTRAL_PION)
    strange = np.select(
        [is_baryon, is_charged], [Species.LAMBDA + (sign < 0), Species.KAON], Species.SHORT_KAON
    )
    species = np.where(chance < KAON_SHARE, strange, plain)
    too_heavy = np.bincount(interaction, np.array(MASS)[species]) > root_s - 0.02
    return np.where(too_heavy[interaction], plain, species)


def _balance(
    momentum: NDArray[np.float64],
    mass: NDArray[np.float64],
    interaction: NDArray[np.int64],
    root_s: float,
) -> None:
    """Shifts and scales each collision's momenta until they add up to the system at rest."""
    for component in momentum:
        component -= (np.bincount(interaction, component) / np.bincount(interaction))[interaction]
    for _ in range(12):  # Newton's method
        squared = (momentum**2).sum(axis=0)
        energy = np.sqrt(mass**2 + squared)
        missing = root_s - np.bincount(interaction, energy)
        momentum *= (1 + missing / np.bincount(interaction, squared / energy))[interaction]


def _elastic(count: int, root_s: float, random: np.random.Generator) -> NDArray[np.float64]:
    """The antiproton's momentum in the centre of mass."""
    squared = root_s**2 / 4 - PROTON_MASS**2
    cosine = np.maximum(1 - random.exponential(1 / ELASTIC_SLOPE, count) / (2 * squared), -1)
    sine, phi = np.sqrt(1 - cosine**2), random.uniform(0, 2 * np.pi, count)
    return np.asarray(np.sqrt(squared) * np.array([sine * np.cos(phi), sine * np.sin(phi), cosine]))
